"""The steps that are made of several operators, or that decode."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from jssp_kernels.reference.decoders import active
from jssp_kernels.reference.operators import ORDERS, jox, rearrange
from jssp_kernels.shop import Shop


class Lots(NamedTuple):
    """The draws of a GA's generation, each an int32 in [0, 2**31), with a leading dimension for groups.

    The first children are crossed, and the mutants are evenly spaced among all. A classic shop needs no `mix`,
    `moves` or `others`.
    """

    entrants: Tensor  # [groups, tournament size, children + crossed]
    keep: Tensor  # [groups, crossed, jobs]
    mix: Tensor | None  # [groups, crossed, operations]
    pairs: Tensor  # [groups, mutants, 2]
    moves: Tensor | None  # [groups, mutants, operations]
    others: Tensor | None
    kind: int  # of `rearrange`
    moves_up_to: int  # the highest of `moves` that changes a choice


def offspring(
    shop: Shop, genes: Tensor, choices: Tensor | None, cost: Tensor, lots: Lots
) -> tuple[Tensor, Tensor | None]:
    """A child for each of genes [groups, size, operations], by tournaments, JOX and one mutation."""
    (groups, size, length), crossed, mutants = genes.shape, lots.keep.shape[1], lots.pairs.shape[1]
    group = torch.arange(groups, device=genes.device)[:, None]
    entrants = lots.entrants.long() * size >> 31
    picks = entrants.gather(1, cost[group[..., None], entrants].argmin(1, keepdim=True))[:, 0]
    first, second = (group, picks[:, :size]), (group, picks[:, size:])
    children, keep = genes[first], lots.keep.flatten(0, 1) < 2**30
    mixed = jox(shop, children[:, :crossed].flatten(0, 1), genes[second].flatten(0, 1), keep)
    children[:, :crossed] = mixed.unflatten(0, (groups, crossed))

    rows = torch.arange(mutants, device=genes.device) * size // max(mutants, 1)
    pairs = place_pairs(lots.pairs.flatten(0, 1).long(), length)
    children[:, rows] = rearrange(shop, children[:, rows].flatten(0, 1), pairs, lots.kind).unflatten(
        0, (groups, mutants)
    )
    if choices is None or lots.mix is None or lots.moves is None or lots.others is None:
        return children, None
    chosen, counts = choices[first], shop.choice_counts(genes.device)
    chosen[:, :crossed] = torch.where(lots.mix < 2**30, chosen[:, :crossed], choices[second])
    change = (lots.moves <= lots.moves_up_to) * (1 + (lots.others * (counts - 1) >> 31))
    chosen[:, rows] = ((chosen[:, rows] + change) % counts).to(chosen.dtype)
    return children, chosen


def place_pairs(draws: Tensor, size: int) -> Tensor:
    """Two different places [rows, 2] among `size`, from as many draws."""
    origin = draws[:, 0] % size
    return torch.stack([origin, (origin + draws[:, 1] % max(size - 1, 1) + 1) % size], 1)


def best_orders(
    genes: Tensor, choices: Tensor | None, places: Tensor, cost_of: Callable[[Tensor, Tensor | None], Tensor]
) -> Tensor:
    """For each of places [rows, rounds, 3] in turn, keep the order of those genes that costs least."""
    chosen = None if choices is None else choices.repeat_interleave(len(ORDERS), 0)
    for trio in places.unbind(1):
        own, different = genes.gather(1, trio), (trio != trio.roll(1, 1)).all(1, keepdim=True)
        orders = [torch.where(different, torch.stack([own[:, i] for i in order], 1), own) for order in ORDERS]
        variants = torch.stack([genes.scatter(1, trio, order) for order in orders], 1)
        cost = cost_of(variants.flatten(0, 1), chosen).reshape(-1, len(ORDERS))
        genes = variants[torch.arange(len(genes), device=genes.device), cost.argmin(1)]
    return genes.clone()


def neighbour_search(shop: Shop, genes: Tensor, choices: Tensor | None, places: Tensor) -> Tensor:
    """By the active makespan of a classic shop. In a batch of shops, each row of the result has its own genes."""
    machine, duration = (table.repeat_interleave(len(ORDERS), 0) for table in shop.chosen(choices, genes))

    def cost_of(rows: Tensor, _: Tensor | None) -> Tensor:
        return (active(shop, rows.long().clamp(0, shop.jobs - 1), machine, duration) + duration).amax(1)

    return best_orders(genes, None, places, cost_of)
