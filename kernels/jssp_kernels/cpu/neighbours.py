"""Neighbour-search mutation, fused: its rounds follow one another, and each decodes only five rows."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.active import gap_slots, place_all
from jssp_kernels.cpu.decoders import derived
from jssp_kernels.cpu.jit import kernel
from jssp_kernels.cpu.operators import array, choice_array
from jssp_kernels.cpu.rows import fill, option_of, read_operations
from jssp_kernels.cpu.threads import over_rows
from jssp_kernels.reference.operators import ORDERS
from jssp_kernels.shop import Array, Shop


@kernel
def _search(
    first: Array, job_of: Array, first_option: Array, machine: Array, duration: Array, slots: Array,
    genes: Array, choices: Array | None, places: Array, low: int, high: int,
) -> None:  # fmt: skip
    cursor, order, where_to = np.empty_like(first), np.empty_like(job_of), np.empty_like(job_of)
    used, job_free = np.empty(len(slots) - 1, np.uint32), np.empty(len(first), duration.dtype)
    ends, length = np.empty(len(job_of), duration.dtype), np.empty(len(job_of), duration.dtype)
    opens, closes = np.empty(int(slots[-1]), duration.dtype), np.empty(int(slots[-1]), duration.dtype)
    fill(opens, 0)
    for row in range(low, high):
        own, current = genes[row], -1
        for operation in range(len(job_of)):
            option = option_of(first_option, choices, row, operation)
            where_to[operation], length[operation] = machine[option], duration[option]
        for turn in range(places.shape[1]):
            a, b, c = places[row, turn, 0], places[row, turn, 1], places[row, turn, 2]
            if (a == b) | (b == c) | (a == c):
                continue
            trio = best = (own[a], own[b], own[c])
            least = 2**62
            for i, j, k in ORDERS:
                own[a], own[b], own[c] = trial = (trio[i], trio[j], trio[k])
                cost = current
                if (current < 0 or trial != trio) and read_operations(first, own, cursor, order):
                    cost = place_all(order, job_of, where_to, length, slots, opens, closes, used, job_free, ends)
                if cost < least:
                    least, best = cost, trial
            own[a], own[b], own[c] = best
            current = least


def neighbour_search(shop: Shop, genes: Tensor, choices: Tensor | None, places: Tensor) -> Tensor:
    """places [rows, rounds, 3] must lie inside the rows."""
    result, trios, chosen = array(genes).copy(), array(places), choice_array(choices)
    tables = shop.first, shop.job, shop.first_option, shop.machine, shop.duration, derived(shop, gap_slots)
    cost = 40 * shop.operations * max(trios.shape[1], 1)
    over_rows(lambda low, high: _search(*tables, result, chosen, trios, low, high), len(result), cost)
    return torch.from_numpy(result)
