"""Kernels that know nothing of the shop: random numbers, and picking among individuals."""

from typing import Any

import warp as wp

from jssp_kernels.cuda.calls import Form
from jssp_kernels.cuda.source.state import Costs, basics
from jssp_kernels.reference.randomness import BITS, FIRST_FACTOR, GAMMA, SECOND_FACTOR

_NUMBER = f"""
    unsigned long long word = key + (position + place / 2 + 1) * {GAMMA}ULL;
    word = (word ^ word >> 30) * {FIRST_FACTOR}ULL;
    word = (word ^ word >> 27) * {SECOND_FACTOR}ULL;
    word ^= word >> 31;
    return (place % 2 ? word & {2**BITS - 1} : word >> {64 - BITS}) * limit >> {BITS};
"""


def draws(form: Form) -> Any:
    """A row is one number, so a warp's writes lie side by side."""
    s = basics(form)
    Gene, Shop, Work = s.Gene, s.Shop, s.Work

    @wp.func_native(_NUMBER)
    def number(key: wp.int64, position: wp.int64, place: int, limit: wp.int64) -> wp.int64: ...

    def kernel(
        shop: Shop, work: Work, keys: Costs, position: wp.int64, limit: wp.int64, numbers: wp.array2d[Gene]
    ) -> None:
        for row in range(work.low + wp.tid(), work.high, work.threads):
            run, place = row // numbers.shape[1], row % numbers.shape[1]
            numbers[run, place] = Gene(number(keys[run], position, place, limit))

    return kernel


def unlike(form: Form) -> Any:
    s = basics(form)
    Shop, Work = s.Shop, s.Work

    def kernel(shop: Shop, work: Work, alike: wp.array3d[wp.bool], taken: wp.array2d[wp.bool]) -> None:
        for group in range(work.low + wp.tid(), work.high, work.threads):
            for member in range(taken.shape[1]):
                repeats = bool(False)
                for earlier in range(member):
                    if taken[group, earlier] and alike[group, member, earlier]:
                        repeats = True
                taken[group, member] = not repeats

    return kernel
