"""Steps on one row that several kernels share."""

from __future__ import annotations

from jssp_kernels.cpu.jit import index, signed, step
from jssp_kernels.shop import Array

INVALID = -1
DIGIT_BITS = 8
DIGITS = 2**DIGIT_BITS


@step
def never(times: Array) -> int:
    """A time later than any in a schedule, to which a duration can still be added."""
    return 1 << (8 * times.itemsize - 2)


@step
def aligned(memory: Array) -> int:
    """The first index on a cache line's edge; a vector that straddles two lines costs two accesses."""
    return (-signed(memory.ctypes.data) & 63) // memory.itemsize


@step
def fill(array: Array, value: int) -> None:
    for place in range(len(array)):
        array[place] = value


@step
def copy(source: Array, target: Array) -> None:
    for place in range(len(target)):
        target[place] = source[place]


@step
def read_operations(first: Array, genes: Array, cursor: Array, operations: Array) -> bool:
    """Name the operation that each gene stands for; false if the chromosome is wrong."""
    jobs = len(first) - 1
    for job in range(jobs):
        cursor[job] = first[job]
    for place in range(len(genes)):
        job = index(signed(genes[place]))
        if job >= index(jobs):
            return False
        operations[place] = cursor[job]
        cursor[job] += 1
    wrong = 0
    for job in range(jobs):
        wrong += cursor[job] != first[job + 1]
    return wrong == 0


@step
def option_of(first_option: Array, choices: Array | None, row: int, operation: int) -> int:
    """The option that a row chose, kept inside the operation's own whatever the choice says."""
    if choices is None:
        return index(operation)
    low, high = signed(first_option[index(operation)]), signed(first_option[index(operation + 1)])
    return index(min(low + max(choices[index(row), index(operation)], 0), high - 1))


@step
def radix_order(keys: Array, order: Array, spare: Array, counts: Array) -> None:
    """Fill `order` with the stable ascending order of non-negative keys."""
    largest = 0
    for place in range(len(keys)):
        order[place] = place
        largest = max(largest, keys[place])
    shift = 0
    while shift < 64 and largest >> shift:
        fill(counts, 0)
        for place in range(len(keys)):
            counts[index(keys[place] >> shift & DIGITS - 1)] += 1
        total = 0
        for digit in range(DIGITS):
            counts[digit], total = total, total + counts[digit]
        copy(order, spare)
        for place in range(len(keys)):
            bucket = index(keys[spare[place]] >> shift & DIGITS - 1)
            order[counts[bucket]] = spare[place]
            counts[bucket] += 1
        shift += DIGIT_BITS
