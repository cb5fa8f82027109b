"""The non-delay decoder as an event simulation: O(n log n), for shops with too many jobs to scan."""

from __future__ import annotations

import numpy as np

from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.pairing import demand, infinity, locate, plus
from jssp_kernels.cpu.rows import fill, option_of
from jssp_kernels.tables import Array, Batch, Tables

# A rank is a priority above an operation's number, so one comparison also breaks ties.
_SHIFT = 32
_OPERATION = 2**_SHIFT - 1


@step
def _push(heap: Array, base: int, size: int, rank: int) -> None:
    while size and heap[index(base + (size - 1) // 2)] > rank:
        heap[index(base + size)] = heap[index(base + (size - 1) // 2)]
        size = (size - 1) // 2
    heap[index(base + size)] = rank


@step
def _pop(heap: Array, base: int, size: int) -> None:
    """Drop the root of a heap that is left with `size` entries."""
    rank, place = heap[index(base + size)], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and heap[index(base + child + 1)] < heap[index(base + child)]
        if heap[index(base + child)] > rank:
            break
        heap[index(base + place)] = heap[index(base + child)]
        place = child
    heap[index(base + place)] = rank


@step
def _announce(times: Array, ranks: Array, source: int, time: int, rank: int) -> None:
    """Set a job's or machine's next event in the tournament tree, whose root is the earliest of all."""
    node = len(times) // 2 + source
    while node:
        times[index(node)], ranks[index(node)] = time, rank
        other_time, other_rank = times[index(node ^ 1)], ranks[index(node ^ 1)]
        rank = other_rank if (other_time < time) | ((other_time == time) & (other_rank < rank)) else rank
        time = min(time, other_time)
        node >>= 1


@kernel
def non_delay(shop: Tables, batch: Batch, low: int, high: int) -> None:
    """A job's event is its arrival at a machine; a machine's is the best of its queue when it falls free."""
    first, job_of, first_option, slots = shop.first, shop.job, shop.first_option, shop.slots
    priority, choices, makespan, starts, pairing = batch
    jobs, machines = len(first) - 1, len(slots) - 1
    times, ranks = np.empty(2 * (jobs + machines), np.int64), np.empty(2 * (jobs + machines), np.int64)
    queue, queued = np.empty(signed(slots[-1]), np.int64), np.empty(machines, np.int64)
    machine_free, far = np.empty(machines, np.int64), infinity(pairing, times)
    for row in range(low, high):
        fill(times, far)
        fill(ranks, 0)
        fill(queued, 0)
        fill(machine_free, 0)
        makespan[row], at = 0, locate(pairing, row)
        for job in range(jobs):
            _announce(times, ranks, job, 0, signed(priority[row, first[job]]) << _SHIFT | first[job])
        while times[1] < far:
            time, rank = times[1], ranks[1]
            operation = rank & _OPERATION
            job, option = signed(job_of[operation]), option_of(first_option, choices, row, operation)
            machine, duration = demand(shop, pairing, at, option)
            number, base = signed(machine), signed(slots[machine])
            arrival, next_rank = far, 0
            if machine_free[number] > time:
                _push(queue, base, queued[number], rank)
                queued[number] += 1
            else:
                if queued[number] and queue[base] == rank:
                    queued[number] -= 1
                    _pop(queue, base, queued[number])
                machine_free[number] = plus(pairing, time, duration)
                makespan[row] = max(makespan[row], machine_free[number])
                if len(starts):
                    starts[row, operation] = time
                if operation + 1 < first[job + 1]:
                    arrival = machine_free[number]
                    next_rank = signed(priority[row, operation + 1]) << _SHIFT | operation + 1
            _announce(times, ranks, job, arrival, next_rank)
            free = machine_free[number] if queued[number] else far
            _announce(times, ranks, jobs + number, free, queue[base])
