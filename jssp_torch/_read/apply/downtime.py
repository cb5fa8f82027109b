"""When machines and workers do not work: their downtime, their windows, and weekly working hours laid out as
downtime."""

from __future__ import annotations

import datetime
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from fractions import Fraction
from functools import cache
from typing import Any

from jssp_torch._errors import InputError, listed, naming, shown
from jssp_torch._model.constraints import UNITS, Label
from jssp_torch._read.apply.dates import Axis, merged_hours
from jssp_torch._read.apply.records import Amount, Draft, Holder, Hours, Stamp, Worker, total
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.times import DAY, WEEK, Moment, shifts_in

_MOST_SHIFT_SPANS, _MOST_WEEKS = 1_000_000, 20_000
Route = list[list[tuple[Label, Amount]]]
Span = tuple[Holder, Amount, Amount]
Week = list[tuple[Fraction, Fraction]]


def _daily(begin: Fraction, end: Fraction) -> Week:
    return [(day * DAY + begin, day * DAY + end + DAY * (end <= begin)) for day in range(7)]


def _outside(hours: list[Any], breaks: Iterable[tuple[Any, Any]]) -> list[Any]:
    for low, high in breaks:
        hours = [(a, b) for begin, end in hours for a, b in ((begin, min(end, low)), (max(begin, high), end)) if a < b]
    return hours


class Calendar:
    def __init__(
        self,
        draft: Draft,
        reading: Reading,
        axis: Axis,
        machines: Callable[[str | Worker | None, str], Sequence[Holder]],
    ) -> None:
        """`machines` gives the machines or workers that a name at a place stands for, and all machines for no name."""
        self.draft, self.reading, self.axis, self.machines = draft, reading, axis, machines
        self.until: datetime.datetime | None = None
        self.shifts, self.breaks = list(draft.shifts), defaultdict[Holder, Week](list)
        self.placed = axis.when(axis.zero) is not None and axis.unit is not None

    def _time_of_day(self, stamp: object) -> Fraction | None:
        """In a shop with dates, one without a date comes every day."""
        moment = stamp.value if isinstance(stamp, Stamp) else None
        return moment.seconds if self.placed and isinstance(moment, Moment) and not moment.has_date else None

    def _listed(self) -> Iterator[Span]:
        for name, begin, end in self.draft.downtime:
            start = self.axis.place(begin)
            stop = self.axis.place(end, True) if isinstance(end, Stamp) else total(start, end)
            machines = self.machines(name, begin.place)
            if (seconds := self._time_of_day(begin)) is not None and (length := Fraction(stop) - Fraction(start)) > 0:
                self.reading.warn(f"{begin.place}: the downtime has no date, so it holds on every day")
                for machine in machines:
                    self.breaks[machine] += _daily(seconds, seconds + length * UNITS[str(self.axis.unit)])
            else:
                self.backwards += [begin.place] * (0 <= stop < start)
                yield from ((machine, max(start, 0), max(stop, 0)) for machine in machines)

    def _windows(self, latest: float, work: float) -> Iterator[Span]:
        """A machine that has closed stays so for longer than any plan that does without it."""
        for name, opens, closes in self.draft.windows:
            place, hours = (
                (opens or closes or Stamp("", 0)).place,
                (self._time_of_day(opens), self._time_of_day(closes)),
            )
            if hours[0] is not None and hours[1] is not None:
                self.shifts.append(Hours(place, name, _daily(hours[0], hours[1]), True))
                continue
            for machine in self.machines(name, place):
                yield from [(machine, 0, max(self.axis.place(opens), 0))] if opens else ()
                if closes:
                    end = max(self.axis.place(closes, True), 0)
                    yield machine, end, math.ceil(max(latest, float(end)) + 2 * work)

    def _check_windows(self, routes: list[Route], spans: list[Span]) -> None:
        for machine, begin, _ in (span for span in spans if span[1]):
            own = (options[0][1] for route in routes for options in route if [name for name, _ in options] == [machine])
            if sum(map(float, own)) > float(begin):
                self.reading.warn(
                    f"{shown(machine)} has more work than fits before it closes; the rest is planned long after"
                )

    def downtime(self, routes: list[Route], crews: list[list[list[Label]]], dates: list[Amount]) -> list[Span]:
        """Machines and workers whose shifts leave a step no room are taken out of its options and its crew."""
        draft, spans = self.draft, list[Span]()
        if not (draft.downtime or draft.windows or draft.shifts or draft.overtime or self.reading.shifts):
            return spans
        self.backwards: list[str] = []
        with self.reading.optional("downtime"):
            spans += list(self._listed())
        for place in self.backwards[:1]:
            raise InputError(f"{place}: the downtime ends before it starts; put it right, or give --ignore downtime")
        latest, work = max(map(float, (0, *dates, *(end for _, _, end in spans)))), self._work(routes)
        with self.reading.optional("downtime"):
            self._check_windows(routes, closed := list(self._windows(latest, work)))
            spans += closed
        hours = self._hours()
        return [*spans, *self._without_overtime(hours, self._off_hours(hours, routes, crews, latest, work))]

    def _without_overtime(self, hours: dict[Holder, Week], spans: Iterator[Span]) -> Iterator[Span]:
        extra = defaultdict[Holder, list[tuple[Amount, Amount]]](list)
        for name, begin, end in self.draft.overtime:
            if not (holders := [holder for holder in self.machines(name, begin.place) if holder in hours]):
                self.reading.warn(
                    f"{begin.place}: these hours are ignored, since no weekly shifts limit whom they are for"
                )
            for holder in holders:
                extra[holder].append((self.axis.place(begin), self.axis.place(end)))
        for holder, *span in spans:
            yield from ((holder, low, high) for low, high in _outside([tuple(span)], extra.get(holder, ())))

    def _work(self, routes: list[Route]) -> float:
        """How long one operation after another would take."""
        links = self.draft.setups, self.draft.transport
        delay = sum(max((float(link.time) for link in own), default=0) for own in links)
        return sum(
            max(float(time) for _, time in options) * (2 - step.resumable) + float(step.wait or 0) + delay
            for order, route in zip(self.draft.orders, routes, strict=True)
            for step, options in zip(order.steps, route, strict=True)
        )

    def _own_hours(self, common: Week) -> dict[Holder, Week]:
        """A machine's own shifts replace those for all, unless they are all on other days."""
        own, extra = defaultdict[Holder, Week](list), dict[Holder, str]()
        for place, name, spans, whole in self.shifts:
            for machine in self.machines(name, place) if name is not None else ():
                own[machine] += spans
                extra |= {} if whole or isinstance(machine, Worker) else {machine: place}
        for machine, place in extra.items():
            if common and not {begin // DAY for begin, _ in own[machine]} & {begin // DAY for begin, _ in common}:
                self.reading.warn(f"{place}: {shown(machine)} works on these days as well as in the shifts for all")
                own[machine] += common
        return own

    def _hours(self) -> dict[Holder, Week]:
        """The user's shifts replace the file's for all."""
        with naming("--shifts"):
            common = None if self.reading.shifts is None else shifts_in(self.reading.shifts)
        if not (common or self.shifts or self.breaks):
            return {}
        if not self.placed:
            cause = f"shifts cannot be placed without {'--unit and ' * (self.axis.unit is None)}a date as --start"
            with nullcontext() if common else self.reading.optional("shifts"):
                raise InputError(cause)
            return {}
        return self._by_machine(common)

    def _by_machine(self, common: Week | None) -> dict[Holder, Week]:
        common = common or [span for shift in self.shifts if shift.machine is None for span in shift.spans]
        own, always = self._own_hours(common), [(Fraction(), Fraction(WEEK))]
        limited = (machine for machine in self.machines(None, "") if common or machine in own or machine in self.breaks)
        usual = {name: own.get(name) or common or always for name in limited}
        usual |= {name: own.get(name) or always for name in (*own, *self.breaks) if isinstance(name, Worker)}
        hours = {name: _outside(merged_hours(spans), merged_hours(self.breaks[name])) for name, spans in usual.items()}
        for machine in (machine for machine, spans in hours.items() if not spans):
            raise InputError(f"the daily downtime leaves {shown(machine)} no time to work")
        return hours

    def _off_hours(
        self, hours: dict[Holder, Week], routes: list[Route], crews: list[list[list[Label]]], latest: float, work: float
    ) -> Iterator[Span]:
        """For as long as one operation after another would take."""
        if not hours:
            return
        unit, axis, room = UNITS[str(self.axis.unit)], self.axis, _Room(hours)
        for order, route, own in zip(self.draft.orders, routes, crews, strict=True):
            for at, step in (pair for pair in enumerate(order.steps) if own[pair[0]] or not pair[1].resumable):
                with naming(step.place):
                    route[at], own[at] = room.usable(route[at], own[at], 0 if step.resumable else unit)
        if self.reading.reach and (zero := axis.when(axis.zero)):
            latest = max(latest, (self.reading.reach - zero).total_seconds() / unit)
        weeks = math.ceil((latest / WEEK + 1.5 * work / room.least) * unit) + 2
        weeks += max(map(len, routes)) * (len(set(map(tuple, hours.values()))) > 1)
        weeks = min(weeks, _MOST_SHIFT_SPANS // sum(map(len, hours.values())), _MOST_WEEKS)
        self.until = axis.when((axis.zero or 0) + Fraction(weeks * WEEK))
        spans_of = cache(lambda spans: axis.off_hours(spans, weeks))
        yield from ((machine, *span) for machine, spans in hours.items() for span in spans_of(tuple(spans)))


class _Room:
    """The weekly hours that machines and workers have in common."""

    def __init__(self, hours: dict[Holder, Week]) -> None:
        self.hours, self.stretch = hours, cache(self._stretch)
        self.least = min(float(sum(b - a for a, b in spans)) for spans in hours.values())
        """The fewest seconds a week of a machine, a worker, or a pair of them that a step may have."""

    def _stretch(self, machine: Label, worker: Label | None) -> float | Fraction:
        always = [(Fraction(), Fraction(WEEK))]
        away = _outside(always, self.hours.get(Worker(worker), always)) if worker is not None else []
        if not (both := _outside(self.hours.get(machine, always), away)):
            return 0
        self.least = min(self.least, float(sum(b - a for a, b in both)))
        return _longest_stretch(both)

    def usable(
        self, options: list[tuple[Label, Amount]], crew: list[Label], unit: int
    ) -> tuple[list[tuple[Label, Amount]], list[Label]]:
        """`unit` is the seconds in a unit of time for a step that must not pause, and else 0."""
        needs = {machine: max(Fraction(time) * unit, Fraction(1, 1000)) if unit else 1 for machine, time in options}
        for machine in (machine for machine in needs if unit and needs[machine] > self.stretch(machine, None)):
            raise InputError(f"the operation must not pause, and is longer than any shift of {shown(machine)}")
        pairs = [(m, worker) for m in needs for worker in crew if needs[m] <= self.stretch(m, worker)]
        if crew and not pairs:
            names = f"{listed(list(map(shown, crew)), 5)} and of {listed(list(map(shown, needs)), 5)}"
            raise InputError(f"the shifts of {names} never leave room for the operation")
        if len(pairs) == len(options) * len(crew):
            return options, crew
        machines, workers = map(set, zip(*pairs, strict=True))
        return [own for own in options if own[0] in machines], [worker for worker in crew if worker in workers]


def _longest_stretch(hours: list[tuple[Fraction, Fraction]]) -> float | Fraction:
    if hours == [(0, WEEK)]:
        return math.inf
    round_the_week = hours[0][1] + WEEK - hours[-1][0] if (hours[0][0], hours[-1][1]) == (0, WEEK) else 0
    return max(round_the_week, *(end - begin for begin, end in hours))
