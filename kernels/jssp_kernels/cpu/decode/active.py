"""The active and full-active decoders. A machine's gaps lie unsorted in vectors and are tested at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import allocator, index, kernel, signed, step
from jssp_kernels.cpu.rows import DIGITS, INVALID, aligned, copy, fill, never, option_of, radix_order, read_operations
from jssp_kernels.cpu.simd import add, equal, less, load, lowest, maximum, minimum, splat, store, where
from jssp_kernels.rules import Array
from jssp_kernels.shop import LANES, LEAST_VECTORS, Batch, Tables


class Room(NamedTuple):
    """Working memory for one row."""

    order: Array  # the operations to place
    cursor: Array
    machine: Array  # of each operation, under the row's choices
    length: Array
    ends: Array
    job_free: Array
    opens: Array  # of the gaps, in the shop's slots
    closes: Array
    used: Array  # each machine's first free slot


@allocator
def empty_room(shop: Tables) -> Room:
    size, slots, kind = len(shop.job), signed(shop.slots[-1]), shop.duration.dtype
    memory = np.empty(2 * slots + LANES, kind)
    fill(memory, 0)
    edge = aligned(memory)
    return Room(
        np.empty(size, np.uint32),
        np.empty(len(shop.first), np.uint32),
        np.empty(size, np.uint32),
        np.empty(size, kind),
        np.empty(size, kind),
        np.empty(len(shop.first), kind),
        memory[edge : edge + slots],
        memory[edge + slots : edge + 2 * slots],
        np.empty(len(shop.slots) - 1, np.uint32),
    )


@step
def choose_options(shop: Tables, choices: Array | None, row: int, room: Room) -> None:
    for operation in range(len(shop.job)):
        option = option_of(shop.first_option, choices, row, operation)
        room.machine[operation], room.length[operation] = shop.machine[option], shop.duration[option]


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
def place_all(shop: Tables, room: Room) -> int:
    """Schedule the operations in the room's order; fills its `ends` and returns the makespan."""
    operations, _, machine, duration, ends, job_free, opens, closes, used = room
    job_of, slots = shop.job, shop.slots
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
            if slots[index(number + 1)] - low == LEAST_VECTORS * LANES:
                start = _occupy(opens, closes, low, LEAST_VECTORS, new, start, length)
            else:
                start = _occupy(opens, closes, low, (new - low - 1) // LANES + 1, new, start, length)
            used[number] = new + 1
        job_free[job] = ends[operation] = start + length
        latest = max(latest, start + length)
    return latest


@step
def latest_first(ends: Array, latest: int, keys: Array) -> None:
    for operation in range(len(ends)):
        keys[operation] = latest - ends[operation]


@step
def name_operations(order: Array, job_of: Array, origin: Array, direction: int, cursor: Array) -> None:
    """Read `order` as jobs, whose operations run from origin[job] in a direction. This keeps each route
    in order where zero durations tie."""
    for job in range(len(cursor) - 1):
        cursor[job] = origin[job] + min(direction, 0)
    for place in range(len(order)):
        job = job_of[order[place]]
        order[place] = cursor[job]
        cursor[job] += direction


@kernel
def active(shop: Tables, full: bool, batch: Batch, low: int, high: int) -> None:
    """With `full`, backward and forward passes follow for as long as a pair of them gains."""
    first, size, room = shop.first, len(shop.job), empty_room(shop)
    genes, choices, makespan, starts = batch
    order, cursor, ends, length = room.order, room.cursor, room.ends, room.length
    spare, counts = np.empty(size, np.uint32), np.empty(DIGITS, np.uint32)
    best, keys = np.empty(size, ends.dtype), np.empty(size, ends.dtype)
    for row in range(low, high):
        makespan[row] = INVALID
        if choices is not None or row == low:
            choose_options(shop, choices, row, room)
        if not read_operations(first, genes[row], cursor, order):
            continue
        forward = True
        while True:
            latest = place_all(shop, room)
            if forward:
                if makespan[row] != INVALID and latest >= makespan[row]:
                    break
                makespan[row] = latest
                copy(ends, best)
                if not full:
                    break
            latest_first(ends, latest, keys)
            radix_order(keys, order, spare, counts)
            forward = not forward
            name_operations(order, shop.job, first if forward else first[1:], 1 if forward else -1, cursor)
        if len(starts):
            for operation in range(size):
                starts[index(row), operation] = best[operation] - length[operation]
