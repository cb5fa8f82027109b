"""Crossovers and mutations. A wrong row gives a wrong result, never a wild access."""

from functools import cache
from types import SimpleNamespace
from typing import Any

import warp as wp

from jssp_kernels.codes import INSERT, SHIFT, SWAP
from jssp_kernels.cuda.calls import Form
from jssp_kernels.cuda.source.state import Costs, Indices, Starts, basics, below, step
from jssp_kernels.reference.keys import CHANGE, CUTS, LOT, PLACE, POINTS

HALF = 2**30
Draws = wp.array3d[wp.int32]


@wp.struct
class Lots:
    entrants: Draws
    keep: Draws
    mix: Draws
    pairs: Draws
    moves: Draws
    others: Draws
    kind: int
    moves_up_to: int


@step
def tournament(cost: Costs, entrants: wp.array2d[wp.int32], pick: int) -> int:
    best = below(wp.int64(entrants[0, pick]), cost.shape[0])
    for entrant in range(1, entrants.shape[0]):
        rival = below(wp.int64(entrants[entrant, pick]), cost.shape[0])
        best = wp.where(cost[rival] < cost[best], rival, best)
    return best


@step
def mutant_of(own: int, mutants: int, size: int) -> int:
    """Which mutant a child is, or -1."""
    mutant = int((wp.int64(own) * wp.int64(mutants) + wp.int64(size - 1)) // wp.int64(size))
    if mutant < mutants and wp.int64(mutant) * wp.int64(size) // wp.int64(wp.max(mutants, 1)) == wp.int64(own):
        return mutant
    return -1


@step
def two_places(draws: Indices, size: int) -> tuple[int, int]:
    origin = draws[0] % size
    return origin, (origin + draws[1] % wp.max(size - 1, 1) + 1) % size


@cache
def _steps(form: Form) -> SimpleNamespace:
    s = basics(form)
    Gene, Time, Times, Shop = s.Gene, s.Time, s.Times, s.Shop
    Row = wp.array[Gene]

    @step
    def kept(shop: Shop, near: Times, gene: Gene) -> bool:
        return s.get(near, s.job_of(gene, shop.jobs - 1)) != Time(0)

    @step
    def cross(shop: Shop, near: Times, first: Row, second: Row, child: Row) -> None:
        """JOX. A job's near word says whether it keeps its places."""
        source = int(0)
        for place in range(shop.size):
            gene = first[place]
            if not kept(shop, near, gene):
                gene = second[wp.min(source, shop.size - 1)]
                source += 1
                while source < shop.size and kept(shop, near, gene):
                    gene = second[source]
                    source += 1
            child[place] = gene

    @step
    def copy(source: Row, target: Row) -> None:
        for place in range(target.shape[0]):
            target[place] = source[place]

    @step
    def mutate(genes: Row, origin: int, second: int, kind: int) -> None:
        target = int(second)
        if kind == SHIFT:
            earliest = int(origin)
            while earliest > 0 and genes[wp.max(earliest - 1, 0)] != genes[origin]:
                earliest -= 1
            target = earliest + below(wp.int64(second), origin - earliest)
        if kind == INSERT or kind == SHIFT:  # noqa: SIM109
            gene, direction = Gene(genes[origin]), wp.where(origin < target, 1, -1)
            for place in range(origin, target, direction):
                genes[place] = genes[place + direction]
            genes[target] = gene
        else:
            low, high = wp.min(origin, target), wp.max(origin, target)
            for inward in range(wp.where(kind == SWAP, 1, (high - low + 1) // 2)):
                left, right = Gene(genes[low + inward]), Gene(genes[high - inward])
                genes[low + inward] = right
                genes[high - inward] = left

    return SimpleNamespace(**vars(s), Rows=wp.array2d[Gene], cross=cross, copy=copy, mutate=mutate)


def jox(form: Form) -> Any:
    s = _steps(form)
    Time, Rows, Shop, Work = s.Time, s.Rows, s.Shop, s.Work

    def kernel(shop: Shop, work: Work, first: Rows, second: Rows, keep: wp.array2d[wp.bool], child: Rows) -> None:
        thread = wp.tid()
        near = work.near[thread]
        for row in range(work.low + thread, work.high, work.threads):
            for job in range(shop.jobs):
                s.put(near, job, Time(wp.where(keep[row, job], 1, 0)))
            s.cross(shop, near, first[row], second[row], child[row])

    return kernel


def rearrange(form: Form) -> Any:
    s = _steps(form)
    Rows, Shop, Work = s.Rows, s.Shop, s.Work

    def kernel(shop: Shop, work: Work, genes: Rows, pairs: Starts, kind: int) -> None:
        for row in range(work.low + wp.tid(), work.high, work.threads):
            s.mutate(genes[row], int(pairs[row, 0]), int(pairs[row, 1]), kind)

    return kernel


def splice(form: Form) -> Any:
    s = _steps(form)
    Time, Rows, Shop, Work = s.Time, s.Rows, s.Shop, s.Work

    def kernel(shop: Shop, work: Work, donor: Rows, receiver: Rows, cuts: Starts, child: Rows) -> None:
        thread = wp.tid()
        near, far = work.near[thread], work.far[thread]
        for row in range(work.low + thread, work.high, work.threads):
            low, high, at, turn = int(cuts[row, 0]), int(cuts[row, 1]), int(cuts[row, 2]), int(cuts[row, 3])
            size, a, b = shop.size, donor[row], receiver[row]
            valid = s.read_operations(shop, a, near, far, 0)
            if valid:
                for place in range(size):
                    far[size + int(far[place])] = Time(wp.where(place < low or place >= high, 1, 0))
                valid = s.read_operations(shop, b, near, far, 0)
            if valid:
                source = int(turn)
                for place in range(size):
                    if place >= at and place < at + high - low:
                        child[row, (place + turn) % size] = a[place - at + low]
                    else:
                        while far[size + int(far[source % size])] == Time(0):
                            source += 1
                        child[row, (place + turn) % size] = b[source % size]
                        source += 1
            else:
                s.copy(b, child[row])

    return kernel


def eppx(form: Form) -> Any:
    """Far words: whether each operation is in the child, each parent's operations, and each parent's cursor."""
    s = _steps(form)
    Gene, Time, Rows, Shop, Work = s.Gene, s.Time, s.Rows, s.Shop, s.Work

    def kernel(shop: Shop, work: Work, parents: wp.array3d[Gene], source: Starts, child: Rows) -> None:
        thread = wp.tid()
        near, far = work.near[thread], work.far[thread]
        for row in range(work.low + thread, work.high, work.threads):
            size, wrong = shop.size, int(0)
            for parent in range(parents.shape[1]):
                wrong += wp.where(s.read_operations(shop, parents[row, parent], near, far, (parent + 1) * size), 0, 1)
            if wrong > 0:
                s.copy(parents[row, 0], child[row])
            else:
                cursors = (parents.shape[1] + 1) * size
                for parent in range(parents.shape[1]):
                    far[cursors + parent] = Time(0)
                for operation in range(size):
                    far[operation] = Time(0)
                for place in range(size):
                    giver = int(source[row, place])
                    leftmost = int(far[cursors + giver])
                    while far[int(far[(giver + 1) * size + leftmost])] != Time(0):
                        leftmost += 1
                    far[int(far[(giver + 1) * size + leftmost])] = Time(1)
                    far[cursors + giver] = Time(leftmost + 1)
                    child[row, place] = parents[row, giver, leftmost]

    return kernel


def offspring(form: Form) -> Any:
    """Each child's draws are read once, and its genes are written once."""
    s, flexible = _steps(form), form.flexible
    Gene, Time, Shop, Work = s.Gene, s.Time, s.Shop, s.Work
    Groups, Options = wp.array3d[Gene], wp.array3d[wp.int16]

    @step
    def mutate_choices(shop: Shop, choices: wp.array[wp.int16], moves: Indices, others: Indices, up_to: int) -> None:
        for operation in range(shop.size):
            if moves[operation] <= up_to:
                count = shop.first_choice[operation + 1] - shop.first_choice[operation]
                other = int(choices[operation]) + 1 + below(wp.int64(others[operation]), count - 1)
                choices[operation] = wp.int16(other % count)

    def kernel(
        shop: Shop,
        work: Work,
        genes: Groups,
        choices: Options,
        cost: Starts,
        lots: Lots,
        child: Groups,
        chosen: Options,
    ) -> None:
        thread = wp.tid()
        near, size, mutants = work.near[thread], genes.shape[1], lots.pairs.shape[1]
        for row in range(work.low + thread, work.high, work.threads):
            group, own = row // size, row % size
            first, crossed = tournament(cost[group], lots.entrants[group], own), own < lots.keep.shape[1]
            second = int(first)
            if crossed:
                second = tournament(cost[group], lots.entrants[group], size + own)
                for job in range(shop.jobs):
                    s.put(near, job, Time(wp.where(lots.keep[group, own, job] < HALF, 1, 0)))
                s.cross(shop, near, genes[group, first], genes[group, second], child[group, own])
            else:
                s.copy(genes[group, first], child[group, own])
            if wp.static(flexible):
                for operation in range(shop.size):
                    parent = int(first)
                    if crossed and lots.mix[group, own, operation] >= HALF:
                        parent = second
                    chosen[group, own, operation] = choices[group, parent, operation]
            mutant = mutant_of(own, mutants, size)
            if mutant >= 0:
                origin, target = two_places(lots.pairs[group, mutant], shop.size)
                s.mutate(child[group, own], origin, target, lots.kind)
                if wp.static(flexible):
                    moves, others = lots.moves[group, mutant], lots.others[group, mutant]
                    mutate_choices(shop, chosen[group, own], moves, others, lots.moves_up_to)

    return kernel


def breed_keys(form: Form) -> Any:
    """A job's near word says whether the child changes parent there."""
    s = _steps(form)
    Time, Runs, Shop, Work = s.Time, wp.array3d[s.Gene], s.Shop, s.Work

    @step
    def winner(cost: Costs, one: wp.int64, other: wp.int64) -> int:
        a, b = below(one, cost.shape[0]), below(other, cost.shape[0])
        return wp.where(cost[b] < cost[a], b, a)

    def kernel(
        shop: Shop,
        work: Work,
        populations: Runs,
        costs: Starts,
        draws: wp.array3d[wp.int64],
        crossed_below: Starts,
        reach: int,
        children: Runs,
        firsts: Starts,
    ) -> None:
        thread = wp.tid()
        near = work.near[thread]
        for number in range(work.low + thread, work.high, work.threads):
            run, row = number // draws.shape[1], number % draws.shape[1]
            own, keys, cost, child = draws[run, row], populations[run], costs[run], children[run]
            first, second = winner(cost, own[0], own[1]), winner(cost, own[2], own[3])
            firsts[run, row] = wp.int64(first)
            if own[LOT] >= crossed_below[run, 0]:
                s.copy(keys[first], child[row])
                place = below(own[PLACE], shop.size)
                child[row, place] = keys[first, place] + below(own[CHANGE], 2 * reach + 1) - reach
            else:
                s.clear(near, 0, shop.jobs + 1)
                for column in range(CUTS, CUTS + 1 + below(own[POINTS], own.shape[0] - CUTS)):
                    s.count(near, below(own[column], shop.jobs - 1) + 1, 1)
                changes = Time(0)
                for job in range(shop.jobs):
                    changes += s.get(near, job)
                    for operation in range(shop.first[job], shop.first[job + 1]):
                        child[row, operation] = keys[wp.where(changes % Time(2) == Time(0), first, second), operation]

    return kernel
