"""The functions of `reference.keys`, fused: with 50 children a generation, torch's calls would dominate."""

from __future__ import annotations

from functools import partial

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.arrays import array
from jssp_kernels.cpu.breed import operators
from jssp_kernels.cpu.breed.genes import key_sequence
from jssp_kernels.cpu.decode import decoders
from jssp_kernels.cpu.decode.active import active
from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.rows import DIGITS, copy, fill, first_places, radix_order
from jssp_kernels.cpu.simd import copy_memory, splat, store
from jssp_kernels.cpu.threads import over_rows
from jssp_kernels.reference.keys import CHANGE, CUTS, LOT, PLACE, POINTS, Population, evaluate_with
from jssp_kernels.shop import Outcome, Shop
from jssp_kernels.tables import LANES, Array, Batch


@step
def _winner(cost: Array, one: int, other: int) -> int:
    one, other = one * len(cost) >> 31, other * len(cost) >> 31
    return other if cost[other] < cost[one] else one


@step
def _cross(origin: Array, first: Array, second: Array, draws: Array, changes: Array, child: Array) -> None:
    fill(changes, 0)
    for column in range(CUTS, CUTS + 1 + (draws[POINTS] * (len(draws) - CUTS) >> 31)):
        changes[index((draws[column] * (len(origin) - 2) >> 31) + 1)] ^= 1
    copy_memory(first, child)
    from_second = 0
    for job in range(len(origin) - 1):
        from_second ^= changes[job]
        if from_second:
            copy_memory(second[origin[job] : origin[job + 1]], child[origin[job] : origin[job + 1]])


@kernel
def _breed(
    origin: Array,
    given: tuple[Array, Array, Array, Array],
    reach: int,
    children: Array,
    firsts: Array,
    low: int,
    high: int,
) -> None:
    keys, cost, draws, crossed_below = given
    size, changes = keys.shape[2], np.empty(len(origin), np.uint8)
    for run in range(low, high):
        for row in range(draws.shape[1]):
            own, child = draws[run, row], children[run, row]
            firsts[run, row] = _winner(cost[run], own[0], own[1])
            first, second = keys[run, firsts[run, row]], keys[run, _winner(cost[run], own[2], own[3])]
            if own[LOT] < crossed_below[run, 0]:
                _cross(origin, first, second, own, changes, child)
            else:
                copy(first, child)
                child[own[PLACE] * size >> 31] += (own[CHANGE] * (2 * reach + 1) >> 31) - reach


@step
def _extremes(cost: Array, sign: int, found: Array) -> None:
    """Fill `found` with the indices of the least `sign * cost`, in stable order."""
    count, limit = 0, signed(2**63 - 1)
    for member in range(len(cost)):
        value = sign * cost[index(member)]
        if value < limit:
            count = min(count + 1, len(found))
            place = count - 1
            while place and value < sign * cost[index(found[index(place - 1)])]:
                found[index(place)] = found[index(place - 1)]
                place -= 1
            found[index(place)] = member
            limit = sign * cost[index(found[count - 1])] if count == len(found) else limit


@step
def _welcome(cost: Array, child_cost: Array, niche: int, reverse: bool, newcomers: Array) -> tuple[int, int]:
    """List the children that enter; returns their number, and the best cost before they do."""
    best, high, low, count = cost[0], 0, 0, 0
    for member in range(index(len(cost))):
        best = min(best, cost[member])
    # Integers are summed in vectors, and in halves they cannot overflow.
    for member in range(index(len(cost))):
        high, low = high + (cost[member] - best >> 32), low + (cost[member] - best & 0xFFFFFFFF)
    for child in range(len(child_cost)):
        value, alike = child_cost[child], 0
        if reverse or float(value - best) * len(cost) < high * 2.0**32 + low:
            for member in range(index(len(cost))):
                alike += cost[member] == value
            for earlier in range(index(child)):
                alike += child_cost[earlier] == value
            newcomers[count] = child
            count += alike < niche
    return count, best


@kernel
def _admit(
    population: Population, children: Array, child_cost: Array, limits: tuple[int, int], low: int, high: int
) -> None:
    (keys, cost, idle, bootstrapping), (niche, patience) = population, limits
    newcomers, leaving = np.empty(children.shape[1], np.int64), np.empty(children.shape[1], np.int64)
    for run in range(low, high):
        reverse = bootstrapping[run] > 0
        count, best = _welcome(cost[run], child_cost[run], niche, reverse, newcomers)
        idle[run] = 0 if reverse else idle[run] + 1
        if count:
            _extremes(cost[run], 1 if reverse else -1, leaving[:count])
        for number in range(count):
            copy(children[run, newcomers[number]], keys[run, leaving[number]])
            cost[run, leaving[number]] = child_cost[run, newcomers[number]]
            idle[run] *= child_cost[run, newcomers[number]] >= best
        bootstrapping[run] = patience if idle[run] >= patience else max(bootstrapping[run] - 1, 0)


@step
def _rank_times(
    starts: Array, duration: Array, halves: int, times: Array, order: Array, counts: Array, rank: Array
) -> None:
    """Times that are small enough are counted straight into their ranks."""
    latest = 0
    for operation in range(index(len(starts))):
        times[operation] = starts[operation] + (duration[operation] * halves >> 1)
        latest = max(latest, times[operation])
    if latest >= min(DIGITS, 32 * len(starts)):
        radix_order(times, order[: len(starts)], order[len(starts) :], counts)
        for place in range(len(starts)):
            rank[order[place]] = place
        return
    for digit in range(0, latest + 1, LANES):
        store(counts, digit, splat(counts, 0))
    for operation in range(index(len(starts))):
        rank[operation] = counts[index(times[operation])]
        counts[index(times[operation])] += 1
    first_places(counts, latest + 1)
    for operation in range(index(len(starts))):
        rank[operation] += counts[index(times[operation])]


@kernel
def _write_back(starts: Array, duration: Array, halves: int, rank: Array, low: int, high: int) -> None:
    times, order = np.empty(len(duration), np.int64), np.empty(2 * len(duration), np.uint32)
    counts = np.empty(DIGITS, np.uint32)
    for row in range(low, high):
        _rank_times(starts[row], duration, halves, times, order, counts, rank[row])


def breed(
    shop: Shop, keys: Tensor, cost: Tensor, draws: Tensor, crossed_below: Tensor, reach: int
) -> tuple[Tensor, Tensor]:
    old, lots = array(keys), array(draws)
    children, firsts = np.empty((*lots.shape[:2], shop.operations), old.dtype), np.empty(lots.shape[:2], np.int64)
    given = old, array(cost), lots, array(crossed_below)
    over_rows(partial(_breed, shop.tables.first, given, reach, children, firsts), len(old), children[0].size)
    return torch.from_numpy(children), torch.from_numpy(firsts)


def evaluate(shop: Shop, keys: Tensor, halves: int) -> tuple[Outcome, Tensor]:
    if shop.network is not None:
        return evaluate_with(decoders, operators, shop, keys, halves)
    tables, shape = shop.tables, keys.shape
    given, starts, rank = array(keys).reshape(-1, shop.operations), np.empty(shape, np.int64), np.empty(shape, np.int32)
    genes: Array = np.empty(given.shape, shop.gene_type)
    makespan = np.empty(shape[:-1], np.int64)
    batch = Batch(genes, None, makespan.reshape(-1), starts.reshape(given.shape))

    def work(low: int, high: int) -> None:
        key_sequence(tables.first, tables.job, given, False, genes, low, high)
        active(tables, False, batch, low, high)
        _write_back(batch.starts, tables.duration, halves, rank.reshape(given.shape), low, high)

    over_rows(work, len(given), shop.operations * (12 + shop.jobs // 16))
    return Outcome(torch.from_numpy(makespan), torch.from_numpy(starts)), torch.from_numpy(rank)


def admit(population: Population, children: Tensor, child_cost: Tensor, niche: int, patience: int) -> None:
    """The population must be contiguous."""
    arrays = Population(*map(Tensor.numpy, population))
    work = partial(_admit, arrays, array(children), array(child_cost), (niche, patience))
    over_rows(work, len(arrays.cost), 8 * arrays.cost.shape[1])
