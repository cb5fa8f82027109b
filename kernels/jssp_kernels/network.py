"""What a real shop adds to a classic one: release dates, waits, transport, set-ups and downtime, as flat tables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Generic, NamedTuple

import numpy as np

from jssp_kernels.tables import Array, Column

FIRST = -1
"""As the family before a set-up: the machine has done nothing yet."""
_BUCKETS_A_SPAN, _MOST_BUCKETS = 4, 2**22


class Facts(NamedTuple):
    """The rules as sparse lists, in ticks and with the caller's machine numbers."""

    release: Array  # [jobs]
    wait: Array  # [operations]
    family: Array  # [operations]; negative for none
    whole: Array  # [operations]: whether it must not pause
    setups: Array  # [n, 4]: machine, family before or FIRST, family after, time
    transport: Array  # [n, 3]: from, to, time
    downtime: Array  # [n, 3]: machine, from, to; in order, and neither touching nor overlapping


class Network(NamedTuple, Generic[Column]):
    """A set-up is setup[row of the option before + column of the option after], and a transport is
    transport[origin of the machine before + site of the machine after]. Row, column, origin and site 0 cost nothing.
    """

    release: Column  # [jobs]
    wait: Column  # [operations]
    whole: Column  # [operations]
    row: Column  # [options]
    column: Column  # [options]
    first_row: Column  # [machines]
    setup: Column
    origin: Column  # [machines]
    site: Column  # [machines]
    transport: Column
    calendar: Column  # [machines]: where its buckets begin
    bucket: Column  # the first span that ends after the bucket's first instant
    buckets: Column  # [2]: a time's bucket is min(time >> buckets[0], buckets[1])
    down_from: Column  # each calendar's spans end with one that never comes
    down_to: Column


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


def _transport(transport: Array, machines: int) -> tuple[Array, ...]:
    named, site = np.unique(transport[:, :2]), np.zeros(machines, np.int64)
    site[named] = np.arange(1, len(named) + 1)
    matrix = np.zeros((len(named) + 1, len(named) + 1), np.int64)
    matrix[site[transport[:, 0]], site[transport[:, 1]]] = transport[:, 2]
    return site * len(matrix), site, matrix.ravel()


def _calendars(downtime: Array, machines: int, never: int) -> tuple[Array, ...]:
    """Machines with the same downtime share a calendar. The first has none."""
    known, number = {b"": (0, downtime[:0, 1:])}, np.zeros(machines, np.int64)
    for machine, rows in grouped(downtime):
        number[machine] = known.setdefault(rows[:, 1:].tobytes(), (len(known), rows[:, 1:]))[0]
    calendars = [np.append(spans, [[never, never]], 0) for _, spans in known.values()]
    latest = int(downtime[:, 2].max(initial=0))
    wanted = min(_BUCKETS_A_SPAN * max(map(len, calendars)), max(_MOST_BUCKETS // len(calendars), 1))
    shift = (latest // wanted).bit_length()
    instants, firsts = np.arange((latest >> shift) + 1) << shift, np.cumsum([0, *map(len, calendars)])
    bucket = [
        first + np.searchsorted(own[:, 1], instants, "right") for first, own in zip(firsts, calendars, strict=False)
    ]
    return (
        number * len(instants),
        np.concatenate(bucket),
        np.array([shift, len(instants) - 1]),
        *np.concatenate(calendars).T,
    )


def pack(facts: Facts, number: Array, machine: Array, operation: Array, kind: np.dtype[Any]) -> Network[Array]:
    """number: the kernels' number of each of the caller's machines, ending in -1 for the unused.
    machine, operation [options]. `kind` is the type of times."""
    machines = int(machine.max()) + 1
    row, column, first_row, setup = _setups(
        _renumbered(facts.setups, number, 0), machine, facts.family[operation], machines
    )
    origin, site, transport = _transport(_renumbered(facts.transport, number, 0, 1), machines)
    calendar, bucket, buckets, *down = _calendars(_renumbered(facts.downtime, number, 0), machines, np.iinfo(kind).max)

    def times(*columns: Array) -> list[Array]:
        return [np.ascontiguousarray(values, kind) for values in columns]

    def indices(*columns: Array) -> list[Array]:
        return [values.astype(np.uint32) for values in columns]

    return Network(
        *times(facts.release, facts.wait),
        *indices(facts.whole, row, column, first_row),
        *times(setup),
        *indices(origin, site),
        *times(transport),
        *indices(calendar, bucket, buckets),
        *times(*down),
    )


def mirrored(facts: Facts, first: Array) -> Facts:
    """The shop with time running backwards, as far as it has one: downtime and first set-ups are left out."""
    wait = np.roll(facts.wait, 1)
    wait[first[:-1]] = facts.release
    setups = facts.setups[facts.setups[:, 1] != FIRST][:, [0, 2, 1, 3]]
    release, transport = facts.wait[first[1:] - 1], facts.transport[:, [1, 0, 2]]
    return Facts(release, wait, facts.family, facts.whole, setups, transport, facts.downtime[:0])


def longest_delay(facts: Facts, operations: int) -> int:
    """The most that the rules can add to a semi-active schedule's makespan."""
    each = int(facts.setups[:, 3].max(initial=0)) + int(facts.transport[:, 2].max(initial=0))
    latest = int(facts.release.max()) + int(facts.downtime[:, 2].max(initial=0))
    return latest + sum(facts.wait.tolist()) + operations * each
