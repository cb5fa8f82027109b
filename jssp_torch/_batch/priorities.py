"""Schedules and chromosomes from a priority for each operation."""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_kernels.reference.operators import ranks
from jssp_torch._batch.backends import kernels_for
from jssp_torch._batch.checks import check_tensor, checking, choice_rows, row_name, widened
from jssp_torch._batch.decoding import Decoded, as_decoded, in_chunks
from jssp_torch._errors import InputError
from jssp_torch._model.instance import Instance, check_instance, core


def decode_priorities(shop: Instance, priority: Tensor, decoder: int, choices: Tensor | None, backend: str) -> Decoded:
    """Schedule by conflict sets, for integer priorities [..., operations] below NARROW_HORIZON."""
    kernels, tables = kernels_for(priority, backend).decoders, core(shop).flat
    rows = priority.reshape(-1, shop.num_operations)
    outcome = in_chunks(
        lambda part, chosen: kernels.dispatch(tables, part, chosen, decoder),
        rows,
        choice_rows(shop, choices, priority),
        kernels.chunk_rows(tables, decoder, rows),
    )
    return as_decoded(shop, outcome, priority, choices)


def key_chromosomes(shop: Instance, keys: Tensor) -> Tensor:
    check_instance(shop)
    check_tensor("keys", keys, shop.num_operations, integer=False)
    rows = keys.reshape(-1, shop.num_operations)
    if keys.is_floating_point() and checking(rows) and rows.isnan().any():
        raise InputError(f"keys, {row_name(keys, int(rows.isnan().any(1).int().argmax()))}: a key is NaN")
    if keys.dtype != torch.int32:
        narrow = not keys.is_floating_point() and keys.dtype.itemsize < 4
        rows = rows.int() if narrow else ranks(core(shop).flat, widened(rows.detach()))
    genes: Tensor = kernels_for(rows).operators.key_sequence(core(shop).flat, rows)
    return genes.reshape(keys.shape)
