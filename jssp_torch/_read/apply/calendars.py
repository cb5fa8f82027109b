"""Tables of downtime and of shifts."""

from __future__ import annotations

from fractions import Fraction

from jssp_torch._errors import InputError, naming, shown
from jssp_torch._read.apply.links import machine_names
from jssp_torch._read.apply.records import Amount, Hours, Stamp, Worker, folded
from jssp_torch._read.apply.values import Values
from jssp_torch._read.sources.cells import is_none, text
from jssp_torch._read.sources.times import DAY, Moment, moment_in, shifts_in, weekdays_in, weekly
from jssp_torch._read.sources.vocabulary import says

_LONG_SHIFT = 18 * 3600


def _holders(values: Values) -> list[list[str | Worker | None]]:
    """Whom each row speaks of. One that names neither a machine nor a worker speaks of all machines."""
    if (column := values.spec.column("worker")) is None:
        return [[machine] for machine in machine_names(values)]
    stated = values.table.texts(name) if (name := values.spec.column("machine")) else [""] * len(values.table)
    rows = zip(machine_names(values), stated, values.table.texts(column), strict=True)
    return [
        [machine] if is_none(worker) else [*[machine] * (not is_none(cell)), Worker(worker)]
        for machine, cell, worker in rows
    ]


def _is_clock(stamp: object) -> bool:
    return isinstance(stamp, Stamp) and isinstance(stamp.value, Moment) and not stamp.value.has_date


def _is_day(stamp: object) -> bool:
    return isinstance(stamp, Stamp) and isinstance(stamp.value, Moment) and stamp.value.seconds is None


def _on(day: Stamp | None, time: Stamp | None) -> Stamp | None:
    """A date from one column with a time of day from another."""
    if day and time and isinstance(day.value, Moment) and _is_clock(time):
        return Stamp(time.place, day.value._replace(seconds=time.value.seconds))  # type: ignore[union-attr]
    return time or day


def _end_after(begin: Stamp, end: Stamp, values: Values) -> Stamp:
    """A time of day that is not after the beginning is the next day's."""
    if (
        not isinstance(first := begin.value, Moment)
        or not isinstance(last := end.value, Moment)
        or first.seconds is None
    ):
        return end
    if _is_clock(end) and (seconds := last.seconds or Fraction()) <= first.seconds:
        return end._replace(value=last._replace(seconds=seconds + DAY))
    # A workbook gives midnight as a plain date.
    if last.from_workbook and _is_day(end) and first.dmy and last.dmy and last.dmy > first.dmy:
        values.reading.warn(f"{end.place}: the downtime is read as ending at 00:00 on {last.dmy}; else give its time")
        return end._replace(value=last._replace(seconds=Fraction()))
    return end


def read_downtime(values: Values) -> None:
    """A machine, a beginning, and an end or a length. A date alone closes the shop on that day."""
    table, columns = values.table, values.spec.columns
    days, begins, ends = (values.stamps(r) if r in columns else [None] * len(table) for r in ("date", "from", "to"))
    lengths = values.lengths("duration") if "duration" in columns else [None] * len(table)
    rows = zip(_holders(values), days, begins, ends, lengths, strict=True)
    for row, (holders, day, time, end, length) in enumerate(rows):
        begin = _on(day, time)
        if begin is None or (end is None and length is None and not _is_day(begin)):
            raise InputError(f"{table.place(row)}: downtime needs a beginning and an end")
        stop: Stamp | Amount | None = end and _on(day or begin, _end_after(begin, end, values))
        values.draft.downtime += [(own, begin, stop or (begin if length is None else length)) for own in holders]


def hours_in_row(values: Values, row: int, days: str) -> list[tuple[Fraction, Fraction]]:
    roles = ["hours"] if "hours" in values.spec.columns else ["from", "to"]
    cells = [values.table.columns[values.spec.columns[role][0]][row] for role in roles]
    if all(is_none(text(cell)) or says("closed", cell) for cell in cells):
        return []
    spans = weekly(weekdays_in(days), *cells) if len(cells) == 2 else shifts_in(f"{days} {text(cells[0])}")
    if any(_LONG_SHIFT < end - begin < DAY and end % DAY < begin % DAY and end % DAY for begin, end in spans):
        written = shown("-".join(map(text, cells)))
        values.reading.warn(f"{values.table.place(row)}: {written} is read as a shift that runs into the next day")
    return spans


def _date_in(values: Values, row: int) -> Moment | None:
    """In the column of dates, or in place of the days."""
    for role in (role for role in ("date", "days") if role in values.spec.columns):
        cell = values.table.columns[values.spec.columns[role][0]][row]
        if (moment := moment_in(cell)) and moment.has_date:
            return moment
        if role == "date" and not is_none(text(cell)):
            raise InputError(f"{shown(text(cell))} is not a date")
    return None


def _read_dated(values: Values, row: int, date: Moment, holders: list[str | Worker | None]) -> None:
    """Hours on a date are overtime. A date that says "closed" is downtime."""
    draft, place, spans = values.draft, values.table.place(row), hours_in_row(values, row, "Mon")
    for holder in holders:
        draft.overtime += [(holder, *(Stamp(place, date._replace(seconds=end)) for end in span)) for span in spans]  # type: ignore[misc]
        if not spans and any(says("closed", cells[row]) for cells in values.table.columns.values()):
            draft.downtime.append((holder, Stamp(place, date), Stamp(place, date)))


def read_shifts(values: Values) -> None:
    """Empty days are those of the row above, if that is the same machine's."""
    table, draft, above, days = values.table, values.draft, None, ""
    texts = (
        table.texts(name) if (name := values.spec.column(role)) else [""] * len(table) for role in ("days", "name")
    )
    for row, (holders, own_days, shift) in enumerate(zip(_holders(values), *texts, strict=True)):
        with naming(table.place(row)):
            if date := _date_in(values, row):
                _read_dated(values, row, date, holders)
                continue
            above, days = holders, own_days or (days if above == holders else "")
            if spans := hours_in_row(values, row, days):
                draft.shifts += [Hours(table.place(row), holder, spans, False) for holder in holders]
                draft.named_shifts.setdefault(folded(shift), []).extend(spans)
