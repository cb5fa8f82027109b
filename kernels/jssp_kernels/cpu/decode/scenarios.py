"""Semi-active makespans of one chromosome under many scenarios: shops that differ only in their durations.

Scenarios share every index, so they are the lanes of vectors and need no gather.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.pairing import locate, plus
from jssp_kernels.cpu.rows import INVALID, aligned, fill, read_operations
from jssp_kernels.cpu.simd import equal, load, maximum, splat, store, where
from jssp_kernels.shop import Shop
from jssp_kernels.tables import LANES, ROUTE, SIZE, SOURCE, TIMES, Array, Batch, Pairing, Tables

BLOCK = 4 * LANES
"""Scenarios that advance together."""


class Scenarios(NamedTuple):
    """The axis along which only durations change. A task is one block of scenarios with one of the other rows."""

    size: int
    stride: int  # between two of them in the table of durations
    inner: int  # and in the result
    others: int  # the rows of the result for each
    instant: bool

    @property
    def tasks(self) -> int:
        return -(-self.size // BLOCK) * self.others


def scenarios_of(shop: Shop, rows: int) -> Scenarios | None:
    """None unless there are enough to fill a vector, and the whole result is wanted."""
    if shop.pairing is None:
        return None
    axes = shop.pairing.axes.tolist()
    sizes = [axis[SIZE] for axis in axes]
    count, best = max((axis[SIZE] * (axis[ROUTE] == axis[SOURCE] == 0), number) for number, axis in enumerate(axes))
    if count < LANES or rows != math.prod(sizes):
        return None
    return Scenarios(count, axes[best][TIMES], math.prod(sizes[:best]), rows // count, shop.instant)


@step
def _transpose(duration: Array, first: int, stride: int, scenarios: int, lanes: Array) -> None:
    """Lay a block's durations out as [operation, scenario]."""
    for scenario in range(scenarios):
        own = duration[first + scenario * stride :]
        for operation in range(index(len(lanes) // BLOCK)):
            lanes[operation * index(BLOCK) + index(scenario)] = own[operation]


@step
def _append(
    pairing: Pairing | None, lanes: Array, free: Array, operation: int, job: int, machine: int, instant: bool
) -> None:
    for lane in range(0, BLOCK, LANES):
        duration = load(lanes, operation + lane)
        ready, queue = load(free, job + lane), load(free, machine + lane)
        end = queue_end = plus(pairing, maximum(ready, queue), duration)
        if instant:
            passes = equal(duration, splat(lanes, 0))
            end, queue_end = where(passes, ready, end), where(passes, queue, end)
        store(free, job + lane, end)
        store(free, machine + lane, queue_end)


@step
def _latest(free: Array, jobs: int) -> None:
    """Leave each scenario's makespan in the place of its first job."""
    for lane in range(0, BLOCK, LANES):
        latest = load(free, lane)
        for job in range(1, jobs):
            latest = maximum(latest, load(free, job * BLOCK + lane))
        store(free, lane, latest)


@kernel
def scenario_makespans(shop: Tables, scenarios: Scenarios, batch: Batch, low: int, high: int) -> None:
    """`low` and `high` count tasks."""
    genes, _, makespan, _, pairing = batch
    count, stride, inner, others, instant = scenarios
    size, jobs = len(shop.job), len(shop.first) - 1
    memory = np.empty((size + jobs + len(shop.slots)) * BLOCK, shop.duration.dtype)
    lanes, free = memory[aligned(memory) :][: size * BLOCK], memory[aligned(memory) + size * BLOCK :]
    cursor, operations, laid_out = np.empty_like(shop.first), np.empty_like(shop.job), -1
    for task in range(low, high):
        first, other = task // others * BLOCK, task % others
        row, width = (other // inner * count + first) * inner + other % inner, min(BLOCK, count - first)
        route, times, source = locate(pairing, row)
        if signed(times) != laid_out:
            if width < BLOCK:
                fill(lanes, 0)
            _transpose(shop.duration, signed(times), stride, width, lanes)
            laid_out = signed(times)
        fill(free, 0)
        sound = read_operations(shop.first, genes[source], cursor, operations)
        for place in range(size if sound else 0):
            own = operations[place]
            job, machine = signed(shop.job[own]), jobs + signed(shop.machine[route + own])
            _append(pairing, lanes, free, signed(own) * BLOCK, job * BLOCK, machine * BLOCK, instant)
        _latest(free, jobs)
        for lane in range(width):
            makespan[row + lane * inner] = free[lane] if sound else INVALID
