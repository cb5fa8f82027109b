"""Giffler and Thompson's algorithm and its non-delay form, on LANES chromosomes at once.

Each step scans the jobs' next operations twice: for the earliest end, and then for the first gene among those that
conflict with it. `waiting` holds those operations as [job, field, lane] with a chromosome in each vector lane, so both
scans are vector compares. The record before the first job's holds the last step's outcome: TAKEN, UNTIL and WINNER.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import index, kernel, part, signed, step
from jssp_kernels.cpu.pairing import demand, float_bits, infinity, locate, plus
from jssp_kernels.cpu.rows import aligned, fill, never, option_of
from jssp_kernels.cpu.simd import add, both, equal, less, load, maximum, minimum, splat, store, where
from jssp_kernels.shop import NARROW_HORIZON, Shop
from jssp_kernels.tables import LANES, Array, Batch, Pairing, Tables

# A RANK is a priority above an operation's number, so its minimum names the winner and breaks ties.
START, LENGTH, MACHINE, RANK, RECORD = range(0, 5 * LANES, LANES)
TAKEN, UNTIL, WINNER = range(0, 3 * LANES, LANES)


class Contest(NamedTuple):
    non_delay: bool
    real_machines: int
    operation_bits: int
    kind: Array  # empty; its type holds both a time and a rank


def contest_for(shop: Shop, non_delay: bool, most_priority: int) -> tuple[Tables, Contest]:
    """The first arguments of `by_priority`."""
    tables, bits = shop.tables, shop.operations.bit_length()
    wide = most_priority << bits >= NARROW_HORIZON or not shop.narrow
    return tables, Contest(non_delay, shop.real_machines, bits, np.empty(0, np.int64 if wide else np.int32))


@step
def _first_event(waiting: Array, pairing: Pairing | None, jobs: int, non_delay: bool) -> tuple[int, int, int]:
    """Delay what waits for the machine just taken, then find the earliest end (non-delay: start).
    Returns vectors of that time, its machine and its rank."""
    taken, until = load(waiting, TAKEN), load(waiting, UNTIL)
    time, machine = splat(waiting, infinity(pairing, waiting)), splat(waiting, 0)
    rank = splat(waiting, never(waiting))
    for job in range(jobs):
        at = (job + 1) * RECORD
        start, needs = load(waiting, at + START), load(waiting, at + MACHINE)
        # Choosing between the new start and the old would compile to a masked store, which is slow on AMD's processors.
        start = maximum(start, where(equal(needs, taken), until, splat(waiting, 0)))
        store(waiting, at + START, start)
        event = start if non_delay else plus(pairing, start, load(waiting, at + LENGTH))
        # A floating end may equal its start, and then only this puts the operation into its own conflict set.
        if float_bits(pairing):
            rank = where(less(event, time), load(waiting, at + RANK), rank)
        time, machine = minimum(event, time), where(less(event, time), needs, machine)
    return time, machine, rank


@step
def _choose(waiting: Array, pairing: Pairing | None, jobs: int, real_machines: int, non_delay: bool) -> None:
    """Store each lane's winner: the lowest rank in the conflict set."""
    time, machine, best = _first_event(waiting, pairing, jobs, non_delay)
    # On a dummy machine the operation ends as it starts, and is its own conflict set.
    before = where(less(machine, splat(waiting, real_machines)), time, add(time, splat(waiting, 1)))
    for job in range(jobs):
        at = (job + 1) * RECORD
        start = load(waiting, at + START)
        if non_delay:
            rivals = equal(start, time)
        else:
            rivals = both(equal(load(waiting, at + MACHINE), machine), less(start, before))
        best = where(rivals, minimum(best, load(waiting, at + RANK)), best)
    store(waiting, WINNER, best)


@step
def _enter(waiting: Array, at: int, start: int, length: int, machine: int, rank: int) -> None:
    waiting[at + index(START)], waiting[at + index(LENGTH)] = start, length
    waiting[at + index(MACHINE)], waiting[at + index(RANK)] = machine, rank


@part
def _advance(
    shop: Tables,
    batch: Batch,
    bits: int,
    group: int,
    lanes: int,
    waiting: Array,
    free: Array,
    records: Array,
    shops: Array,
) -> None:
    """Schedule each lane's winner, and put its job's next operation in its place."""
    priority, choices, makespan, starts, pairing = batch
    for lane in range(index(lanes)):
        row, operation = index(group) + lane, index(waiting[index(WINNER) + lane] & (1 << bits) - 1)
        record, following = records[operation], operation + index(1)
        at = record + lane
        start, taken = waiting[at + index(START)], waiting[at + index(MACHINE)]
        end = plus(pairing, start, waiting[at + index(LENGTH)])
        if len(starts):
            starts[row, operation] = start
        waiting[index(TAKEN) + lane], waiting[index(UNTIL) + lane] = taken, end
        free[index(taken * LANES) + lane] = end
        if records[following] == record:
            option, rank = option_of(shop.first_option, choices, row, following), priority[row, following]
            needs, duration = demand(shop, pairing, (shops[lane], shops[lane + index(LANES)], row), option)
            ready = max(waiting.dtype.type(end), free[needs * index(LANES) + lane])
            _enter(waiting, at, ready, duration, needs, rank << bits | signed(following))
        else:
            _enter(waiting, at, infinity(pairing, waiting), 0, -1, 0)
            makespan[row] = max(makespan[row], end)


@kernel
def by_priority(shop: Tables, contest: Contest, batch: Batch, low: int, high: int) -> None:
    """Priorities, shifted by `operation_bits`, must stay below `never(kind)`. Spare lanes repeat the last row."""
    first, first_option = shop.first, shop.first_option
    priority, choices, makespan, _, pairing = batch
    non_delay, real_machines, bits, kind = contest
    jobs, size = len(first) - 1, len(shop.job)
    memory = np.empty((jobs + 1) * RECORD + len(shop.slots) * LANES, kind.dtype)
    records, shops = np.empty(size + 1, np.uint32), np.empty(2 * LANES, np.uint64)
    waiting = memory[aligned(memory) :]
    for operation in range(size + 1):
        records[operation] = (shop.job[operation] + 1) * RECORD if operation < size else 0
    for group in range(low, high, LANES):
        fill(memory, 0)
        for lane in range(LANES):
            row = min(group + lane, high - 1)
            makespan[row], place = 0, locate(pairing, row)
            shops[lane], shops[LANES + lane] = place[0], place[1]
            for job in range(jobs):
                operation = signed(first[job])
                option, rank = option_of(first_option, choices, row, operation), priority[row, operation]
                at = index((job + 1) * RECORD + lane)
                machine, duration = demand(shop, pairing, place, option)
                _enter(waiting, at, 0, duration, machine, rank << bits | operation)
        free = waiting[(jobs + 1) * RECORD :]
        for _ in range(size):
            _choose(waiting, pairing, jobs, real_machines, non_delay)
            _advance(shop, batch, bits, group, min(LANES, high - group), waiting, free, records, shops)
