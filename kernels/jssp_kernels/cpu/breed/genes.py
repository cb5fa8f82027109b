"""Fused kernels of the operators. A wrong chromosome gives a wrong result, never a wild access."""

from __future__ import annotations

import numpy as np

from jssp_kernels.codes import INSERT, SHIFT, SWAP
from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.pairing import demand, locate
from jssp_kernels.cpu.rows import DIGITS, copy, fill, first_places, option_of, radix_order, read_operations
from jssp_kernels.cpu.simd import copy_memory, splat, store
from jssp_kernels.tables import LANES, Array, Pairing, Tables


@step
def _job(gene: int, jobs: int) -> int:
    return min(index(signed(gene)), index(jobs - 1))


@kernel
def sequence(job_of: Array, keys: Array, genes: Array, low: int, high: int) -> None:
    order, spare, counts = np.empty_like(job_of), np.empty_like(job_of), np.empty(DIGITS, np.uint32)
    for row in range(low, high):
        radix_order(keys[row], order, spare, counts)
        for place in range(len(order)):
            genes[index(row), place] = job_of[order[place]]


@step
def _find_leaders(first: Array, keys: Array, floating: bool, leader: Array, leader_keys: Array) -> int:
    """List the operations whose key is above all earlier ones of their job, with keys from 0; returns how many."""
    count, lowest = index(0), -1 << (8 * keys.itemsize - 1)
    for job in range(len(first) - 1):
        highest = lowest
        for operation in range(index(first[job]), index(first[job + 1])):
            # The bits of a negative float count away from zero.
            key = lowest - keys[operation] if floating & (keys[operation] < 0) else signed(keys[operation])
            leader[count], leader_keys[count] = operation, key
            count += index((key > highest) | (operation == first[job]))
            highest = max(highest, key)
    leader[count], least = len(keys), leader_keys[0]
    for number in range(count):
        least = min(least, leader_keys[number])
    for number in range(count):
        leader_keys[number] -= least
    return signed(count)


@step
def _counted(first: Array, job_of: Array, keys: Array, waited: Array, counts: Array, genes: Array) -> bool:
    """Keys that lie close together, as ranks do, are counted straight into their places. False if they do not."""
    least, most = keys[0], keys[0]
    for operation in range(index(len(keys))):
        least = min(least, keys[operation])
        most = max(most, keys[operation])
    span = index(most) - index(least)
    if span >= index(min(DIGITS, 8 * len(keys))):
        return False
    for digit in range(0, signed(span) + 1, LANES):
        store(counts, digit, splat(counts, 0))
    for job in range(len(first) - 1):
        key = least
        for operation in range(index(first[job]), index(first[job + 1])):
            key = max(key, keys[operation])
            waited[operation] = key - least
            counts[index(key - least)] += 1
    first_places(counts, signed(span) + 1)
    for operation in range(index(len(keys))):
        place = counts[waited[operation]]
        genes[place], counts[waited[operation]] = job_of[operation], place + 1
    return True


@kernel
def key_sequence(first: Array, job_of: Array, keys: Array, floating: bool, genes: Array, low: int, high: int) -> None:
    """Floating keys come as their bits. An operation that waits for an earlier one follows it at once, so only the
    others are sorted: about the logarithm of a job's length, if keys are random."""
    size = len(job_of)
    order, spare, counts = np.empty_like(job_of), np.empty_like(job_of), np.empty(DIGITS, np.uint32)
    leader, leader_keys = np.empty(size + 1, np.uint32), np.empty(size + 1, keys.dtype)
    own = np.empty(size + LANES, genes.dtype)
    waited = np.empty(size, np.uint32)
    for row in range(low, high):
        if not floating and _counted(first, job_of, keys[row], waited, counts, genes[row]):
            continue
        count, place = _find_leaders(first, keys[row], floating, leader, leader_keys), 0
        radix_order(leader_keys[:count], order, spare[:count], counts)
        for number in range(count):
            operation = leader[order[number]]
            end = place + signed(leader[order[number] + 1]) - signed(operation)
            # A whole vector at a time; the next leader overwrites what is too much.
            while place < end:
                store(own, place, splat(own, job_of[operation]))
                place += LANES
            place = end
        copy(own, genes[row])


@kernel
def ranks(keys: Array, rank: Array, low: int, high: int) -> None:
    order, spare = np.empty(keys.shape[1], np.uint32), np.empty(keys.shape[1], np.uint32)
    counts = np.empty(DIGITS, np.uint32)
    for row in range(low, high):
        radix_order(keys[row], order, spare, counts)
        for place in range(len(order)):
            rank[index(row), order[place]] = place


@kernel
def least_loaded(shop: Tables, genes: Array, choices: Array, low: int, high: int) -> None:
    first, first_option, machine, duration = shop.first, shop.first_option, shop.machine, shop.duration
    cursor, operations = np.empty_like(first), np.empty(genes.shape[1], np.uint32)
    load = np.empty(len(shop.slots) - 1, np.int64)
    for row in range(low, high):
        fill(load, 0)
        if not read_operations(first, genes[row], cursor, operations):
            continue
        for operation in operations:
            best = begin = signed(first_option[operation])
            for option in range(begin + 1, signed(first_option[operation + 1])):
                if load[machine[option]] + duration[option] < load[machine[best]] + duration[best]:
                    best = option
            load[machine[best]] += duration[best]
            choices[row, operation] = best - begin


@kernel
def machine_ranks(
    shop: Tables, pairing: Pairing | None, genes: Array, choices: Array | None, rank: Array, low: int, high: int
) -> None:
    first, first_option = shop.first, shop.first_option
    cursor, operations = np.empty_like(first), np.empty(genes.shape[1], np.uint32)
    load = np.empty(len(shop.slots) - 1, np.uint32)
    for row in range(low, high):
        fill(load, 0)
        at = locate(pairing, row)
        if read_operations(first, genes[at[2]], cursor, operations):
            for place in range(len(operations)):
                number = demand(shop, pairing, at, option_of(first_option, choices, row, operations[place]))[0]
                rank[index(row), operations[place]] = load[number]
                load[number] += 1


@step
def cross(a: Array, b: Array, kept: Array, filler: Array, child: Array) -> None:
    """JOX in two passes without a branch: gather the second parent's free genes, then deal them out."""
    count = index(0)
    for place in range(len(a)):
        filler[count] = b[place]
        count += index(kept[_job(b[place], len(kept))] ^ 1)
    count = index(0)
    for place in range(len(a)):
        stays, other = kept[_job(a[place], len(kept))], filler[count]
        child[place] = other ^ ((other ^ a[place]) & -signed(stays))
        count += index(stays ^ 1)


@kernel
def jox(first: Array, second: Array, keep: Array, child: Array, low: int, high: int) -> None:
    filler = np.empty(first.shape[1] + 1, child.dtype)
    for row in range(low, high):
        cross(first[row], second[row], keep[row], filler, child[row])


@step
def _copy_span(source: Array, begin: int, end: int, target: Array, at: int) -> None:
    copy_memory(source[begin:end], target[at : at + end - begin])


@step
def _strike(receiver: Array, begin: int, end: int, marks: Array, rest: Array, count: int) -> int:
    """Append the genes of receiver[begin:end] that stay to the `count` in `rest`; returns the new count.

    A job's mark holds how many of its genes are struck, below how many have been seen less those that come first.
    """
    kept = index(count)
    for place in range(index(begin), index(end)):
        job = _job(receiver[place], len(marks))
        rest[kept], mark = receiver[place], marks[job]
        marks[job] = mark + (1 << 32)
        kept += index(index(mark >> 32) >= index(mark & 0xFFFFFFFF))
    return signed(kept)


@step
def _splice_row(a: Array, b: Array, cuts: Array, marks: Array, rest: Array, line: Array, child: Array) -> None:
    size, begin, end, at, turn = len(a), cuts[0], cuts[1], cuts[2], cuts[3]
    fill(marks, 0)
    for place in range(index(end)):
        marks[_job(a[place], len(marks))] += -1 << 32 if place < index(begin) else 1
    turned = _strike(b, 0, turn, marks, rest, 0)
    count = _strike(b, turn, size, marks, rest, turned)
    if count != size - (end - begin) or not 0 <= at <= count:
        copy_memory(b, child)
        return
    _copy_span(rest, 0, turned, rest, count)
    _copy_span(rest, turned, turned + at, line, 0)
    _copy_span(a, begin, end, line, at)
    _copy_span(rest, turned + at, turned + count, line, at + end - begin)
    _copy_span(line, 0, size - turn, child, turn)
    _copy_span(line, size - turn, size, child, 0)


@kernel
def splice(first: Array, donor: Array, receiver: Array, cuts: Array, child: Array, low: int, high: int) -> None:
    size, marks = donor.shape[1], np.empty(len(first) - 1, np.int64)
    rest, line = np.empty(2 * size + 1, child.dtype), np.empty(size, child.dtype)
    for row in range(low, high):
        if cuts[row, 0] == cuts[row, 1]:
            copy(receiver[row], child[row])
        else:
            _splice_row(donor[row], receiver[row], cuts[row], marks, rest, line, child[row])


@kernel
def eppx(first: Array, parents: Array, source: Array, child: Array, low: int, high: int) -> None:
    count, size = parents.shape[1], parents.shape[2]
    cursor, operations = np.empty_like(first), np.empty((count, size), np.uint32)
    used, leftmost = np.empty(size, np.uint32), np.empty(count, np.uint32)
    for row in range(low, high):
        # A child that takes nothing from the others is its first parent.
        valid = False
        for place in range(size):
            valid |= source[row, place] != 0
        for parent in range(count if valid else 0):
            valid &= read_operations(first, parents[row, parent], cursor, operations[parent])
        if not valid:
            copy(parents[row, 0], child[row])
            continue
        fill(used, 0)
        fill(leftmost, 0)
        for place in range(size):
            giver = index(source[row, place])
            while used[operations[giver, leftmost[giver]]]:
                leftmost[giver] += 1
            used[operations[giver, leftmost[giver]]] = 1
            child[row, place] = parents[row, giver, leftmost[giver]]


@step
def mutate(genes: Array, origin: int, target: int, kind: int) -> None:
    if kind == SHIFT:
        earliest = origin
        while earliest and genes[index(earliest - 1)] != genes[origin]:
            earliest -= 1
        target, kind = earliest + ((origin - earliest) * target >> 31), INSERT
    left, right = min(origin, target), max(origin, target)
    if kind == INSERT:
        gene, shift = genes[origin], 1 if origin < target else -1
        for place in range(origin, target, shift):
            genes[index(place)] = genes[index(place + shift)]
        genes[target] = gene
    else:
        for inward in range(1 if kind == SWAP else (right - left + 1) // 2):
            low, high = index(left + inward), index(right - inward)
            genes[low], genes[high] = genes[high], genes[low]


@kernel
def rearrange(genes: Array, pairs: Array, kind: int, child: Array, low: int, high: int) -> None:
    for row in range(low, high):
        copy(genes[row], child[row])
        mutate(child[row], pairs[row, 0], pairs[row, 1], kind)
