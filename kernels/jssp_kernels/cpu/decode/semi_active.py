"""The semi-active decoder. Like every decoder kernel, it marks a wrong row with the makespan INVALID."""

from __future__ import annotations

import numpy as np

from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.rows import INVALID, fill, option_of, read_operations
from jssp_kernels.rules import Array
from jssp_kernels.shop import Shop
from jssp_kernels.tables import Batch, Tables

WAYS = 2
_TIME, _MACHINE = 32, 16
_LOW, _OPERATION = 2**_TIME - 1, 2**_MACHINE - 1


@kernel
def semi_active(shop: Tables, batch: Batch, low: int, high: int) -> None:
    first, job_of, first_option, machine, duration, slots = shop[:6]
    genes, choices, makespan, starts = batch
    cursor, operations = np.empty_like(first), np.empty_like(job_of)
    job_free, machine_free = np.empty(len(first), np.int64), np.empty(len(slots) - 1, np.int64)
    for row in range(low, high):
        makespan[row] = INVALID
        if not read_operations(first, genes[row], cursor, operations):
            continue
        fill(job_free, 0)
        fill(machine_free, 0)
        latest = 0
        for place in range(len(operations)):
            operation = operations[place]
            job, option = job_of[operation], option_of(first_option, choices, row, operation)
            start = max(job_free[job], machine_free[machine[option]])
            end = signed(start + duration[option])
            job_free[job] = machine_free[machine[option]] = end
            latest = max(latest, end)
            if len(starts):
                starts[index(row), operation] = start
        makespan[row] = latest


def packs(shop: Shop) -> bool:
    return shop.rules is None and not shop.flexible and shop.narrow and 3 * shop.operations < _OPERATION


def packed_table(shop: Shop) -> Array:
    """What each operation adds to a word, followed by the first word of each job.

    A job's word is its free time, the word index of its next operation's machine, and that operation, so
    one addition advances all three. After a job's last operation comes "done", and after that "too many".
    """
    size, tables = shop.operations, shop.tables
    following = np.minimum(np.arange(1, size + 3), size + 1)
    following[tables.first[1:] - 1] = size
    machine_word = np.append(tables.machine.astype(np.int64), [0, 0]) + shop.jobs
    low = machine_word << _MACHINE | np.arange(size + 2)
    advance = np.append(tables.duration.astype(np.int64), [0, 0]) << _TIME | low[following]
    return np.concatenate([advance, low[tables.first[:-1]]])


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
def _all_rows(table: Array, jobs: int, words: Array, genes: Array, makespan: Array, low: int, high: int) -> None:
    size, row = genes.shape[1], low
    while row < high:
        if not _begin(table, jobs, genes[row], words[0]):
            makespan[row] = INVALID
            row += 1
            continue
        # Without a sound neighbour, a row runs beside itself.
        other = min(row + 1, high - 1)
        if not _begin(table, jobs, genes[other], words[1]):
            other = row
        _two_rows(table, genes[row], genes[other], words[0], words[1])
        makespan[row], makespan[other] = _finish(words[0], jobs, size), _finish(words[1], jobs, size)
        row = other + 1


@kernel
def packed_makespan(table: Array, jobs: int, machines: int, genes: Array, makespan: Array, low: int, high: int) -> None:
    """Makespans alone, for shops that `packs` accepts."""
    _all_rows(table, jobs, np.empty((WAYS, jobs + machines), np.int64), genes, makespan, low, high)
