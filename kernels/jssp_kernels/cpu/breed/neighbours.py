"""Neighbour-search mutation, fused: its rounds follow one another, and each decodes only five rows."""

from __future__ import annotations

from functools import partial

import torch
from torch import Tensor

from jssp_kernels.cpu.arrays import array, choice_array
from jssp_kernels.cpu.decode.active import choose_options, empty_room, place_all
from jssp_kernels.cpu.jit import kernel
from jssp_kernels.cpu.rows import read_operations
from jssp_kernels.cpu.threads import over_rows
from jssp_kernels.reference.operators import ORDERS
from jssp_kernels.shop import Array, Shop, Tables


@kernel
def _search(shop: Tables, genes: Array, choices: Array | None, places: Array, low: int, high: int) -> None:
    room = empty_room(shop)
    for row in range(low, high):
        own, current = genes[row], -1
        choose_options(shop, choices, row, room)
        for turn in range(places.shape[1]):
            a, b, c = places[row, turn, 0], places[row, turn, 1], places[row, turn, 2]
            if (a == b) | (b == c) | (a == c):
                continue
            trio = best = (own[a], own[b], own[c])
            least = 2**62
            for i, j, k in ORDERS:
                own[a], own[b], own[c] = trial = (trio[i], trio[j], trio[k])
                cost = current
                if (current < 0 or trial != trio) and read_operations(shop.first, own, room.cursor, room.order):
                    cost = place_all(shop, room)
                if cost < least:
                    least, best = cost, trial
            own[a], own[b], own[c] = best
            current = least


def neighbour_search(shop: Shop, genes: Tensor, choices: Tensor | None, places: Tensor) -> Tensor:
    """places [rows, rounds, 3] must lie inside the rows."""
    result, trios, chosen = array(genes).copy(), array(places), choice_array(choices)
    cost = 40 * shop.operations * max(trios.shape[1], 1)
    over_rows(partial(_search, shop.tables, result, chosen, trios), len(result), cost)
    return torch.from_numpy(result)
