"""Steps on one row that several kernels share."""

from __future__ import annotations

from jssp_kernels.cpu.jit import index, part, signed, step
from jssp_kernels.cpu.simd import add, load, running_sums, splat, splat_last, store, subtract
from jssp_kernels.tables import LANES, Array

INVALID = -1
DIGIT_BITS = 13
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
def first_places(counts: Array, digits: int) -> None:
    """Turn each digit's count into the sum of those before it."""
    total = splat(counts, 0)
    for digit in range(0, digits, LANES):
        own = load(counts, digit)
        sums = running_sums(own)
        store(counts, digit, add(total, subtract(sums, own)))
        total = add(total, splat_last(sums))


@step
def _by_counting(keys: Array, order: Array, counts: Array, digits: int) -> None:
    for place in range(len(keys)):
        counts[index(keys[place])] += 1
    first_places(counts, digits)
    for place in range(len(keys)):
        key = index(keys[place])
        order[counts[key]], counts[key] = place, counts[key] + 1


@part
def radix_order(keys: Array, order: Array, spare: Array, counts: Array) -> None:
    """Fill `order` with the stable ascending order of keys, read as unsigned."""
    present = keys.dtype.type(0)
    for place in range(len(keys)):
        order[place] = place
        present |= keys[place]
    bits = 1 if present >= 0 else 8 * keys.itemsize
    while present > 0 and present >> bits:
        bits += 1
    # Clearing and summing a count costs about a sixteenth of moving a key.
    passes = (bits - 1) // (DIGIT_BITS if 1 << min(bits, DIGIT_BITS) <= 16 * len(keys) else 9) + 1
    width = (bits - 1) // passes + 1
    mask = (1 << width) - 1
    for shift in range(0, bits, width):
        for digit in range(0, mask + 1, LANES):
            store(counts, digit, splat(counts, 0))
        if passes == 1 and present >= 0:
            _by_counting(keys, order, counts, mask + 1)
            return
        for place in range(len(keys)):
            counts[index(keys[place] >> shift & mask)] += 1
        first_places(counts, mask + 1)
        copy(order, spare)
        for place in range(len(keys)):
            digit = index(keys[spare[place]] >> shift & mask)
            order[counts[digit]] = spare[place]
            counts[digit] += 1
