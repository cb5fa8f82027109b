"""A table's columns as times, dates, weights and the rest."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

from jssp_torch._errors import InputError, shown
from jssp_torch._model.constraints import UNITS, Label
from jssp_torch._model.ticks import Exact
from jssp_torch._read.apply.records import MOST_COPIES, Amount, Draft, Order, Stamp, folded
from jssp_torch._read.mapping import JOB_FACTS, NO_UNIT, TableMapping
from jssp_torch._read.reading import Reading, feature_of
from jssp_torch._read.sources.cells import UNSAVED, Numbers, is_blank, is_none, spellings, text
from jssp_torch._read.sources.table import Table
from jssp_torch._read.sources.times import Moment, check_unit, moment_in, seconds_in
from jssp_torch._read.sources.vocabulary import says

# Without one of these values a plan is still valid, so a bad cell costs only itself. Any other is refused.
_DISPENSABLE = "release", "due", "weight", "priority", "family", "status"
_DAY_NUMBER = re.compile(r"(3[6-9]|[45][0-9])[0-9]{3}([.,][0-9]+)?")
_DAY_ZERO = datetime.datetime(1899, 12, 30)
T = TypeVar("T")


def not_negative(value: T) -> T:
    if value < 0:  # type: ignore[operator]
        raise InputError(f"{value} is negative")
    return value


def check_filled(table: Table, role: str, column: list[str]) -> None:
    if blanks := set(filter(is_blank, set(column))):
        row = next(row for row, cell in enumerate(column) if cell in blanks)
        cause = f"{shown(column[row])}, which is no value" if column[row] else "empty"
        raise InputError(f"{table.place(row)}: the {role} is {f'a {UNSAVED[1:]}' if column[row] == UNSAVED else cause}")


def unit_in(spec: TableMapping, header: str) -> str | None:
    return None if (unit := spec.units.get(header, NO_UNIT)) == NO_UNIT else unit


class Lengths:
    """Reads the lengths of time under one header, in the draft's unit."""

    def __init__(self, values: Values, header: str, cells: Iterable[object]) -> None:
        self.draft, self.reading, self.header = values.draft, values.reading, header
        self.own, self.short_clock = unit_in(values.spec, header), values.spec.short_clock
        self.number = Numbers(cells, values.reading, values.table.decimal_mark)

    def __call__(self, cell: object) -> Amount:
        unit = self.draft.unit
        try:
            number = self.number(cell)
        except InputError:
            if (seconds := seconds_in(cell, self.short_clock)) is None:
                raise
            return self._timed(text(cell), seconds)
        if self.own is None or self.own == unit:
            return number
        if unit is None:
            cause = f"{shown(self.header)} is in {self.own}, and the durations are taken to be too"
            self.reading.warn(f"{cause}; else give --unit")
            return number
        return Fraction(number) * UNITS[self.own] / UNITS[unit]

    def _timed(self, words: str, seconds: Fraction) -> Amount:
        if self.draft.unit is None:
            raise InputError(f"{shown(words)} is a time, and the durations have no unit; give --unit") from None
        if self.own in ("minutes", "seconds") and words.count(":") == 1 and not self.short_clock:
            self.reading.warn(f"under {shown(self.header)}, 1:30 is read as 90 minutes; for 90 seconds write 0:01:30")
        return seconds / UNITS[self.draft.unit]


class Values:
    """The columns of a table by their roles. Each is a list with a value or None for each row."""

    def __init__(self, table: Table, spec: TableMapping, draft: Draft, reading: Reading) -> None:
        self.table, self.spec, self.draft, self.reading = table, spec, draft, reading

    def set_unit(self, header: str, cells: Iterable[object]) -> None:
        """That of the durations: the mapping's, the user's, or minutes if their cells are written as times."""
        own, given = unit_in(self.spec, header), self.reading.unit and check_unit(self.reading.unit)
        if own and given and own != given:
            self.reading.warn(f"{shown(header)} names its unit, so --unit {given} is not used")
        filled = [cell for cell in set(cells) if not is_none(text(cell)) and text(cell) != "0"]
        timed = filled and all(seconds_in(cell) is not None for cell in filled)
        self.draft.unit = own or given or ("minutes" if timed else None)

    def has(self, role: str) -> bool:
        name = self.spec.column(role)
        return name is not None and any(self.table.texts(name)) and self.reading.takes(feature_of(role))

    def get(self, role: str) -> list[Any]:
        """All None if the table lacks the role, or the user ignores it."""
        readers: dict[str, Callable[[str], list[Any]]] = {
            **dict.fromkeys(("release", "due"), self.stamps),
            **dict.fromkeys(("wait", "transport", "setup"), self.lengths),
            **dict.fromkeys(("weight", "quantity", "base"), self.numbers),
            **dict.fromkeys(("status", "basis"), self._coded),
            **dict.fromkeys(("worker", "skill", "after", "parent", "step_id"), self._words),
            "priority": self._priorities,
            "count": self._counts,
            "family": self._families,
            "resumable": self._flags,
        }
        return readers[role](role) if self.has(role) else [None] * len(self.table)

    def each(self, role: str, convert: Callable[[Any], T], cells: list[Any] | None = None) -> list[T | None]:
        """None for a cell that is left empty."""
        name, known, faults = self.spec.columns[role][0], dict[Any, T | None](), []
        for row, cell in enumerate(cells := self.table.columns[name] if cells is None else cells):
            if cell not in known:
                try:
                    known[cell] = None if is_none(text(cell)) and text(cell).casefold() != "x" else convert(cell)
                except InputError as error:
                    known[cell] = None
                    faults.append(f"{self.table.place(row)}, column {shown(name)}: {error}")
                    if not self._dispensable(role):
                        feature = feature_of(role) if self.spec.part in ("operations", "orders") else None
                        raise InputError(
                            faults[0] + f"; put it right, or give --ignore {feature}" * bool(feature)
                        ) from None
        if faults:
            self._leave_out(role, faults, any(value is not None for value in known.values()))
        return [known[cell] for cell in cells]

    def _dispensable(self, role: str) -> bool:
        return role in _DISPENSABLE or (role == "quantity" and not self.draft.multiplied)

    def _leave_out(self, role: str, faults: list[str], some_are_sound: bool) -> None:
        if some_are_sound:
            more = f", and so are {len(faults) - 1} more values" * (len(faults) > 1)
            self.reading.warn(f"{faults[0]}; that cell is left out{more}")
        else:
            with self.reading.optional(feature_of(role)):
                raise InputError(faults[0])

    def reader(self, role: str) -> Lengths:
        name = self.spec.columns[role][0]
        return Lengths(self, name, self.table.columns[name])

    def lengths(self, role: str) -> list[Amount | None]:
        read = self.reader(role)
        return self.each(role, lambda cell: not_negative(read(cell)))

    def numbers(self, role: str) -> list[Exact | None]:
        read = self.reader(role).number
        return self.each(role, lambda cell: not_negative(read(cell)))

    def _counts(self, role: str) -> list[int | None]:
        read = self.reader(role).number

        def count(cell: object) -> int:
            if not isinstance(value := read(cell), int) or not 0 <= value <= MOST_COPIES:
                raise InputError(f"a count is a whole number up to {MOST_COPIES}, not {value}; or give --ignore count")
            return value

        return self.each(role, count)

    def _dates_with_times(self, role: str) -> list[Any]:
        """A role's second column holds the time of day."""
        days, *hours = self.spec.columns[role]
        if not hours:
            return self.table.columns[days]
        pairs = zip(self.table.texts(days), self.table.texts(hours[0]), strict=True)
        return [day and f"{day.removesuffix(' 00:00:00')} {hour}" for day, hour in pairs]

    def _moments(self, cells: list[Any], name: str) -> dict[Any, Moment]:
        """The cells that are dates or times of day."""
        filled = {cell: words for cell in set(cells) if not is_none(words := text(cell))}
        compact = all(len(words) == 8 and moment_in(words) for words in filled.values())
        moments = {cell: moment for cell, words in filled.items() if (moment := _moment(cell, words, compact))}
        day_numbers = {cell: words for cell, words in filled.items() if _DAY_NUMBER.fullmatch(words)}
        if day_numbers and any(moment.has_date for moment in moments.values()):
            self.reading.warn(
                f"among the dates of {name}, {min(day_numbers.values())} is read as a spreadsheet's day number"
            )
            moments |= {cell: _dated(float(words.replace(",", "."))) for cell, words in day_numbers.items()}
        elif filled and day_numbers == filled and all("43" < words < "55" for words in filled.values()):
            self.reading.warn(f"{name} is read as times after 0; if those are day numbers, format them as dates")
        return moments

    def stamps(self, role: str) -> list[Stamp | None]:
        cells, read = self._dates_with_times(role), self.reader(role)
        moments = self._moments(cells, shown(self.spec.column(role)))

        def convert(cell: object) -> Amount | Moment:
            try:
                return moments.get(cell) or read(cell)
            except InputError as error:
                raise InputError(str(error).replace("not a plain number", "neither a number nor a date")) from None

        values = enumerate(self.each(role, convert, cells))
        return [None if value is None else Stamp(self.table.place(row), value) for row, value in values]

    def _coded(self, role: str) -> list[Any]:
        known = {folded(words): value for words, value in self.spec.values.get(role, {}).items()}

        def convert(cell: object) -> Any:
            if (value := known.get(folded(text(cell)))) is None:
                raise InputError(
                    f"{shown(text(cell))} is not known; list it in the mapping under [table.values.{role}]"
                )
            return value

        return self.each(role, convert)

    def _priorities(self, role: str) -> list[Exact | None]:
        """As weights."""
        if self.spec.values.get(role):
            return [None if value is None else Numbers((), self.reading, ".")(value) for value in self._coded(role)]
        values = self.numbers(role)
        last = max((value for value in values if value is not None), default=0)
        return [value if value is None or self.spec.priority != "rank" else last + 1 - value for value in values]

    def _families(self, role: str) -> list[Label | None]:
        names = self.table.texts(self.spec.columns[role][0])
        labels = spellings("family", (words for words in names if not is_blank(words)), self.reading)

        def convert(words: str) -> Label:
            if words not in labels:
                raise InputError(f"a {UNSAVED[1:]}" if words == UNSAVED else f"{shown(words)} is an error")
            return labels[words]

        # A family may well be called "none".
        return [labels.get(words) for words, _ in zip(names, self.each(role, convert, names), strict=True)]

    def _words(self, role: str) -> list[str | None]:
        def convert(cell: object) -> str:
            if is_blank(text(cell)):
                raise InputError(f"a {UNSAVED[1:]}" if cell == UNSAVED else f"{shown(cell)} is an error")
            return text(cell)

        return self.each(role, convert)

    def _flags(self, role: str) -> list[bool | None]:
        def convert(cell: object) -> bool:
            if not (says("yes", cell) or says("no", cell)):
                raise InputError(f"{shown(text(cell))} is neither yes nor no")
            return says("yes", cell) != self.spec.must_not_pause

        return self.each(role, convert)

    def describe_orders(self, orders: Sequence[Order], rows_of: Sequence[Sequence[int]]) -> None:
        """Give each order the facts that its rows hold, in the order of its route."""
        for role in filter(self.has, ("parent", "after") if self.spec.part == "orders" else ("parent",)):
            cells = self.get(role)
            for order, rows in zip(orders, rows_of, strict=True):
                setattr(
                    order,
                    role,
                    "|".join(dict.fromkeys(filter(None, (cells[row] for row in rows)))) or getattr(order, role),
                )
        for role in JOB_FACTS:
            if not self.has(role) or (role == "priority" and "weight" in self.spec.columns):
                continue
            values = self.get(role)
            for order, rows in zip(orders, rows_of, strict=True):
                if given := [value for row in rows if (value := values[row]) is not None]:
                    setattr(order, feature_of(role), given[-1 if role == "due" else 0])
                if len({value.value if isinstance(value, Stamp) else value for value in given}) > 1:
                    which, name = "last" if role == "due" else "first", shown(self.spec.column(role))
                    self.reading.warn(f"{name} varies within a job; the value of its {which} step counts")

    def note_counts(self, machines: list[str]) -> None:
        for row, (machine, count) in enumerate(zip(machines, self.get("count"), strict=True)):
            if count is not None and self.draft.counts.setdefault(folded(machine), count) != count:
                cause = f"{shown(machine)} has two different counts; or give --ignore count"
                raise InputError(f"{self.table.place(row)}: {cause}")


def _moment(cell: object, words: str, compact: bool) -> Moment | None:
    """A number is a date only where all are, as 20270304."""
    is_number = isinstance(cell, int | float | Decimal) or re.fullmatch(r"'?-?[0-9]*[.,]?[0-9]*|[0-9]+ ?h", words)
    return moment_in(cell) if compact or not is_number else None


def _dated(day_number: float) -> Moment:
    when = _DAY_ZERO + datetime.timedelta(seconds=round(day_number * 86400))
    moment = moment_in(when.date() if day_number.is_integer() else when)
    assert moment is not None
    return moment
