"""When an operation starts and ends. Every CPU kernel for constrained shops gets its times from `place`."""

from __future__ import annotations

from typing import NamedTuple

from jssp_kernels.cpu.jit import index, signed, step
from jssp_kernels.network import Links, Network
from jssp_kernels.tables import Array


class Calendars(NamedTuple):
    """The part of a network that says when resources work. Steps compile faster on a small bundle."""

    bucket: Array
    down_from: Array
    down_to: Array
    booked: Array
    shift: int
    last: int
    ever_down: bool


class Work(NamedTuple):
    """What an operation asks of its resources."""

    duration: int
    whole: bool
    calendar: int  # in which it runs
    setup_calendar: int  # in which its machine is set up, which takes no worker


@step
def calendars_of(network: Network) -> Calendars:
    shift, last, down_from = signed(network.buckets[0]), signed(network.buckets[1]), network.down_from
    return Calendars(network.bucket, down_from, network.down_to, network.booked, shift, last, len(down_from) > 1)


@step
def joint_calendar(links: Links | None, machine: int, worker: int, own: int) -> int:
    """Of a machine whose `own` calendar is given, with a worker."""
    if links is None:
        return signed(own)
    return signed(links.calendar[index(machine), index(worker)])


@step
def first_span(calendars: Calendars, calendar: int, time: int) -> int:
    """A span of downtime such that none before it ends after the time."""
    return index(calendars.bucket[index(calendar + min(time >> calendars.shift, calendars.last))])


@step
def work_from(calendars: Calendars, calendar: int, time: int, work: int, whole: bool) -> tuple[int, int]:
    """Start and end of some work that may begin at `time`."""
    start = signed(time)
    if not calendars.ever_down:
        return start, start + work
    down_from, down_to, span = calendars.down_from, calendars.down_to, first_span(calendars, calendar, start)
    end = start + work
    while down_from[span] < end:
        # Work begins again after a span in which it would start, or over which it may not pause.
        if whole or down_from[span] <= start or calendars.booked[span]:
            start = max(start, signed(down_to[span]))
            end = start + work
        else:
            end += down_to[span] - down_from[span]
        span += index(1)
    return start, end


@step
def latest_start(calendars: Calendars, calendar: int, end: int, work: int, whole: bool) -> int:
    """The last instant at which some work can begin and still be done by `end`."""
    start = end - work
    if not (calendars.ever_down and work):
        return start
    down_from, down_to = calendars.down_from, calendars.down_to
    span = signed(first_span(calendars, calendar, max(end, 0)))
    while down_from[span] < end:
        span += 1
    # The span before a calendar's first is another's last, which never comes and has no length.
    while span and start < down_to[span - 1] and down_from[span - 1] < down_to[span - 1]:
        span -= 1
        start = down_from[span] - work if whole else start - (min(down_to[span], end) - down_from[span])
    return start


@step
def set_up(calendars: Calendars, calendar: int, free: int, setup: int) -> int:
    """When a machine is ready that falls free and then needs a set-up."""
    return work_from(calendars, calendar, free, setup, False)[1] if setup else signed(free)


@step
def place(calendars: Calendars, work: Work, arrives: int, free: int, setup: int) -> tuple[int, int]:
    """Start and end of an operation whose arcs and worker allow `arrives`, on a machine that falls `free`."""
    if not work.duration:
        return signed(arrives), signed(arrives)
    ready = set_up(calendars, work.setup_calendar, free, setup)
    return work_from(calendars, work.calendar, max(arrives, ready), work.duration, work.whole)
