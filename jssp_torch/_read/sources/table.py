"""A grid's cells as named columns, and the tables of a file."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, pairwise, zip_longest
from operator import itemgetter
from typing import Any

from jssp_torch._read.sources.cells import is_none, text
from jssp_torch._read.sources.grid import Grid
from jssp_torch._read.sources.times import unit_named

MOST_COLUMNS = 1000
"""Of those that are searched for a role."""
_TOTAL = re.compile(
    r"(grand |sub)?(total[ei]?|sum|summe|gesamt|makespan)s?( (time|hours|minutes|duration|work))?:?|合计|总计|合計",
    re.IGNORECASE,
)
_SENTENCE = re.compile(r"\S \S+ \S|:")


class Table:
    """A column without a header is named by its place, as [3], and a second one of a name as "Time [2]"."""

    def __init__(self, columns: dict[str, list[Any]], lines: list[tuple[str, int]], decimal_mark: str = ".") -> None:
        self.columns, self.lines, self.decimal_mark = columns, lines, decimal_mark
        self.where = ""
        """The header's place."""
        self.fault: str | None = None
        self._texts: dict[str, list[str]] = {}

    def __len__(self) -> int:
        return len(self.lines)

    def texts(self, name: str) -> list[str]:
        if name not in self._texts:
            known = {cell: text(cell) for cell in set(self.columns[name])}
            self._texts[name] = list(map(known.__getitem__, self.columns[name]))
        return self._texts[name]

    def filled(self, name: str) -> list[str]:
        """The different values, in order."""
        return [words for words in dict.fromkeys(self.texts(name)) if not is_none(words)]

    def place(self, row: int) -> str:
        unit, number = self.lines[row]
        return f"{unit} {number}"

    def named(self, name: str) -> str | None:
        """The column of a name as the user typed it."""
        wanted = text(name).casefold()
        return name if name in self.columns else next((own for own in self.columns if own.casefold() == wanted), None)

    def _with(self, columns: dict[str, list[Any]], lines: list[tuple[str, int]]) -> Table:
        table = Table(columns, lines, self.decimal_mark)
        table.where, table.fault = self.where, self.fault
        return table

    def only(self, rows: Iterable[int]) -> Table:
        if (kept := list(rows)) == list(range(len(self))):
            return self
        columns = {name: [cells[row] for row in kept] for name, cells in self.columns.items()}
        return self._with(columns, [self.lines[row] for row in kept])

    def plus(self, columns: Mapping[str, list[Any]]) -> Table:
        return self._with({**self.columns, **columns}, self.lines)

    def without_totals(self, key: str) -> Table:
        """A total is a row that says so, and has nothing else in the key's column."""
        keys = self.texts(key)
        doubtful = {words for words in set(keys) if not words or _TOTAL.fullmatch(words)}
        if not doubtful:
            return self
        return self.only(
            row
            for row, words in enumerate(keys)
            if words not in doubtful or not any(map(_TOTAL.fullmatch, self._row(row)))
        )

    def _row(self, row: int) -> list[str]:
        return [words for cells in self.columns.values() if (words := text(cells[row]))]

    def without_footer(self, needed: Sequence[str]) -> Table:
        """Notes under the table are sentences, or stand apart from it and lack the needed columns."""

        def is_note(row: int) -> bool:
            lacking = [not self.texts(name)[row] for name in needed]
            return (len(self._row(row)) == 1 and any(lacking or [True])) or all(lacking or [False])

        end = len(self)
        while end > 1 and len(self.columns) > 1 and is_note(end - 1):
            end -= 1
        if end == len(self):
            return self
        apart = bool(needed) and self.lines[end][1] > self.lines[end - 1][1] + 1
        sentences = all(_SENTENCE.search(" ".join(self._row(row))) for row in range(end, len(self)))
        return self.only(range(end)) if apart or sentences else self


def is_unnamed(name: str) -> bool:
    return bool(re.fullmatch(r"\[[0-9]+\]", name))


def _units(cells: Sequence[Any]) -> list[str] | None:
    """Of a row that holds only units of time and dashes. One with no empty cell may be names, such as S, M and H."""
    words = [text(cell).strip("()[]-– ") for cell in cells[:MOST_COLUMNS]]
    return words if words and not words[0] and any(words) and all(unit_named(word) for word in words if word) else None


def header_at(grid: Grid, at: int) -> list[str]:
    """Empty where a column has no name. A row of units below the header belongs to it."""
    header = [text(cell) for cell in grid.rows[at][1]]
    while header and not header[-1]:
        header.pop()
    units = (_units(grid.rows[at + 1][1]) if at + 1 < len(grid.rows) else None) or []
    return [f"{name} ({unit})" if unit else name for name, unit in zip_longest(header, units[: len(header)])]


def unique(header: Sequence[str]) -> list[str]:
    seen, names = Counter[str](), []
    for place, name in enumerate(header, 1):
        seen[name.casefold()] += 1
        again = f"{name} [{seen[name.casefold()]}]" if seen[name.casefold()] > 1 else name
        names.append(f"[{place}]" if name in ("", "?") else again)
    return names


def _may_be_aside(first: object, header: Sequence[Any]) -> bool:
    return isinstance(first, str) and (first in header or first.lstrip()[:1] in "#-:")


def is_aside(cells: Sequence[Any], header: Sequence[Any]) -> bool:
    """A comment, a repeat of the header, or a line of dashes."""
    first = (cells and cells[0]) or next((cell for cell in cells if cell), "")
    if not _may_be_aside(first, header):
        return False
    filled = [text(cell) for cell in cells if text(cell)]
    is_comment = len(filled) == 1 and filled[0].startswith("#")
    return is_comment or filled == [text(cell) for cell in header if text(cell)] or not "".join(filled).strip("-: ")


def headed(grid: Grid, at: int | None) -> Table:
    """The table whose header is a grid's row, or that has none."""
    if at is None:
        top, header, below = list[Any](), [""] * max(len(cells) for _, cells in grid.rows), grid.rows
    else:
        top, header, below = list(grid.rows[at][1]), header_at(grid, at), grid.rows[at + 1 :]
        below = below[1:] if below and _units(below[0][1]) else below
    width = len(header)
    # Most rows are cleared by their first cell alone.
    doubtful = {cell for cell in {cells[0] for _, cells in below if cells} if not cell or _may_be_aside(cell, top)}
    rows = [
        row
        for row in below
        if not ((not row[1] or row[1][0] in doubtful) and is_aside(row[1], top))
        and (len(row[1]) <= width or any(map(text, row[1][: width + 1])))
    ]
    across = zip_longest(header, *map(itemgetter(1), rows), fillvalue="")
    columns = (list(column[1:]) for column in islice(across, width))
    named = zip(unique(header), columns, header, strict=True)
    kept = {name: cells for name, cells, given in named if given or any(map(text, set(cells)))}
    table = Table(kept, [(grid.unit, number) for number, _ in rows], grid.decimal_mark)
    table.where, table.fault = grid.place(grid.rows[at or 0][0]), _overflow(grid._replace(rows=rows), width)
    return table


def _overflow(grid: Grid, width: int) -> str | None:
    """In text, a cell just beyond the header means that a delimiter cut a value in two. Notes stand farther off."""
    suspect = grid.unit.endswith("line") and max(map(len, map(itemgetter(1), grid.rows)), default=0) > width
    for number, cells in grid.rows if suspect else ():
        if len(cells) > width and cells[width].strip():
            counts = f"{len(cells)} cells under a header of {width}"
            return f"{grid.place(number)}: {counts}; put quotes round a value that holds the delimiter"
    return None


def blocks_of(grid: Grid, at: int, end: int) -> list[range]:
    """The runs of columns between empty ones."""
    header, rows = [text(cell) for cell in grid.rows[at][1]], grid.rows[at:end]
    gaps = [i for i, name in enumerate(header[:MOST_COLUMNS]) if not name and any(header[:i]) and any(header[i:])]
    gaps = [i for i in gaps[:20] if not any(i < len(cells) and text(cells[i]) for _, cells in rows)]
    return [range(low + 1, high) for low, high in pairwise([-1, *gaps, len(header)]) if any(header[low + 1 : high])]


def turned(grid: Grid) -> Grid:
    """Rows for columns, without a title above them. The corner is named job."""
    top = next((at for at, (_, cells) in enumerate(grid.rows) if sum(map(bool, map(text, cells))) > 1), 0)
    across = zip_longest(*(cells for _, cells in grid.rows[top:]), fillvalue="")
    rows = [(number, list(cells)) for number, cells in enumerate(across, 1) if any(map(text, cells))]
    rows[0][1][0] = "job"
    return grid._replace(rows=[*rows], unit=re.sub("(row|line)$", "column", grid.unit))


class Book:
    """A workbook's sheets, a folder's files or a JSON file's lists. It keeps the tables that were cut from them."""

    def __init__(self, grids: Mapping[str, Grid]) -> None:
        self.grids = grids
        self._tables: dict[tuple[Any, ...], Table] = {}

    def table(self, name: str, at: int | None, end: int | None = None, blocks: Sequence[range] = ()) -> Table:
        """Of the rows before `end`, and only of some blocks of columns, if any are given."""
        grid = self.grids[name]
        if (key := (name, at, end or len(grid.rows), *blocks)) not in self._tables:
            rows = grid.rows[at:end]
            if kept := sorted(column for block in blocks for column in block):
                cut = ((number, [cells[i] if i < len(cells) else "" for i in kept]) for number, cells in rows)
                rows = [row for row in cut if any(map(text, row[1]))]
            self._tables[key] = headed(grid._replace(rows=rows), None if at is None else 0)
        return self._tables[key]
