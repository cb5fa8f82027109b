"""What time is worth on each machine of a shop with alternatives.

Give each machine m a price p[m]. No schedule is shorter than

    sum over operations of min over its machines of p[m] × duration[m], divided by the sum of the prices.

The prices that make this bound highest are the dual values of the linear programme that spreads the work evenly. An
option that costs more than its operation's cheapest wastes time that is scarce.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from jssp_kernels.tables import Array

# Integer prices keep the bound exact.
MOST_PRICE = 2**16
_ROUNDS, _MOST_WORK = 200, 1e6


def machine_prices(first_option: Array, machine: Array, duration: Array) -> Array:
    """[machines], by raising the price of whatever is overloaded when operations lean to their cheapest options."""
    begins, counts, work = first_option[:-1].astype(np.intp), np.diff(first_option), duration.astype(float)
    price = best = np.ones(int(machine.max()) + 1)
    highest, rounds = -1.0, int(min(_ROUNDS, max(_MOST_WORK / len(work), 8)))
    for turn in range(rounds):
        cost = price[machine] * work
        least = np.minimum.reduceat(cost, begins)
        if (bound := least.sum() / price.sum()) > highest:
            highest, best = bound, price
        softness = 0.1 * 0.02 ** (turn / rounds)
        share = np.exp(np.maximum((1 - (cost + 1e-9) / np.repeat(least + 1e-9, counts)) / softness, -30))
        load = np.bincount(machine, work * share / np.repeat(np.add.reduceat(share, begins), counts), len(price))
        level = max(float(load @ price / price.sum()), 1e-9)
        price = price * np.exp(3 * softness * np.clip(load / level - 1, -1, 1))
        price = price / price.max()
    prices: Array = np.rint(best * MOST_PRICE).astype(np.int64)
    return prices


def load_bound(first_option: Array, machine: Array, duration: Array, prices: Array) -> int:
    """In Python's integers, since priced work may not fit 64 bits."""
    work = prices[machine].astype(object) * duration.astype(object)
    return int(-(-np.minimum.reduceat(work, first_option[:-1].astype(np.intp)).sum() // int(prices.sum())))


def load_prices(first_option: Array, machine: Array, duration: Array) -> tuple[Array, int]:
    """Each option's price, and the bound. A shop's lower bound and its search both ask, so the answer is kept. Machines
    are numbered by their first work, since the two number them differently."""
    _, first, number = np.unique(
        np.where(duration > 0, machine.astype(np.int64), -1), return_index=True, return_inverse=True
    )
    own = np.argsort(np.argsort(first))[number]
    prices, bound = _priced(*(column.astype(np.int64).tobytes() for column in (first_option, own, duration)))
    return prices[own], bound


@lru_cache(2)
def _priced(*columns: bytes) -> tuple[Array, int]:
    first_option, machine, duration = (np.frombuffer(column, np.int64) for column in columns)
    return (prices := machine_prices(first_option, machine, duration)), load_bound(
        first_option, machine, duration, prices
    )
