"""The functions of `reference.operators` on the fused kernels: tensors in and out, over threads."""

from __future__ import annotations

from functools import partial

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.arrays import array, choice_array, empty_genes, time_array
from jssp_kernels.cpu.breed import genes as fused
from jssp_kernels.cpu.breed import likeness
from jssp_kernels.cpu.decode.positions import find_positions
from jssp_kernels.cpu.jit import Compiled
from jssp_kernels.cpu.threads import over_rows
from jssp_kernels.shop import Shop
from jssp_kernels.tables import Array


def _run(function: Compiled, *arguments: object, into: Array, weight: int = 1) -> Tensor:
    over_rows(partial(function, *arguments, into), len(into), into.shape[1] * weight)
    return torch.from_numpy(into)


def checked_positions(shop: Shop, genes: Tensor, wanted: bool) -> tuple[Array, Array]:
    sound = np.empty(len(genes), np.bool_)
    position = np.empty((len(genes) * wanted, shop.operations), np.int32)
    work = partial(find_positions, shop.tables.first, None, array(genes), sound, position)
    over_rows(work, len(genes), shop.operations)
    return sound, position


def valid(shop: Shop, genes: Tensor) -> Tensor:
    return torch.from_numpy(checked_positions(shop, genes, False)[0])


def positions(shop: Shop, genes: Tensor) -> Tensor:
    return torch.from_numpy(checked_positions(shop, genes, True)[1]).long()


def sequence(shop: Shop, keys: Tensor) -> Tensor:
    return _run(fused.sequence, shop.tables.job, array(keys), into=empty_genes(shop, keys), weight=4)


def key_sequence(shop: Shop, keys: Tensor) -> Tensor:
    given = shop.tables.first, shop.tables.job, time_array(keys), keys.is_floating_point()
    return _run(fused.key_sequence, *given, into=empty_genes(shop, keys), weight=4)


def ranks(shop: Shop, keys: Tensor) -> Tensor:
    return _run(fused.ranks, array(keys), into=np.empty(keys.shape, np.int32), weight=4)


def least_loaded(shop: Shop, genes: Tensor) -> Tensor:
    return _run(fused.least_loaded, shop.tables, array(genes), into=np.zeros(genes.shape, np.int16), weight=4)


def machine_ranks(shop: Shop, genes: Tensor, choices: Tensor | None) -> Tensor:
    rank = np.zeros((shop.count(genes), shop.operations), np.int64)
    return _run(
        fused.machine_ranks,
        shop.tables,
        shop.pairing,
        array(genes),
        choice_array(shop.machine_choices(choices)),
        into=rank,
    )


def rank_distances(shop: Shop, first: Tensor, second: Tensor) -> Tensor:
    rows = array(first.flatten(0, 1).int())
    apart = np.empty((len(rows), second.shape[1]), np.int64)
    over_rows(
        partial(likeness.rank_distances, rows, array(second.int()), apart), len(rows), second[:1].numel() // 8 + 1
    )
    return torch.from_numpy(apart).reshape(*first.shape[:2], second.shape[1])


def matches(shop: Shop, first: Tensor, second: Tensor) -> Tensor:
    (groups, size, length), others = first.shape, array(second)
    rows, equal = array(first).reshape(groups * size, length), np.empty((groups * size, others.shape[1]), np.int64)
    over_rows(partial(likeness.matches, rows, others, equal), len(rows), others[:1].size // 8 + 1)
    return torch.from_numpy(equal.reshape(groups, size, others.shape[1]))


def copies_last(shop: Shop, rows: Tensor, order: Tensor) -> Tensor:
    given = array(order)
    return _run(likeness.copies_last, array(rows), given, into=np.empty_like(given), weight=rows.shape[2] // 4 + 1)


def unlike(shop: Shop, alike: Tensor) -> Tensor:
    return _run(likeness.unlike, array(alike), into=np.empty(alike.shape[:2], np.bool_))


def jox(shop: Shop, first: Tensor, second: Tensor, keep: Tensor) -> Tensor:
    a = array(first)
    return _run(fused.jox, a, array(second), array(keep).view(np.uint8), into=np.empty_like(a))


def splice(shop: Shop, donor: Tensor, receiver: Tensor, cuts: Tensor) -> Tensor:
    a = array(donor)
    return _run(fused.splice, shop.tables.first, a, array(receiver), array(cuts), into=np.empty_like(a), weight=3)


def eppx(shop: Shop, parents: Tensor, source: Tensor) -> Tensor:
    genes = array(parents)
    return _run(fused.eppx, shop.tables.first, genes, array(source), into=np.empty(source.shape, genes.dtype), weight=8)


def rearrange(shop: Shop, genes: Tensor, pairs: Tensor, kind: int) -> Tensor:
    old = array(genes)
    return _run(fused.rearrange, old, array(pairs), kind, into=np.empty_like(old))
