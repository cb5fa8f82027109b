"""One machine's turn in cooperative coevolution, on preference lists."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.reference import costs
from jssp_kernels.reference.decoders import dispatch
from jssp_kernels.shop import GIFFLER_THOMPSON, Shop
from jssp_kernels.tables import Array

BEST, RANDOM, POSITION = range(3)
# The columns of an individual's draws, each in [0, 2**31): its mate, two cuts, two places to swap, and then a random
# partner on each machine for each of its two children.
MATE, CUT, SWAP, PARTNERS = 0, 1, 3, 5


class Turn(NamedTuple):
    """What one machine's individuals do in each run, one after another. Tensors, or arrays inside a kernel."""

    machine: int
    places: Any  # [runs, n]: the individuals, in order
    draws: Any  # [runs, n, columns]
    best: Any  # [runs, machines]: the best partners
    kinds: int  # of partner, a bit for each
    breeds: bool  # else each individual is only evaluated
    in_turn: bool  # whether a mate may be one who has had their turn; else mates are as they were before it
    write_back: bool
    ties_replace: bool


def _children(own: list[int], mates: Array, mate_cost: Array, draws: list[int]) -> list[list[int]]:
    """One by LOX with a mate from the roulette, and that one after a swap."""
    size, wheel = len(own), np.cumsum((mate_cost.max() - mate_cost + 1).astype(float))
    mate = mates[np.searchsorted(wheel[:-1], draws[MATE] / 2**31 * wheel[-1], "right")].tolist()
    low, high = sorted(draw * size >> 31 for draw in draws[CUT : CUT + 2])
    rest = [job for job in mate if job not in own[low : high + 1]]
    crossed = rest[:low] + own[low : high + 1] + rest[low:]
    one = draws[SWAP] * size >> 31
    other, swapped = (one + 1 + (draws[SWAP + 1] * (size - 1) >> 31)) % size, crossed.copy()
    swapped[one], swapped[other] = crossed[other], crossed[one]
    return [crossed, swapped]


def _decoded(shop: Shop, ranking: costs.Ranking, team: Array) -> tuple[int, Tensor]:
    priority = torch.from_numpy(team.argsort(1)[shop.home, shop.tables.job])
    outcome = dispatch(shop, priority[None], None, GIFFLER_THOMPSON)
    assert outcome.starts is not None
    return int(
        costs.rank(shop, ranking, outcome.makespan, lambda: costs.job_ends_of(shop, outcome, None))
    ), outcome.starts


def _sequence(shop: Shop, starts: Tensor, on_machine: Array) -> Array:
    """The jobs by their first start on a machine, and those that never come last."""
    times = np.full(shop.jobs, 2**63 - 1)
    np.minimum.at(times, shop.tables.job[on_machine], starts[0].numpy()[on_machine])
    return times.argsort(kind="stable")


def _one_run(shop: Shop, ranking: costs.Ranking, lists: Array, cost: Array, turn: Turn, run: int) -> tuple[int, Tensor]:
    """In place."""
    (machines, population), machine, best, seen = cost.shape, turn.machine, turn.best[run].cpu().numpy(), []
    mates = [part[machine] if turn.in_turn else part[machine].copy() for part in (lists, cost)]
    kinds = [kind for kind in (BEST, RANDOM, POSITION) if turn.kinds >> kind & 1]
    for place, draws in zip(turn.places[run].tolist(), turn.draws[run].tolist(), strict=True):
        own, drawn = lists[machine, place].tolist(), np.reshape(draws[PARTNERS:], (2, machines)) * population >> 31
        candidates = _children(own, mates[0], mates[1], draws) if turn.breeds else [own]
        for candidate, random in zip(candidates, drawn, strict=False):
            teams = [lists[np.arange(machines), (best, random, place)[kind]] for kind in kinds]
            for team in teams:
                team[machine] = candidate
            seen.append(min((_decoded(shop, ranking, team) for team in teams), key=lambda found: found[0]))
            value, starts = seen[-1]
            if not turn.breeds or value < cost[machine, place] + turn.ties_replace:
                cost[machine, place] = value
                lists[machine, place] = _sequence(shop, starts, shop.home == machine) if turn.write_back else candidate
    return min(seen, key=lambda found: found[0])


def take_turn(shop: Shop, lists: Tensor, cost: Tensor, ranking: costs.Ranking, turn: Turn) -> tuple[Tensor, ...]:
    """From every machine's lists [runs, machines, population, jobs] and their costs, gives both after the turn, and
    the cost [runs] and starts [runs, operations] of the first best schedule that each run saw."""
    new_lists, new_cost = lists.to("cpu", copy=True), cost.to("cpu", copy=True)
    runs = enumerate(zip(new_lists.numpy(), new_cost.numpy(), strict=True))
    least, starts = zip(*(_one_run(shop, ranking, *own, turn, run) for run, own in runs), strict=True)
    return tuple(part.to(lists.device) for part in (new_lists, new_cost, torch.tensor(least), torch.cat(starts)))
