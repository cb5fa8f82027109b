"""Crossovers with a warp for each row. Its lanes take 32 genes at a time, and a ballot tells each where its gene goes.

A wrong row gives a wrong result, never a wild access.
"""

from functools import cache
from types import SimpleNamespace
from typing import Any

import warp as wp

from jssp_kernels.codes import INSERT, SWAP
from jssp_kernels.cuda.calls import LANES, Form
from jssp_kernels.cuda.source.breeding import HALF, Lots, mutant_of, tournament, two_places
from jssp_kernels.cuda.source.lanes import ballot, before, how_many, meet, peers, warp_and_lane
from jssp_kernels.cuda.source.state import Starts, basics, below, step


@step
def _moved_to(place: int, origin: int, target: int, kind: int) -> int:
    """Where a mutation puts the gene at a place."""
    low, high = wp.min(origin, target), wp.max(origin, target)
    if place < low or place > high:
        return place
    if kind == INSERT:
        return wp.where(place == origin, target, place + wp.where(origin < target, -1, 1))
    return wp.where(kind != SWAP or wp.min(place - low, high - place) == 0, low + high - place, place)


@cache
def _crossing(form: Form, Flag: Any) -> SimpleNamespace:
    """A job keeps its places if its flag is true, or is a draw below HALF."""
    s, drawn = basics(form), Flag is wp.int32
    Gene, Times, Shop, Row, Flags = s.Gene, s.Times, s.Shop, wp.array[s.Gene], wp.array[Flag]

    @step
    def is_free(shop: Shop, keep: Flags, genes: Row, place: int) -> bool:
        job = s.job_of(genes[wp.min(place, shop.size - 1)], shop.jobs - 1)
        if wp.static(drawn):
            return place < shop.size and keep[job] >= HALF
        else:
            return place < shop.size and not keep[job]

    @step
    def cross(
        shop: Shop, far: Times, lane: int, first: Row, second: Row, keep: Flags, move: wp.vec3i, child: Row
    ) -> None:
        """JOX, and then a mutation: an origin, a target and a kind. The far words get the free genes."""
        count = int(0)
        for place in range(lane, shop.size + lane, LANES):
            free = is_free(shop, keep, second, place)
            lanes = ballot(free)
            if free:
                far[count + before(lanes, lane)] = int(second[place])
            count += how_many(lanes)
        meet()
        dealt = int(0)
        for place in range(lane, shop.size + lane, LANES):
            open_place = is_free(shop, keep, first, place)
            takers = ballot(open_place)
            if place < shop.size:
                gene, source = Gene(first[place]), dealt + before(takers, lane)
                if open_place and source < count:
                    gene = Gene(far[source])
                child[_moved_to(place, move[0], move[1], move[2])] = gene
            dealt += how_many(takers)
        meet()

    return SimpleNamespace(**vars(s), cross=cross)


def jox(form: Form) -> Any:
    s = _crossing(form, wp.bool)
    Rows, Shop, Work = wp.array2d[s.Gene], s.Shop, s.Work

    def kernel(shop: Shop, work: Work, first: Rows, second: Rows, keep: wp.array2d[wp.bool], child: Rows) -> None:
        warp, lane = warp_and_lane(wp.tid())
        for row in range(work.low + warp, work.high, work.threads):
            s.cross(shop, work.far[warp], lane, first[row], second[row], keep[row], wp.vec3i(0, 0, SWAP), child[row])

    return kernel


def offspring(form: Form) -> Any:
    s, flexible = _crossing(form, wp.int32), form.flexible
    Shop, Work, Groups, Options = s.Shop, s.Work, wp.array3d[s.Gene], wp.array3d[wp.int16]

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
        warp, lane = warp_and_lane(wp.tid())
        size = genes.shape[1]
        for row in range(work.low + warp, work.high, work.threads):
            group, own = row // size, row % size
            first, crossed = tournament(cost[group], lots.entrants[group], own), own < lots.keep.shape[1]
            second, mutant, move = int(first), mutant_of(own, lots.pairs.shape[1], size), wp.vec3i(0, 0, SWAP)
            if mutant >= 0:
                origin, target = two_places(lots.pairs[group, mutant], shop.size)
                move = wp.vec3i(origin, target, lots.kind)
            if crossed:
                second = tournament(cost[group], lots.entrants[group], size + own)
                keep, far = lots.keep[group, own], work.far[warp]
                s.cross(shop, far, lane, genes[group, first], genes[group, second], keep, move, child[group, own])
            else:
                for place in range(lane, shop.size, LANES):
                    child[group, own, _moved_to(place, move[0], move[1], move[2])] = genes[group, first, place]
            if wp.static(flexible):
                for operation in range(lane, shop.size, LANES):
                    choice = int(choices[group, first, operation])
                    if crossed and lots.mix[group, own, operation] >= HALF:
                        choice = int(choices[group, second, operation])
                    if mutant >= 0 and lots.moves[group, mutant, operation] <= lots.moves_up_to:
                        count = shop.first_choice[operation + 1] - shop.first_choice[operation]
                        choice = (
                            choice + 1 + below(wp.int64(lots.others[group, mutant, operation]), count - 1)
                        ) % count
                    chosen[group, own, operation] = wp.int16(choice)

    return kernel


def splice(form: Form) -> Any:
    """The far words: for each job, its genes seen less those before the piece; how many of its genes the piece has; and
    then the receiver's genes that stay."""
    s = basics(form)
    Gene, Times, Shop, Work, Row, Rows = s.Gene, s.Times, s.Shop, s.Work, wp.array[s.Gene], wp.array2d[s.Gene]

    @step
    def tally(shop: Shop, far: Times, lane: int, genes: Row, place: int, end: int, at: int, by: int) -> int:
        """Add `by` to the word of each lane's job, in the lanes' order; returns what it held before this lane."""
        job = wp.where(place < end, s.job_of(genes[wp.min(place, shop.size - 1)], shop.jobs - 1), -1)
        same, held = peers(job), int(far[at + wp.max(job, 0)])
        meet()
        if job >= 0 and before(same, lane) == 0:
            far[at + job] = held + by * how_many(same)
        meet()
        return held + by * before(same, lane)

    def kernel(shop: Shop, work: Work, donor: Rows, receiver: Rows, cuts: Starts, child: Rows) -> None:
        warp, lane = warp_and_lane(wp.tid())
        far, size, rest = work.far[warp], shop.size, 2 * shop.jobs
        for row in range(work.low + warp, work.high, work.threads):
            low, high, at, turn = int(cuts[row, 0]), int(cuts[row, 1]), int(cuts[row, 2]), int(cuts[row, 3])
            a, b, count, turned = donor[row], receiver[row], int(0), int(0)
            for word in range(lane, rest, LANES):
                far[word] = 0
            meet()
            for place in range(lane, low + lane, LANES):
                tally(shop, far, lane, a, place, low, 0, -1)
            for place in range(low + lane, high + lane, LANES):
                tally(shop, far, lane, a, place, high, shop.jobs, 1)
            for place in range(lane, size + lane, LANES):
                seen, gene = tally(shop, far, lane, b, place, size, 0, 1), Gene(b[wp.min(place, size - 1)])
                stays = place < size and (seen < 0 or seen >= far[shop.jobs + s.job_of(gene, shop.jobs - 1)])
                lanes = ballot(stays)
                if stays:
                    far[rest + count + before(lanes, lane)] = int(gene)
                count += how_many(lanes)
                turned += how_many(ballot(stays and place < turn))
            meet()
            for place in range(lane, size, LANES):
                own = Gene(b[place])
                if count == size - (high - low):
                    if place >= at and place < at + high - low:
                        own = Gene(a[place - at + low])
                    else:
                        own = Gene(far[rest + (turned + wp.where(place < at, place, place - (high - low))) % count])
                child[row, (place + turn) % size] = own
            meet()

    return kernel
