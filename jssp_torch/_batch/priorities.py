"""Schedules and chromosomes from a priority for each operation."""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_torch._batch.backends import kernels_for, timing_kernels
from jssp_torch._batch.checks import check_tensor, checking, choice_rows, row_name, widened
from jssp_torch._batch.decoding import Decoded, as_decoded
from jssp_torch._batch.evaluation import in_chunks, paired_one_to_one, rows_of
from jssp_torch._batch.shops import AnyShop, check_shop, flat_of
from jssp_torch._batch.tally import one_each, tally
from jssp_torch._errors import InputError


def decode_priorities(shop: AnyShop, priority: Tensor, decoder: int, choices: Tensor | None, backend: str) -> Decoded:
    """Schedule by conflict sets, for integer priorities [..., operations] below NARROW_HORIZON, one row a result."""
    flat, rows = paired_one_to_one(shop, priority.shape[:-1]), priority.reshape(-1, shop.num_operations)
    kernels, chosen = timing_kernels(flat, priority, backend).decoders, choice_rows(shop, choices, priority)
    outcome = in_chunks(
        lambda tables, part: kernels.dispatch(tables, rows_of(rows, part), rows_of(chosen, part), decoder),
        flat,
        len(rows),
        kernels.chunk_rows(flat, decoder, rows),
        rows,
    )
    if note := tally.get():
        note(one_each(priority.shape[:-1]))
    return as_decoded(shop, outcome, priority.shape[:-1], choices)


def key_chromosomes(shop: AnyShop, keys: Tensor) -> Tensor:
    check_shop(shop)
    check_tensor("keys", keys, shop.num_operations, integer=False)
    rows = keys.detach().reshape(-1, shop.num_operations)
    if keys.is_floating_point() and checking(rows) and len(rows) and rows.max().isnan():
        raise InputError(f"keys, {row_name(keys, int(rows.isnan().any(1).int().argmax()))}: a key is NaN")
    narrow = keys.dtype == torch.int32 or (keys.dtype.itemsize < 4 and not keys.is_floating_point())
    genes: Tensor = kernels_for(rows).operators.key_sequence(flat_of(shop), rows.int() if narrow else widened(rows))
    return genes.reshape(keys.shape)
