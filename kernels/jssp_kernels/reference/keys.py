"""The deterministic steps of a steady-state generation on priority keys."""

from __future__ import annotations

from typing import Any, NamedTuple

import torch
from torch import Tensor

from jssp_kernels.reference import decoders, operators
from jssp_kernels.reference.operators import n_point
from jssp_kernels.shop import ACTIVE, Outcome, Shop

# The columns of a child's draws, each in [0, 2**31): four tournament entrants, its lot, the place and size
# of a mutation, how many of its cuts it uses, and then those cuts.
LOT, PLACE, CHANGE, POINTS, CUTS = range(4, 9)


def breed(
    shop: Shop, keys: Tensor, cost: Tensor, draws: Tensor, crossed_below: Tensor, reach: int
) -> tuple[Tensor, Tensor]:
    """Children [runs, children, operations], and their first parents, which binary tournaments pick.

    A child whose lot is below its run's `crossed_below` [runs, 1] is an n-point cross, cut between jobs. Any other is
    its first parent with one key changed by up to `reach`.
    """
    (runs, population, size), device = keys.shape, keys.device
    run, entrants = torch.arange(runs, device=device)[:, None, None], draws[..., :LOT] * population >> 31
    one, other = entrants[..., ::2], entrants[..., 1::2]
    winners = torch.where(cost[run, other] < cost[run, one], other, one)
    first, second = keys[run, winners].unbind(2)
    cuts = shop.on(device).first[(draws[..., CUTS:] * (shop.jobs - 1) >> 31) + 1]
    unused = torch.arange(cuts.shape[-1], device=device) > draws[..., POINTS, None] * cuts.shape[-1] >> 31
    crossed = n_point(first, second, cuts.masked_fill(unused, size))
    change = (draws[..., CHANGE, None] * (2 * reach + 1) >> 31) - reach
    mutated = first.scatter_add(-1, draws[..., PLACE, None] * size >> 31, change.to(keys.dtype))
    return torch.where((draws[..., LOT] < crossed_below)[..., None], crossed, mutated), winners[..., 0]


def times(shop: Shop, starts: Tensor, halves: int) -> Tensor:
    """When so many halves of each operation would be done without downtime: its start, middle or end."""
    return starts + shop.on(starts.device).duration * halves // 2


def evaluate_with(decoders: Any, operators: Any, shop: Shop, keys: Tensor, halves: int) -> tuple[Outcome, Tensor]:
    """`evaluate`, from the decoders and operators of any back end."""
    outcome = decoders.decode(shop, operators.key_sequence(shop, keys.flatten(0, -2)), None, ACTIVE, True, False)
    written_back = operators.ranks(shop, times(shop, outcome.starts, halves))
    shaped = (None if part is None else part.unflatten(0, keys.shape[:-1]) for part in outcome)
    return Outcome(*shaped), written_back.view(keys.shape)  # type: ignore[arg-type]


def evaluate(shop: Shop, keys: Tensor, halves: int) -> tuple[Outcome, Tensor]:
    """The active schedules of keys [..., operations], and those written back as keys: the ranks of `times`."""
    return evaluate_with(decoders, operators, shop, keys, halves)


class Population(NamedTuple):
    """Tensors, or arrays inside a kernel."""

    keys: Any  # [runs, size, operations]
    cost: Any  # [runs, size]
    idle: Any  # [runs]: generations since the best cost fell
    bootstrapping: Any  # [runs]: generations of it left


def admit(population: Population, children: Tensor, child_cost: Tensor, niche: int, patience: int) -> None:
    """In place: in each run, children better than the mean replace the worst. A child stays out if `niche` others have
    its cost. After `patience` idle generations, if that is not 0, any children replace the best for as many."""
    keys, cost, idle, bootstrapping = population
    best, reverse = cost.amin(1, keepdim=True), (bootstrapping > 0)[:, None]
    welcome = reverse | ((child_cost - best).double() * cost.shape[1] < (cost - best).double().sum(1, keepdim=True))
    earlier = ((child_cost[..., None] == child_cost[:, None]) & welcome[:, None]).tril(-1).sum(2)
    welcome &= (child_cost[..., None] == cost[:, None]).sum(2) + earlier < niche
    # Every child is given a place, the welcome first. The others write back what is there.
    enters, order = welcome.sort(dim=1, descending=True, stable=True)
    leaving = torch.where(reverse, cost, -cost).argsort(dim=1, stable=True)[:, : order.shape[1]]
    cost.scatter_(1, leaving, torch.where(enters, child_cost.gather(1, order), cost.gather(1, leaving)))
    leaving, order = (places[..., None].expand_as(children) for places in (leaving, order))
    keys.scatter_(1, leaving, torch.where(enters[..., None], children.gather(1, order), keys.gather(1, leaving)))
    idle.add_(1).masked_fill_((cost.amin(1) < best[:, 0]) | reverse[:, 0], 0)
    bootstrapping.sub_(1).clamp_(min=0).masked_fill_(idle >= patience, patience)
