"""The functions of `reference.paths`. A wrong chromosome gives a wrong result, never a wild access."""

from __future__ import annotations

from functools import partial

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.arrays import array, choice_array, time_array, time_tensor, time_type
from jssp_kernels.cpu.decode.appending import chosen, free_word, ready_word, row_word, work_of, worker_word
from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.pairing import demand, locate, minus, plus
from jssp_kernels.cpu.rows import copy, fill, option_of
from jssp_kernels.cpu.threads import over_rows
from jssp_kernels.cpu.timing import calendars_of, latest_start
from jssp_kernels.network import Links, Network
from jssp_kernels.shop import Shop
from jssp_kernels.tables import Array, Batch, Tables


@step
def _step_back(gene: int, cursor: Array, size: int) -> tuple[int, int]:
    """The job and operation of a gene, when a chromosome is read from its end. `cursor` begins as first[1:]."""
    job = min(index(signed(gene)), index(len(cursor) - 1))
    operation = cursor[job] = min(index(signed(cursor[job]) - 1), index(size - 1))
    return job, operation


@kernel
def _neighbours(shop: Tables, batch: Batch, before: Array, after: Array, low: int, high: int) -> None:
    genes, choices, _, _, pairing = batch
    size, cursor, following = len(shop.job), np.empty_like(shop.first[1:]), np.empty(len(shop.slots) - 1, np.int64)
    for row in range(low, high):
        at = locate(pairing, row)
        copy(shop.first[1:], cursor)
        fill(following, -1)
        fill(before[row], -1)
        fill(after[row], -1)
        for place in range(size - 1, -1, -1):
            operation = _step_back(genes[at[2], index(place)], cursor, size)[1]
            machine, duration = demand(shop, pairing, at, option_of(shop.first_option, choices, row, operation))
            if duration:
                other, following[machine] = following[machine], operation
                after[index(row), operation] = other
                if other >= 0:
                    before[index(row), index(other)] = operation


@step
def _row_slack(shop: Tables, batch: Batch, row: int, cursor: Array, successors: Array, slack: Array) -> None:
    """`successors` holds the start and slack of the next operation in each job, and then on each machine."""
    _, choices, makespan, _, pairing = batch
    at, size, jobs = locate(pairing, row), len(shop.job), index(len(cursor))
    genes, starts = batch.rows[at[2]], batch.starts[row]
    copy(shop.first[1:], cursor)
    for slot in range(0, len(successors), 2):
        successors[slot], successors[slot + 1] = makespan[row], 0
    for place in range(size - 1, -1, -1):
        job, operation = _step_back(genes[index(place)], cursor, size)
        machine, duration = demand(shop, pairing, at, option_of(shop.first_option, choices, row, operation))
        a, b, one, start = job * index(2), (jobs + machine) * index(2), index(1), starts[operation]
        end = plus(pairing, start, duration)
        in_job = plus(pairing, minus(pairing, successors[a], end), successors[a + one])
        on_machine = plus(pairing, minus(pairing, successors[b], end), successors[b + one])
        successors[a] = successors[b] = start
        slack[operation] = successors[a + one] = successors[b + one] = min(in_job, on_machine)


@step
def _machine_lag_to(
    shop: Tables, network: Network, choices: Array | None, row: int, operation: int, machine: int
) -> int:
    """From the machine of the job's last operation that took time."""
    for earlier in range(signed(operation) - 1, signed(shop.first[shop.job[operation]]) - 1, -1):
        option = chosen(shop, network.links, choices, row, earlier)[0]
        if shop.duration[option]:
            return signed(network.machine_lag[network.origin[shop.machine[option]] + network.site[machine]])
    return 0


@step
def _linked_end(
    shop: Tables, links: Links | None, words: Array, starts: Array, operation: int, worker: int, end: int
) -> int:
    """The latest end, at most `end`, that the operation's worker and its arcs to other jobs allow."""
    if links is None:
        return end
    for arc in range(links.first_arc[operation], links.first_arc[operation + index(1)]):
        end = min(end, starts[links.target[arc]] - links.lag[arc])
    return min(end, signed(words[worker_word(shop, worker)])) if worker else end


@step
def _constrained_row_slack(
    shop: Tables, network: Network, batch: Batch, row: int, cursor: Array, words: Array, slack: Array
) -> None:
    """`words` is a partial schedule that grows from the end: its times are when each job and resource must be free, and
    in place of a set-up row a machine has its next column. `slack` holds the latest starts until all are known."""
    genes, choices, makespan, starts, _ = batch
    size, calendars = len(shop.job), calendars_of(network)
    copy(shop.first[1:], cursor)
    fill(words, makespan[row])
    fill(words[row_word(shop, 0) : worker_word(shop, 0)], 0)
    fill(slack, makespan[row])
    for place in range(size - 1, -1, -1):
        job, operation = _step_back(genes[row, place], cursor, size)
        option, worker = chosen(shop, network.links, choices, row, operation)
        machine, work = shop.machine[option], work_of(shop, network, operation, option, worker)
        setup = signed(network.setup[network.row[option] + words[row_word(shop, machine)]])
        freed = latest_start(calendars, work.setup_calendar, words[free_word(shop, machine)], setup, False)
        end = min(words[ready_word(shop, job)] - network.lag[operation], freed)
        end = _linked_end(shop, network.links, words, slack, operation, worker, end)
        slack[operation] = start = latest_start(calendars, work.calendar, end, work.duration, work.whole)
        words[ready_word(shop, job)] = start - _machine_lag_to(shop, network, choices, row, operation, machine)
        words[free_word(shop, machine)], words[row_word(shop, machine)] = start, network.column[option]
        if worker:
            words[worker_word(shop, worker)] = start
    for operation in range(size):
        slack[operation] -= starts[row, operation]


@kernel
def _slack(shop: Tables, network: Network | None, batch: Batch, slack: Array, low: int, high: int) -> None:
    cursor = np.empty_like(shop.first[1:])
    words = np.empty(2 * (len(shop.first) + len(shop.slots)) if network is None else len(network.empty), np.int64)
    for row in range(low, high):
        if network is None:
            _row_slack(shop, batch, row, cursor, words, slack[row])
        else:
            _constrained_row_slack(shop, network, batch, row, cursor, words, slack[row])


@kernel
def _critical_path(shop: Tables, batch: Batch, on_path: Array, low: int, high: int) -> None:
    genes, _, makespan, starts, pairing = batch
    size, cursor = len(shop.job), np.empty_like(shop.first[1:])
    for row in range(low, high):
        at, time, last_job, last_machine = locate(pairing, row), signed(makespan[row]), -1, -1
        copy(shop.first[1:], cursor)
        for place in range(size - 1, -1, -1):
            job, operation = _step_back(genes[at[2], index(place)], cursor, size)
            (machine, duration), start = demand(shop, pairing, at, operation), starts[index(row), operation]
            precedes = (last_job < 0) | (signed(job) == last_job) | (signed(machine) == last_machine)
            if precedes & (plus(pairing, start, duration) == time):
                on_path[index(row), operation] = True
                time, last_job, last_machine = signed(start), signed(job), signed(machine)


def _batch(shop: Shop, genes: Tensor, choices: Tensor | None, starts: Tensor, makespan: Tensor) -> Batch:
    return Batch(array(genes), choice_array(choices), time_array(makespan), time_array(starts), shop.pairing)


def neighbours(shop: Shop, genes: Tensor, choices: Tensor | None) -> tuple[Tensor, Tensor]:
    before, after = (np.empty((shop.count(genes), shop.operations), np.int64) for _ in range(2))
    batch = Batch(array(genes), choice_array(shop.machine_choices(choices)), before[:0], before[:0], shop.pairing)
    over_rows(partial(_neighbours, shop.tables, batch, before, after), len(before), 3 * shop.operations)
    return torch.from_numpy(before), torch.from_numpy(after)


def slack(shop: Shop, genes: Tensor, choices: Tensor | None, starts: Tensor, makespan: Tensor) -> Tensor:
    found, batch = np.empty(starts.shape, time_type(shop)), _batch(shop, genes, choices, starts, makespan)
    over_rows(partial(_slack, shop.tables, shop.network, batch, found), len(found), 4 * shop.operations)
    return time_tensor(shop, found)


def critical_path(shop: Shop, genes: Tensor, starts: Tensor, makespan: Tensor) -> Tensor:
    on_path, batch = np.zeros(starts.shape, np.bool_), _batch(shop, genes, None, starts, makespan)
    over_rows(partial(_critical_path, shop.tables, batch, on_path), len(on_path), 2 * shop.operations)
    return torch.from_numpy(on_path)
