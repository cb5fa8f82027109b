"""The spans in which resources are busy, for active decoding in a constrained shop.

An operation fits a gap on its machine if it and both its set-ups do, and its worker is free for as long.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.decode.appending import row_word, work_of
from jssp_kernels.cpu.jit import allocator, index, signed, step
from jssp_kernels.cpu.timing import Work, calendars_of, place, set_up
from jssp_kernels.network import Links, Network
from jssp_kernels.tables import Array, Tables

# The columns of a machine's busy spans, and of `Gaps.duties`.
_BEGIN, _END, _ROW, _COLUMN = range(4)
_BEFORE, _AFTER = 2, 3
_NEVER = 2**62


class Gaps(NamedTuple):
    """Working memory for active decoding."""

    spans: Array  # [slots, 4]: each machine's in order of time, after an empty one at time 0
    last: Array  # each machine's last slot in use
    duties: Array  # [operations + workers, 4]: each worker's spans as a linked list, which its own row closes to a ring
    order: Array  # the operations to place
    starts: Array
    ends: Array


class Gap(NamedTuple):
    start: int
    end: int
    slot: int  # of the span before it on the machine
    duty: int  # the span after it for the worker


@step
def _duty_count(shop: Tables, links: Links | None) -> int:
    if links is None:
        return 0
    return len(shop.job) + int(links.calendar.shape[1])


@allocator
def empty_gaps(shop: Tables, network: Network) -> Gaps:
    spans, last = np.empty((signed(shop.slots[-1]), 4), np.int64), np.empty(len(shop.slots) - 1, np.int64)
    times, duties = np.empty((2, len(shop.job)), np.int64), np.empty((_duty_count(shop, network.links), 4), np.int64)
    return Gaps(spans, last, duties, np.empty_like(shop.job), times[0], times[1])


@step
def clear_gaps(shop: Tables, network: Network, gaps: Gaps) -> None:
    for machine in range(len(gaps.last)):
        slot = gaps.last[machine] = shop.slots[machine]
        gaps.spans[slot, _BEGIN] = gaps.spans[slot, _END] = 0
        gaps.spans[slot, _ROW] = network.empty[row_word(shop, machine)]
    for ring in range(len(shop.job), len(gaps.duties)):
        gaps.duties[ring, _BEGIN], gaps.duties[ring, _END] = _NEVER, -1
        gaps.duties[ring, _BEFORE] = gaps.duties[ring, _AFTER] = ring


@step
def _machine_gap(shop: Tables, network: Network, gaps: Gaps, option: int, work: Work, arrives: int) -> Gap:
    machine, spans, calendars = shop.machine[index(option)], gaps.spans, calendars_of(network)
    slot, last = signed(shop.slots[machine]), gaps.last[machine]
    high = last
    while slot < high:
        middle = (slot + high) >> 1
        soon = spans[index(middle + 1), _BEGIN] < arrives + work.duration
        slot, high = middle + 1 if soon else slot, high if soon else middle
    while True:
        if slot == last or spans[index(slot + 1), _BEGIN] - spans[index(slot), _END] >= work.duration:
            setup = signed(network.setup[index(spans[index(slot), _ROW] + network.column[index(option)])])
            start, end = place(calendars, work, arrives, spans[index(slot), _END], setup)
            if slot == last:
                return Gap(start, end, slot, 0)
            setup = signed(network.setup[index(network.row[index(option)] + spans[index(slot + 1), _COLUMN])])
            if set_up(calendars, work.setup_calendar, end, setup) <= spans[index(slot + 1), _BEGIN]:
                return Gap(start, end, slot, 0)
        slot += 1


@step
def earliest_gap(
    shop: Tables, network: Network, gaps: Gaps, operation: int, option: int, worker: int, arrives: int
) -> Gap:
    work, duties, duty = work_of(shop, network, operation, option, worker), gaps.duties, len(shop.job) + worker
    while worker and duties[index(duties[index(duty), _BEFORE]), _END] > arrives:
        duty = duties[index(duty), _BEFORE]
    while True:
        start, end, slot, _ = _machine_gap(shop, network, gaps, option, work, arrives)
        while worker and 0 <= duties[index(duty), _END] <= start:
            duty = duties[index(duty), _AFTER]
        if not worker or end <= duties[index(duty), _BEGIN]:
            return Gap(start, end, slot, duty)
        # A later start ends no sooner, so it would meet this span too.
        arrives = duties[index(duty), _END]


@step
def occupy(shop: Tables, network: Network, gaps: Gaps, operation: int, option: int, worker: int, gap: Gap) -> None:
    spans, duties, machine = gaps.spans, gaps.duties, shop.machine[index(option)]
    for later in range(gaps.last[machine], gap.slot, -1):
        for column in range(4):
            spans[index(later + 1), column] = spans[index(later), column]
    gaps.last[machine] += 1
    new = index(gap.slot + 1)
    spans[new, _BEGIN], spans[new, _END] = gap.start, gap.end
    spans[new, _ROW], spans[new, _COLUMN] = network.row[index(option)], network.column[index(option)]
    if worker:
        own, before = index(operation), duties[index(gap.duty), _BEFORE]
        duties[own, _BEGIN], duties[own, _END] = gap.start, gap.end
        duties[own, _BEFORE], duties[own, _AFTER] = before, gap.duty
        duties[index(before), _AFTER] = duties[index(gap.duty), _BEFORE] = operation
