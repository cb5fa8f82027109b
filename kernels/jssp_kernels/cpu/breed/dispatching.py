"""Dispatching by a priority that changes with time and set-ups, as ATC and ATCS do (Vepsalainen and Morton 1987;
Lee, Bhaskaran and Pinedo 1997). The machine that can work soonest takes the best operation that has reached it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.decode.appending import PartialSchedule, appended, arrival, clear, empty_schedule, enter
from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.rows import copy, fill, never
from jssp_kernels.cpu.timing import calendars_of, work_from
from jssp_kernels.network import Network
from jssp_kernels.tables import Array, Tables


class Urgency(NamedTuple):
    """The logarithm of a priority is base - by_slack * max(0, latest - now) - by_setup * set-up."""

    base: Array  # [options]; -inf for one that is not to be used
    latest: Array  # [operations]
    by_slack: float
    by_setup: float


class _Lists(NamedTuple):
    """For each machine, in its slots, the options that wait for it. One that went elsewhere is dropped when met."""

    option: Array
    operation: Array
    arrives: Array
    stop: Array
    soonest: Array  # no later than the machine can next begin


@step
def _offer(
    shop: Tables, network: Network, schedule: PartialSchedule, urgency: Urgency, lists: _Lists, operation: int
) -> None:
    for option in range(signed(shop.first_option[operation]), signed(shop.first_option[operation + 1])):
        if urgency.base[option] > -np.inf:
            machine = shop.machine[option]
            slot, arrives = index(lists.stop[machine]), arrival(network, schedule, shop.job[operation], machine)
            lists.option[slot], lists.operation[slot], lists.arrives[slot] = option, operation, arrives
            lists.stop[machine] += 1
            lists.soonest[machine] = min(lists.soonest[machine], max(arrives, schedule.free[machine]))


@step
def _choose(
    shop: Tables,
    network: Network,
    schedule: PartialSchedule,
    urgency: Urgency,
    lists: _Lists,
    starts: Array,
    machine: int,
) -> int:
    """The slot to take, or -1 if nothing is there yet; then the machine's `soonest` is put right."""
    now = work_from(calendars_of(network), machine, lists.soonest[machine], signed(1), False)[0]
    chosen, highest, soonest, slot = -1, -np.inf, never(lists.soonest), signed(shop.slots[machine])
    while slot < lists.stop[machine]:
        operation, option, arrives = lists.operation[index(slot)], lists.option[index(slot)], lists.arrives[index(slot)]
        if starts[index(operation)] >= 0:
            lists.stop[machine] -= 1
            last = index(lists.stop[machine])
            lists.option[slot], lists.operation[slot], lists.arrives[slot] = (
                lists.option[last],
                lists.operation[last],
                lists.arrives[last],
            )
            continue
        soonest = min(soonest, arrives)
        if arrives <= now:
            setup = network.setup[index(schedule.row[machine] + network.column[index(option)])]
            slack = max(urgency.latest[index(operation)] - now, 0.0)
            priority = urgency.base[index(option)] - urgency.by_slack * slack - urgency.by_setup * setup
            if priority > highest or (priority == highest and option < lists.option[index(chosen)]):
                chosen, highest = slot, priority
        slot += 1
    soonest = max(soonest, schedule.free[machine])
    if soonest > lists.soonest[machine]:
        lists.soonest[machine], chosen = soonest, -1
    return chosen


@kernel
def dispatch_urgent(shop: Tables, network: Network, urgency: Urgency, starts: Array, choices: Array) -> None:
    """Fills starts and, unless it is empty, choices [operations]."""
    schedule, entries = empty_schedule(shop), np.empty((3, signed(shop.slots[-1])), np.int64)
    of_machines = np.empty((2, len(schedule.free)), np.int64)
    lists, left = _Lists(entries[0], entries[1], entries[2], of_machines[0], of_machines[1]), len(starts)
    clear(network, schedule)
    fill(starts, -1)
    fill(lists.soonest, never(lists.soonest))
    copy(shop.slots, lists.stop)
    for job in range(len(schedule.ready)):
        _offer(shop, network, schedule, urgency, lists, signed(shop.first[job]))
    while left:
        machine = 0
        for other in range(len(lists.soonest)):
            machine = other if lists.soonest[other] < lists.soonest[machine] else machine
        slot = _choose(shop, network, schedule, urgency, lists, starts, machine)
        if slot >= 0:
            operation, option = lists.operation[slot], index(lists.option[slot])
            starts[operation], end = appended(shop, network, schedule, operation, option)
            enter(shop, network, schedule, operation, option, end)
            lists.soonest[machine], left = end, left - 1
            if len(choices):
                choices[operation] = signed(option) - shop.first_option[operation]
            if operation + 1 < shop.first[shop.job[operation] + 1]:
                _offer(shop, network, schedule, urgency, lists, operation + 1)
