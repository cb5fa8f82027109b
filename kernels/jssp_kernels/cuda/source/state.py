"""A kernel's view of the shop, and a thread's memory."""

from functools import cache
from types import SimpleNamespace
from typing import Any

import warp as wp

from jssp_kernels.cuda.calls import BLOCK, DIGIT_BITS, DIGITS, Form
from jssp_kernels.tables import ROUTE, SIZE, SOURCE, TIMES

step = wp.func(inline=True)
Indices, Choices = wp.array[wp.int32], wp.array2d[wp.int16]
Costs, Starts = wp.array[wp.int64], wp.array2d[wp.int64]

# The code of infinity, by the size of a float.
_INFINITY = {4: 0x7F800000, 8: 0x7FF0000000000000}
# As [word, thread], shared memory has no bank conflicts and global memory is coalesced where threads agree.
_NEAR = """
    assert(word >= 0 && word < near.shape[0]);
#if defined(__CUDA_ARCH__) && {words}
    __shared__ decltype(value) words[{words} * {block}];
    auto* slot = words + word * {block} + threadIdx.x;
#else
    auto* slot = (decltype(value)*)((char*)near.data + (size_t)(unsigned)word * (unsigned)near.strides[0]);
#endif
    return write ? *slot = value : *slot;
"""
# For the innermost loops: Warp's own indexing also multiplies by a stride and tests for a negative index.
_ENTRY = "assert(number >= 0 && number < table.shape[0]); return table.data[(unsigned)number];"
_CHOICE = """
    assert(row >= 0 && row < table.shape[0] && number >= 0 && number < table.shape[1]);
    return (unsigned short)(table.data + (size_t)row * table.shape[1])[(unsigned)number];
"""

_FROM = "auto rest = table; rest.data += offset; return rest;"
_FLOATING = """
    union {{ decltype(a) code; {real} value; }} left = {{a}}, right = {{b}};
    left.value {sign}= right.value;
    return left.code;
"""


@step
def below(draw: wp.int64, limit: int) -> int:
    """A number in [0, limit), from a draw of 31 bits."""
    return int(draw * wp.int64(limit) >> wp.int64(31))


@cache
def types(time: Any) -> SimpleNamespace:
    Time = wp.dtype_from_torch(time)
    Times = wp.array[Time]

    @wp.struct
    class Links:
        gate: Indices
        first_arc: Indices
        target: Indices
        lag: Times
        order: Indices
        place: Indices
        crew: Indices
        first_member: Indices
        member: Indices
        calendar: wp.array2d[wp.int32]

    @wp.struct
    class Network:
        empty: Times
        lag: Times
        origin: Indices
        site: Indices
        machine_lag: Times
        row: Indices
        column: Indices
        setup: Times
        whole: Indices
        calendar: Indices
        bucket: Indices
        buckets: Indices
        down_from: Times
        down_to: Times
        booked: Indices
        links: Links

    @wp.struct
    class Shop:
        jobs: int
        machines: int
        size: int
        real_machines: int
        first: Indices
        job: Indices
        first_option: Indices
        first_choice: Indices
        machine: Indices
        duration: Times
        slots: Indices
        network: Network
        mirror: Network

    @wp.struct
    class Work:
        """Thread t takes the rows low + t, low + t + threads, and so on below `high`, and of each the phases from
        `begin` to `end`. Its words are near[t] and far[t]. Where a warp takes a row, read warp for thread.

        For a batch of shops, `axes` and `first_row` are those of its `Pairing`.
        """

        low: int
        high: int
        begin: int
        end: int
        threads: int
        near: wp.array2d[Time]
        far: wp.array2d[Time]
        axes: wp.array2d[wp.int64]
        first_row: wp.int64

    return SimpleNamespace(Time=Time, Times=Times, Links=Links, Network=Network, Shop=Shop, Work=Work)


@cache
def basics(form: Form) -> SimpleNamespace:
    """The types, and the steps that most kernels share. A job's cursor is the near word of its number."""
    own, Gene = types(form.time), wp.dtype_from_torch(form.gene)
    Time, Times, Shop, Work, flexible = own.Time, own.Times, own.Shop, own.Work, form.flexible
    Result, real = Time if form.floating else wp.int64, "float" if form.time.itemsize == 4 else "double"

    @wp.func_native(_FLOATING.format(real=real, sign="+") if form.floating else "return a + b;")
    def plus(a: Time, b: Time) -> Time: ...

    @wp.func_native(_FLOATING.format(real=real, sign="-") if form.floating else "return a - b;")
    def minus(a: Time, b: Time) -> Time: ...

    @wp.func_native(_FROM)
    def entries_from(table: Indices, offset: wp.int64) -> Indices: ...

    @wp.func_native(_FROM)
    def times_from(table: Times, offset: wp.int64) -> Times: ...

    @wp.func_native(_NEAR.format(words=form.room // form.time.itemsize, block=BLOCK))
    def access(near: Times, word: int, value: Time, write: bool) -> Time: ...

    @wp.func_native(_ENTRY)
    def entry(table: Indices, number: int) -> int: ...

    @wp.func_native(_ENTRY)
    def time_entry(table: Times, number: int) -> Time: ...

    @wp.func_native(_CHOICE)
    def choice(table: Choices, row: int, number: int) -> int: ...

    @step
    def offset(work: Work, row: int, column: int) -> wp.int64:
        rest, found = work.first_row + wp.int64(row), wp.int64(0)
        for axis in range(work.axes.shape[0]):
            found += rest % work.axes[axis, SIZE] * work.axes[axis, column]
            rest = rest // work.axes[axis, SIZE]
        return found

    @step
    def shop_of(shop: Shop, work: Work, row: int) -> Shop:
        """The row's own shop of a batch. Warp passes a struct by value, so this changes a copy."""
        if wp.static(form.paired):
            shop.machine = entries_from(shop.machine, offset(work, row, ROUTE))
            shop.duration = times_from(shop.duration, offset(work, row, TIMES))
        return shop

    @step
    def source_of(work: Work, row: int) -> int:
        """The number of the row's chromosome."""
        if wp.static(form.paired):
            return int(offset(work, row, SOURCE))
        else:
            return row

    @step
    def machine_of(shop: Shop, option: int) -> int:
        machine = entry(shop.machine, option)
        if wp.static(form.paired):
            if time_entry(shop.duration, option) == Time(0):
                machine = shop.real_machines + entry(shop.job, option)
        return machine

    @step
    def get(near: Times, word: int) -> Time:
        return access(near, word, Time(0), False)

    @step
    def put(near: Times, word: int, value: Time) -> None:
        access(near, word, value, True)

    @step
    def count(near: Times, word: int, by: int) -> int:
        """The word's value, before `by` is added to it."""
        value = get(near, word)
        put(near, word, value + Time(by))
        return int(value)

    @step
    def clear(near: Times, low: int, high: int) -> None:
        for word in range(low, high):
            put(near, word, Time(0))

    @step
    def rewind(shop: Shop, near: Times) -> None:
        for job in range(shop.jobs):
            put(near, job, Time(shop.first[job]))

    @step
    def complete(shop: Shop, near: Times) -> bool:
        wrong = int(0)
        for job in range(shop.jobs):
            wrong |= int(get(near, job)) ^ shop.first[job + 1]
        return wrong == 0

    @step
    def job_of(gene: Gene, most: int) -> int:
        """A gene that is no job counts as `most`."""
        if wp.static(form.gene.itemsize == 8):
            return int(wp.min(wp.uint64(gene), wp.uint64(most)))
        else:
            return int(wp.min(wp.uint32(gene), wp.uint32(most)))

    @step
    def read_operations(shop: Shop, genes: wp.array[Gene], near: Times, far: Times, at: int) -> bool:
        """Name the operation that each gene stands for, in the far words from `at` on; false if the row is wrong."""
        rewind(shop, near)
        for place in range(shop.size):
            job = job_of(genes[place], shop.jobs)
            if job == shop.jobs:
                return False
            far[at + place] = Time(count(near, job, 1))
        return complete(shop, near)

    @step
    def option_of(shop: Shop, choices: Choices, row: int, operation: int) -> int:
        if wp.static(flexible and form.linked):
            low = entry(shop.first_option, operation)
            return low + choice(choices, row, operation) % (entry(shop.first_option, operation + 1) - low)
        elif wp.static(flexible):
            chosen = entry(shop.first_option, operation) + choice(choices, row, operation)
            return wp.min(chosen, entry(shop.first_option, operation + 1) - 1)
        else:
            return operation

    @step
    def worker_of(shop: Shop, choices: Choices, row: int, operation: int, option: int) -> int:
        if wp.static(form.linked):
            crew, seat = shop.network.links.crew[operation], int(0)
            if wp.static(flexible):
                seat = choice(choices, row, operation) // (
                    shop.first_option[operation + 1] - shop.first_option[operation]
                )
            place = wp.min(shop.network.links.first_member[crew] + seat, shop.network.links.first_member[crew + 1] - 1)
            return wp.where(shop.duration[option] > Time(0), int(shop.network.links.member[place]), 0)
        else:
            return 0

    @step
    def radix_order(near: Times, counts: int, far: Times, size: int) -> None:
        """Fill the first `size` far words with the stable ascending order of the non-negative keys in the next.
        It needs as many again after those, and DIGITS near words from `counts` on."""
        largest = Time(0)
        for place in range(size):
            far[place] = Time(place)
            largest = wp.max(largest, far[size + place])
        shift = Time(0)
        while largest > Time(0):
            clear(near, counts, counts + DIGITS)
            for place in range(size):
                far[2 * size + place] = far[place]
                count(near, counts + (int(far[size + place] >> shift) & (DIGITS - 1)), 1)
            total = Time(0)
            for digit in range(counts, counts + DIGITS):
                members = get(near, digit)
                put(near, digit, total)
                total += members
            for place in range(size):
                member = far[2 * size + place]
                far[count(near, counts + (int(far[size + int(member)] >> shift) & (DIGITS - 1)), 1)] = member
            shift += Time(DIGIT_BITS)
            largest >>= Time(DIGIT_BITS)

    steps = entry, time_entry, get, put, count, clear, rewind, complete, job_of, read_operations, option_of, radix_order
    functions = {
        function.func.__name__: function
        for function in (*steps, worker_of, plus, minus, shop_of, source_of, machine_of)
    }
    results = {"Result": Result, "Results": wp.array[Result], "ResultRows": wp.array2d[Result]}
    never = _INFINITY[form.time.itemsize] if form.floating else 2 ** (8 * form.time.itemsize - 2)
    return SimpleNamespace(**vars(own), Gene=Gene, never=never, **results, **functions)
