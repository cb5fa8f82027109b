"""Tables of downtime and of shifts."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

from jssp_torch._errors import InputError, naming
from jssp_torch._read.layouts.columns import headed
from jssp_torch._read.layouts.side_tables import machine_names, plain_table
from jssp_torch._read.layouts.values import Columns
from jssp_torch._read.reading import Reading, naming_flag
from jssp_torch._read.records import Amount, Draft, Stamp
from jssp_torch._read.sources.cells import is_none, text
from jssp_torch._read.sources.grid import Grid
from jssp_torch._read.sources.times import Moment, moment_in, shifts_in, weekdays_in, weekly
from jssp_torch._read.words import words_of


def read_downtime(grid: Grid, draft: Draft, reading: Reading) -> bool:
    """A machine, a beginning, and an end or a length. A list of dates alone closes the shop on those days."""
    table = plain_table(grid, ("machine", "start", "end", "duration"), reading) or headed(grid, 0)
    dates = [i for i in table.spare(None, "note", "name") if all(map(moment_in, table.cells(i)))]
    if not table.grid.rows or not ("start" in table.column or dates):
        return False
    if not reading.takes("downtime"):
        return True
    columns, column = Columns(table, draft, reading), table.column
    with naming_flag("downtime"):
        begins = columns.stamps(column.get("start", dates[0] if dates else 0))
        ends: Sequence[Stamp | Amount | None] = [None] * len(begins)
        if "end" in column or "duration" in column:
            ends = columns.stamps(column["end"]) if "end" in column else columns.lengths(column["duration"])
        days = columns.stamps(dates[0]) if dates and "start" in column else [None] * len(begins)
        for row, (machine, day, begin, end) in enumerate(zip(machine_names(table), days, begins, ends, strict=True)):
            begin, end = _on(day, begin), _on(day, end) if isinstance(end, Stamp) else end
            if begin is None or (end is None and not (isinstance(begin.value, Moment) and begin.value.seconds is None)):
                raise InputError(f"{table.place(row)}: downtime needs a beginning and an end")
            draft.downtime.append((machine, begin, begin if end is None else end))
    return True


def _on(day: Stamp | None, time: Stamp | None) -> Stamp | None:
    """A date from one column with a time of day from another."""
    if (
        day
        and time
        and isinstance(day.value, Moment)
        and isinstance(time.value, Moment)
        and not (time.value.dmy or time.value.mdy)
    ):
        return Stamp(time.place, day.value._replace(seconds=time.value.seconds))
    return time or day


def read_shifts(grid: Grid, draft: Draft, reading: Reading) -> bool:
    """Days with a beginning and an end, or with hours as one text; for one machine or for all."""
    table = plain_table(grid, ("machine", "start", "end"), reading)
    if table is None:
        return False

    def holds(index: int, parse: Callable[[str], object]) -> bool:
        with suppress(InputError):
            return any(table.texts(index)) and any(parse(words) for words in table.texts(index)[:1] if words)
        return False

    others = [i for i in range(len(table.header)) if i not in table.column.values()]
    days = next(
        (
            i
            for i in others
            if re.search("day|tag|dia|jour|giorn|星期|曜", words_of(table.header[i])) or holds(i, weekdays_in)
        ),
        None,
    )
    hours = next((i for i in others if holds(i, shifts_in)), None)
    if hours is None and not table.column.keys() >= {"start", "end"}:
        return False
    if reading.takes("shifts"):
        with reading.optional("shifts"):
            for row, ((_, cells), machine) in enumerate(zip(table.grid.rows, machine_names(table), strict=True)):
                cell = dict(enumerate(cells)).get
                named = "" if days is None else text(cell(days))
                times = [cell(hours)] if hours is not None else [cell(table.column["start"]), cell(table.column["end"])]
                with naming(table.place(row)):
                    if all(is_none(text(time)) or words_of(time) in ("closed", "off", "frei") for time in times):
                        continue
                    spans = (
                        shifts_in(f"{named * (days != hours)} {text(times[0])}")
                        if hours is not None
                        else weekly(weekdays_in(named), *times)
                    )
                draft.shifts.append((table.place(row), machine, spans))
            if days is None and hours is None:
                reading.warn(f"{table.place(0)}: the shifts name no days, so they hold on all seven")
    return True
