"""How the default solver spends its budget: from many distant elites and short searches to few and long ones.

Each group of numbers was fitted on the tuning set for its kind of shop; docs/benchmarks.md names those.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from jssp_kernels.cpu.threads import thread_count
from jssp_torch._batch.costs import is_classic
from jssp_torch.algorithms._context import Context

# A pair is a setting at the start of a round and at its end.
_LAST_ELITES, _MOST_ELITES, _STAGES_A_GENERATION = 4, 256, 8
# Searches differ in length, so a thread needs several if none is to wait for the last.
_SEARCHES_A_THREAD = 2
# The first elites grow with this power of the budget, and a search's patience from half its mean to one and a half.
_ELITES_POWER, _PATIENCE_FACTOR = 0.4, (0.5, 1.5)
_MOST_SECONDS, _MOST_WINDOW_STEPS = 1e6, 50_000

# Classic shops. A budget of this many moves on a shop of this many operations gets these elites and this mean patience.
_MOVES, _OPERATIONS, _ELITES, _PATIENCE, _PATIENCE_POWER = 4e6, 550, 30, 850, 0.3
_SMALLEST_SIZE, _PATIENCES_A_SEARCH, _APART, _SHARE = 0.4, 4, (0.65, 0), (0.5, 0.07)
# A guess at a move's seconds: this much, and as much again for so many operations. A faster machine gets more
# generations.
_MOVE_SECONDS, _MOVE_OPERATIONS = 0.7e-6, 231

# Constrained shops. One thread-second on this many operations gets these elites and this patience.
_CONSTRAINED_OPERATIONS, _CONSTRAINED_ELITES, _CONSTRAINED_PATIENCE, _CONSTRAINED_POWER = 200, 15, 45, 0.2
_CONSTRAINED_PATIENCES, _CONSTRAINED_APART, _CONSTRAINED_SHARE = 20, (0.5, 0), (0.3, 0.05)

# Shops with workers. A round has so many searches, and a thread places so many operations a second.
_STAFFED_SEARCHES, _PLACEMENTS, _STAFFED_PATIENCE = 400, 6e7, 50
_STAFFED_ELITES, _STAFFED_APART, _STAFFED_SHARE, _STAFFED_HEAT = (12, 2), (0.3, 0), (0.2, 0), (0.15, 0.07)

# Without a time limit to plan by, a first round has these generations, with these moves or else thread-seconds.
_ROUND_GENERATIONS, _ROUND_THREADS, _ROUND_MOVES, _ROUND_SECONDS = 30, 2, 6e6, 3
# Under a time limit each round ends this many times later than the last, and the first takes at least these seconds.
_ROUND_GROWTH, _SHORTEST_ROUND = 8, 3.0
# With no budget given, a classic shop of up to so many operations has rounds that end after these seconds.
_OPEN_ROUNDS = {50: (0.15, 0.6, 2.5), 120: (0.6, 2.5)}


class Moment(NamedTuple):
    """Where a run is. Each round turns from exploring to refining, so a long run has a good answer early too."""

    progress: float  # from 0 to 1 over the round
    seconds: float | None  # the round's length, under a time limit

    def between(self, ends: tuple[float, float]) -> float:
        return ends[0] + (ends[1] - ends[0]) * self.progress


class Stage(NamedTuple):
    """The settings of one turn of breeding, search and survival."""

    elites: int
    children: int
    steps: int  # the most that a tabu search takes
    patience: int  # the most that it takes without a gain
    share: float = 0  # of the jobs, which a child takes from the mate
    apart: float = 0  # the least distance between elites, as a share of the first elites' mean distance
    annealing: int = 0  # the steps of annealing before the tabu search
    heat: float = 0  # its first temperature, in mean durations


def round_ends(run: Context) -> list[float]:
    """In seconds, under a time limit."""
    assert run.seconds is not None
    if run.open_ended:
        harder = (1 if is_classic(run.shop, run.objective) else 2) * (1.5 if run.shop.flexible else 1)
        size = run.shop.num_operations * harder
        return [*next((ends for most, ends in _OPEN_ROUNDS.items() if size <= most), ()), run.seconds]
    ends = [run.seconds]
    while ends[0] >= _ROUND_GROWTH * _SHORTEST_ROUND:
        ends.insert(0, min(ends[0] / _ROUND_GROWTH, _MOST_SECONDS))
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


def _thread_seconds(moment: Moment) -> float:
    return _ROUND_SECONDS if moment.seconds is None else min(moment.seconds, _MOST_SECONDS) * _threads(moment)


def _elites(usual: float, budget: float, moment: Moment) -> int:
    """`usual` is their first number under a budget of 1."""
    return round(moment.between((min(max(usual * budget**_ELITES_POWER, _LAST_ELITES), _MOST_ELITES), _LAST_ELITES)))


def window_stage(run: Context, population: int | None, steps: int | None, moment: Moment) -> Stage:
    """For a classic shop that is searched by windows. `population` and `steps` are the user's, if given."""
    elites, most = population or max(_threads(moment), 2), steps or min(2 * run.shop.num_operations, _MOST_WINDOW_STEPS)
    return Stage(elites, elites, most, most)


def classic_stage(run: Context, population: int | None, steps: int | None, moment: Moment) -> Stage:
    operations = run.shop.num_operations
    move_seconds = _MOVE_SECONDS * (1 + operations / _MOVE_OPERATIONS) * (2 if run.shop.flexible else 1)
    budget = (_ROUND_MOVES if moment.seconds is None else _thread_seconds(moment) / move_seconds) / _MOVES
    size = max(operations / _OPERATIONS, _SMALLEST_SIZE)
    elites = population or _elites(_ELITES, budget / size, moment)
    children = population or max(elites // 2, _SEARCHES_A_THREAD * _threads(moment))
    patience = math.ceil(_PATIENCE * (budget * size) ** _PATIENCE_POWER * moment.between(_PATIENCE_FACTOR))
    most = steps or _PATIENCES_A_SEARCH * patience
    return Stage(elites, children, most, steps or patience, moment.between(_SHARE), moment.between(_APART))


def constrained_stage(run: Context, population: int | None, steps: int | None, moment: Moment, window: int) -> Stage:
    """For a constrained shop, of which `window` operations are searched at a time."""
    operations, threads, seconds = run.shop.num_operations, _threads(moment), _thread_seconds(moment)
    if window < operations:
        # One line of descent takes any budget. A search goes over the shop about once.
        most = steps or min(2 * (operations + window), _MOST_WINDOW_STEPS)
        return Stage(population or 1, population or threads, most, most)
    budget = seconds / max(operations / _CONSTRAINED_OPERATIONS, _SMALLEST_SIZE) ** 2 / (3 if run.shop.flexible else 1)
    elites = population or _elites(_CONSTRAINED_ELITES, budget, moment)
    children = population or max(elites // 2, 2 * _SEARCHES_A_THREAD * threads)
    usual = min(_CONSTRAINED_PATIENCE * seconds**_CONSTRAINED_POWER, 4 * operations)
    patience = steps or math.ceil(usual * moment.between(_PATIENCE_FACTOR))
    variety = moment.between(_CONSTRAINED_SHARE), moment.between(_CONSTRAINED_APART)
    return Stage(elites, children, steps or _CONSTRAINED_PATIENCES * patience, patience, *variety)


def staffed_stage(run: Context, population: int | None, steps: int | None, moment: Moment) -> Stage:
    """For a shop in which annealing chooses the workers."""
    length = math.ceil(_thread_seconds(moment) * _PLACEMENTS / run.shop.num_operations / _STAFFED_SEARCHES)
    sizes = population or round(moment.between(_STAFFED_ELITES)), population or _threads(moment)
    tabu = steps or _CONSTRAINED_PATIENCES * _STAFFED_PATIENCE, steps or _STAFFED_PATIENCE
    variety = moment.between(_STAFFED_SHARE), moment.between(_STAFFED_APART)
    return Stage(*sizes, *tabu, *variety, steps or length, moment.between(_STAFFED_HEAT))
