"""The functions of `reference.keys`, fused: with 50 children a generation, torch's calls would dominate."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.arrays import empty_genes
from jssp_kernels.cpu.breed import operators
from jssp_kernels.cpu.breed.genes import key_sequence, ranks
from jssp_kernels.cpu.decode import decoders
from jssp_kernels.cpu.decode.active import active
from jssp_kernels.cpu.jit import index, kernel, step
from jssp_kernels.cpu.rows import copy, fill
from jssp_kernels.cpu.threads import over_rows
from jssp_kernels.reference.keys import CHANGE, CUTS, LOT, PLACE, POINTS, times
from jssp_kernels.rules import Array
from jssp_kernels.shop import ACTIVE, Outcome, Shop
from jssp_kernels.tables import Batch


@step
def _winner(cost: Array, one: int, other: int) -> int:
    one, other = one * len(cost) >> 31, other * len(cost) >> 31
    return other if cost[other] < cost[one] else one


@kernel
def _breed(
    origin: Array, keys: Array, cost: Array, draws: Array, rates: tuple[int, int], children: Array, firsts: Array
) -> None:
    size, (crossed_below, reach) = keys.shape[1], rates
    changes = np.empty(size + 1, np.uint8)
    for row in range(len(draws)):
        own, child = draws[row], children[row]
        firsts[row] = _winner(cost, own[0], own[1])
        first, second = keys[firsts[row]], keys[_winner(cost, own[2], own[3])]
        if own[LOT] >= crossed_below:
            copy(first, child)
            child[own[PLACE] * size >> 31] += (own[CHANGE] * (2 * reach + 1) >> 31) - reach
            continue
        fill(changes, 0)
        for column in range(CUTS, CUTS + 1 + (own[POINTS] * (len(own) - CUTS) >> 31)):
            changes[origin[(own[column] * (len(origin) - 2) >> 31) + 1]] ^= 1
        from_second = 0
        for place in range(size):
            from_second ^= changes[place]
            child[place] = second[place] if from_second else first[place]


@step
def _extremes(cost: Array, sign: int, found: Array) -> None:
    """Fill `found` with the indices of the least `sign * cost`, in stable order."""
    count = 0
    for member in range(len(cost)):
        if count < len(found) or sign * cost[member] < sign * cost[index(found[count - 1])]:
            count = min(count + 1, len(found))
            place = count - 1
            while place and sign * cost[member] < sign * cost[index(found[place - 1])]:
                found[place] = found[place - 1]
                place -= 1
            found[place] = member


@kernel
def _admit(keys: Array, cost: Array, children: Array, child_cost: Array, niche: int, reverse: bool) -> bool:
    best, excess, count = cost.min(), 0.0, 0
    for member in range(len(cost)):
        excess += cost[member] - best
    newcomers, leaving = np.empty(len(children), np.int64), np.empty(len(children), np.int64)
    for child in range(len(children)):
        value, alike = child_cost[child], 0
        if reverse or value - best < excess / len(cost):
            for member in range(len(cost)):
                alike += cost[member] == value
            for earlier in range(child):
                alike += child_cost[earlier] == value
            newcomers[count] = child
            count += alike < niche
    if count:
        _extremes(cost, 1 if reverse else -1, leaving[:count])
    for number in range(count):
        copy(children[newcomers[number]], keys[leaving[number]])
        cost[leaving[number]] = child_cost[newcomers[number]]
    return bool(cost.min() < best)


def breed(
    shop: Shop, keys: Tensor, cost: Tensor, draws: Tensor, crossed_below: int, reach: int
) -> tuple[Tensor, Tensor]:
    old, lots = keys.numpy(), draws.numpy()
    children, firsts = np.empty((len(lots), old.shape[1]), old.dtype), np.empty(len(lots), np.int64)
    _breed(shop.tables.first, old, cost.numpy(), lots, (crossed_below, reach), children, firsts)
    return torch.from_numpy(children), torch.from_numpy(firsts)


def evaluate(shop: Shop, keys: Tensor, halves: int) -> tuple[Outcome, Tensor]:
    if shop.rules is not None:
        outcome = decoders.decode(shop, operators.key_sequence(shop, keys), None, ACTIVE, True, False)
        return outcome, operators.ranks(shop, times(shop, outcome, halves))
    given = keys.numpy()
    genes, makespan = empty_genes(shop, keys), np.empty(len(given), np.int64)
    starts, rank = np.empty(given.shape, np.int64), np.empty(given.shape, np.int32)
    batch = Batch(genes, None, makespan, starts)

    def work(low: int, high: int) -> None:
        key_sequence(shop.tables.first, shop.tables.job, given, False, genes, low, high)
        active(shop.tables, False, batch, low, high)
        ranks(starts[low:high] + shop.tables.duration.astype(np.int64) * halves // 2, rank[low:high], 0, high - low)

    over_rows(work, len(given), shop.operations * (12 + shop.jobs // 16))
    return Outcome(torch.from_numpy(makespan), torch.from_numpy(starts)), torch.from_numpy(rank)


def admit(keys: Tensor, cost: Tensor, children: Tensor, child_cost: Tensor, niche: int, reverse: bool) -> bool:
    return bool(_admit(keys.numpy(), cost.numpy(), children.numpy(), child_cost.numpy(), niche, reverse))
