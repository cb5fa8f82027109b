"""Fused kernels that compare the individuals of a group with each other."""

from __future__ import annotations

import numpy as np

from jssp_kernels.cpu.jit import index, kernel, step
from jssp_kernels.cpu.rows import fill
from jssp_kernels.cpu.simd import equal, lane_bits, load, popcount
from jssp_kernels.tables import LANES, Array

_SCATTER = np.uint32(0x9E3779B1)


@kernel
def rank_distances(first: Array, second: Array, apart: Array, low: int, high: int) -> None:
    """Row r of `first` is compared with its own group of `second`."""
    groups = len(second)
    for row in range(low, high):
        own, others = first[row], second[row * groups // len(first)]
        for other in range(len(others)):
            total = 0
            for place in range(len(own)):
                total += abs(own[place] - others[other, place])
            apart[row, other] = total


@step
def _equal_places(one: Array, other: Array) -> int:
    if len(one) < LANES:
        total = 0
        for place in range(len(one)):
            total += one[place] == other[place]
        return total
    # The last vector overlaps the one before it, and its repeated lanes are shifted out.
    last = len(one) - LANES
    total = popcount(lane_bits(equal(load(one, last), load(other, last))) >> (-len(one) % LANES))
    for place in range(0, last, LANES):
        total += popcount(lane_bits(equal(load(one, place), load(other, place))))
    return total


@kernel
def matches(first: Array, second: Array, found: Array, low: int, high: int) -> None:
    """Row r of `first` is compared with its own group of `second`."""
    for row in range(low, high):
        others = second[row * len(second) // len(first)]
        for other in range(len(others)):
            found[row, other] = _equal_places(first[row], others[other])


@step
def _is_copy(rows: Array, member: int, weights: Array, table: Array, hashes: Array) -> bool:
    """Whether an equal row is in the hash table; if not, this one is entered."""
    own, code = rows[member], np.uint32(0)
    for place in range(index(len(own))):
        code = np.uint32(code + np.uint32(own[place]) * weights[place])
    slot = index(code) * index(len(table)) >> index(32)
    while table[slot] >= 0:
        if hashes[slot] == code and _equal_places(own, rows[table[slot]]) == len(own):
            return True
        slot = (slot + index(1)) % index(len(table))
    table[slot], hashes[slot] = member, code
    return False


@kernel
def copies_last(rows: Array, order: Array, result: Array, low: int, high: int) -> None:
    size, weights = order.shape[1], np.empty(rows.shape[2], np.uint32)
    table, hashes, copies = np.empty(4 * size, np.int32), np.empty(4 * size, np.uint32), np.empty(size, np.int64)
    for place in range(len(weights)):
        weight = np.uint32((place + 1) * _SCATTER)
        weights[place] = (weight ^ weight >> 15) * _SCATTER | 1
    for group in range(low, high):
        fill(table, -1)
        firsts = 0
        for number in range(size):
            member = order[group, number]
            result[group, firsts] = copies[number - firsts] = member
            firsts += not _is_copy(rows[group], member, weights, table, hashes)
        for number in range(firsts, size):
            result[group, number] = copies[number - firsts]


@kernel
def unlike(alike: Array, taken: Array, low: int, high: int) -> None:
    for group in range(low, high):
        for member in range(index(taken.shape[1])):
            repeats = False
            for earlier in range(member):
                repeats |= taken[group, earlier] & alike[group, member, earlier]
            taken[group, member] = not repeats
