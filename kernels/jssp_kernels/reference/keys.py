"""The deterministic steps of a steady-state generation on priority keys."""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_kernels.reference.operators import n_point

# The columns of a child's draws, each in [0, 2**31): four tournament entrants, its lot, the place and size
# of a mutation, and then its cuts.
LOT, PLACE, CHANGE, CUTS = range(4, 8)


def breed(keys: Tensor, cost: Tensor, draws: Tensor, crossed_below: int, reach: int) -> tuple[Tensor, Tensor]:
    """Children and their first parents. Binary tournaments pick two parents; a child whose lot is below
    `crossed_below` is their n-point cross, any other the first with one key changed by up to `reach`."""
    size = keys.shape[1]
    entrants = draws[:, :LOT] * len(keys) >> 31
    one, other = entrants[:, ::2], entrants[:, 1::2]
    first, second = torch.where(cost[other] < cost[one], other, one).unbind(1)
    crossed = n_point(keys[first], keys[second], (draws[:, CUTS:] * (size - 1) >> 31) + 1)
    change = (draws[:, CHANGE, None] * (2 * reach + 1) >> 31) - reach
    mutated = keys[first].scatter_add(1, draws[:, PLACE, None] * size >> 31, change.to(keys.dtype))
    return torch.where(draws[:, LOT, None] < crossed_below, crossed, mutated), first


def admit(
    keys: Tensor, cost: Tensor, children: Tensor, child_cost: Tensor, niche: int, reverse: bool
) -> bool:
    """Children better than the mean replace the worst, in place; with `reverse`, any replace the best.

    A child stays out if `niche` others have its cost. Returns whether the best cost fell.
    """
    mean = (cost - cost.min()).double().mean()
    welcome = ((child_cost - cost.min()).double() < mean) | reverse
    earlier = ((child_cost[:, None] == child_cost) & welcome).tril(-1).sum(1)
    welcome &= (child_cost[:, None] == cost).sum(1) + earlier < niche
    best, newcomers = cost.min(), welcome.nonzero()[:, 0]
    leaving = (cost if reverse else -cost).argsort(stable=True)[: len(newcomers)]
    keys[leaving], cost[leaving] = children[newcomers], child_cost[newcomers]
    return bool(cost.min() < best)
