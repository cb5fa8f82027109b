"""Giffler and Thompson's algorithm and its non-delay form in a constrained shop. It also fills job_ends."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.decode.appending import appended, chosen, enter, is_open, note_job_ends
from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.rows import copy, fill, never
from jssp_kernels.network import Links, Network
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
    option: Array  # -1 while the times are out of date
    worker: Array


@step
def _first_event(queues: _Queues) -> int:
    first = 0
    for machine in range(1, len(queues.event)):
        event, earliest = queues.event[machine], queues.event[index(first)]
        sooner = (event < earliest) | ((event == earliest) & (queues.owner[machine] < queues.owner[index(first)]))
        first = machine if sooner else first
    return first


@step
def _winner(links: Links | None, queues: _Queues, machine: int, priority: Array, non_delay: bool) -> int:
    winner, job = queues.owner[machine] & 0xFFFFFFFF, -1 if non_delay else queues.head[machine]
    worker, other = queues.worker[winner], len(queues.head) if links is None or non_delay else 0
    # The machine's own queue, and then those in other queues who need the same worker.
    rivals = True
    while job >= 0 or (worker and other < len(queues.head)):
        if job < 0:
            job, other, rivals = queues.head[other], other + 1, False
            continue
        own, least = priority[queues.operation[job]], priority[queues.operation[winner]]
        meets = (rivals or queues.worker[job] == worker) and queues.start[job] < queues.event[machine]
        winner = job if meets and (own < least or (own == least and job < winner)) else winner
        job = queues.link[job]
    return winner


@step
def _unqueue_all(queues: _Queues) -> int:
    """Links all jobs into one list, and returns its first."""
    fill(queues.event, never(queues.event))
    fill(queues.head, -1)
    for job in range(len(queues.link)):
        queues.link[job] = job + 1
    queues.link[len(queues.link) - 1] = -1
    return 0


@step
def _unqueue(shop: Tables, links: Links | None, queues: _Queues, first: int, option: int, worker: int) -> int:
    """The list of jobs whose times may change now that an option and a worker are taken. `first` is the machine of the
    first event, which without workers is the option's."""
    if links is None:
        job, queues.head[first], queues.event[first] = signed(queues.head[first]), -1, never(queues.event)
        return job
    machine = shop.machine[option]
    for job in range(len(queues.link)):
        if shop.machine[max(queues.option[job], 0)] == machine or (worker and queues.worker[job] == worker):
            queues.option[job] = -1
    return _unqueue_all(queues)


@step
def _is_stale(links: Links | None, queues: _Queues, job: int) -> bool:
    return links is None or bool(queues.option[job] < 0)


@step
def _dispatch_all(
    shop: Tables, network: Network, words: Array, queues: _Queues, non_delay: bool, batch: Batch, row: int
) -> None:
    priority, job = batch.rows[row], _unqueue_all(queues)
    copy(network.empty, words)
    copy(shop.first, queues.operation)
    fill(queues.option, -1)
    for _ in range(len(priority)):
        # The jobs linked from `job` on queue again: the last winner at its next machine, the others at new times.
        while job >= 0:
            own = index(job)
            job, operation = queues.link[own], queues.operation[own]
            if operation < shop.first[own + index(1)] and is_open(shop, network.links, words, operation):
                option, start, end = index(queues.option[own]), queues.start[own], queues.end[own]
                if _is_stale(network.links, queues, own):
                    option, worker = chosen(shop, network.links, batch.choices, row, operation)
                    start, end = appended(shop, network, words, operation, option, worker)
                    queues.option[own], queues.worker[own], queues.start[own], queues.end[own] = (
                        option,
                        worker,
                        start,
                        end,
                    )
                machine, event = shop.machine[option], start if non_delay else end
                queues.link[own], queues.head[machine] = queues.head[machine], own
                owner = signed(priority[index(operation)]) << 32 | signed(own) if non_delay else signed(own)
                if event < queues.event[machine] or (event == queues.event[machine] and owner < queues.owner[machine]):
                    queues.event[machine], queues.owner[machine] = event, owner
        first = index(_first_event(queues))
        winner = index(_winner(network.links, queues, first, priority, non_delay))
        operation, option, worker = queues.operation[winner], index(queues.option[winner]), queues.worker[winner]
        enter(shop, network, words, operation, option, worker, queues.end[winner])
        if len(batch.starts):
            batch.starts[row, operation] = queues.start[winner]
        queues.operation[winner] += 1
        job = _unqueue(shop, network.links, queues, first, option, worker)


@kernel
def by_priority(
    shop: Tables, network: Network, non_delay: bool, batch: Batch, job_ends: Array, low: int, high: int
) -> None:
    """A step scans the machines and one queue. It visits all jobs only in a shop with workers or arcs between jobs."""
    words = np.empty(len(network.empty), np.int64)
    a, b = np.empty((3, len(shop.slots) - 1), np.int64), np.empty((6, len(shop.first) - 1), np.int64)
    queues = _Queues(a[0], a[1], a[2], b[0], b[1], b[2], b[3], b[4], b[5])
    for row in range(low, high):
        _dispatch_all(shop, network, words, queues, non_delay, batch, row)
        batch.makespan[row] = note_job_ends(shop, words, job_ends[row])
