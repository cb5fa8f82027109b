"""The state of one schedule as it is built under a shop's rules."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import allocator, index, step
from jssp_kernels.cpu.timing import calendars_of, place
from jssp_kernels.rules import Array, Rules
from jssp_kernels.tables import Tables


class Floor(NamedTuple):
    ready: Array  # of each job
    origin: Array
    free: Array  # of each machine
    row: Array


@allocator
def empty_floor(shop: Tables) -> Floor:
    of_jobs, of_machines = np.empty((2, len(shop.first) - 1), np.int64), np.empty((2, len(shop.slots) - 1), np.int64)
    return Floor(of_jobs[0], of_jobs[1], of_machines[0], of_machines[1])


@step
def clear(rules: Rules, floor: Floor) -> None:
    for job in range(len(floor.ready)):
        floor.ready[job], floor.origin[job] = rules.release[job], 0
    for machine in range(len(floor.free)):
        floor.free[machine], floor.row[machine] = 0, rules.first_row[machine]


@step
def arrival(rules: Rules, floor: Floor, job: int, machine: int) -> int:
    return floor.ready[index(job)] + rules.transport[index(floor.origin[index(job)] + rules.site[index(machine)])]


@step
def appended(shop: Tables, rules: Rules, floor: Floor, operation: int, option: int) -> tuple[int, int]:
    """Start and end at the end of its machine."""
    machine, work, whole = shop.machine[option], shop.duration[option], rules.whole[index(operation)] != 0
    arrives = arrival(rules, floor, shop.job[index(operation)], machine)
    setup = rules.setup[index(floor.row[machine] + rules.column[option])]
    return place(calendars_of(rules), machine, arrives, floor.free[machine], setup, work, whole)


@step
def enter(shop: Tables, rules: Rules, floor: Floor, operation: int, option: int, end: int) -> None:
    job, machine = shop.job[index(operation)], shop.machine[option]
    floor.ready[job] = end + rules.wait[index(operation)]
    if shop.duration[option]:
        floor.origin[job] = rules.origin[machine]
    floor.free[machine], floor.row[machine] = end, rules.row[option]


@step
def latest(floor: Floor) -> int:
    most = 0
    for job in range(len(floor.ready)):
        most = max(most, floor.ready[job])
    return most
