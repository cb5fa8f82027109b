"""The semi-active, active and full-active decoders of a shop with rules. Each also fills job_ends [rows, jobs]."""

from __future__ import annotations

import numpy as np

from jssp_kernels.cpu.decode.active import latest_first, name_operations
from jssp_kernels.cpu.decode.appending import PartialSchedule, appended, arrival, clear, empty_schedule, enter, latest
from jssp_kernels.cpu.decode.spans import Gaps, clear_gaps, earliest_gap, empty_gaps, occupy
from jssp_kernels.cpu.jit import index, kernel, step
from jssp_kernels.cpu.rows import DIGITS, INVALID, copy, option_of, radix_order, read_operations
from jssp_kernels.network import Network
from jssp_kernels.tables import Array, Batch, Tables


@kernel
def semi_active(shop: Tables, network: Network, batch: Batch, job_ends: Array, low: int, high: int) -> None:
    genes, choices, makespan, starts, _ = batch
    schedule, cursor, order = empty_schedule(shop), np.empty_like(shop.first), np.empty_like(shop.job)
    for row in range(low, high):
        makespan[row] = INVALID
        if read_operations(shop.first, genes[row], cursor, order):
            _append_all(shop, network, schedule, order, choices, starts, row)
            makespan[row] = latest(schedule)
            copy(schedule.ready, job_ends[row])


@step
def _append_all(
    shop: Tables,
    network: Network,
    schedule: PartialSchedule,
    order: Array,
    choices: Array | None,
    starts: Array,
    row: int,
) -> None:
    clear(network, schedule)
    for number in range(len(order)):
        operation = order[number]
        option = option_of(shop.first_option, choices, row, operation)
        start, end = appended(shop, network, schedule, operation, option)
        enter(shop, network, schedule, operation, option, end)
        if len(starts):
            starts[index(row), operation] = start


@step
def _insert_all(shop: Tables, network: Network, schedule: PartialSchedule, gaps: Gaps) -> int:
    clear(network, schedule)
    clear_gaps(shop, network, gaps)
    for number in range(len(gaps.order)):
        operation = gaps.order[number]
        option = index(gaps.option[operation])
        start = end = arrival(network, schedule, shop.job[operation], shop.machine[option])
        if shop.duration[option]:
            slot, start, end = earliest_gap(shop, network, gaps, operation, option, start)
            occupy(shop, network, gaps, option, slot, start, end)
        gaps.starts[operation], gaps.ends[operation] = start, end
        enter(shop, network, schedule, operation, option, end)
    return latest(schedule)


@kernel
def active(
    shop: Tables, network: Network, mirror: Network, full: bool, batch: Batch, job_ends: Array, low: int, high: int
) -> None:
    genes, choices, makespan, starts, _ = batch
    schedule, gaps, first = empty_schedule(shop), empty_gaps(shop), shop.first
    cursor, spare, counts = np.empty_like(first), np.empty_like(shop.job), np.empty(DIGITS, np.uint32)
    for row in range(low, high):
        makespan[row] = INVALID
        if not read_operations(first, genes[row], cursor, gaps.order):
            continue
        for operation in range(len(shop.job)):
            gaps.option[operation] = option_of(shop.first_option, choices, row, operation)
        forward = True
        while True:
            length = _insert_all(shop, network if forward else mirror, schedule, gaps)
            if forward:
                if makespan[row] != INVALID and length >= makespan[row]:
                    break
                makespan[row] = length
                copy(schedule.ready, job_ends[row])
                if len(starts):
                    copy(gaps.starts, starts[row])
                if not full:
                    break
            latest_first(gaps.ends, length, gaps.ends)
            radix_order(gaps.ends, gaps.order, spare, counts)
            forward = not forward
            name_operations(gaps.order, shop.job, first if forward else first[1:], 1 if forward else -1, cursor)
