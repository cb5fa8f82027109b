"""A table's columns as times, dates, weights and the rest."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

from jssp_torch._errors import InputError, listed, naming, shown
from jssp_torch._model.terms import UNITS, Label
from jssp_torch._model.ticks import Exact
from jssp_torch._read.layouts.columns import Table
from jssp_torch._read.reading import Reading
from jssp_torch._read.records import Amount, Draft, Order, Stamp
from jssp_torch._read.sources.cells import Numbers, is_blank, is_none, spellings, text
from jssp_torch._read.sources.grid import Grid
from jssp_torch._read.sources.times import Moment, check_unit, moment_in, seconds_in
from jssp_torch._read.words import is_per_piece, role_of, unit_of, words_of

_CLOSED = re.compile(r"done|completed?|finished|closed|cancell?ed|on hold|fertig|erledigt|storniert|完成|完了")
_URGENCIES = {
    8: "urgent|critical|rush|hot|very high|highest|dringend|eilig|urgente|紧急|至急",
    4: "high|hoch|alta|alto|haute|高|a",
    2: "medium|normal|standard|mittel|media|medio|moyenne|normale|中|b",
    1: "low|niedrig|baja|baixa|bassa|basse|低|c",
}
_YES, _NO = "yes|y|true|1|x|ja|si|sim|oui|是|可", "no|n|false|0|nein|nao|non|否|不可"
# The feature that a column belongs to, where that has another name.
_FEATURES = {"priority": "weight"}
JOB_FACTS = "release", "due", "weight", "priority", "quantity"
STEP_FACTS = "family", "wait", "transport", "setup", "resumable"
T = TypeVar("T")


def each(table: Table, index: int, convert: Callable[[Any], T]) -> list[T | None]:
    """None for a cell that is left empty."""
    cells, known = table.cells(index), dict[Any, T | None]()
    for row, cell in enumerate(cells):
        if cell not in known:
            with naming(f"{table.place(row)}, column {shown(table.header[index])}"):
                known[cell] = None if is_none(text(cell)) and text(cell).casefold() != "x" else convert(cell)
    return [known[cell] for cell in cells]


def not_negative(value: T) -> T:
    if value < 0:  # type: ignore[operator]
        raise InputError(f"{value} is negative")
    return value


class Lengths:
    """Reads the lengths of time under one header, in the draft's unit."""

    def __init__(self, header: str, cells: Iterable[object], grid: Grid, draft: Draft, reading: Reading) -> None:
        self.draft, self.reading, self.own = draft, reading, unit_of(header)
        self.short_clock = words_of(header).endswith("mm ss") and "hh" not in words_of(header)
        self.number, self.header = Numbers(cells, reading, grid.decimal_mark), header

    def __call__(self, cell: object) -> Amount:
        unit = self.draft.unit
        try:
            number = self.number(cell)
        except InputError:
            if (seconds := seconds_in(cell, self.short_clock)) is None:
                raise
            if unit is None:
                raise InputError(
                    f"{shown(text(cell))} is a time, and the durations have no unit; give --unit"
                ) from None
            if self.own in ("minutes", "seconds") and text(cell).count(":") == 1 and not self.short_clock:
                self.reading.warn(
                    f"under {shown(self.header)}, 1:30 is read as 90 minutes; for 90 seconds write 0:01:30"
                )
            return seconds / UNITS[unit]
        if self.own is None or self.own == unit:
            return number
        if unit is None:
            self.reading.warn(
                f"{shown(self.header)} is in {self.own}, and the durations are taken to be too; else give --unit"
            )
            return number
        return Fraction(number) * UNITS[self.own] / UNITS[unit]


def set_unit(draft: Draft, header: str, cells: Iterable[object], reading: Reading) -> None:
    """From the durations' column: its header's unit, the user's, or minutes if its cells are written as times."""
    own, given = unit_of(header), None if reading.unit is None else check_unit(reading.unit)
    if own and given and own != given:
        reading.warn(f"{shown(header)} names its unit, so --unit {given} is not used")
    filled = [cell for cell in set(cells) if not is_none(text(cell)) and text(cell) != "0"]
    timed = filled and all(seconds_in(cell) is not None for cell in filled)
    draft.unit, draft.duration_header = own or given or ("minutes" if timed else None), header
    draft.per_piece = True if is_per_piece(header) else None


class Columns:
    """The optional columns of a table. Each is a list with a value or None for each row, or None if it is absent."""

    def __init__(self, table: Table, draft: Draft, reading: Reading) -> None:
        self.table, self.draft, self.reading = table, draft, reading

    def get(self, role: str) -> list[Any] | None:
        feature, index = _FEATURES.get(role, role), self.table.column.get(role)
        if index is not None and any(self.table.texts(index)) and self.reading.takes(feature):
            with self.reading.optional(feature):
                readers: dict[str, Callable[[int], list[Any]]] = {
                    **dict.fromkeys(("release", "due"), self.stamps),
                    **dict.fromkeys(("wait", "transport", "setup"), self.lengths),
                    **dict.fromkeys(("weight", "quantity", "count"), self.numbers),
                    "priority": self._priorities,
                    "family": self._families,
                    "resumable": self._flags,
                }
                return readers[role](index)
        return None

    def _reader(self, index: int) -> Lengths:
        return Lengths(self.table.header[index], self.table.cells(index), self.table.grid, self.draft, self.reading)

    def lengths(self, index: int) -> list[Amount | None]:
        read = self._reader(index)
        return each(self.table, index, lambda cell: not_negative(read(cell)))

    def numbers(self, index: int) -> list[Exact | None]:
        read = self._reader(index).number
        return each(self.table, index, lambda cell: not_negative(read(cell)))

    def stamps(self, index: int) -> list[Stamp | None]:
        table, read = self.table, self._reader(index)
        filled = {words for words in table.texts(index) if not is_none(words)}
        compact = all(len(words) == 8 and moment_in(words) for words in filled)
        serial = all(re.fullmatch(r"(4[3-9]|5[0-4])[0-9]{3}([.,][0-9]+)?", words) for words in filled)
        if filled and serial:
            cause = "is read as times after 0; if those are a spreadsheet's day numbers, format them as dates"
            self.reading.warn(f"{shown(table.header[index])} {cause}")

        def convert(cell: object) -> Amount | Moment:
            try:
                plain = compact or (
                    not isinstance(cell, int | float | Decimal)
                    and not re.fullmatch(r"'?-?[0-9]*[.,]?[0-9]*", text(cell))
                )
                if plain and (moment := moment_in(cell)) and not re.fullmatch("[0-9]+ ?h", text(cell)):
                    return moment
                return read(cell)
            except InputError as error:
                raise InputError(str(error).replace("not a plain number", "neither a number nor a date")) from None

        return [
            None if value is None else Stamp(table.place(row), value)
            for row, value in enumerate(each(table, index, convert))
        ]

    def _priorities(self, index: int) -> list[Exact | None]:
        """As weights."""
        name, words = shown(self.table.header[index]), {w for w in self.table.texts(index) if not is_none(w)}
        named = {w: weight for w in words for weight, known in _URGENCIES.items() if re.fullmatch(known, words_of(w))}
        if len(named) == len(words):
            weights = listed(
                [f"{word} {weight}" for word, weight in sorted(named.items(), key=lambda item: -item[1])], 8
            )
            self.reading.warn(f"{name} is read as the weights {weights}")
            return [named.get(word) for word in self.table.texts(index)]
        values = self.numbers(index)
        known = {value for value in values if value is not None}
        if self.reading.priority == "rank":
            return [None if value is None else max(known) + 1 - value for value in values]
        if self.reading.priority is None and len(known) > 1 and all(isinstance(value, int) for value in known):
            self.reading.warn(
                f"{name} is read as a weight, so a higher number counts more; if it is a rank, with 1 first, give"
                " --priority rank"
            )
        return values

    def _families(self, index: int) -> list[Label | None]:
        texts = self.table.texts(index)
        labels = spellings("family", (words for words in texts if not is_blank(words)), self.reading)
        return [labels.get(words) for words in texts]

    def _flags(self, index: int) -> list[bool | None]:
        denied = bool(
            re.search(r"^(non?|not|un)\b|^un|^non", words_of(self.table.header[index]).replace("unterbrech", ""))
        )

        def convert(cell: object) -> bool:
            if not re.fullmatch(f"{_YES}|{_NO}", words_of(cell)):
                raise InputError(f"{shown(text(cell))} is neither yes nor no")
            return bool(re.fullmatch(_YES, words_of(cell))) != denied

        return each(self.table, index, convert)

    def describe_orders(self, orders: Sequence[Order], rows_of: Sequence[Sequence[int]]) -> None:
        """Give each order the facts that its rows hold, in the order of its route."""
        for role in JOB_FACTS:
            values = None if role == "priority" and "weight" in self.table.column else self.get(role)
            for order, rows in zip(orders, rows_of, strict=True) if values else ():
                given = [value for row in rows if values and (value := values[row]) is not None]
                if given:
                    setattr(order, _FEATURES.get(role, role), given[-1 if role == "due" else 0])
                if len({value.value if isinstance(value, Stamp) else value for value in given}) > 1:
                    which = "last" if role == "due" else "first"
                    self.reading.warn(
                        f"{self.table.name(role)} varies within a job; the value of its {which} step counts"
                    )


def warn_of_unread(table: Table, reading: Reading) -> None:
    """Any column that is not plainly a note may state something that the plan should respect."""
    by_cause: dict[str, list[str]] = defaultdict(list)
    for index in table.spare("unmodelled", None, "shifts", "count", *JOB_FACTS, *STEP_FACTS):
        role = role_of(table.header[index])
        if set(table.texts(index)) - {"", "0"} and _FEATURES.get(str(role), role) not in reading.ignore:
            by_cause[
                "the model has no such constraint" if role == "unmodelled" else "no meaning is known for it here"
            ].append(shown(table.header[index]))
    for index in table.spare("duration") if "duration" in table.column else ():
        own = table.texts(index)
        differs = set(own) - {"", "0"} and own != table.texts(table.column["duration"])
        if differs and not re.search(r"total|gesamt|\bsum\b", words_of(table.header[index])):
            by_cause["no meaning is known for it here"].append(shown(table.header[index]))
    for index in (i for i in table.spare("note") if re.search(r"status|\bstate\b", words_of(table.header[i]))):
        if closed := sorted(words for words in set(table.texts(index)) if _CLOSED.fullmatch(words_of(words))):
            reading.warn(f"rows whose {shown(table.header[index])} is {listed(closed)} are planned like all others")
    spans = [shown(table.header[index]) for index in table.spare("start", "end") if any(table.texts(index))]
    if spans and "job" in table.column and not {"release", "due"} <= reading.ignore:
        reading.warn(f"ignored: {listed(spans)}; if they bind the jobs, give --columns release=NAME,due=NAME")
    for cause, names in by_cause.items():
        reading.warn(f"ignored, because {cause}: {listed(names, 40)}")
