"""The functions of `reference.decoders` on the Numba kernels. A wrong row gets a negative makespan."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.arrays import array, choice_array, time_tensor, time_type
from jssp_kernels.cpu.decode import constrained, constrained_conflicts
from jssp_kernels.cpu.decode.active import active
from jssp_kernels.cpu.decode.conflicts import by_priority, contest_for
from jssp_kernels.cpu.decode.events import non_delay
from jssp_kernels.cpu.decode.ordering import put_in_order
from jssp_kernels.cpu.decode.positions import find_positions
from jssp_kernels.cpu.decode.scenarios import BLOCK, scenario_makespans, scenarios_of
from jssp_kernels.cpu.decode.semi_active import WAYS, packed_makespan, packs, semi_active
from jssp_kernels.cpu.rows import INVALID
from jssp_kernels.cpu.threads import over_rows
from jssp_kernels.shop import FULL_ACTIVE, GIFFLER_THOMPSON, NON_DELAY, SEMI_ACTIVE, Outcome, Shop
from jssp_kernels.tables import LANES, Array, Batch

# With more jobs than this, a tree of events beats scanning the jobs. With few rows either takes no time,
# and using the tree spares the default solver the compiling of the other kernel.
_MANY_JOBS, _FEW_ROWS = 150, 64


def _place_dtype(shop: Shop) -> type:
    return np.int16 if shop.operations < 2**15 else np.int32


class _Call(NamedTuple):
    """A kernel with its first arguments. It is called with a Batch, job ends if the shop has a network, and two
    rows."""

    function: Callable[..., None]
    cost: int  # of a row, in genes of semi-active decoding
    multiple: int = 1  # the rows that it takes at once


def _outputs(shop: Shop, rows: int, with_starts: bool) -> tuple[Array, ...]:
    """Makespan, starts and, with a network, job ends."""
    both = np.empty(rows, kind := time_type(shop)), np.empty((rows * with_starts, shop.operations), kind)
    return both if shop.network is None else (*both, np.empty((rows, shop.jobs), kind))


def _dispatcher(shop: Shop, decoder: int, rows: int, limit: Callable[[], int]) -> _Call:
    """For priorities up to `limit()`."""
    tables = shop.tables
    if shop.network is not None:
        function = partial(constrained_conflicts.by_priority, tables, shop.network, decoder == NON_DELAY)
        return _Call(function, shop.operations * (20 + shop.machines + shop.jobs // shop.machines))
    if decoder == NON_DELAY and (shop.jobs > _MANY_JOBS or rows < _FEW_ROWS):
        return _Call(partial(non_delay, tables), 40 * shop.operations)
    function = partial(by_priority, *contest_for(shop, decoder == NON_DELAY, limit()))
    return _Call(function, shop.operations * (2 + shop.jobs // 8), LANES)


def _placer(shop: Shop, decoder: int) -> _Call:
    """For the decoders that take the operations in the genes' order."""
    size, full = shop.operations, decoder == FULL_ACTIVE
    cost = size * (8 + shop.most_visits // LANES) * (8 if full else 1)
    if shop.network is None:
        return (
            _Call(partial(semi_active, shop.tables), 2 * size)
            if decoder == SEMI_ACTIVE
            else _Call(partial(active, shop.tables, full), cost)
        )
    if decoder == SEMI_ACTIVE:
        return _Call(partial(constrained.semi_active, shop.tables, shop.network), 6 * size)
    return _Call(partial(constrained.active, shop.tables, shop.network, shop.mirror, full), 3 * cost)


def in_order(shop: Shop, genes: Tensor) -> Tensor:
    put_in_order(shop, rows := array(genes).copy())
    return torch.from_numpy(rows)


def chunk_rows(shop: Shop, decoder: int, like: Tensor) -> int:
    """All rows at once, unless they must first be copied into a layout that the kernels read."""
    direct = like.is_contiguous() and like.dtype in (torch.int16, torch.int32, torch.int64)
    return max(shop.count(like) if direct else 2**22 // shop.operations, 1)


def dispatch(shop: Shop, priority: Tensor, choices: Tensor | None, decoder: int) -> Outcome:
    outputs = _outputs(shop, len(priority), True)
    call = _dispatcher(shop, decoder, len(priority), lambda: int(priority.max()) if len(priority) else 0)
    batch = Batch(array(priority.int()), choice_array(choices), outputs[0], outputs[1], shop.pairing)
    over_rows(partial(call.function, batch, *outputs[2:]), len(priority), call.cost, call.multiple)
    return Outcome(*(time_tensor(shop, times) for times in outputs))


def _decode_by_position(shop: Shop, decoder: int, batch: Batch, *job_ends: Array) -> None:
    genes, choices, makespan, starts, pairing = batch
    function, cost, multiple = _dispatcher(shop, decoder, len(makespan), lambda: shop.operations)
    # Positions are made a few rows at a time, so that they stay in the cache.
    piece = max(2**17 // shop.operations // multiple, 1) * multiple

    def work(low: int, high: int) -> None:
        position: Array = np.empty((min(piece, high - low), shop.operations), _place_dtype(shop))
        sound = np.empty(piece, np.bool_)
        for begin in range(low, high, piece):
            count = min(piece, high - begin)
            rows = slice(begin, begin + count)
            own = pairing and pairing._replace(first_row=pairing.first_row + begin)
            find_positions(shop.tables.first, own, genes if own else genes[rows], sound, position, 0, count)
            part = Batch(position, None if choices is None else choices[rows], makespan[rows], starts[rows], own)
            function(part, *(ends[rows] for ends in job_ends), 0, count)
            makespan[rows][~sound[:count]] = INVALID

    over_rows(work, len(makespan), cost, multiple)


def decode(shop: Shop, genes: Tensor, choices: Tensor | None, decoder: int, with_starts: bool, check: bool) -> Outcome:
    """These kernels check as they go, at no cost, so `check` changes nothing."""
    rows, size, only_makespans = shop.count(genes), shop.operations, decoder == SEMI_ACTIVE and not with_starts
    makespan, starts, *job_ends = _outputs(shop, rows, with_starts)
    batch = Batch(array(genes), choice_array(choices), makespan, starts, shop.pairing)
    if only_makespans and (scenarios := scenarios_of(shop, rows)):
        over_rows(partial(scenario_makespans, shop.tables, scenarios, batch), scenarios.tasks, size * BLOCK // 8)
    elif only_makespans and packs(shop):
        over_rows(partial(packed_makespan, shop.tables, batch), rows, size, WAYS)
    elif decoder in (GIFFLER_THOMPSON, NON_DELAY):
        _decode_by_position(shop, decoder, batch, *job_ends)
    else:
        call = _placer(shop, decoder)
        over_rows(partial(call.function, batch, *job_ends), rows, call.cost)
    ends = torch.from_numpy(job_ends[0]) if job_ends else None
    return Outcome(time_tensor(shop, makespan), time_tensor(shop, starts) if with_starts else None, ends)
