"""Dispatching by a priority that changes with time and set-ups, as ATC and ATCS do (Vepsalainen and Morton 1987;
Lee, Bhaskaran and Pinedo 1997). The machine that can work soonest takes the best operation that has reached it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.decode.appending import (
    appended,
    appended_soonest,
    arrival,
    choice_of,
    enter,
    free_word,
    is_open,
    option_count,
    seated,
    setup_before,
)
from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.rows import copy, fill, never
from jssp_kernels.cpu.timing import calendars_of, work_from
from jssp_kernels.network import NOBODY, Links, Network
from jssp_kernels.tables import Array, Tables


class Urgency(NamedTuple):
    """The logarithm of a priority is base - by_slack * max(0, latest - now) - by_setup * set-up."""

    base: Array  # [options]; -inf for one that is not to be used
    latest: Array  # [operations]
    by_slack: float
    by_setup: float
    keeps_workers: bool = (
        False  # those of the given choices; else each operation takes the one with whom it ends soonest
    )


class _Lists(NamedTuple):
    """For each machine, in its slots, the options that wait for it. One that went elsewhere is dropped when met."""

    option: Array
    operation: Array
    arrives: Array
    stop: Array
    soonest: Array  # no later than the machine can next begin


@step
def _offer(shop: Tables, network: Network, words: Array, urgency: Urgency, lists: _Lists, operation: int) -> None:
    if not is_open(shop, network.links, words, operation):
        return
    for option in range(signed(shop.first_option[operation]), signed(shop.first_option[operation + 1])):
        if urgency.base[option] > -np.inf:
            machine = shop.machine[option]
            slot, arrives = index(lists.stop[machine]), arrival(shop, network, words, operation, machine)
            lists.option[slot], lists.operation[slot], lists.arrives[slot] = option, operation, arrives
            lists.stop[machine] += 1
            lists.soonest[machine] = min(lists.soonest[machine], max(arrives, words[free_word(shop, machine)]))


@step
def _choose(
    shop: Tables, network: Network, words: Array, urgency: Urgency, lists: _Lists, starts: Array, machine: int
) -> int:
    """The slot to take, or -1 if nothing is there yet; then the machine's `soonest` is put right."""
    now = work_from(calendars_of(network), signed(network.calendar[machine]), lists.soonest[machine], signed(1), False)[
        0
    ]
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
            setup = setup_before(shop, network, words, option)
            slack = max(urgency.latest[index(operation)] - now, 0.0)
            priority = urgency.base[index(option)] - urgency.by_slack * slack - urgency.by_setup * setup
            if priority > highest or (priority == highest and option < lists.option[index(chosen)]):
                chosen, highest = slot, priority
        slot += 1
    soonest = max(soonest, words[free_word(shop, machine)])
    if soonest > lists.soonest[machine]:
        lists.soonest[machine], chosen = soonest, -1
    return chosen


@step
def _wait_for_crew(links: Links | None, shop: Tables, lists: _Lists, slot: int, until: int, whole_crew: bool) -> None:
    """An operation whose worker is not there yet leaves the machine to others. So do all that need the same crew."""
    if links is None:
        return
    machine, crew = shop.machine[index(lists.option[slot])], links.crew[index(lists.operation[slot])]
    for other in range(signed(shop.slots[machine]), lists.stop[machine]):
        if other == slot or (whole_crew and links.crew[index(lists.operation[other])] == crew):
            lists.arrives[other] = max(lists.arrives[other], until)


@step
def _offer_targets(
    shop: Tables, network: Network, links: Links | None, words: Array, urgency: Urgency, lists: _Lists, operation: int
) -> None:
    if links is None:
        return
    for arc in range(links.first_arc[operation], links.first_arc[operation + 1]):
        target = signed(links.target[arc])
        if words[shop.job[target]] == target:
            _offer(shop, network, words, urgency, lists, target)


@kernel
def dispatch_urgent(shop: Tables, network: Network, urgency: Urgency, starts: Array, choices: Array) -> None:
    """Fills starts and, unless it is empty, choices [operations]."""
    words, entries = np.empty(len(network.empty), np.int64), np.empty((3, signed(shop.slots[-1])), np.int64)
    of_machines = np.empty((2, len(shop.slots) - 1), np.int64)
    lists, left = _Lists(entries[0], entries[1], entries[2], of_machines[0], of_machines[1]), len(starts)
    copy(network.empty, words)
    fill(starts, -1)
    fill(lists.soonest, never(lists.soonest))
    copy(shop.slots, lists.stop)
    for job in range(len(shop.first) - 1):
        _offer(shop, network, words, urgency, lists, signed(shop.first[job]))
    while left:
        machine = 0
        for other in range(len(lists.soonest)):
            machine = other if lists.soonest[other] < lists.soonest[machine] else machine
        slot = _choose(shop, network, words, urgency, lists, starts, machine)
        if slot < 0:
            continue
        operation, option = lists.operation[slot], lists.option[slot]
        start, end, seat = appended_soonest(shop, network, words, operation, option)
        if urgency.keeps_workers and len(choices):
            seat = choices[operation] // option_count(shop, operation)
        worker = seated(shop, network.links, operation, option, seat)
        if worker:
            start, end = appended(shop, network, words, operation, option, worker)
            unmanned = appended(shop, network, words, operation, option, signed(NOBODY))[0]
            # A set-up needs no worker, so it may begin that much before one comes.
            until = start - setup_before(shop, network, words, option)
            if start > unmanned and until > max(lists.arrives[slot], lists.soonest[machine]):
                _wait_for_crew(
                    network.links, shop, lists, slot, until, not (urgency.keeps_workers or network.whole[operation])
                )
                continue
        enter(shop, network, words, operation, option, worker, end)
        starts[operation], lists.soonest[machine], left, job = start, end, left - 1, signed(shop.job[operation])
        if len(choices):
            choices[operation] = choice_of(shop, operation, option, seat)
        words[job] = operation + 1
        if operation + 1 < shop.first[job + 1]:
            _offer(shop, network, words, urgency, lists, operation + 1)
        _offer_targets(shop, network, network.links, words, urgency, lists, operation)
