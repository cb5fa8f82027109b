"""The active and full-active decoders. A machine's gaps lie unsorted in vectors and are tested at once."""

from __future__ import annotations

import numpy as np

from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.rows import DIGITS, INVALID, aligned, copy, fill, never, option_of, radix_order, read_operations
from jssp_kernels.cpu.simd import LANES, add, equal, less, load, lowest, maximum, minimum, splat, store, where
from jssp_kernels.shop import Array, Shop

# A machine has at least this many vectors, scanned used or not: a fixed count needs no loop.
_SHORT = 2


def gap_slots(shop: Shop) -> Array:
    """[machines + 1]: each machine's first slot, with room for all its gaps in whole vectors."""
    room = np.maximum(shop.visits.astype(np.int64) // LANES + 1, _SHORT) * LANES
    return np.concatenate([[0], room.cumsum()]).astype(np.uint32)


@step
def _occupy(opens: Array, closes: Array, low: int, vectors: int, new: int, ready: int, length: int) -> int:
    """Take the earliest gap that fits among the slots from `low` on; what is left before it goes to `new`."""
    earliest = far = splat(opens, never(opens))
    for vector in range(vectors):
        opening = load(opens, low + vector * LANES)
        end = add(maximum(opening, splat(opens, ready)), splat(opens, length))
        earliest = minimum(earliest, where(less(load(closes, low + vector * LANES), end), far, opening))
    gap = lowest(earliest)
    start = max(gap, ready)
    for vector in range(vectors):
        opening = load(opens, low + vector * LANES)
        shortened = where(equal(opening, splat(opens, gap)), splat(opens, start + length), opening)
        store(opens, low + vector * LANES, shortened)
    opens[index(new)], closes[index(new)] = gap, start
    return start


@step
def place_all(
    operations: Array, job_of: Array, machine: Array, duration: Array, slots: Array,
    opens: Array, closes: Array, used: Array, job_free: Array, ends: Array,
) -> int:  # fmt: skip
    """Schedule the operations in the order given; fills `ends` and returns the makespan."""
    fill(job_free, 0)
    fill(closes, -1)
    for number in range(len(used)):
        opens[slots[number]], closes[slots[number]] = 0, never(opens) - 1
        used[number] = slots[number] + 1
    latest = 0
    for place in range(len(operations)):
        operation = operations[place]
        job, number, length = job_of[operation], machine[operation], duration[operation]
        start = job_free[job]
        if length:
            low, new = signed(slots[number]), signed(used[number])
            if slots[index(number + 1)] - low == _SHORT * LANES:
                start = _occupy(opens, closes, low, _SHORT, new, start, length)
            else:
                start = _occupy(opens, closes, low, (new - low - 1) // LANES + 1, new, start, length)
            used[number] = new + 1
        job_free[job] = ends[operation] = start + length
        latest = max(latest, start + length)
    return latest


@step
def _latest_first(ends: Array, latest: int, keys: Array) -> None:
    for operation in range(len(ends)):
        keys[operation] = latest - ends[operation]


@step
def _name_operations(order: Array, job_of: Array, origin: Array, direction: int, cursor: Array) -> None:
    """Read `order` as jobs, whose operations run from origin[job] in a direction. This keeps each route
    in order where zero durations tie."""
    for job in range(len(cursor) - 1):
        cursor[job] = origin[job] + min(direction, 0)
    for place in range(len(order)):
        job = job_of[order[place]]
        order[place] = cursor[job]
        cursor[job] += direction


@kernel
def active(
    first: Array, job_of: Array, first_option: Array, machine: Array, duration: Array, slots: Array,
    full: bool, genes: Array, choices: Array | None, makespan: Array, starts: Array, low: int, high: int,
) -> None:  # fmt: skip
    """With `full`, backward and forward passes follow for as long as a pair of them gains."""
    size = len(job_of)
    cursor, order, spare = np.empty_like(first), np.empty_like(job_of), np.empty_like(job_of)
    used, counts = np.empty(len(slots) - 1, np.uint32), np.empty(DIGITS, np.uint32)
    job_free, times = np.empty(len(first), duration.dtype), np.empty(4 * size, duration.dtype)
    ends, best, keys, length = times[:size], times[size : 2 * size], times[2 * size : -size], times[-size:]
    room = signed(slots[-1])
    memory = np.empty(2 * room + LANES, duration.dtype)
    opens, closes = memory[aligned(memory) :][:room], memory[aligned(memory) + room :][:room]
    where_to = np.empty_like(job_of)
    fill(opens, 0)
    for row in range(low, high):
        makespan[row] = INVALID
        if not read_operations(first, genes[row], cursor, order):
            continue
        if choices is not None or row == low or makespan[row - 1] == INVALID:
            for operation in range(size):
                option = option_of(first_option, choices, row, operation)
                where_to[operation], length[operation] = machine[option], duration[option]
        forward = True
        while True:
            latest = place_all(order, job_of, where_to, length, slots, opens, closes, used, job_free, ends)
            if forward:
                if makespan[row] != INVALID and latest >= makespan[row]:
                    break
                makespan[row] = latest
                copy(ends, best)
                if not full:
                    break
            _latest_first(ends, latest, keys)
            radix_order(keys, order, spare, counts)
            forward = not forward
            _name_operations(order, job_of, first if forward else first[1:], 1 if forward else -1, cursor)
        if len(starts):
            for operation in range(size):
                starts[index(row), operation] = best[operation] - length[operation]
