"""How the default solver spends its budget: from many distant elites and short searches to few and long ones.

The numbers were fitted on the tuning set.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from jssp_kernels.cpu.threads import thread_count
from jssp_torch._batch.costs import is_classic
from jssp_torch.algorithms._context import Context

# A budget of this many moves on a shop of this many operations gets these elites and this mean patience.
_MOVES, _OPERATIONS, _ELITES, _PATIENCE = 4e6, 550, 30, 850
_LAST_ELITES, _MOST_ELITES = 4, 256
_FIRST_APART, _FIRST_SHARE, _LAST_SHARE = 0.65, 0.5, 0.07
_PATIENCES_A_SEARCH, _SEARCHES_A_THREAD, _STAGES_A_GENERATION = 4, 2, 8
# Without a time limit to plan by, a first round of generations is planned.
_ROUND_MOVES, _ROUND_GENERATIONS, _ROUND_THREADS = 6e6, 30, 2
# Under a time limit each round ends this many times later than the last, and the first takes at least these seconds.
_ROUND_GROWTH, _SHORTEST_ROUND = 8, 3.0
# With no budget given, a classic shop of up to so many operations has rounds that end after these seconds.
_OPEN_ROUNDS = {50: (0.15, 0.6, 2.5), 120: (0.6, 2.5)}
# For a real shop: the elites of one thread-second on 200 operations, and the patience of one thread-second.
_REAL_ELITES, _REAL_PATIENCE, _REAL_APART, _REAL_SHARES = 15, 45, 0.5, (0.3, 0.05)
_REAL_ROUND_SECONDS = 3


class Moment(NamedTuple):
    """Where a run is. Each round turns from exploring to refining, so a long run has a good answer early too."""

    progress: float  # from 0 to 1 over the round
    seconds: float | None  # the round's length, under a time limit


class Stage(NamedTuple):
    """The settings of one turn of breeding, search and survival."""

    elites: int
    children: int
    steps: int  # the most that a tabu search takes
    patience: int  # the most that it takes without a gain
    share: float = 0  # of the jobs, which a child takes from the mate
    apart: float = 0  # the least distance between elites, as a share of the first elites' mean distance


def round_ends(run: Context) -> list[float]:
    """In seconds, under a time limit."""
    assert run.seconds is not None
    if run.open_ended:
        harder = (1 if is_classic(run.shop, run.objective) else 2) * (1.5 if run.shop.flexible else 1)
        size = run.shop.num_operations * harder
        return [*next((ends for most, ends in _OPEN_ROUNDS.items() if size <= most), ()), run.seconds]
    ends = [run.seconds]
    while ends[0] >= _ROUND_GROWTH * _SHORTEST_ROUND:
        ends.insert(0, min(ends[0] / _ROUND_GROWTH, 1e6))
    return ends


def settled(run: Context) -> bool:
    """Whether a run with no budget has ended a round, thrice as long as all before it, that gained nothing."""
    now = run.clock()
    return run.open_ended and any(run.gained_at <= begin < end <= now for begin, end in pairwise(round_ends(run)))


def first_moment(run: Context) -> Moment:
    return Moment(0, None if run.seconds is None else round_ends(run)[0])


def moments(run: Context, once: bool) -> Iterator[Moment]:
    """Of each stage of the coming generation. Without a time limit, rounds double in length, so that a run is the
    beginning of every longer one."""
    count = 1 if once else _STAGES_A_GENERATION
    for number in range(count):
        if run.seconds is None:
            generations = run.generation + (number + 1) / count
            yield Moment(math.log2(1 + generations / _ROUND_GENERATIONS - 1e-9) % 1, None)
        else:
            now, rounds = run.clock(), list(pairwise([0.0, *round_ends(run)]))
            begin, end = next((own for own in rounds if now < own[1]), rounds[-1])
            yield Moment(min((now - begin) / (end - begin), 1), end - begin)


def _threads(moment: Moment) -> int:
    """Those that are planned for."""
    return _ROUND_THREADS if moment.seconds is None else thread_count()


def window_stage(run: Context, population: int | None, steps: int | None, moment: Moment) -> Stage:
    """For a classic shop that is searched by windows. `population` and `steps` are the user's, if given."""
    elites, most = population or max(_threads(moment), 2), steps or min(2 * run.shop.num_operations, 50_000)
    return Stage(elites, elites, most, most)


def classic_stage(run: Context, population: int | None, steps: int | None, moment: Moment) -> Stage:
    operations, threads, (progress, seconds) = run.shop.num_operations, _threads(moment), moment
    # A guess at the speed is enough: a faster machine just gets more generations.
    move_seconds = (0.7 + operations / 330) * (2 if run.shop.flexible else 1) * 1e-6
    budget = (_ROUND_MOVES if seconds is None else min(seconds, 1e6) * threads / move_seconds) / _MOVES
    size = max(operations / _OPERATIONS, 0.4)
    first = min(max(_ELITES * (budget / size) ** 0.4, _LAST_ELITES), _MOST_ELITES)
    elites = population or round(first + (_LAST_ELITES - first) * progress)
    # Searches differ in length, so a thread needs several if none is to wait for the last.
    children = population or max(elites // 2, _SEARCHES_A_THREAD * threads)
    patience = math.ceil(_PATIENCE * (budget * size) ** 0.3 * (0.5 + progress))
    share = _FIRST_SHARE + (_LAST_SHARE - _FIRST_SHARE) * progress
    most = steps or _PATIENCES_A_SEARCH * patience
    return Stage(elites, children, most, steps or patience, share, _FIRST_APART * (1 - progress))


def constrained_stage(run: Context, population: int | None, steps: int | None, moment: Moment, window: int) -> Stage:
    """For a real shop, of which `window` operations are searched at a time."""
    operations, threads, progress = run.shop.num_operations, _threads(moment), moment.progress
    if window < operations:
        # One line of descent takes any budget. A search goes over the shop about once.
        most = steps or min(2 * (operations + window), 50_000)
        return Stage(population or 1, population or threads, most, most)
    seconds = _REAL_ROUND_SECONDS if moment.seconds is None else min(moment.seconds, 1e6) * threads
    budget = seconds * (200 / max(operations, 80)) ** 2 / (3 if run.shop.flexible else 1)
    first = min(max(_REAL_ELITES * budget**0.4, _LAST_ELITES), _MOST_ELITES)
    elites = population or round(first + (_LAST_ELITES - first) * progress)
    children = population or max(elites // 2, 2 * _SEARCHES_A_THREAD * threads)
    patience = steps or math.ceil(min(_REAL_PATIENCE * seconds**0.2, 4 * operations) * (0.5 + progress))
    share = _REAL_SHARES[0] + (_REAL_SHARES[1] - _REAL_SHARES[0]) * progress
    return Stage(elites, children, steps or 20 * patience, patience, share, _REAL_APART * (1 - progress))
