"""What a file or folder holds: tables, or instances in a format that needs no mapping."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from jssp_torch._errors import InputError, cause_of, listed, naming
from jssp_torch._model.routes import Routes
from jssp_torch._read.apply.book import apply
from jssp_torch._read.detect.book import detect, revised
from jssp_torch._read.detect.operations import Choice, Finder, is_result
from jssp_torch._read.detect.rows import NEEDED, roles_in
from jssp_torch._read.detect.wide import detect_wide
from jssp_torch._read.detect.words import role_of
from jssp_torch._read.formats.arrays import read_npy
from jssp_torch._read.formats.blocks import has_blocks, parse_blocks, read_blocks
from jssp_torch._read.formats.numeric_text import read_numbers
from jssp_torch._read.formats.structured import check_claims, instances_in, json_entries
from jssp_torch._read.mapping import Mapping
from jssp_torch._read.mapping_text import summary
from jssp_torch._read.reading import Entry, Reading
from jssp_torch._read.sources.files import MAX_BYTES, read_bytes
from jssp_torch._read.sources.grid import Grid, delimited, preview
from jssp_torch._read.sources.route_cells import route_lines
from jssp_torch._read.sources.sheets import is_workbook, sheets
from jssp_torch._read.sources.table import Book
from jssp_torch._read.sources.text import decode_text
from jssp_torch._read.sources.trees import looks_like_json, parse_json, parts_of

_TABLES = ".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods"
_MOST_FILES = 100


class Opener:
    def __init__(self, reading: Reading, mapping: Mapping | None, picked: bool) -> None:
        """`picked` says that the user names one of several instances."""
        self.reading, self.mapping, self.picked = reading, mapping, picked

    def _applied(self, book: Book, mapped: Callable[[], Mapping]) -> Routes:
        mapping, reading = mapped(), self.reading
        for note in (note for table in mapping.tables for note in table.notes if not mapping.operations.questions):
            reading.warn(note)
        routes = check_claims(book.grids[""].tree if "" in book.grids else None, apply(book, mapping, reading))
        reading.understood.extend(summary(mapping))
        return routes

    def _tables(self, grids: dict[str, Grid]) -> list[Entry]:
        book, reading = Book(grids), self.reading

        def entry(name: str | None, mapped: Callable[[], Mapping], aside: bool = False) -> Entry:
            return Entry(name, partial(self._applied, book, once := cache(mapped)), aside=aside, mapping=once)

        if self.mapping is not None:
            return [entry(None, partial(revised, book, copy.deepcopy(self.mapping), reading))]
        choices = Finder(book, reading).choices(self.picked)

        def detected(choice: Choice) -> Mapping:
            return detect(book, choice.find(), [other.name for other in choices if other is not choice], reading)

        return [entry(choice.name, partial(detected, choice), choice.aside) for choice in choices]

    def _fitness(self, cells: Sequence[Any]) -> int:
        """Of a row as a header, for choosing the delimiter."""
        if self.mapping is None:
            return len(roles_in(cells, self.reading))
        known = {name.casefold() for table in self.mapping.tables for name in (*table.headers(), *table.left_out)}
        return sum(cell.strip().casefold() in known for cell in cells)

    def _delimited(self, content: str) -> Grid:
        return delimited(content, preview(content, self._fitness)[0])

    def _json(self, root: Any) -> list[Entry]:
        if self.mapping is None and (entries := json_entries(root, self.reading)):
            return entries
        if isinstance(root, list) and (many := instances_in(root)):
            return [self._tables(parts_of(own))[0]._replace(name=name) for name, own in many]
        return self._tables(parts_of(root))

    def _is_table(self, delimiter: str, early: Grid) -> bool:
        """Prose may name a job, a machine and a time, but then its rows are not as wide as it is."""
        rows = [cells for _, cells in early.rows]
        widths, sizes = list(map(len, rows)), re.compile(r"(?i)\s*(nb|number|no|num) of|.*seed")
        for at, cells in enumerate(rows):
            if self._fitness(cells) == len(NEEDED) and not any(
                sizes.match(c) for c in cells if role_of(c) != "quantity"
            ):
                if delimiter != " " or len(set(widths[at : at + 5])) == 1:
                    return True
                break
        is_text = any(
            len(row) == widths[-1] > 2 and all(cell.strip()[:1].isalpha() for cell in row) for row in rows[:3]
        )
        return is_text and delimiter != " " and len(set(widths[-10:])) == 1

    def _text(self, content: str) -> list[Entry]:
        if looks_like_json(content) and not (content.lstrip().startswith("//") and has_blocks(content)):
            return self._json(parse_json(content))
        if self.mapping is not None:
            return self._tables({"": route_lines(content) or self._delimited(content)})
        if has_blocks(content):
            return [Entry(None, lambda: read_blocks(parse_blocks(content), self.reading))]
        delimiter, early = preview(content, self._fitness)
        if not (self.reading.columns or self._is_table(delimiter, early)):
            if lines := route_lines(content):
                return self._tables({"": lines})
            if entries := self._numbers(content, delimiter, early):
                return entries
        return self._tables({"": delimited(content, delimiter)})

    def _numbers(self, content: str, delimiter: str, early: Grid) -> list[Entry]:
        """No entries if the text is a table."""
        widths = {len(cells) for _, cells in early.rows}
        regular = early.rows and (delimiter != " " or len(widths) == 1)
        if regular and detect_wide(Book({"": early}), "", replace(self.reading, quiet=True)):
            return []
        if not (entries := read_numbers(content, self.reading)) and (delimiter == " " or max(widths, default=0) < 2):
            raise InputError(
                "no shop found: expected a line with the numbers of jobs and machines, or a table's header"
            )
        return entries

    def _grids_of(self, path: Path, data: bytes) -> dict[str, Grid]:
        if is_workbook(data):
            return {name: grid._replace(unit=f"{path.name}, {grid.unit}") for name, grid in sheets(data).items()}
        grid = self._delimited(decode_text(data, self.reading)) if data.strip() else Grid([], "")
        return {path.stem: grid._replace(unit=f"{path.name}, line")} if grid.rows else {}

    def _folder(self, folder: Path) -> list[Entry]:
        """Its tables and workbooks together, as the sheets of one workbook."""
        try:
            paths = sorted(own for own in folder.iterdir() if own.suffix.lower() in _TABLES and own.name[0] not in ".~")
        except OSError as error:
            raise InputError(f"cannot read it: {cause_of(error)}") from None
        if not 0 < len(paths) <= _MOST_FILES:
            raise InputError(
                f"cannot read it: a folder must hold 1 to {_MOST_FILES} files that end in {listed(_TABLES)}"
            )
        grids, room = dict[str, Grid](), MAX_BYTES
        for path in paths:
            with naming(path.name):
                if (room := room - len(data := read_bytes(path))) < 0:
                    raise InputError(f"the files together are larger than the limit of {MAX_BYTES // 2**20} MB")
                own = self._grids_of(path, data)
            # A plan that was written into the folder is no part of the shop.
            if own and not (len(paths) > 1 and is_result(path.stem, next(iter(own.values())))):
                self.reading.files.add(path)
                alone = len(own) == 1 and path.stem not in grids
                grids |= {path.stem if alone else f"{path.stem} {name}": grid for name, grid in own.items()}
        if not grids:
            raise InputError("the folder holds no table of a shop")
        return self._tables(grids)

    def entries(self, path: Path) -> list[Entry]:
        if path.is_dir():
            return self._folder(path)
        if (data := read_bytes(path)).startswith(b"\x93NUMPY"):
            return read_npy(data, self.reading)
        return self._tables(sheets(data)) if is_workbook(data) else self._text(decode_text(data, self.reading))
