"""`reference.constrained.in_order`: putting off the genes that come before an operation which they wait for."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.rows import fill, read_operations
from jssp_kernels.cpu.threads import over_rows
from jssp_kernels.network import Links
from jssp_kernels.tables import Array, Tables

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop


@step
def put_off(shop: Tables, links: Links | None, order: Array, room: Array) -> None:
    """In place, on operations that are in the order of their routes. `room` is [2, operations + 1]."""
    if links is None:
        return
    key, counts = room[0], room[1]
    for place in range(len(order)):
        key[order[place]] = place
    fill(counts, 0)
    for number in range(len(order)):
        operation = links.order[number]
        # In a mirrored network, a job's previous operation is the next by number.
        for other in (signed(operation) - 1, signed(operation) + 1):
            if (
                index(other) < len(order)
                and shop.job[index(other)] == shop.job[operation]
                and links.place[index(other)] < number
            ):
                key[operation] = max(key[operation], key[index(other)])
        for arc in range(links.first_arc[operation], links.first_arc[index(operation + 1)]):
            key[links.target[arc]] = max(key[links.target[arc]], key[operation])
        counts[index(key[operation] + 1)] += 1
    for place in range(len(order)):
        counts[place + 1] += counts[place]
    for number in range(len(order)):
        own = key[links.order[number]]
        order[counts[own]] = links.order[number]
        counts[own] += 1


@kernel
def _in_order(shop: Tables, links: Links, genes: Array, low: int, high: int) -> None:
    cursor, order, room = (
        np.empty_like(shop.first),
        np.empty_like(shop.job),
        np.empty((2, len(shop.job) + 1), np.uint32),
    )
    for row in range(low, high):
        if read_operations(shop.first, genes[row], cursor, order):
            put_off(shop, links, order, room)
            for place in range(len(order)):
                genes[row, place] = shop.job[order[place]]


def put_in_order(shop: Shop, genes: Array) -> None:
    """Rows [rows, operations], in place. A wrong one stays as it is."""
    if shop.linked and len(shop.lists.arcs):
        work = partial(_in_order, shop.tables, shop.any_network.links, genes)
        work(0, 1) if len(genes) == 1 else over_rows(work, len(genes), 4 * shop.operations)
