"""Giffler and Thompson's algorithm and its non-delay form, one row in each vector lane.

`waiting` describes each job's next operation as [job, field, lane], so the two scans over jobs are
vector compares and selects. Its first record is about the step itself, not about a job.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.rows import aligned, fill, never, option_of
from jssp_kernels.cpu.simd import add, both, equal, less, load, maximum, minimum, splat, store, where
from jssp_kernels.rules import Array
from jssp_kernels.shop import LANES, Batch, Tables

# A RANK is a priority above a job's number, so its minimum names the winner and breaks ties.
START, LENGTH, MACHINE, RANK, OPERATION, RECORD = range(0, 6 * LANES, LANES)
TAKEN, UNTIL, WINNER = range(0, 3 * LANES, LANES)


class Contest(NamedTuple):
    non_delay: bool
    real_machines: int
    job_bits: int


@step
def _first_event(waiting: Array, jobs: int, non_delay: bool) -> tuple[int, int]:
    """Delay what waits for the machine just taken, then find the earliest end (non-delay: start).
    Returns vectors of that time and its machine."""
    taken, until = load(waiting, TAKEN), load(waiting, UNTIL)
    time, machine = splat(waiting, never(waiting)), splat(waiting, 0)
    for job in range(jobs):
        at = (job + 1) * RECORD
        start, needs = load(waiting, at + START), load(waiting, at + MACHINE)
        start = maximum(start, where(equal(needs, taken), until, splat(waiting, 0)))
        store(waiting, at + START, start)
        event = start if non_delay else add(start, load(waiting, at + LENGTH))
        time, machine = minimum(event, time), where(less(event, time), needs, machine)
    return time, machine


@step
def _choose(waiting: Array, jobs: int, real_machines: int, non_delay: bool) -> None:
    """Store each lane's winner: the lowest rank in the conflict set."""
    time, machine = _first_event(waiting, jobs, non_delay)
    # On a dummy machine the operation ends as it starts, and is its own conflict set.
    before = where(less(machine, splat(waiting, real_machines)), time, add(time, splat(waiting, 1)))
    best = splat(waiting, never(waiting))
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
def _enter(waiting: Array, at: int, operation: int, start: int, length: int, machine: int, rank: int) -> None:
    waiting[index(at + START)], waiting[index(at + LENGTH)] = start, length
    waiting[index(at + MACHINE)], waiting[index(at + RANK)] = machine, rank
    waiting[index(at + OPERATION)] = operation


@kernel
def by_priority(shop: Tables, contest: Contest, batch: Batch, low: int, high: int) -> None:
    """Priorities, shifted by `job_bits`, must stay below `never(duration)`. Spare lanes repeat the last row."""
    first, first_option, machine, duration = shop.first, shop.first_option, shop.machine, shop.duration
    priority, choices, makespan, starts = batch
    non_delay, real_machines, job_bits = contest
    machines = len(shop.slots) - 1
    jobs, job_mask = len(first) - 1, (1 << job_bits) - 1
    memory = np.empty((jobs + 1) * RECORD + (machines + 1) * LANES, duration.dtype)
    waiting, free = memory[aligned(memory) :], (jobs + 1) * RECORD
    for group in range(low, high, LANES):
        fill(memory, 0)
        for lane in range(LANES):
            row = min(group + lane, high - 1)
            makespan[row] = 0
            for job in range(jobs):
                operation = signed(first[job])
                option, rank = option_of(first_option, choices, row, operation), priority[row, operation]
                at = (job + 1) * RECORD + lane
                _enter(waiting, at, operation, 0, duration[option], machine[option], rank << job_bits | job)
        lanes = min(LANES, high - group)
        for _ in range(priority.shape[1]):
            _choose(waiting, jobs, real_machines, non_delay)
            for lane in range(lanes):
                row, job = index(group + lane), waiting[index(WINNER + lane)] & job_mask
                at = (job + 1) * RECORD + lane
                start, taken = waiting[index(at + START)], waiting[index(at + MACHINE)]
                end, operation = start + waiting[index(at + LENGTH)], waiting[index(at + OPERATION)] + 1
                if len(starts):
                    starts[row, index(operation - 1)] = start
                waiting[index(TAKEN + lane)], waiting[index(UNTIL + lane)] = taken, end
                waiting[index(free + taken * LANES + lane)] = end
                if operation < first[index(job + 1)]:
                    option, rank = option_of(first_option, choices, row, operation), priority[row, index(operation)]
                    needs = signed(machine[option])
                    ready = max(end, waiting[index(free + needs * LANES + lane)])
                    _enter(waiting, at, operation, ready, duration[option], needs, rank << job_bits | job)
                else:
                    _enter(waiting, at, 0, never(duration), 0, -1, 0)
                    makespan[row] = max(makespan[row], end)
