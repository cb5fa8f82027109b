"""The semi-active, active and full-active decoders of a constrained shop. Each also fills job_ends [rows, jobs]."""

from __future__ import annotations

import numpy as np

from jssp_kernels.cpu.decode.active import latest_first, name_operations
from jssp_kernels.cpu.decode.appending import appended, arrival, chosen, enter, note_job_ends
from jssp_kernels.cpu.decode.ordering import put_off
from jssp_kernels.cpu.decode.spans import Gaps, clear_gaps, earliest_gap, empty_gaps, occupy
from jssp_kernels.cpu.jit import kernel, part, step
from jssp_kernels.cpu.rows import DIGITS, INVALID, copy, radix_order, read_operations
from jssp_kernels.network import Links, Network
from jssp_kernels.tables import Array, Batch, Tables


@part
def _append_all(shop: Tables, network: Network, words: Array, order: Array, batch: Batch, row: int) -> None:
    copy(network.empty, words)
    starts = batch.starts[row : row + 1]
    for number in range(len(order)):
        operation = order[number]
        option, worker = chosen(shop, network.links, batch.choices, row, operation)
        start, end = appended(shop, network, words, operation, option, worker)
        enter(shop, network, words, operation, option, worker, end)
        if len(starts):
            starts[0, operation] = start


@kernel
def semi_active(shop: Tables, network: Network, batch: Batch, job_ends: Array, low: int, high: int) -> None:
    words, cursor, order = np.empty(len(network.empty), np.int64), np.empty_like(shop.first), np.empty_like(shop.job)
    room = np.empty((2, len(order) + 1), np.uint32)
    for row in range(low, high):
        batch.makespan[row] = INVALID
        if read_operations(shop.first, batch.rows[row], cursor, order):
            put_off(shop, network.links, order, room)
            _append_all(shop, network, words, order, batch, row)
            batch.makespan[row] = note_job_ends(shop, words, job_ends[row])


@step
def _insert_all(shop: Tables, network: Network, words: Array, gaps: Gaps, choices: Array | None, row: int) -> None:
    copy(network.empty, words)
    clear_gaps(shop, network, gaps)
    for number in range(len(gaps.order)):
        operation = gaps.order[number]
        option, worker = chosen(shop, network.links, choices, row, operation)
        start = end = arrival(shop, network, words, operation, shop.machine[option])
        if shop.duration[option]:
            gap = earliest_gap(shop, network, gaps, operation, option, worker, start)
            occupy(shop, network, gaps, operation, option, worker, gap)
            start, end = gap.start, gap.end
        gaps.starts[operation], gaps.ends[operation] = start, end
        enter(shop, network, words, operation, option, worker, end)


@step
def _by_falling_end(links: Links | None, gaps: Gaps, length: int, spare: Array, counts: Array) -> None:
    """The order for a pass along `links`. Where ends tie, an arc's source still comes before its target."""
    if links is None:
        latest_first(gaps.ends, length, gaps.starts)
    else:
        for number in range(len(gaps.order)):
            gaps.starts[number] = length - gaps.ends[links.order[number]]
    radix_order(gaps.starts, gaps.order, spare, counts)
    if links is not None:
        for number in range(len(gaps.order)):
            gaps.order[number] = links.order[gaps.order[number]]


@kernel
def active(
    shop: Tables, network: Network, mirror: Network, full: bool, batch: Batch, job_ends: Array, low: int, high: int
) -> None:
    genes, choices, makespan, starts, _ = batch
    words, gaps, first = np.empty(len(network.empty), np.int64), empty_gaps(shop, network), shop.first
    cursor, room, counts = (
        np.empty_like(first),
        np.empty((2, len(shop.job) + 1), np.uint32),
        np.empty(DIGITS, np.uint32),
    )
    ends = np.empty(len(first) - 1, np.int64)
    for row in range(low, high):
        makespan[row] = INVALID
        if not read_operations(first, genes[row], cursor, gaps.order):
            continue
        put_off(shop, network.links, gaps.order, room)
        forward = True
        while True:
            _insert_all(shop, network if forward else mirror, words, gaps, choices, row)
            length = note_job_ends(shop, words, ends)
            if forward:
                if makespan[row] != INVALID and length >= makespan[row]:
                    break
                makespan[row] = length
                copy(ends, job_ends[row])
                if len(starts):
                    copy(gaps.starts, starts[row])
                if not full:
                    break
            forward = not forward
            _by_falling_end((network if forward else mirror).links, gaps, length, room[0, 1:], counts)
            name_operations(gaps.order, shop.job, first if forward else first[1:], 1 if forward else -1, cursor)
