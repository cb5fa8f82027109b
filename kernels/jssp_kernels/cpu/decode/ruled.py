"""The semi-active, active and full-active decoders of a shop with rules. Each also fills job_ends [rows, jobs]."""

from __future__ import annotations

import numpy as np

from jssp_kernels.cpu.decode.active import latest_first, name_operations
from jssp_kernels.cpu.decode.floor import Floor, appended, arrival, clear, empty_floor, enter, latest
from jssp_kernels.cpu.decode.spans import Gaps, clear_gaps, earliest_gap, empty_gaps, occupy
from jssp_kernels.cpu.jit import index, kernel, step
from jssp_kernels.cpu.rows import DIGITS, INVALID, copy, option_of, radix_order, read_operations
from jssp_kernels.rules import Array, Rules
from jssp_kernels.tables import Batch, Tables


@kernel
def semi_active(shop: Tables, rules: Rules, batch: Batch, job_ends: Array, low: int, high: int) -> None:
    genes, choices, makespan, starts, _ = batch
    floor, cursor, order = empty_floor(shop), np.empty_like(shop.first), np.empty_like(shop.job)
    for row in range(low, high):
        makespan[row] = INVALID
        if read_operations(shop.first, genes[row], cursor, order):
            _append_all(shop, rules, floor, order, choices, starts, row)
            makespan[row] = latest(floor)
            copy(floor.ready, job_ends[row])


@step
def _append_all(
    shop: Tables, rules: Rules, floor: Floor, order: Array, choices: Array | None, starts: Array, row: int
) -> None:
    clear(rules, floor)
    for number in range(len(order)):
        operation = order[number]
        option = option_of(shop.first_option, choices, row, operation)
        start, end = appended(shop, rules, floor, operation, option)
        enter(shop, rules, floor, operation, option, end)
        if len(starts):
            starts[index(row), operation] = start


@step
def _insert_all(shop: Tables, rules: Rules, floor: Floor, gaps: Gaps) -> int:
    clear(rules, floor)
    clear_gaps(shop, rules, gaps)
    for number in range(len(gaps.order)):
        operation = gaps.order[number]
        option = index(gaps.option[operation])
        start = end = arrival(rules, floor, shop.job[operation], shop.machine[option])
        if shop.duration[option]:
            slot, start, end = earliest_gap(shop, rules, gaps, operation, option, start)
            occupy(shop, rules, gaps, option, slot, start, end)
        gaps.starts[operation], gaps.ends[operation] = start, end
        enter(shop, rules, floor, operation, option, end)
    return latest(floor)


@kernel
def active(
    shop: Tables, rules: Rules, mirror: Rules, full: bool, batch: Batch, job_ends: Array, low: int, high: int
) -> None:
    genes, choices, makespan, starts, _ = batch
    floor, gaps, first = empty_floor(shop), empty_gaps(shop), shop.first
    cursor, spare, counts = np.empty_like(first), np.empty_like(shop.job), np.empty(DIGITS, np.uint32)
    for row in range(low, high):
        makespan[row] = INVALID
        if not read_operations(first, genes[row], cursor, gaps.order):
            continue
        for operation in range(len(shop.job)):
            gaps.option[operation] = option_of(shop.first_option, choices, row, operation)
        forward = True
        while True:
            length = _insert_all(shop, rules if forward else mirror, floor, gaps)
            if forward:
                if makespan[row] != INVALID and length >= makespan[row]:
                    break
                makespan[row] = length
                copy(floor.ready, job_ends[row])
                if len(starts):
                    copy(gaps.starts, starts[row])
                if not full:
                    break
            latest_first(gaps.ends, length, gaps.ends)
            radix_order(gaps.ends, gaps.order, spare, counts)
            forward = not forward
            name_operations(gaps.order, shop.job, first if forward else first[1:], 1 if forward else -1, cursor)
