"""The functions of `reference.breeding`, fused, so that a row is read once and stays in the cache."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.arrays import array, choice_array
from jssp_kernels.cpu.breed.genes import cross, mutate
from jssp_kernels.cpu.decode.active import (
    FACTS,
    LENGTH,
    Room,
    choose_options,
    clear_room,
    copy_room,
    empty_room,
    place_all,
)
from jssp_kernels.cpu.jit import Compiled, index, kernel, signed, step
from jssp_kernels.cpu.pairing import float_bits
from jssp_kernels.cpu.rows import copy, read_operations
from jssp_kernels.cpu.threads import over_rows
from jssp_kernels.reference.breeding import Lots
from jssp_kernels.reference.operators import ORDERS
from jssp_kernels.shop import Shop
from jssp_kernels.tables import Array, Pairing, Tables

_ANY = np.int64(2**63 - 1)


@step
def _find_tails(shop: Tables, pairing: Pairing | None, room: Room, tails: Array) -> None:
    """The work after each operation in its job. Floating times get none, since a rounded sum is no sure bound."""
    for job in range(len(shop.first) - 1):
        tail = 0
        for operation in range(signed(shop.first[job + 1]) - 1, signed(shop.first[job]) - 1, -1):
            tails[operation] = tail
            tail += 0 if float_bits(pairing) else room.facts[operation * FACTS + LENGTH]


@step
def _ordered(trio: tuple[int, int, int], number: int) -> tuple[int, int, int]:
    i, j, k = ORDERS[number]
    return trio[i], trio[j], trio[k]


@step
def _rename(genes: Array, begin: int, end: int, before: Array, cursor: Array, order: Array) -> None:
    """Name the operations of genes[begin:end], from each job's cursor `before` them."""
    copy(before, cursor)
    for place in range(index(begin), index(end)):
        job = index(signed(genes[place]))
        order[place], cursor[job] = cursor[job], cursor[job] + 1


@step
def _best_order(
    shop: Tables,
    pairing: Pairing | None,
    rooms: tuple[Room, Room],
    tails: Array,
    own: Array,
    places: Array,
    current: int,
) -> int:
    """One round on a valid chromosome, whose makespan is `current`; returns the new one.

    All six orders begin alike, so that part is decoded once, into the second room.
    """
    (room, shared), (a, b, c) = rooms, (places[0], places[1], places[2])
    begin, end, order = min(a, b, c), max(a, b, c) + 1, room.order
    _rename(own, 0, begin, shop.first, shared.cursor, order)
    clear_room(shop, pairing, room)
    place_all(shop, pairing, room, order[:begin], tails, _ANY)
    copy_room(room, shared)
    trio = best = (own[a], own[b], own[c])
    # The present order comes last, so an order counts if it is no worse than that one and beats those before it.
    least = current + 1
    for number in range(len(ORDERS)):
        own[a], own[b], own[c] = trial = _ordered(trio, number)
        known = False
        for earlier in range(number):
            known |= trial == _ordered(trio, earlier)
        cost = current if trial == trio else least
        if trial != trio and not known:
            _rename(own, begin, end, shared.cursor, room.cursor, order)
            copy_room(shared, room)
            cost = place_all(shop, pairing, room, order[begin:], tails, least - 1)
        if cost < least:
            least, best = cost, trial
    own[a], own[b], own[c] = best
    _rename(own, begin, end, shared.cursor, room.cursor, order)
    return least


@kernel
def _search(
    shop: Tables, pairing: Pairing | None, genes: Array, choices: Array | None, places: Array, low: int, high: int
) -> None:
    room, shared, tails = empty_room(shop), empty_room(shop), np.empty(len(shop.job), np.int64)
    for row in range(low, high):
        if not read_operations(shop.first, genes[row], room.cursor, room.order):
            continue
        choose_options(shop, choices, pairing, row, room)
        _find_tails(shop, pairing, room, tails)
        clear_room(shop, pairing, room)
        makespan = place_all(shop, pairing, room, room.order, tails, _ANY)
        for turn in range(places.shape[1]):
            trio = places[row, turn]
            if (trio[0] != trio[1]) & (trio[1] != trio[2]) & (trio[0] != trio[2]):
                makespan = _best_order(shop, pairing, (room, shared), tails, genes[row], trio, makespan)


def neighbour_search(shop: Shop, genes: Tensor, choices: Tensor | None, places: Tensor) -> Tensor:
    """places [rows, rounds, 3] must lie inside the rows."""
    result, trios, chosen = array(genes).copy(), array(places), choice_array(choices)
    cost = 40 * shop.operations * max(trios.shape[1], 1)
    over_rows(partial(_search, shop.tables, shop.pairing, result, chosen, trios), len(result), cost)
    return torch.from_numpy(result)


@step
def _winner(cost: Array, entrants: Array, pick: int) -> int:
    best = entrants[0, pick] * len(cost) >> 31
    for entrant in range(1, len(entrants)):
        rival = entrants[entrant, pick] * len(cost) >> 31
        best = rival if cost[rival] < cost[best] else best
    return best


@step
def _mutant(own: int, mutants: int, size: int) -> int:
    """Which mutant a child is, or -1."""
    mutant = (own * mutants + size - 1) // size
    return mutant if mutant < mutants and mutant * size // mutants == own else -1


@kernel
def _breed_genes(genes: Array, cost: Array, lots: Any, child: Array, low: int, high: int) -> None:
    size, length = genes.shape[1], genes.shape[2]
    filler, kept = np.empty(length + 1, genes.dtype), np.empty(lots.keep.shape[2], np.uint8)
    for row in range(low, high):
        group, own = row // size, row % size
        first = genes[group, _winner(cost[group], lots.entrants[group], own)]
        if own < lots.keep.shape[1]:
            for job in range(len(kept)):
                kept[job] = lots.keep[group, own, job] < 2**30
            second = genes[group, _winner(cost[group], lots.entrants[group], size + own)]
            cross(first, second, kept, filler, child[group, own])
        else:
            copy(first, child[group, own])
        mutant = _mutant(own, lots.pairs.shape[1], size)
        if mutant >= 0:
            origin = lots.pairs[group, mutant, 0] % length
            target = (origin + lots.pairs[group, mutant, 1] % max(length - 1, 1) + 1) % length
            mutate(child[group, own], origin, target, lots.kind)


@kernel
def _breed_choices(
    first_choice: Array, choices: Array, cost: Array, lots: Any, child: Array, low: int, high: int
) -> None:
    size, length = choices.shape[1], choices.shape[2]
    for row in range(low, high):
        group, own = row // size, row % size
        chosen = child[group, own]
        copy(choices[group, _winner(cost[group], lots.entrants[group], own)], chosen)
        if own < lots.keep.shape[1]:
            second, mix = choices[group, _winner(cost[group], lots.entrants[group], size + own)], lots.mix[group, own]
            for operation in range(length):
                chosen[operation] = chosen[operation] if mix[operation] < 2**30 else second[operation]
        mutant = _mutant(own, lots.pairs.shape[1], size)
        if mutant >= 0:
            for operation in range(length):
                if lots.moves[group, mutant, operation] <= lots.moves_up_to:
                    count = signed(first_choice[operation + 1] - first_choice[operation])
                    other = chosen[operation] + 1 + (lots.others[group, mutant, operation] * (count - 1) >> 31)
                    chosen[operation] = other % count


def offspring(
    shop: Shop, genes: Tensor, choices: Tensor | None, cost: Tensor, lots: Lots
) -> tuple[Tensor, Tensor | None]:
    arrays: list[Any] = [array(lot) if isinstance(lot, Tensor) else lot for lot in lots]
    drawn = Lots(*arrays)

    def bred(function: Compiled, parents: Tensor) -> Tensor:
        child = np.empty_like(given := array(parents))
        over_rows(partial(function, given, array(cost), drawn, child), cost.numel(), shop.operations)
        return torch.from_numpy(child)

    chosen = None if choices is None else bred(partial(_breed_choices, shop.first_choice), choices)
    return bred(_breed_genes, genes), chosen
