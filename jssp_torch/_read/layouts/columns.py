"""Finding a table's header, and which column is which."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from jssp_torch._errors import InputError, listed, shown
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.grid import HEADER_ROWS, Grid, Row
from jssp_torch._read.sources.times import unit_named
from jssp_torch._read.words import role_of, sure_rank, words_of

JOB_ROLES = "order", "lot", "product"
_TOTAL = re.compile(
    r"(grand |sub)?(total[ei]?|sum|summe|gesamt|makespan)s?( (time|hours|minutes|duration|work))?:?|合计|总计|合計",
    re.IGNORECASE,
)


def is_total(words: str) -> bool:
    return bool(_TOTAL.fullmatch(words))


_STAND_INS = {
    "job": r"(task|tache|tarea|tarefa|compito)( (id|no|nr|name))?|(routing|route|plan) (id|no|nr|code)",
    "machine": r"(process|department|dept|section|area|kostenstelle|cost cent\w+|reparto|atelier|seccion|setor)( id)?",
}
_LETTER = re.compile(r"[^\W\d_]")


def named_columns(header: Sequence[Any], named: Mapping[str, str], role: str) -> list[int]:
    """Those that have the name which the user gave for a role, if there is one."""
    if role not in named:
        return []
    return [i for i, cell in enumerate(header) if text(cell).casefold() == text(named[role]).casefold()]


@dataclass(frozen=True)
class Table:
    grid: Grid
    """The rows below the header."""
    header: list[str]
    column: dict[str, int]
    _texts: dict[int, list[str]] = field(default_factory=dict, init=False)

    def cells(self, index: int) -> list[Any]:
        return [cells[index] if index < len(cells) else None for _, cells in self.grid.rows]

    def texts(self, index: int) -> list[str]:
        if index not in self._texts:
            cells = self.cells(index)
            known = {cell: text(cell) for cell in set(cells)}
            self._texts[index] = [known[cell] for cell in cells]
        return self._texts[index]

    def place(self, row: int) -> str:
        return self.grid.place(self.grid.rows[row][0])

    def name(self, role: str) -> str:
        """A column's header, as a message quotes it."""
        return shown(self.header[self.column[role]])

    def only(self, rows: Iterable[Row]) -> Table:
        return replace(self, grid=self.grid._replace(rows=list(rows)))

    def extended(self, name: str, cells: Iterable[Any]) -> Table:
        """With one more column, after the last."""
        width = len(self.header)
        rows = zip(self.grid.rows, cells, strict=True)
        longer = self.only((n, [*own[:width], *[""] * (width - len(own)), cell]) for (n, own), cell in rows)
        return replace(longer, header=[*self.header, name], column=dict(self.column))

    def spare(self, *roles: str | None) -> list[int]:
        """The columns in no role so far, whose headers mean one of these."""
        taken = set(self.column.values())
        return [i for i, name in enumerate(self.header) if i not in taken and name and role_of(name) in roles]

    def without_totals(self, role: str) -> Table:
        """A total is a row that says so, and has nothing else in the column of that role."""
        if all(own and not is_total(own) for own in set(self.texts(self.column[role]))):
            return self
        rows = zip(self.grid.rows, self.texts(self.column[role]), strict=True)
        return self.only(
            row for row, own in rows if (own and not is_total(own)) or not any(is_total(text(cell)) for cell in row[1])
        )


class Layout:
    """The roles that a kind of table needs and may have, and the columns that the user named."""

    def __init__(self, needed: Sequence[str], optional: Sequence[str], named: Mapping[str, str]) -> None:
        self.needed, self.roles = needed, [*needed, *optional]
        self.named = {role: name for role, name in named.items() if role in self.roles}
        self._taken = {text(name).casefold() for name in named.values()}

    def _candidates(self, role: str, header: Sequence[Any]) -> list[int]:
        """The columns whose names fit the role best."""
        if role in self.named:
            return named_columns(header, self.named, role)
        free = {
            i: cell
            for i, cell in enumerate(header[:1000])
            if isinstance(cell, str) and _LETTER.search(cell, 0, 200) and text(cell).casefold() not in self._taken
        }
        ranks = {i: rank for i, cell in free.items() if (rank := sure_rank(role, cell)) is not None}
        if not ranks:
            meanings = JOB_ROLES if role == "job" else (role,)
            unsure = (i for i, cell in free.items() if all(sure_rank(other, cell) is None for other in self.roles))
            # A title may have such words in it too, but a header is short.
            lengths = {i: len(words_of(free[i]).split()) for i in unsure if role_of(free[i]) in meanings}
            ranks = {i: meanings.index(str(role_of(free[i]))) for i, length in lengths.items() if length <= 6}
        if not ranks:
            return self._stand_ins(role, free)
        if role in ("start", "end") and (bare := [i for i in ranks if words_of(free[i]) == role]):
            return bare
        return [i for i, rank in ranks.items() if rank == min(ranks.values())]

    def _stand_ins(self, role: str, names: Mapping[int, str]) -> list[int]:
        """For a job or a machine that no header names, where the other columns leave little doubt."""
        if role not in _STAND_INS or "duration" not in self.needed:
            return []
        roles, words = ({i: read(name) for i, name in names.items()} for read in (role_of, words_of))
        found = [i for i in names if re.fullmatch(_STAND_INS[role], str(words[i]))][:1]
        others = [own for i, own in roles.items() if i not in found]
        if role == "machine":
            return found if others.count("duration") == 1 else []
        return (found or [0] * (0 not in names)) if {"step", "machine", "duration"} <= set(others) else []

    def fitness(self, cells: Sequence[Any]) -> int:
        """How many needed roles a row names."""
        if not self.named and not _LETTER.search("".join(map(str, cells[:1000]))):
            return 0
        return sum(bool(self._candidates(role, cells)) for role in self.needed)

    def best_fitness(self, grid: Grid) -> int:
        return max((self.fitness(cells) for _, cells in grid.rows[:HEADER_ROWS]), default=0)

    def fits(self, grid: Grid) -> bool:
        return self.best_fitness(grid) == len(self.needed)

    def header_row(self, grid: Grid) -> int:
        """Of several rows that fit, as under a report's head, the first that has values and not names below it."""
        if not grid.rows:
            raise InputError("there is no header row")
        early = [cells for _, cells in grid.rows[:HEADER_ROWS]]
        fitness = [self.fitness(cells) for cells in early]
        if max(fitness) < min(2, len(self.needed)):
            widths = [sum(bool(text(cell)) for cell in cells) for cells in early]
            return widths.index(max(widths))

        def merit(at: int) -> tuple[bool, bool, bool]:
            below = next((cells for cells in early[at + 1 :] if not _is_aside(cells, early[at])), [])
            last = self._candidates(self.needed[-1], early[at])[:1]
            numeric = any(re.search("[0-9]", text(below[i])) for i in last if i < len(below))
            filled = [words for cell in early[at] if (words := text(cell))]
            return len(filled) > 1, not any(words.endswith(":") for words in filled), numeric

        return max((at for at, own in enumerate(fitness) if own == max(fitness)), key=merit)

    def table(self, grid: Grid) -> Table:
        table = headed(grid, at := self.header_row(grid))
        place, header = grid.place(grid.rows[at][0]), table.header
        for role in self.roles:
            found = [i for i in self._candidates(role, header) if role in self.needed or i not in table.column.values()]
            if not found and (role in self.needed or role in self.named):
                wanted = f"column {shown(self.named[role])}" if role in self.named else f"{role} column"
                advice = ",".join(f"{role}=NAME" for role in self.needed)
                names = listed([shown(name) for name in header if name], 12)
                raise InputError(f"{place}: no {wanted} among {names}; name the columns with --columns {advice}")
            if not _agree(role, table, found) and not _agree(role, table, found := _likeliest(role, table, found)):
                if role not in self.needed and sure_rank(role, header[found[0]]) is None:
                    continue
                names = " and ".join(shown(header[index]) for index in found)
                raise InputError(f"{place}: {names} could each be the {role}; choose with --columns {role}=NAME")
            if found:
                table.column[role] = found[0]
        if not table.grid.rows:
            raise InputError(f"{place}: there are no rows below the header")
        check_widths(table)
        return table


def headed(grid: Grid, at: int) -> Table:
    """The table whose header is a grid's row, with no column in a role yet."""
    cells = grid.rows[at][1]
    header = [text(cell) for cell in cells]
    while header and not header[-1]:
        header.pop()
    width, below = len(header), grid.rows[at + 1 :]
    if below and (units := _units(below[0][1])) is not None:
        header = [
            f"{name} ({unit})" if unit else name for name, unit in zip(header, units + [""] * width, strict=False)
        ]
        below = below[1:]
    rows = [
        row
        for row in below
        if not _is_aside(row[1], cells) and (len(row[1]) <= width or _has_more_than_a_note(row[1], width))
    ]
    return Table(grid._replace(rows=rows), header, {})


def _units(cells: Sequence[Any]) -> list[str] | None:
    """Of a row that holds only units of time and dashes. One with no empty cell may be names, such as S, M and H."""
    words = [text(cell).strip("()[]-– ") for cell in cells[:1000]]
    if words and not words[0] and any(words) and all(unit_named(word) for word in words if word):
        return words
    return None


def _has_more_than_a_note(cells: Sequence[Any], width: int) -> bool:
    return any(cell != "" and text(cell) for cell in cells[: width + 1])


def _is_aside(cells: Sequence[Any], header: Sequence[Any]) -> bool:
    """A comment, a repeat of the header, or a line of dashes."""
    first = (cells and cells[0]) or next((cell for cell in cells if cell), "")
    if not isinstance(first, str) or not (first in header or first.lstrip()[:1] in "#-:"):
        return False
    filled = [text(cell) for cell in cells if text(cell)]
    is_comment = len(filled) == 1 and filled[0].startswith("#")
    return is_comment or filled == [text(cell) for cell in header if text(cell)] or not "".join(filled).strip("-: ")


def _agree(role: str, table: Table, columns: list[int]) -> bool:
    """Whether all say the same as the first, as an id and a name do."""

    def same(one: list[str], other: list[str]) -> bool:
        if role in ("job", "machine"):
            return len(set(one)) == len(set(other)) == len(set(zip(one, other, strict=True)))
        return one == other

    return all(same(table.texts(columns[0]), table.texts(other)) for other in columns[1:])


def _likeliest(role: str, table: Table, columns: list[int]) -> list[int]:
    """Of columns that disagree: steps with numbers, the first of numbered machines, and ids before names."""
    names = {table.header[i] for i in columns}
    if role == "step":
        return [i for i in columns if all(re.search("[0-9]", words) for words in table.texts(i))] or columns
    if role == "machine" and len(names) > 1 and len({re.sub("[0-9]+", "0", name) for name in names}) == 1:
        return columns[:1]
    if role in ("job", "machine"):
        return [i for i in columns if "name" not in words_of(table.header[i]).split()] or columns
    return columns


def check_widths(table: Table) -> None:
    """In text, a cell just beyond the header means that a delimiter cut a value in two. Notes stand farther off."""
    width = len(table.header)
    for number, cells in table.grid.rows if table.grid.unit.endswith("line") else ():
        if len(cells) > width and cells[width].strip():
            counts = f"{len(cells)} cells under a header of {width}"
            raise InputError(f"{table.grid.place(number)}: {counts}; put quotes round a value that holds the delimiter")


def stacked(grid: Grid, layout: Layout) -> list[Grid]:
    """The table, and then each of another kind that has a header of its own below an empty row."""
    cuts = [
        at
        for at in range(layout.header_row(grid) + 2, len(grid.rows))
        if grid.rows[at][0] > grid.rows[at - 1][0] + 1
        and len(names := [cell for cell in grid.rows[at][1] if text(cell)]) > 1
        and all(role_of(name) and not re.search("[0-9]", name) for name in names)
        and layout.fitness(names) < len(layout.needed)
    ]
    return [grid._replace(rows=grid.rows[low:high]) for low, high in pairwise([0, *cuts, len(grid.rows)])]


def side_by_side(grid: Grid, layout: Layout) -> list[Grid]:
    """The table, and then what stands beside it beyond an empty column and is not more columns of it."""
    at = layout.header_row(grid)
    header, rows = [text(cell) for cell in grid.rows[at][1]], grid.rows[at:]
    gaps = [i for i, name in enumerate(header[:1000]) if not name and any(header[:i]) and any(header[i:])]
    gaps = [i for i in gaps[:20] if not any(i < len(cells) and text(cells[i]) for _, cells in rows)]
    blocks = [range(low + 1, high) for low, high in pairwise([-1, *gaps, len(header)]) if any(header[low + 1 : high])]

    def part(columns: Iterable[int]) -> Grid:
        kept = list(columns)
        cut = ((number, [cells[i] if i < len(cells) else "" for i in kept]) for number, cells in rows)
        return grid._replace(rows=[row for row in cut if any(map(text, row[1]))])

    def named(block: range) -> set[str]:
        return {role for role in layout.needed if Layout([role], [], layout.named).fitness([header[i] for i in block])}

    if len(blocks) < 2:
        return [grid]
    main = [max(blocks, key=lambda block: len(named(block)))]
    own_rows = {number for number, _ in part(main[0]).rows}
    for block in (block for block in blocks if block != main[0]):
        repeats = named(block) & set().union(*map(named, main))
        known = any(role_of(header[i]) not in (None, "note", "name") for i in block)
        if known and not repeats and {number for number, _ in part(block).rows} <= own_rows:
            main.append(block)
    return [part(sorted(i for block in main for i in block)), *(part(block) for block in blocks if block not in main)]
