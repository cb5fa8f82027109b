"""The semi-active decoder. Like every decoder kernel, it marks a wrong row with the makespan INVALID."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.pairing import Place, demand, locate, plus, same_shop
from jssp_kernels.cpu.rows import INVALID, fill, option_of, read_operations
from jssp_kernels.tables import Array, Batch, Pairing, Tables

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop

WAYS, _LEAST_ROWS = 2, 4
_TIME, _MACHINE = 32, 16
_LOW, _OPERATION = 2**_TIME - 1, 2**_MACHINE - 1


@step
def _append_all(shop: Tables, batch: Batch, row: int, operations: Array, job_free: Array, machine_free: Array) -> int:
    """Returns the makespan."""
    _, choices, _, starts, pairing = batch
    at, latest = locate(pairing, row), 0
    fill(job_free, 0)
    fill(machine_free, 0)
    for place in range(len(operations)):
        operation = operations[place]
        machine, duration = demand(shop, pairing, at, option_of(shop.first_option, choices, row, operation))
        job = shop.job[operation]
        start = max(job_free[job], machine_free[machine])
        job_free[job] = machine_free[machine] = plus(pairing, start, duration)
        if len(starts):
            starts[index(row), operation] = start
    for number in range(len(job_free)):
        latest = max(latest, job_free[number])
    return latest


@kernel
def semi_active(shop: Tables, batch: Batch, low: int, high: int) -> None:
    cursor, operations = np.empty_like(shop.first), np.empty_like(shop.job)
    job_free, machine_free = np.empty(len(cursor), np.int64), np.empty(len(shop.slots) - 1, np.int64)
    for row in range(low, high):
        batch.makespan[row] = INVALID
        if read_operations(shop.first, batch.rows[locate(batch.pairing, row)[2]], cursor, operations):
            batch.makespan[row] = _append_all(shop, batch, row, operations, job_free, machine_free)


def packs(shop: Shop) -> bool:
    """Whether `packed_makespan` can serve, and has enough rows of each shop to repay its table."""
    if shop.network is not None or shop.flexible or shop.floating or not shop.narrow:
        return False
    size, route, times, _ = (_LEAST_ROWS, 0, 0, 0) if shop.pairing is None else shop.pairing.axes[0]
    repays = size >= _LEAST_ROWS and route == times == 0
    return max(3 * shop.operations, shop.jobs + shop.machines) < _OPERATION and repays


@step
def _pack(shop: Tables, pairing: Pairing | None, at: Place, table: Array) -> None:
    """Fill the table with what each operation adds to a word, followed by the first word of each job.

    A job's word is its free time, the word index of its next operation's machine, and that operation, so
    one addition advances all three. After a job's last operation comes "done", and after that "too many".
    """
    size, jobs = len(shop.job), len(shop.first) - 1
    table[size] = table[size + 1] = jobs << _MACHINE | size + 1
    for job in range(jobs):
        following = jobs << _MACHINE | size
        for operation in range(signed(shop.first[job + 1]) - 1, signed(shop.first[job]) - 1, -1):
            machine, duration = demand(shop, pairing, at, operation)
            table[index(operation)] = signed(duration) << _TIME | following
            following = signed(machine) + jobs << _MACHINE | operation
        table[size + 2 + job] = following


@step
def _begin(table: Array, jobs: int, genes: Array, words: Array) -> bool:
    """Reset the words of jobs and machines; false if a gene is no job."""
    for slot in range(len(words)):
        words[slot] = table[index(len(genes) + 2 + slot)] if slot < jobs else 0
    least = most = genes[0]
    for place in range(len(genes)):
        least, most = min(least, genes[place]), max(most, genes[place])
    return least >= 0 and most < jobs


@step
def _advance(table: Array, words: Array, job: int) -> tuple[int, int]:
    """The machine of a job's next operation, and the word that both have after it."""
    word = words[job]
    machine = index((word & _LOW) >> _MACHINE)
    return machine, (max(word, words[machine]) & ~_LOW) + table[index(word & _OPERATION)]


@step
def _two_rows(table: Array, a: Array, b: Array, a_words: Array, b_words: Array) -> None:
    """Two rows advance side by side, loads before stores, to hide each other's latency."""
    for place in range(len(a)):
        a_job, b_job = index(signed(a[place])), index(signed(b[place]))
        a_machine, a_word = _advance(table, a_words, a_job)
        b_machine, b_word = _advance(table, b_words, b_job)
        a_words[a_job] = a_words[a_machine] = a_word
        b_words[b_job] = b_words[b_machine] = b_word


@step
def _finish(words: Array, jobs: int, done: int) -> int:
    latest = wrong = 0
    for job in range(jobs):
        latest = max(latest, words[job])
        wrong |= (words[job] & _OPERATION) ^ done
    return INVALID if wrong else latest >> _TIME


@step
def _all_rows(shop: Tables, batch: Batch, table: Array, words: Array, low: int, high: int) -> None:
    genes, _, makespan, _, pairing = batch
    size, jobs, row, packed = len(shop.job), len(shop.first) - 1, low, locate(pairing, low)
    while row < high:
        at = locate(pairing, row)
        if row == low or not same_shop(at, packed):
            _pack(shop, pairing, at, table)
            packed = at
        if not _begin(table, jobs, genes[at[2]], words[0]):
            makespan[row] = INVALID
            row += 1
            continue
        # Without a sound neighbour in the same shop, a row runs beside itself.
        other = min(row + 1, high - 1)
        beside = locate(pairing, other)
        if not (_begin(table, jobs, genes[beside[2]], words[1]) and same_shop(at, beside)):
            other, beside = row, at
        _two_rows(table, genes[at[2]], genes[beside[2]], words[0], words[1])
        makespan[row], makespan[other] = _finish(words[0], jobs, size), _finish(words[1], jobs, size)
        row = other + 1


@kernel
def packed_makespan(shop: Tables, batch: Batch, low: int, high: int) -> None:
    """Makespans alone, for shops that `packs` accepts."""
    words = np.empty((WAYS, len(shop.first) + len(shop.slots) - 2), np.int64)
    if low < high:
        _all_rows(shop, batch, np.empty(len(shop.job) + len(shop.first) + 1, np.int64), words, low, high)
