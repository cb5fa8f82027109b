"""The semi-active decoder. It reads its genes in whole 32-byte sectors, and checks them as it goes."""

from typing import Any

import warp as wp

from jssp_kernels.cuda.calls import Form
from jssp_kernels.cuda.source.state import Choices, Starts, step
from jssp_kernels.cuda.source.timing import timing

_SECTOR = """
    assert(place + {count} <= genes.shape[0]);
    wp::vec_t<{count}, wp::int{bits}> sector;
#ifdef __CUDA_ARCH__
    union {{ unsigned words[8]; wp::int{bits} genes[{count}]; }} raw;
    for (int half = 0; half < 2; ++half)
        asm("ld.global.nc.v4.u32 {{%0, %1, %2, %3}}, [%4];"
            : "=r"(raw.words[4 * half]), "=r"(raw.words[4 * half + 1]), "=r"(raw.words[4 * half + 2]),
              "=r"(raw.words[4 * half + 3]) : "l"((char*)(genes.data + place) + 16 * half));
    for (int gene = 0; gene < {count}; ++gene) sector[gene] = raw.genes[gene];
#else
    assert((size_t)(genes.data + place) % 32 == 0);
    for (int gene = 0; gene < {count}; ++gene) sector[gene] = genes.data[place + gene];
#endif
    return sector;
"""
_START = """
    assert(row < starts.shape[0] && operation >= 0 && operation < starts.shape[1]);
    (starts.data + (size_t)row * starts.shape[1])[(unsigned)operation] = start;
"""


def semi_active(form: Form) -> Any:
    s, width = timing(form), 32 // form.gene.itemsize
    Gene, Time, Times, Shop, Work = s.Gene, s.Time, s.Times, s.Shop, s.Work
    Result, Results, ResultRows = s.Result, s.Results, s.ResultRows
    Sector, constrained, cap = wp.types.vector(width, Gene), form.constrained, 2 ** (8 * form.time.itemsize - 2)

    @wp.func_native(_SECTOR.format(count=width, bits=8 * form.gene.itemsize))
    def sector_at(genes: wp.array[Gene], place: int) -> Sector: ...

    @wp.func_native("return (-(size_t)genes.data & 31) / sizeof(*genes.data);")
    def first_sector(genes: wp.array[Gene]) -> int: ...

    @wp.func_native(_START)
    def note_start(starts: ResultRows, row: int, operation: int, start: Time) -> None: ...

    @step
    def place_gene(shop: Shop, near: Times, gene: Gene, choices: Choices, starts: ResultRows, row: int) -> None:
        job = s.job_of(gene, shop.jobs)
        operation = int(wp.min(wp.uint32(s.count(near, job, 1)), wp.uint32(shop.size - 1)))
        option = s.option_of(shop, choices, row, operation)
        worker = s.worker_of(shop, choices, row, operation, option)
        start, end = s.appended(shop, near, job, operation, option, worker)
        if wp.static(constrained):
            # A wrong row's times must not overflow, since calendars are looked up by them.
            end = wp.min(end, Time(cap))
        s.enter(shop, near, job, operation, option, worker, end)
        if wp.static(form.starts):
            note_start(starts, row, operation, start)

    def kernel(
        shops: Shop,
        work: Work,
        genes: wp.array2d[Gene],
        choices: Choices,
        makespan: Results,
        starts: ResultRows,
        job_ends: Starts,
    ) -> None:
        thread = wp.tid()
        near = work.near[thread]
        for row in range(work.low + thread, work.high, work.threads):
            shop = s.shop_of(shops, work, row)
            s.rewind(shop, near)
            s.empty_shop(shop, shop.network, near)
            own = genes[s.source_of(work, row)]
            high = int(0)
            # Under constraints, reading a gene is a small part of placing it, and unrolling would only slow the
            # compiler.
            if wp.static(not constrained):
                low = wp.min(first_sector(own), shop.size)
                high = shop.size - (shop.size - low) % width
                for place in range(low):
                    place_gene(shop, near, own[place], choices, starts, row)
                for place in range(low, high, width):
                    sector = sector_at(own, place)
                    for lane in range(width):
                        place_gene(shop, near, sector[lane], choices, starts, row)
            for place in range(high, shop.size):
                place_gene(shop, near, own[place], choices, starts, row)
            makespan[row] = Result(wp.where(s.complete(shop, near), s.latest(shop, near), Time(-1)))
            s.save_job_ends(shop, near, job_ends, row)

    return kernel
