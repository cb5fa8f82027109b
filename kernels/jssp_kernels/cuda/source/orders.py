"""Between chromosomes, positions, keys and ranks. A wrong row gives a wrong result, never a wild access."""

from typing import Any

import warp as wp

from jssp_kernels.cuda.calls import Form
from jssp_kernels.cuda.source.state import Choices, Starts, basics


def positions(form: Form) -> Any:
    s = basics(form)
    Gene, Shop, Work = s.Gene, s.Shop, s.Work

    def kernel(shop: Shop, work: Work, genes: wp.array2d[Gene], sound: wp.array[wp.bool], position: Starts) -> None:
        thread = wp.tid()
        near, far = work.near[thread], work.far[thread]
        for row in range(work.low + thread, work.high, work.threads):
            valid = s.read_operations(shop, genes[row], near, far, 0)
            sound[row] = valid
            for place in range(wp.min(position.shape[0], 1) * shop.size):
                position[row, wp.where(valid, int(far[place]), place)] = wp.int64(place)

    return kernel


def _sorter(form: Form, waiting: bool, ranked: bool) -> Any:
    """Its genes are what it writes. With `waiting`, an operation waits for its job's earlier ones."""
    s = basics(form)
    Gene, Time, Shop, Work = s.Gene, s.Time, s.Shop, s.Work
    Key = wp.int32 if waiting else wp.int64

    def kernel(shop: Shop, work: Work, keys: wp.array2d[Key], result: wp.array2d[Gene]) -> None:
        thread = wp.tid()
        near, far = work.near[thread], work.far[thread]
        for row in range(work.low + thread, work.high, work.threads):
            own, least = keys[row], Time(0)
            if wp.static(waiting):
                for operation in range(shop.size):
                    least = wp.min(least, Time(own[operation]))
            for operation in range(shop.size):
                key = Time(own[operation]) - least
                if wp.static(waiting):
                    if operation > shop.first[shop.job[operation]]:
                        key = wp.max(key, far[shop.size + operation - 1])
                far[shop.size + operation] = key
            s.radix_order(near, 0, far, shop.size)
            for place in range(shop.size):
                if wp.static(ranked):
                    result[row, int(far[place])] = Gene(place)
                else:
                    result[row, place] = Gene(shop.job[int(far[place])])

    return kernel


def sequence(form: Form) -> Any:
    return _sorter(form, False, False)


def key_sequence(form: Form) -> Any:
    return _sorter(form, True, False)


def ranks(form: Form) -> Any:
    return _sorter(form, False, True)


def least_loaded(form: Form) -> Any:
    s = basics(form)
    Gene, Shop, Work = s.Gene, s.Shop, s.Work

    def kernel(shop: Shop, work: Work, genes: wp.array2d[Gene], choices: Choices) -> None:
        thread = wp.tid()
        near, far = work.near[thread], work.far[thread]
        for row in range(work.low + thread, work.high, work.threads):
            s.clear(near, shop.jobs, shop.jobs + shop.machines)
            for place in range(wp.where(s.read_operations(shop, genes[row], near, far, 0), shop.size, 0)):
                operation = int(far[place])
                best = int(shop.first_option[operation])
                least = s.get(near, shop.jobs + shop.machine[best]) + shop.duration[best]
                for option in range(best + 1, shop.first_option[operation + 1]):
                    load = s.get(near, shop.jobs + shop.machine[option]) + shop.duration[option]
                    best = wp.where(load < least, option, best)
                    least = wp.min(load, least)
                s.put(near, shop.jobs + shop.machine[best], least)
                choices[row, operation] = wp.int16(best - shop.first_option[operation])

    return kernel


def machine_ranks(form: Form) -> Any:
    s = basics(form)
    Gene, Shop, Work = s.Gene, s.Shop, s.Work

    def kernel(shops: Shop, work: Work, genes: wp.array2d[Gene], choices: Choices, rank: Starts) -> None:
        thread = wp.tid()
        near, far = work.near[thread], work.far[thread]
        for row in range(work.low + thread, work.high, work.threads):
            shop, own = s.shop_of(shops, work, row), genes[s.source_of(work, row)]
            s.clear(near, shop.jobs, shop.jobs + shop.machines)
            for place in range(wp.where(s.read_operations(shop, own, near, far, 0), shop.size, 0)):
                operation = int(far[place])
                machine = s.machine_of(shop, s.option_of(shop, choices, row, operation))
                rank[row, operation] = wp.int64(s.count(near, shop.jobs + machine, 1))

    return kernel
