"""Rows of cells, from delimited text or JSON records."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from jssp_torch._errors import InputError, shown
from jssp_torch._model.builder import MAX_OPERATIONS

HEADER_ROWS = 50
MAX_CELLS = 50_000_000

Row = tuple[int, Sequence[Any]]


class Grid(NamedTuple):
    """The rows that are not empty, each with its number."""

    rows: list[Row]
    unit: str
    """What a message calls a row, such as "line"."""
    decimal_mark: str = "."
    """The one that goes with this kind of file."""
    hidden: bool = False
    tree: Any = None
    """The part of a JSON file that it is. Only a list of flat records has rows too."""

    def place(self, number: int) -> str:
        return f"{self.unit} {number}"


def _split(content: str, delimiter: str, strict: bool) -> Iterator[Row]:
    if delimiter == " ":
        content = re.sub(r"[^\S\n]+", " ", content)
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    try:
        previous = 0
        for cells in reader:
            # A quote that is never closed swallows the rows after it without a word from the csv module.
            spans_lines = strict and reader.line_num > previous + 1
            if spans_lines and any("\n" in cell.strip() and cell.count(delimiter) >= 4 for cell in cells):
                raise InputError(f"line {previous + 1}: a quotation mark is not closed")
            if "".join(cells).strip():
                yield previous + 1, cells
            previous = reader.line_num
    except csv.Error as error:
        if strict:
            raise InputError(f"line {reader.line_num}: {error}") from None


def preview(content: str, fitness: Callable[[Sequence[Any]], int]) -> tuple[str, Grid]:
    """The delimiter under which some early row is the fittest header, and the early rows under it."""
    options = [(mark, list(islice(_split(content[:100_000], mark, False), HEADER_ROWS))) for mark in ",;\t| "]

    def merit(option: tuple[str, list[Row]]) -> tuple[int, int]:
        mark, rows = option
        # Spaces part the columns only of a header that has no other delimiter.
        usable = (cells for _, cells in rows if mark != " " or not re.search("[,;|]", "".join(cells).strip("|")))
        return max(
            ((len(cells) > 1 and fitness(cells), len(cells) * (mark != " ")) for cells in usable), default=(0, 0)
        )

    delimiter, rows = max(options, key=merit)
    return delimiter, Grid(rows, "line")


def delimited(content: str, delimiter: str) -> Grid:
    rows = list(islice(_split(content, delimiter, True), MAX_OPERATIONS + HEADER_ROWS + 1))
    if len(rows) > MAX_OPERATIONS + HEADER_ROWS:
        raise InputError(f"more than {MAX_OPERATIONS:,} rows")
    return Grid(rows, "line", "," if delimiter == ";" else ".")


def from_records(records: Any) -> Grid:
    """A list of objects as a table, whose header is all their keys."""
    if not isinstance(records, list) or not records:
        raise InputError("expected a list of operations")
    header: dict[str, None] = {}
    for number, record in enumerate(records, 1):
        if not isinstance(record, Mapping):
            raise InputError(f"entry {number}: expected an object, not {shown(record)}")
        header.update(dict.fromkeys(record))
        if len(header) * len(records) > MAX_CELLS:
            raise InputError(f"more than {MAX_CELLS:,} values")

    # Where no name has a comma, a list is written as people do, so that it may also be a route.
    brackets = not any(
        "," in str(item) for r in records for value in r.values() if isinstance(value, list) for item in value
    )

    def cell(value: Any) -> Any:
        if isinstance(value, list):
            return f"[{', '.join(map(str, value))}]" if len(value) > 1 and brackets else "|".join(map(str, value))
        return str(value) if isinstance(value, dict | bool) else value

    rows: list[Row] = [(number, [cell(r.get(key)) for key in header]) for number, r in enumerate(records, 1)]
    return Grid([(0, list(header)), *rows], "entry")
