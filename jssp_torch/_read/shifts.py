"""Laying out weekly working hours as downtime."""

from __future__ import annotations

import datetime
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from fractions import Fraction
from functools import cache

from jssp_torch._errors import InputError, naming, shown
from jssp_torch._model.terms import UNITS, Label
from jssp_torch._read.dates import Axis, merged_hours
from jssp_torch._read.reading import Reading
from jssp_torch._read.records import Amount, Draft
from jssp_torch._read.sources.times import WEEK, shifts_in

_MOST_SHIFT_SPANS = 1_000_000


class Shifts:
    def __init__(
        self, draft: Draft, reading: Reading, axis: Axis, machines: Callable[[str | None, str], list[Label]]
    ) -> None:
        """`machines` gives those that a name at a place stands for, and all for no name."""
        self.draft, self.reading, self.axis, self.machines = draft, reading, axis, machines
        self.until: datetime.datetime | None = None

    def _hours(self) -> dict[Label, list[tuple[Fraction, Fraction]]]:
        """A machine's own shifts replace those for all, and the user's replace the file's for all."""
        given, axis = self.reading.shifts, self.axis
        with naming("--shifts"):
            common = None if given is None else shifts_in(given)
        listed_shifts = [] if "shifts" in self.reading.unread else self.draft.shifts
        if common is None and not listed_shifts:
            return {}
        if axis.when(axis.zero) is None or axis.unit is None:
            cause = f"shifts cannot be placed without {'--unit and ' * (axis.unit is None)}a date as --start"
            with nullcontext() if given is not None else self.reading.optional("shifts"):
                raise InputError(cause)
            return {}
        own: dict[Label, list[tuple[Fraction, Fraction]]] = defaultdict(list)
        for place, name, spans in listed_shifts:
            for machine in self.machines(name, place) if name is not None else ():
                own[machine] += spans
        common = common or [span for _, name, spans in listed_shifts if name is None for span in spans]
        return {
            machine: merged_hours(own.get(machine, common))
            for machine in self.machines(None, "")
            if machine in own or common
        }

    def as_downtime(
        self, routes: list[list[list[tuple[Label, Amount]]]], latest: float, delay: float
    ) -> Iterator[tuple[Label, Amount, Amount]]:
        """For as long as one operation after another would take. `delay` is the most between two."""
        if not (hours := self._hours()):
            return
        unit, axis = UNITS[str(self.axis.unit)], self.axis
        stretches = {machine: _longest_stretch(spans) for machine, spans in hours.items()}
        work = 0.0
        for order, route in zip(self.draft.orders, routes, strict=True):
            for step, options in zip(order.steps, route, strict=True):
                work += max(float(time) for _, time in options) * (2 - step.resumable) + float(step.wait or 0) + delay
                for machine, time in options if not step.resumable else ():
                    if Fraction(time) * unit > stretches.get(machine, math.inf):
                        raise InputError(
                            f"{step.place}: the operation must not pause, and is longer than any shift of"
                            f" {shown(machine)}"
                        )
        a_week = min(float(sum(b - a for a, b in spans)) for spans in hours.values())
        weeks = (
            math.ceil((latest / WEEK + 1.5 * work / a_week) * unit)
            + 2
            + max(map(len, routes)) * (len(set(map(tuple, hours.values()))) > 1)
        )
        weeks = min(weeks, _MOST_SHIFT_SPANS // sum(map(len, hours.values())), 20_000)
        self.until = axis.when((axis.zero or 0) + Fraction(weeks * WEEK))
        spans_of = cache(lambda spans: axis.off_hours(spans, weeks))
        yield from ((machine, *span) for machine, spans in hours.items() for span in spans_of(tuple(spans)))


def _longest_stretch(hours: list[tuple[Fraction, Fraction]]) -> float | Fraction:
    if hours == [(0, WEEK)]:
        return math.inf
    round_the_week = hours[0][1] + WEEK - hours[-1][0] if (hours[0][0], hours[-1][1]) == (0, WEEK) else 0
    return max(round_the_week, *(end - begin for begin, end in hours))
