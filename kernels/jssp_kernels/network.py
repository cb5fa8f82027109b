"""All that kernels know of a shop's constraints: arcs with lags, resources with set-up tables, and calendars.

An arc says that one operation starts no sooner than `lag` after another ends. Each job is a chain of arcs from time 0
to the job's end. An operation holds a machine, and may hold a worker too.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, Generic, NamedTuple

import numpy as np

from jssp_kernels.calendars import CalendarSet
from jssp_kernels.tables import Array, Column, Tables

FIRST = -1
"""As the family before a set-up: the machine has done nothing yet."""
NOBODY = 0
"""The worker of an operation that needs none. The others count from 1."""


class Lists(NamedTuple):
    """A network as sparse lists, in ticks and with the caller's machine numbers."""

    lead: Array  # [jobs]: the lag from time 0 to the job's first operation
    lag: Array  # [operations]: to the job's next operation, or to its end
    machine_lags: Array  # [n, 3]: from, to, and what is added to the lag when a job goes from one machine to the other
    arcs: Array  # [n, 3]: source, target and lag of the arcs between jobs; no two join the same operations
    order: Array  # the operations, each after all that have an arc to it
    family: Array  # [operations]; negative for none
    setups: Array  # [n, 4]: machine, family before or FIRST, family after, time
    crew: Array  # [operations]: an index into `crews`
    crews: Sequence[Sequence[int]]  # the workers of whom an operation holds one; the first crew is [NOBODY]
    whole: Array  # [operations]: whether it must not pause
    downtime: Array  # [n, 4]: machine, from, to, and whether it is booked, so that no work may pause over it
    absences: Array  # the same for workers

    @property
    def linked(self) -> bool:
        return len(self.arcs) > 0 or len(self.crews) > 1


def chains(jobs: int, operations: int) -> Lists:
    """Of a shop without constraints."""
    none, (lags, arcs, setups, down) = (
        np.zeros(operations, np.int64),
        (np.zeros((0, n), np.int64) for n in (3, 3, 4, 4)),
    )
    return Lists(
        none[:jobs], none, lags, arcs, np.arange(operations), none - 1, setups, none, [[NOBODY]], none, down, down
    )


class Links(NamedTuple, Generic[Column]):
    """The arcs between jobs, and the workers. An operation at either end of such an arc has a gate, which counts the
    sources that are still to be placed, and notes when they let it start. Gate 0 is always open."""

    gate: Column  # [operations]
    first_arc: Column  # [operations + 1]: the first that leaves each
    target: Column  # [arcs]
    lag: Column  # [arcs]
    order: Column  # as in `Lists`
    place: Column  # [operations]: in `order`
    crew: Column  # [operations]
    first_member: Column  # [crews + 1]
    member: Column
    calendar: Column  # [machines, workers]: of the time in which both work


class Network(NamedTuple, Generic[Column]):
    """A set-up is setup[row of the option before + column of the option after], and the lag between two machines is
    machine_lag[origin of the first + site of the second]. Row, column, origin and site 0 cost nothing.
    """

    empty: Column  # the words of a schedule in which nothing is placed; see `Layout`
    lag: Column  # [operations]
    origin: Column  # [machines]
    site: Column  # [machines]
    machine_lag: Column
    row: Column  # [options]
    column: Column  # [options]
    setup: Column
    whole: Column  # [operations]
    calendar: Column  # [machines]: where its buckets begin
    bucket: Column  # the first span of downtime that ends after the bucket's first instant
    buckets: Column  # [2]: a time's bucket is min(time >> buckets[0], buckets[1])
    down_from: Column  # each calendar's spans end with one that never comes
    down_to: Column
    booked: Column
    links: Links[Column] | None  # None spares a shop without any the code for them


class Layout(NamedTuple):
    """Where the parts of a partial schedule begin in its one row of words. Each job's next operation comes first. There
    is one job more than the shop has, which a GPU's decoder gives the genes of a wrong chromosome."""

    ready: int  # when each job may go on
    origin: int  # of the machine that it comes from
    free: int  # when each machine is free
    row: int  # of its set-up table
    worker: int  # when each worker is free
    gate: int  # two words for each: when it opens, and how many sources it still awaits


def layout_of(jobs: int, machines: int, workers: int) -> Layout:
    return Layout(*np.cumsum([jobs + 1] * 3 + [machines] * 2 + [workers]).tolist())


def each_column(network: Any, convert: Any) -> Any:
    """A `Network` with a function applied to all of its arrays."""
    return network and type(network)(
        *(convert(own) if hasattr(own, "dtype") else each_column(own, convert) for own in network)
    )


def grouped(table: Array) -> Iterator[tuple[int, Array]]:
    """Each value of the first column, with its rows."""
    table = table[np.argsort(table[:, 0], kind="stable")]
    for rows in np.split(table, np.flatnonzero(np.diff(table[:, 0])) + 1) if len(table) else ():
        yield int(rows[0, 0]), rows


def _renumbered(table: Array, number: Array, *columns: int) -> Array:
    """With the kernels' machine numbers, and without the machines that nothing runs on."""
    table = table.copy()
    table[:, columns] = number[np.minimum(table[:, columns], len(number) - 1)]
    kept: Array = table[(table[:, columns] >= 0).all(1)]
    return kept


def _place_in(known: Array, values: Array) -> Array:
    """Counting from 1, and 0 for a value that is not among the sorted `known`."""
    place = np.searchsorted(known, values)
    return np.where(known[np.minimum(place, len(known) - 1)] == values, place + 1, 0)


def _setups(setups: Array, machine: Array, family: Array, machines: int) -> tuple[Array, ...]:
    """Each machine has a matrix of just the families that its set-ups name."""
    row, column, first_row = np.zeros_like(machine), np.zeros_like(machine), np.zeros(machines, np.int64)
    options = dict(grouped(np.stack([machine, np.arange(len(machine))], 1)))
    size = int(setups[:, 2].max(initial=0)) + 2  # row 0 is as wide as any
    matrices = [np.zeros(size, np.int64)]
    for number, entries in grouped(setups):
        own = options[number][:, 1]
        before, after = np.unique(np.append(entries[:, 1], FIRST)), np.unique(entries[:, 2])
        matrix = np.zeros((len(before), len(after) + 1), np.int64)
        matrix[_place_in(before, entries[:, 1]) - 1, _place_in(after, entries[:, 2])] = entries[:, 3]
        place = _place_in(before, family[own]) - 1
        row[own] = np.where(place > 0, size + place * matrix.shape[1], 0)
        column[own], first_row[number] = _place_in(after, family[own]), size
        matrices.append(matrix.ravel())
        size += matrix.size
    return row, column, first_row, np.concatenate(matrices)


def _machine_lags(lags: Array, machines: int) -> tuple[Array, ...]:
    named, site = np.unique(lags[:, :2]), np.zeros(machines, np.int64)
    site[named] = np.arange(1, len(named) + 1)
    matrix = np.zeros((len(named) + 1, len(named) + 1), np.int64)
    matrix[site[lags[:, 0]], site[lags[:, 1]]] = lags[:, 2]
    return site * len(matrix), site, matrix.ravel()


def _calendars(lists: Lists, downtime: Array, shop: Tables[Array], crew: Array) -> tuple[CalendarSet, Array]:
    """With the number of the calendar for each machine and worker that may meet. `crew` is each option's."""
    calendars, workers = CalendarSet(), max(map(max, lists.crews)) + 1
    numbers, absent, joined = np.zeros((len(shop.slots) - 1, workers), np.int64), {NOBODY: 0}, cache(calendars.joined)
    for machine, rows in grouped(downtime):
        numbers[machine, NOBODY] = calendars.number(rows[:, 1:])
    absent |= {worker: calendars.number(rows[:, 1:]) for worker, rows in grouped(lists.absences)}
    for code in np.unique((crew * len(numbers) + shop.machine)[(crew > 0) & (shop.duration > 0)]).tolist():
        own = numbers[code % len(numbers)]
        for worker in lists.crews[code // len(numbers)]:
            own[worker] = joined(int(own[NOBODY]), absent.get(worker, 0))
    return calendars, numbers


def _links(lists: Lists, calendar: Array, kind: np.dtype[Any]) -> tuple[Links[Array], Array]:
    """With the words of the workers and gates in an empty schedule."""
    (source, target, lag), size = lists.arcs[np.argsort(lists.arcs[:, 0], kind="stable")].T, len(lists.lag)
    gate, gated = np.zeros(size, np.int64), np.union1d(source, target)
    gate[gated] = np.arange(1, len(gated) + 1)
    words = np.zeros(calendar.shape[1] + 2 * len(gated) + 2, np.int64)
    words[calendar.shape[1] + 1 :: 2] = np.bincount(gate[target], minlength=len(gated) + 1)
    arcs = gate, np.searchsorted(source, np.arange(size + 1)), target, lag, lists.order, np.argsort(lists.order)
    crews = lists.crew, np.cumsum([0, *map(len, lists.crews)]), np.concatenate(lists.crews), calendar
    links = Links(*(column.astype(np.uint32) for column in (*arcs, *crews)))
    return links._replace(lag=lag.astype(kind)), words


def pack(lists: Lists, shop: Tables[Array], number: Array) -> Network[Array]:
    """`number` is the kernels' number of each of the caller's machines, and ends in -1 for the unused."""
    machines, kind, machine = len(shop.slots) - 1, shop.duration.dtype, shop.machine.astype(np.int64)
    operation = np.repeat(np.arange(len(shop.job)), np.diff(shop.first_option))
    setups = _renumbered(lists.setups, number, 0)
    row, column, first_row, setup = _setups(setups, machine, lists.family[operation], machines)
    origin, site, machine_lag = _machine_lags(_renumbered(lists.machine_lags, number, 0, 1), machines)
    calendars, numbers = _calendars(lists, _renumbered(lists.downtime, number, 0), shop, lists.crew[operation])
    width, (bucket, buckets, down_from, down_to, booked) = calendars.packed(np.iinfo(kind).max)
    links, more = _links(lists, numbers * width, kind) if lists.linked else (None, number[:0])
    empty = np.concatenate(
        [shop.first, lists.lead, np.zeros(len(shop.first) + 1 + machines, np.int64), first_row, more]
    )
    times = dict(empty=empty, lag=lists.lag, machine_lag=machine_lag, setup=setup, down_from=down_from, down_to=down_to)
    indices = dict(origin=origin, site=site, row=row, column=column, whole=lists.whole, booked=booked)
    indices |= dict(calendar=numbers[:, NOBODY] * width, bucket=bucket, buckets=buckets)
    columns = {name: np.ascontiguousarray(values, kind) for name, values in times.items()}
    return Network(**columns, **{name: values.astype(np.uint32) for name, values in indices.items()}, links=links)


def mirrored(lists: Lists, first: Array) -> Lists:
    """The network with every arc turned round. Calendars and first set-ups have no mirror image, and are left out."""
    lag = np.roll(lists.lag, 1)
    lag[first[:-1]] = lists.lead
    return lists._replace(
        lead=lists.lag[first[1:] - 1],
        lag=lag,
        machine_lags=lists.machine_lags[:, [1, 0, 2]],
        arcs=lists.arcs[:, [1, 0, 2]],
        order=lists.order[::-1],
        setups=lists.setups[lists.setups[:, 1] != FIRST][:, [0, 2, 1, 3]],
        downtime=lists.downtime[:0],
        absences=lists.absences[:0],
    )


def longest_delay(lists: Lists) -> int:
    """The most that lags, set-ups and downtime can add to a semi-active schedule's makespan."""
    each = int(lists.setups[:, 3].max(initial=0)) + int(lists.machine_lags[:, 2].max(initial=0))
    latest = int(lists.lead.max()) + max(int(spans[:, 2].max(initial=0)) for spans in (lists.downtime, lists.absences))
    # An arc between jobs replaces its source's own lag on a path.
    extra = np.maximum(lists.arcs[:, 2] - lists.lag[lists.arcs[:, 0]], 0)
    return latest + sum(lists.lag.tolist()) + sum(extra.tolist()) + len(lists.lag) * each
