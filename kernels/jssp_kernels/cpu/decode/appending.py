"""The state of one schedule as it is built under a shop's rules."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import allocator, index, step
from jssp_kernels.cpu.timing import calendars_of, place
from jssp_kernels.network import Network
from jssp_kernels.tables import Array, Tables


class PartialSchedule(NamedTuple):
    ready: Array  # of each job
    origin: Array
    free: Array  # of each machine
    row: Array


@allocator
def empty_schedule(shop: Tables) -> PartialSchedule:
    of_jobs, of_machines = np.empty((2, len(shop.first) - 1), np.int64), np.empty((2, len(shop.slots) - 1), np.int64)
    return PartialSchedule(of_jobs[0], of_jobs[1], of_machines[0], of_machines[1])


@step
def clear(network: Network, schedule: PartialSchedule) -> None:
    for job in range(len(schedule.ready)):
        schedule.ready[job], schedule.origin[job] = network.release[job], 0
    for machine in range(len(schedule.free)):
        schedule.free[machine], schedule.row[machine] = 0, network.first_row[machine]


@step
def arrival(network: Network, schedule: PartialSchedule, job: int, machine: int) -> int:
    return (
        schedule.ready[index(job)]
        + network.transport[index(schedule.origin[index(job)] + network.site[index(machine)])]
    )


@step
def appended(shop: Tables, network: Network, schedule: PartialSchedule, operation: int, option: int) -> tuple[int, int]:
    """Start and end at the end of its machine."""
    machine, work, whole = shop.machine[option], shop.duration[option], network.whole[index(operation)] != 0
    arrives = arrival(network, schedule, shop.job[index(operation)], machine)
    setup = network.setup[index(schedule.row[machine] + network.column[option])]
    return place(calendars_of(network), machine, arrives, schedule.free[machine], setup, work, whole)


@step
def enter(shop: Tables, network: Network, schedule: PartialSchedule, operation: int, option: int, end: int) -> None:
    job, machine = shop.job[index(operation)], shop.machine[option]
    schedule.ready[job] = end + network.wait[index(operation)]
    if shop.duration[option]:
        schedule.origin[job] = network.origin[machine]
    schedule.free[machine], schedule.row[machine] = end, network.row[option]


@step
def latest(schedule: PartialSchedule) -> int:
    most = 0
    for job in range(len(schedule.ready)):
        most = max(most, schedule.ready[job])
    return most
