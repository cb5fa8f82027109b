"""Giffler and Thompson's algorithm and its non-delay form in a shop with rules. It also fills job_ends."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.decode.appending import PartialSchedule, appended, clear, empty_schedule, enter, latest
from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.rows import copy, fill, never, option_of
from jssp_kernels.network import Network
from jssp_kernels.tables import Array, Batch, Tables


class _Queues(NamedTuple):
    """For each machine, the jobs that wait for it and its earliest end (non-delay: start)."""

    event: Array
    owner: Array  # whose that is: its job, below its priority in the non-delay form
    head: Array
    link: Array  # of each job
    operation: Array
    start: Array
    end: Array


@step
def _first_event(queues: _Queues) -> int:
    chosen = 0
    for machine in range(1, len(queues.event)):
        event, earliest = queues.event[machine], queues.event[index(chosen)]
        sooner = (event < earliest) | ((event == earliest) & (queues.owner[machine] < queues.owner[index(chosen)]))
        chosen = machine if sooner else chosen
    return chosen


@step
def _winner(queues: _Queues, machine: int, priority: Array, non_delay: bool) -> int:
    winner, job = queues.owner[machine] & 0xFFFFFFFF, -1 if non_delay else queues.head[machine]
    while job >= 0:
        own, least = priority[queues.operation[job]], priority[queues.operation[winner]]
        if queues.start[job] < queues.event[machine] and (own < least or (own == least and job < winner)):
            winner = job
        job = queues.link[job]
    return winner


@step
def _dispatch_all(
    shop: Tables, network: Network, schedule: PartialSchedule, queues: _Queues, non_delay: bool, batch: Batch, row: int
) -> None:
    priority, far, job = batch.rows[row], never(queues.event), 0
    clear(network, schedule)
    fill(queues.event, far)
    fill(queues.head, -1)
    for number in range(len(queues.link)):
        queues.operation[number], queues.link[number] = shop.first[number], number + 1
    queues.link[len(queues.link) - 1] = -1
    for _ in range(len(priority)):
        # The jobs linked from `job` on queue again: the last winner at its next machine, the others at new times.
        while job >= 0:
            following, operation = queues.link[job], queues.operation[job]
            if operation < shop.first[job + 1]:
                option = option_of(shop.first_option, batch.choices, row, operation)
                machine = shop.machine[option]
                queues.link[job], queues.head[machine] = queues.head[machine], job
                queues.start[job], queues.end[job] = appended(shop, network, schedule, operation, option)
                event = queues.start[job] if non_delay else queues.end[job]
                owner = signed(priority[operation]) << 32 | job if non_delay else job
                if event < queues.event[machine] or (event == queues.event[machine] and owner < queues.owner[machine]):
                    queues.event[machine], queues.owner[machine] = event, owner
            job = following
        taken = _first_event(queues)
        winner = _winner(queues, taken, priority, non_delay)
        operation = signed(queues.operation[winner])
        enter(
            shop,
            network,
            schedule,
            operation,
            option_of(shop.first_option, batch.choices, row, operation),
            queues.end[winner],
        )
        if len(batch.starts):
            batch.starts[row, operation] = queues.start[winner]
        queues.operation[winner] += 1
        job, queues.head[taken], queues.event[taken] = signed(queues.head[taken]), -1, far


@kernel
def by_priority(
    shop: Tables, network: Network, non_delay: bool, batch: Batch, job_ends: Array, low: int, high: int
) -> None:
    """A step scans the machines and one queue, not all jobs."""
    schedule = empty_schedule(shop)
    a, b = np.empty((3, len(schedule.free)), np.int64), np.empty((4, len(schedule.ready)), np.int64)
    queues = _Queues(a[0], a[1], a[2], b[0], b[1], b[2], b[3])
    for row in range(low, high):
        _dispatch_all(shop, network, schedule, queues, non_delay, batch, row)
        batch.makespan[row] = latest(schedule)
        copy(schedule.ready, job_ends[row])
