"""Rows of cells, from delimited text, a workbook or JSON records."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from jssp_torch._errors import InputError, shown
from jssp_torch._io.cells import text
from jssp_torch._routes import MAX_OPERATIONS

HEADER_ROWS = 50
MAX_UNPACKED = 400 * 2**20
MAX_CELLS = 50_000_000
# Real workbooks pack to about a tenth, and small parts may pack far better.
_MOST_PACKING, _SMALL = 100, 2**24
_SHEET_ROWS = 2**20

Row = tuple[int, Sequence[Any]]


class Grid(NamedTuple):
    """The rows that are not empty, each with its number."""

    rows: list[Row]
    unit: str
    """What a message calls a row, such as "line"."""
    decimal_mark: str = "."
    """The one that goes with this kind of file."""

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
        return max(((fitness(cells), len(cells) * (mark != " ")) for _, cells in rows), default=(0, 0))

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

    def cell(value: Any) -> Any:
        if isinstance(value, list):
            return "|".join(map(str, value))
        return str(value) if isinstance(value, dict | bool) else value

    rows: list[Row] = [(number, [cell(r.get(key)) for key in header]) for number, r in enumerate(records, 1)]
    return Grid([(0, list(header)), *rows], "entry")


def _check_packing(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than an entry declares, so the declared sizes can be trusted.
        size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_UNPACKED or size > max(_MOST_PACKING * len(data), _SMALL):
        limits = f"{MAX_UNPACKED // 2**20} MB and {_MOST_PACKING} times the file's size"
        raise InputError(f"the workbook unpacks to {size // 2**20:,} MB; the limits are {limits}")


def sheets(data: bytes) -> dict[str, Grid]:
    """The visible sheets of an xlsx workbook that hold something."""
    import openpyxl

    grids, cells = {}, 0
    try:
        _check_packing(data)
        with warnings.catch_warnings():
            # Its warnings are about styles and extensions, which do not matter here.
            warnings.simplefilter("ignore")
            book: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                sheet.reset_dimensions()
                rows: list[Row] = []
                for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    if (cells := cells + len(values) + 1) > MAX_CELLS or number > _SHEET_ROWS:
                        raise InputError(f"the workbook has more than {MAX_CELLS:,} cells or {_SHEET_ROWS:,} rows")
                    if any(value is not None and text(value) for value in values):
                        rows.append((number, [str(v) if isinstance(v, bool) else v for v in values]))
                if rows:
                    grids[sheet.title] = Grid(rows, f"sheet {shown(sheet.title)}, row")
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails inside zipfile, zlib, XML or openpyxl, under many names.
        raise InputError(f"not a readable xlsx workbook ({shown(error)})") from None
    if not grids:
        raise InputError("the workbook is empty")
    return grids
