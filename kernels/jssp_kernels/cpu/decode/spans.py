"""Machines' busy spans in a shop with rules. An operation fits a gap if it and both its set-ups do."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import allocator, index, signed, step
from jssp_kernels.cpu.timing import calendars_of, place, set_up
from jssp_kernels.network import Network
from jssp_kernels.tables import Array, Tables

# The columns of a machine's busy spans.
_BEGIN, _END, _ROW, _COLUMN = range(4)


class Gaps(NamedTuple):
    """Working memory for active decoding."""

    spans: Array  # [slots, 4]: each machine's in order of time, after an empty one at time 0
    last: Array  # each machine's last slot in use
    order: Array  # the operations to place
    option: Array
    starts: Array
    ends: Array


@allocator
def empty_gaps(shop: Tables) -> Gaps:
    spans, last = np.empty((signed(shop.slots[-1]), 4), np.int64), np.empty(len(shop.slots) - 1, np.int64)
    times = np.empty((2, len(shop.job)), np.int64)
    return Gaps(spans, last, np.empty_like(shop.job), np.empty_like(shop.job), times[0], times[1])


@step
def clear_gaps(shop: Tables, network: Network, gaps: Gaps) -> None:
    for machine in range(len(gaps.last)):
        slot = gaps.last[machine] = shop.slots[machine]
        gaps.spans[slot, _BEGIN] = gaps.spans[slot, _END] = 0
        gaps.spans[slot, _ROW] = network.first_row[machine]


@step
def earliest_gap(
    shop: Tables, network: Network, gaps: Gaps, operation: int, option: int, arrives: int
) -> tuple[int, int, int]:
    """The slot to go behind, with the start and end there."""
    machine, work, whole = shop.machine[option], signed(shop.duration[option]), network.whole[index(operation)] != 0
    spans, last, calendars = gaps.spans, gaps.last[machine], calendars_of(network)
    slot, high = signed(shop.slots[machine]), last
    while slot < high:
        middle = (slot + high) >> 1
        soon = spans[index(middle + 1), _BEGIN] < arrives + work
        slot, high = middle + 1 if soon else slot, high if soon else middle
    while True:
        if slot == last or spans[index(slot + 1), _BEGIN] - spans[index(slot), _END] >= work:
            setup = network.setup[index(spans[index(slot), _ROW] + network.column[option])]
            start, end = place(calendars, machine, arrives, spans[index(slot), _END], setup, work, whole)
            if slot == last:
                return slot, start, end
            setup = network.setup[index(network.row[option] + spans[index(slot + 1), _COLUMN])]
            if set_up(calendars, machine, end, setup) <= spans[index(slot + 1), _BEGIN]:
                return slot, start, end
        slot += 1


@step
def occupy(shop: Tables, network: Network, gaps: Gaps, option: int, slot: int, start: int, end: int) -> None:
    spans, machine = gaps.spans, shop.machine[option]
    for later in range(gaps.last[machine], slot, -1):
        for column in range(4):
            spans[index(later + 1), column] = spans[index(later), column]
    gaps.last[machine] += 1
    new = index(slot + 1)
    spans[new, _BEGIN], spans[new, _END] = start, end
    spans[new, _ROW], spans[new, _COLUMN] = network.row[option], network.column[option]
