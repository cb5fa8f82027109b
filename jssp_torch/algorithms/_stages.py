"""How the default solver spends its budget: from many distant elites and short searches to few and long ones.

The numbers were fitted on the tuning set.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from jssp_kernels.cpu.threads import thread_count
from jssp_torch._batch.improve import is_large
from jssp_torch.algorithms._context import Context

# A budget of this many moves on a shop of this many operations gets these elites and this mean patience.
_MOVES, _OPERATIONS, _ELITES, _PATIENCE = 4e6, 550, 30, 850
_LAST_ELITES, _MOST_ELITES = 4, 256
_FIRST_APART, _FIRST_SHARE, _LAST_SHARE = 0.65, 0.5, 0.07
_PATIENCES_A_SEARCH, _SEARCHES_A_THREAD = 4, 4
# Without a time limit to plan by, a first round of generations is planned, with several stages in each.
_ROUND_MOVES, _ROUND_GENERATIONS, _STAGES_A_GENERATION, _ROUND_THREADS = 6e6, 30, 4, 2
# For a real shop: the elites of one thread-second on 200 operations, and the patience of one thread-second.
_REAL_ELITES, _REAL_PATIENCE, _REAL_APART, _REAL_SHARES = 15, 45, 0.5, (0.3, 0.05)
_REAL_ROUND_SECONDS = 3


class Stage(NamedTuple):
    """The settings of one turn of breeding, search and survival."""

    elites: int
    children: int
    steps: int  # the most that a tabu search takes
    patience: int  # the most that it takes without a gain
    share: float = 0  # of the jobs, which a child takes from the mate
    apart: float = 0  # the least distance between elites, as a share of the first elites' mean distance


def _stage(run: Context, population: int | None, steps: int | None, progress: float) -> Stage:
    operations = run.shop.num_operations
    threads = _ROUND_THREADS if run.seconds is None else thread_count()
    if is_large(run.shop):
        elites, most = population or max(threads, 2), steps or min(2 * operations, 50_000)
        return Stage(elites, elites, most, most)

    # A guess at the speed is enough: a faster machine just gets more generations.
    move_seconds = (0.7 + operations / 330) * (2 if run.shop.flexible else 1) * 1e-6
    budget = (_ROUND_MOVES if run.seconds is None else min(run.seconds, 1e6) * threads / move_seconds) / _MOVES
    size = max(operations / _OPERATIONS, 0.4)
    first = min(max(_ELITES * (budget / size) ** 0.4, _LAST_ELITES), _MOST_ELITES)
    elites = population or round(first + (_LAST_ELITES - first) * progress)
    # Searches differ in length, so a thread needs several if none is to wait long for the last.
    children = population or max(elites, _SEARCHES_A_THREAD * threads)
    patience = math.ceil(_PATIENCE * (budget * size) ** 0.3 * (0.5 + progress))
    share = _FIRST_SHARE + (_LAST_SHARE - _FIRST_SHARE) * progress
    most = steps or _PATIENCES_A_SEARCH * patience
    return Stage(elites, children, most, steps or patience, share, _FIRST_APART * (1 - progress))


def first_stage(run: Context, population: int | None, steps: int | None) -> Stage:
    """`population` and `steps` are the user's, if given."""
    return _stage(run, population, steps, 0)


def moments(run: Context, once: bool) -> list[float]:
    """The progress at each stage of the coming generation. It runs from 0 to 1 over a time limit. Otherwise it does
    so over rounds that double in length, so that a run is the beginning of every longer one."""
    if run.seconds is not None:
        return [min(run.clock() / run.seconds, 1)]
    count = 1 if once else _STAGES_A_GENERATION
    times = (run.generation + (number + 1) / count for number in range(count))
    return [math.log2(1 + now / _ROUND_GENERATIONS - 1e-9) % 1 for now in times]


def next_stages(run: Context, population: int | None, steps: int | None) -> list[Stage]:
    return [_stage(run, population, steps, now) for now in moments(run, bool(steps) or is_large(run.shop))]


def real_stage(run: Context, population: int | None, steps: int | None, progress: float, window: int) -> Stage:
    """For a real shop, of which `window` operations are searched at a time."""
    operations, threads = run.shop.num_operations, _ROUND_THREADS if run.seconds is None else thread_count()
    if window < operations:
        # One line of descent takes any budget. A search goes over the shop about once.
        most = steps or min(2 * (operations + window), 50_000)
        return Stage(population or 1, population or threads, most, most)
    seconds = _REAL_ROUND_SECONDS if run.seconds is None else min(run.seconds, 1e6) * threads
    budget = seconds * (200 / max(operations, 80)) ** 2 / (3 if run.shop.flexible else 1)
    first = min(max(_REAL_ELITES * budget**0.4, _LAST_ELITES), _MOST_ELITES)
    elites = population or round(first + (_LAST_ELITES - first) * progress)
    children = population or max(elites, 2 * _SEARCHES_A_THREAD * threads)
    patience = steps or math.ceil(min(_REAL_PATIENCE * seconds**0.2, 4 * operations) * (0.5 + progress))
    share = _REAL_SHARES[0] + (_REAL_SHARES[1] - _REAL_SHARES[0]) * progress
    return Stage(elites, children, steps or 20 * patience, patience, share, _REAL_APART * (1 - progress))
