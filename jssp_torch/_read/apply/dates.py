"""Placing a draft's dates on the shop's own axis of time."""

from __future__ import annotations

import datetime
import itertools
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from jssp_torch._errors import InputError, naming, shown
from jssp_torch._model.constraints import UNITS
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.ticks import exact
from jssp_torch._model.values import plain
from jssp_torch._read.apply.records import Amount, Draft, Stamp
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import Numbers, text
from jssp_torch._read.sources.times import DAY, WEEK, Moment, moment_in

today = datetime.date.today


class Axis:
    """Time 0 is the user's start, or else the earliest release. Times of day without any date count from 00:00."""

    def __init__(self, draft: Draft, reading: Reading) -> None:
        self.unit, self.reading = draft.unit, reading
        releases = [order.release for order in draft.orders if order.release]
        spans = (end for _, *span in (*draft.downtime, *draft.overtime, *draft.windows) for end in span)
        stamps = itertools.chain(releases, (order.due for order in draft.orders), spans)
        moments = [stamp.value for stamp in stamps if isinstance(stamp, Stamp) and isinstance(stamp.value, Moment)]
        start = self._start()
        self.order = reading.date_order or _order_shown_by([*moments, *start])
        self.zone = next((moment.offset for moment in start + moments if moment.offset is not None), None)
        self.dated = any(moment.has_date for moment in start or moments)
        self.zero: Fraction | None = None
        """In seconds from the start of the calendar."""
        with naming("--start"):
            self.zero = self._seconds(start[0], False) if start else self._earliest(releases)

    def _start(self) -> list[Moment]:
        if self.reading.start is None:
            return []
        if (start := moment_in(self.reading.start)) is None:
            raise InputError(f"--start: {shown(self.reading.start)} is not a date or a time")
        if self.unit is None:
            raise InputError("--start: the durations have no unit; give --unit")
        return [start]

    def _earliest(self, releases: list[Stamp]) -> Fraction | None:
        moments = [stamp.value for stamp in releases if isinstance(stamp.value, Moment)]
        if not self.dated:
            return min((moment.seconds or Fraction() for moment in moments), default=Fraction())
        with suppress(InputError):
            dated = (self._seconds(moment, False) for moment in moments if moment.has_date)
            return min(dated, default=None) if self.unit else None
        return None

    def warn_of_start(self, releases: list[Stamp | None]) -> None:
        """Time 0 from the earliest release may be too early for all, or too late for jobs without one."""
        if self.reading.start is None and (start := self.when(self.zero)):
            begins = f"the plan begins at the earliest release, {start:%Y-%m-%d %H:%M}"
            if start.date() < today():
                self.reading.warn(f"{begins}, which is past; give --start for another time")
            elif not all(releases):
                self.reading.warn(f"{begins}, also for the jobs that have none; give --start for an earlier time")

    def _seconds(self, moment: Moment, as_end: bool) -> Fraction:
        if not moment.has_date:
            return (self.zero or 0) // DAY * DAY + (moment.seconds or Fraction())
        if moment.dmy != moment.mdy and self.order is None:
            raise InputError(
                f"{shown(moment.written)} may have the day or the month first; give --date-order dmy or mdy"
            )
        if (date := moment.mdy if self.order == "mdy" else moment.dmy) is None:
            raise InputError(f"{shown(moment.written)} is no date in the order {self.order}")
        within = Fraction(DAY * as_end) if moment.seconds is None else moment.seconds
        return date.toordinal() * DAY + within + (0 if moment.offset is None else (self.zone or 0) - moment.offset)

    def place(self, stamp: Stamp, as_end: bool = False) -> Amount:
        """A date alone is its day's start, or `as_end` its end."""
        if not isinstance(moment := stamp.value, Moment):
            return moment
        with naming(stamp.place):
            seconds = self._seconds(moment, as_end)
            if self.zero is None or self.unit is None or (moment.has_date and not self.dated):
                anchored = self.unit is None and (self.zero is not None or "release" in self.reading.found)
                flags = " and ".join(["--unit"] * (self.unit is None) + ["a date as --start"] * (not anchored))
                raise InputError(f"{shown(moment.written)} cannot be placed without {flags}")
        return (seconds - self.zero) / UNITS[self.unit]

    def when(self, seconds: Fraction | None) -> datetime.datetime | None:
        if seconds is None or not self.dated:
            return None
        zone = (
            None
            if self.zone is None
            else datetime.timezone(datetime.timedelta(seconds=max(min(self.zone, 86000), -86000)))
        )
        return datetime.datetime.min.replace(tzinfo=zone) + datetime.timedelta(
            microseconds=round((seconds - DAY) * 10**6)
        )

    def off_hours(self, hours: Sequence[tuple[Fraction, Fraction]], weeks: int) -> list[tuple[Amount, Amount]]:
        """The time outside weekly working hours, from time 0 on."""
        assert self.zero is not None and self.unit is not None
        # The calendar's day 1 is a Monday.
        monday, unit = (self.zero - DAY) // WEEK * WEEK + DAY - self.zero, UNITS[self.unit]
        working = merged_hours(hours)
        gaps = [
            (end, begin)
            for (_, end), (begin, _) in pairwise([*working, (working[0][0] + WEEK, Fraction())])
            if end < begin
        ]
        spans = ((monday + week * WEEK + a, monday + week * WEEK + b) for week in range(-1, weeks + 1) for a, b in gaps)
        return [(max(a, Fraction()) / unit, b / unit) for a, b in spans if b > 0]


def merged_hours(hours: Iterable[tuple[Fraction, Fraction]]) -> list[tuple[Fraction, Fraction]]:
    """Within one week, in order."""
    cut = [
        span for a, b in hours for span in ((a, min(b, Fraction(WEEK))), (Fraction(), b - WEEK)) if span[0] < span[1]
    ]
    merged: list[tuple[Fraction, Fraction]] = []
    for begin, end in sorted(cut):
        if merged and begin <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((begin, end))
    return merged


def _order_shown_by(moments: Iterable[Moment]) -> str | None:
    shown_orders = {"dmy" if moment.dmy else "mdy" for moment in moments if bool(moment.dmy) != bool(moment.mdy)}
    return shown_orders.pop() if len(shown_orders) == 1 else None


class DatesOf:
    """Places some cells that may be dates or times of day on the axis of a shop that has a time 0."""

    def __init__(self, shop: Instance, cells: Iterable[object], order: str | None) -> None:
        epoch = core(shop).constraints.epoch
        written_out = (
            (cell for cell in set(cells) if not isinstance(cell, int | float | Decimal)) if epoch.start else ()
        )
        self.moments = {
            cell: moment for cell in written_out if (moment := moment_in(cell)) and not text(cell).isdigit()
        }
        reading = Reading("", start=epoch.start, date_order=order or _order_shown_by(self.moments.values()))
        self.axis = Axis(Draft(unit=epoch.unit), reading)

    def place(self, cell: object) -> Fraction | None:
        """None for a cell that is neither."""
        return Fraction(self.axis.place(Stamp("its time", self.moments[cell]))) if cell in self.moments else None


def time_in(shop: Instance, value: object, order: str | None = None) -> Fraction:
    """A number, a date or a time of day, in the shop's units."""
    if not isinstance(value, str | datetime.date | datetime.time):
        return Fraction(exact(plain(value)))
    if (placed := DatesOf(shop, [value], order).place(value)) is not None:
        return placed
    if moment_in(value) and not text(value).isdigit():
        raise InputError(f"{shown(value)} is a date or a time, and {shop.name} has no time 0; give --start")
    return Fraction(Numbers((), Reading(""), ".")(value))
