"""The active and full-active decoders.

An active decoder puts each operation into the earliest idle gap of its machine that is long enough. A machine's last
LANES gaps are kept sorted in one vector, so one comparison tests them all. Earlier gaps move to an unsorted list, which
is searched only if the operation is ready before the vector's first gap opens. That is rare, so an operation costs
about the same in any shop.

A floating duration can be so small that start + duration rounds to start, and then it fits a gap of length 0. So those
gaps are kept for floating times, and dropped for integers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import allocator, by_address, index, kernel, part, signed, step
from jssp_kernels.cpu.pairing import demand, float_bits, infinity, locate, plus, same_shop
from jssp_kernels.cpu.rows import DIGITS, INVALID, aligned, fill, option_of, radix_order, read_operations
from jssp_kernels.cpu.simd import (
    at_most,
    copy_memory,
    equal,
    first_true,
    less,
    load,
    lowest,
    maximum,
    minimum,
    shifted,
    splat,
    store,
    where,
)
from jssp_kernels.tables import LANES, Array, Batch, Pairing, Tables

# Side by side, an operation's facts need one register. GAPS is where its machine's are in `recent`.
JOB, LENGTH, MACHINE, GAPS, FACTS = range(5)


class Room(NamedTuple):
    """Working memory for one row."""

    order: Array  # the operations to place
    cursor: Array
    facts: Array  # [operations, FACTS], under the row's choices
    ends: Array
    starts: Array  # only for floating times, where an end less a duration is not the start
    job_free: Array
    recent: Array  # [machines, 2, LANES]: when the latest gaps open and close
    opens: Array  # of the older gaps, in the shop's slots
    closes: Array
    used: Array  # each machine's first free slot


@allocator
def empty_room(shop: Tables) -> Room:
    size, slots, machines, kind = len(shop.job), signed(shop.slots[-1]), len(shop.slots) - 1, shop.duration.dtype
    memory = np.empty(2 * (slots + machines * LANES) + LANES, kind)
    edge = aligned(memory)
    return Room(
        np.empty(size, np.uint32),
        np.empty(len(shop.first), np.uint32),
        np.empty(size * FACTS, kind),
        np.empty(size, kind),
        np.empty(size, kind),
        np.empty(len(shop.first), kind),
        memory[edge + 2 * slots :],
        memory[edge : edge + slots],
        memory[edge + slots : edge + 2 * slots],
        np.empty(machines, np.uint32),
    )


@step
def choose_options(shop: Tables, choices: Array | None, pairing: Pairing | None, row: int, room: Room) -> None:
    place = locate(pairing, row)
    for operation in range(len(shop.job)):
        machine, duration = demand(shop, pairing, place, option_of(shop.first_option, choices, row, operation))
        at = operation * FACTS
        room.facts[at + JOB], room.facts[at + LENGTH] = shop.job[operation], duration
        room.facts[at + MACHINE], room.facts[at + GAPS] = machine, machine * index(2 * LANES)


@step
def _fill_older_gap(room: Room, pairing: Pairing | None, low: int, machine: int, ready: int, length: int) -> int:
    """Take the earliest that fits among the machine's slots from `low` on; returns the start, or -1 if none does."""
    opens, closes, new = room.opens, room.closes, signed(room.used[machine])
    earliest = far = splat(opens, infinity(pairing, opens))
    for slot in range(low, new, LANES):
        opening = load(opens, slot)
        end = plus(pairing, maximum(opening, splat(opens, ready)), splat(opens, length))
        earliest = minimum(earliest, where(less(load(closes, slot), end), far, opening))
    gap = lowest(earliest)
    if gap == infinity(pairing, opens):
        return -1
    start = max(gap, ready)
    if float_bits(pairing):
        # Several gaps may open at one instant.
        while opens[low] != gap or closes[low] < plus(pairing, start, length):
            low += 1
        opens[low] = plus(pairing, start, length)
    else:
        for slot in range(low, new, LANES):
            opening = load(opens, slot)
            # As a maximum, since a choice would compile to a masked store, which is slow on AMD's processors.
            later = where(equal(opening, splat(opens, gap)), splat(opens, start + length), splat(opens, 0))
            store(opens, slot, maximum(opening, later))
    opens[index(new)], closes[index(new)], room.used[machine] = gap, start, new + 1
    return start


@step
def _fill_recent_gap(room: Room, pairing: Pairing | None, own: int, at: int, ready: int, length: int) -> int:
    """Take the first that fits; returns the start. If that cuts the gap in two, the earliest one drops out."""
    recent = room.recent
    opens, closes, far = load(recent, at), load(recent, at + index(LANES)), splat(recent, infinity(pairing, recent))
    ends = plus(pairing, maximum(opens, splat(recent, ready)), splat(recent, length))
    gap = recent[at + first_true(at_most(ends, closes))]
    start, cuts = max(gap, ready), -signed((ready > gap) | (float_bits(pairing) > 0))
    if recent[at + index(LANES)]:
        machine = index(room.facts[own + index(MACHINE)])
        slot = room.used[machine]
        room.opens[slot], room.closes[slot] = recent[at], min(recent[at + index(LANES)], start) & cuts
        room.used[machine] = slot - cuts
    # Each is an insertion into an ordered vector. Without a cut, only the gap's own opening changes.
    later_opens = minimum(shifted(opens, far), maximum(opens, splat(recent, plus(pairing, start, length))))
    store(recent, at, where(less(opens, splat(recent, gap | cuts)), opens, later_opens))
    store(recent, at + index(LANES), minimum(shifted(closes, far), maximum(closes, splat(recent, start & cuts))))
    return start


@part
def clear_room(shop: Tables, pairing: Pairing | None, room: Room) -> None:
    fill(room.job_free, 0)
    fill(room.opens, 0)
    fill(room.closes, -1)
    fill(room.recent, 0)
    for number in range(len(room.used)):
        room.recent[(2 * number + 2) * LANES - 1] = infinity(pairing, room.recent) - 1
        room.used[number] = shop.slots[number]


@step
def copy_room(source: Room, target: Room) -> None:
    """Just what placing further operations depends on."""
    copy_memory(source.job_free, target.job_free)
    copy_memory(source.opens, target.opens)
    copy_memory(source.closes, target.closes)
    copy_memory(source.recent[: 2 * LANES * len(source.used)], target.recent[: 2 * LANES * len(source.used)])
    copy_memory(source.used, target.used)


@part
def place_all(shop: Tables, pairing: Pairing | None, given: Room, order: Array, tails: Array | None, limit: int) -> int:
    """Add operations to the room's schedule in an order; fills its `ends` and returns the makespan.

    With `tails`, the work that must follow each operation, it gives up once the makespan is sure to exceed `limit`.
    """
    room = by_address(given)
    facts, job_free, recent = room.facts, room.job_free, room.recent
    for place in range(len(order)):
        own = order[place] * index(FACTS)
        length, at = facts[own + index(LENGTH)], index(facts[own + index(GAPS)])
        start, ready = -1, job_free[index(facts[own + index(JOB)])]
        if recent.dtype.type(plus(pairing, ready, length) - (float_bits(pairing) > 0)) < recent[at]:
            machine = index(facts[own + index(MACHINE)])
            start = _fill_older_gap(room, pairing, signed(shop.slots[machine]), machine, ready, length)
        if start < 0:
            start = _fill_recent_gap(room, pairing, own, at, ready, length)
        # Reading these again is quicker than holding them, for which the registers run short.
        operation, job = order[place], index(facts[own + index(JOB)])
        job_free[job] = room.ends[operation] = plus(pairing, start, length)
        if float_bits(pairing):
            room.starts[operation] = start
        if tails is not None and job_free[job] + tails[operation] > limit:
            return limit + 1
    latest = job_free[0]
    for job in range(len(job_free)):
        latest = max(latest, job_free[job])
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


@step
def _ends_can_tie(shop: Tables, pairing: Pairing | None) -> bool:
    """Whether two operations of one job may end together."""
    if pairing is not None:
        return float_bits(pairing) > 0 or len(shop.slots) - 1 > pairing.real_machines
    instant = False
    for option in range(len(shop.duration)):
        instant |= shop.duration[option] == 0
    return instant


@kernel
def active(shop: Tables, full: bool, batch: Batch, low: int, high: int) -> None:
    """With `full`, backward and forward passes follow for as long as a pair of them gains."""
    first, size, room = shop.first, len(shop.job), empty_room(shop)
    genes, choices, makespan, starts, pairing = batch
    order, cursor, ends = room.order, room.cursor, room.ends
    spare, counts, keys = np.empty(size, np.uint32), np.empty(DIGITS, np.uint32), np.empty(size, ends.dtype)
    instant, chosen = _ends_can_tie(shop, pairing), locate(pairing, low)
    for row in range(low, high):
        makespan[row] = INVALID
        at = locate(pairing, row)
        if choices is not None or row == low or not same_shop(at, chosen):
            choose_options(shop, choices, pairing, row, room)
            chosen = at
        if not read_operations(first, genes[at[2]], cursor, order):
            continue
        forward = True
        while True:
            clear_room(shop, pairing, room)
            latest = place_all(shop, pairing, room, order, None, 0)
            if forward:
                if makespan[row] != INVALID and latest >= makespan[row]:
                    break
                makespan[row] = latest
                for operation in range(size if len(starts) else 0):
                    start = ends[operation] - room.facts[operation * FACTS + LENGTH]
                    starts[index(row), operation] = room.starts[operation] if float_bits(pairing) else start
                if not full:
                    break
            latest_first(ends, latest, keys)
            radix_order(keys, order, spare, counts)
            forward = not forward
            if instant:
                name_operations(order, shop.job, first if forward else first[1:], 1 if forward else -1, cursor)
