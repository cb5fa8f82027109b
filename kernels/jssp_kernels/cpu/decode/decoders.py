"""The functions of `reference.decoders` on the Numba kernels. A wrong row gets a negative makespan."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.arrays import array, choice_array
from jssp_kernels.cpu.breed import genes as fused
from jssp_kernels.cpu.decode.active import active
from jssp_kernels.cpu.decode.conflicts import Contest, by_priority
from jssp_kernels.cpu.decode.events import non_delay
from jssp_kernels.cpu.decode.semi_active import WAYS, packed_makespan, packed_table, packs, semi_active
from jssp_kernels.cpu.rows import INVALID
from jssp_kernels.cpu.threads import over_rows
from jssp_kernels.shop import ACTIVE, FULL_ACTIVE, LANES, NARROW_HORIZON, NON_DELAY, SEMI_ACTIVE, Array, Batch, Shop

# With more jobs than this, a tree of events beats scanning the jobs. With few rows either takes no time,
# and using the tree spares the default solver the compiling of the other kernel.
_MANY_JOBS, _FEW_ROWS = 150, 64


def _place_dtype(shop: Shop) -> type:
    return np.int16 if shop.operations < 2**15 else np.int32


def _outputs(shop: Shop, rows: int, with_starts: bool) -> tuple[Array, Array]:
    return np.empty(rows, np.int64), np.empty((rows * with_starts, shop.operations), np.int64)


def _dispatcher(shop: Shop, decoder: int, rows: int, limit: Callable[[], int]) -> tuple[Callable[..., None], int, int]:
    """The kernel that schedules by priorities up to `limit()`, a row's cost, and the rows it takes at once."""
    tables, job_bits = shop.tables, shop.jobs.bit_length()
    if decoder == NON_DELAY and (shop.jobs > _MANY_JOBS or rows < _FEW_ROWS):
        return partial(non_delay, tables), 40 * shop.operations, 1
    if limit() << job_bits >= NARROW_HORIZON:
        tables = tables._replace(duration=tables.duration.astype(np.int64))
    contest = Contest(decoder == NON_DELAY, shop.real_machines, job_bits)
    return partial(by_priority, tables, contest), shop.operations * (2 + shop.jobs // 8), LANES


def chunk_rows(shop: Shop, decoder: int, like: Tensor) -> int:
    """All rows at once, unless they must first be copied into a layout that the kernels read."""
    direct = like.is_contiguous() and like.dtype in (torch.int16, torch.int32, torch.int64)
    return max(len(like) if direct else 2**22 // shop.operations, 1)


def dispatch(shop: Shop, priority: Tensor, choices: Tensor | None, decoder: int) -> tuple[Tensor, Tensor]:
    makespan, starts = _outputs(shop, len(priority), True)
    function, cost, multiple = _dispatcher(
        shop, decoder, len(priority), lambda: int(priority.max()) if len(priority) else 0
    )
    work = partial(function, Batch(array(priority.int()), choice_array(choices), makespan, starts))
    over_rows(work, len(priority), cost, multiple)
    return torch.from_numpy(makespan), torch.from_numpy(starts)


def _decode_by_position(shop: Shop, decoder: int, batch: Batch) -> None:
    genes, choices, makespan, starts = batch
    function, cost, multiple = _dispatcher(shop, decoder, len(genes), lambda: shop.operations)
    # Positions are made a few rows at a time, so that they stay in the cache.
    piece = max(2**17 // shop.operations // multiple, 1) * multiple

    def work(low: int, high: int) -> None:
        position: Array = np.empty((min(piece, high - low), shop.operations), _place_dtype(shop))
        sound = np.empty(piece, np.bool_)
        for begin in range(low, high, piece):
            count = min(piece, high - begin)
            rows = slice(begin, begin + count)
            fused.positions(shop.tables.first, genes[rows], sound, position, 0, count)
            function(
                Batch(position, None if choices is None else choices[rows], makespan[rows], starts[rows]), 0, count
            )
            makespan[rows][~sound[:count]] = INVALID

    over_rows(work, len(genes), cost, multiple)


def decode(
    shop: Shop, genes: Tensor, choices: Tensor | None, decoder: int, with_starts: bool, check: bool
) -> tuple[Tensor, Tensor | None]:
    """These kernels check as they go, at no cost, so `check` changes nothing."""
    rows, size = genes.shape
    makespan, starts = _outputs(shop, rows, with_starts)
    batch = Batch(array(genes), choice_array(choices), makespan, starts)
    if decoder == SEMI_ACTIVE and not with_starts and packs(shop):
        table = shop.derived(packed_table)
        over_rows(partial(packed_makespan, table, shop.jobs, shop.machines, batch.rows, makespan), rows, size, WAYS)
    elif decoder == SEMI_ACTIVE:
        over_rows(partial(semi_active, shop.tables, batch), rows, 2 * size)
    elif decoder in (ACTIVE, FULL_ACTIVE):
        full = decoder == FULL_ACTIVE
        cost = size * (8 + shop.most_visits // LANES) * (8 if full else 1)
        over_rows(partial(active, shop.tables, full, batch), rows, cost)
    else:
        _decode_by_position(shop, decoder, batch)
    return torch.from_numpy(makespan), torch.from_numpy(starts) if with_starts else None
