"""When an operation starts and ends under a shop's rules."""

from __future__ import annotations

from typing import NamedTuple

from jssp_kernels.cpu.jit import index, signed, step
from jssp_kernels.network import Network
from jssp_kernels.tables import Array


class Calendars(NamedTuple):
    """The part of the rules that says when machines work. Steps compile faster on a small bundle."""

    calendar: Array
    bucket: Array
    down_from: Array
    down_to: Array
    shift: int
    last: int
    ever_down: bool


@step
def calendars_of(network: Network) -> Calendars:
    shift, last = signed(network.buckets[0]), signed(network.buckets[1])
    return Calendars(
        network.calendar, network.bucket, network.down_from, network.down_to, shift, last, len(network.down_from) > 1
    )


@step
def work_from(calendars: Calendars, machine: int, time: int, work: int, whole: bool) -> tuple[int, int]:
    """Start and end of some work that may begin at `time`."""
    start = signed(time)
    if not calendars.ever_down:
        return start, start + work
    down_from, down_to = calendars.down_from, calendars.down_to
    span = index(
        calendars.bucket[index(calendars.calendar[index(machine)] + min(start >> calendars.shift, calendars.last))]
    )
    while down_from[span] < start + (work if whole else 1):
        start = max(start, down_to[span])
        span += index(1)
    end = start + work
    while down_from[span] < end:
        end += down_to[span] - down_from[span]
        span += index(1)
    return start, end


@step
def latest_start(calendars: Calendars, machine: int, end: int, work: int, whole: bool) -> int:
    """The last instant at which some work can begin and still be done by `end`."""
    start = end - work
    if not (calendars.ever_down and work):
        return start
    down_from, down_to = calendars.down_from, calendars.down_to
    bucket = min(max(end, 0) >> calendars.shift, calendars.last)
    span = signed(calendars.bucket[index(calendars.calendar[index(machine)] + bucket)])
    while down_from[span] < end:
        span += 1
    # The span before a calendar's first is another's last, which never comes and has no length.
    while span and start < down_to[span - 1] and down_from[span - 1] < down_to[span - 1]:
        span -= 1
        start = down_from[span] - work if whole else start - (min(down_to[span], end) - down_from[span])
    return start


@step
def set_up(calendars: Calendars, machine: int, free: int, setup: int) -> int:
    """When a machine is ready that falls free and then needs a set-up."""
    return work_from(calendars, machine, free, setup, False)[1] if setup else signed(free)


@step
def place(
    calendars: Calendars, machine: int, arrives: int, free: int, setup: int, work: int, whole: bool
) -> tuple[int, int]:
    """Start and end of an operation behind another."""
    if not work:
        return signed(arrives), signed(arrives)
    return work_from(calendars, machine, max(arrives, set_up(calendars, machine, free, setup)), work, whole)
