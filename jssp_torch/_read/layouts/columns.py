"""Finding a table's header, and which column is which."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from jssp_torch._errors import InputError, check_choice, listed, shown
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.grid import HEADER_ROWS, Grid

# For each role, its names from the surest to the least sure, written without spaces.
_NAMES = {
    "job": ("job jobs", "order workorder productionorder shoporder wo auftrag", "lot batch", "product part item"),
    "machine": ("machine machines maschine", "resource resources workcenter workcentre workstation station equipment"),
    "duration": (
        "duration durations processingtime processtime proctime operationtime optime machiningtime dauer",
        "runtime cycletime processing dur pt",
        "time times minutes hours seconds",
    ),
    "step": (
        "step sequence seq operationsequence opseq operationorder steporder routingstep position pos schritt",
        "operation op task stage",
    ),
    "start": ("start starttime begin starts", "from"),
    "end": ("end endtime finish finishtime completion completiontime ends", "to stop"),
}
_RANKS = {
    role: {n: rank for rank, group in enumerate(groups) for n in group.split()} for role, groups in _NAMES.items()
}
_SUFFIX = re.compile(
    r"(id|ids|no|nr|num|number|index|idx|code|name|(in)?(minutes|mins?|hours|hrs?|h|seconds|secs?|s|ms|days))$"
)
_UNMODELLED = re.compile(
    r"release|due(?!l)|deadline|setup|changeover|earliest|latest|readytime|readydate|arrival|availab|delivery"
    r"|predecessor|successor|depend|timelag|^lag|transport|transfer|wait|calendar|capacity|quantity|qty"
)


def _key(cell: object) -> str:
    """A header without units in brackets, letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", re.sub(r"\([^()]*\)|\[[^][]*\]", "", text(cell)[:200].casefold()))


def _rank(role: str, cell: object) -> float | None:
    key = _key(cell)
    if key in _RANKS[role]:
        return _RANKS[role][key]
    if (suffix := _SUFFIX.search(key)) is None or (stem := key[: suffix.start()]) not in _RANKS[role]:
        return None
    # "Machine hours" is no machine, and a step's name tells less of its order than its number.
    if (suffix[3] is not None) != (role in ("duration", "start", "end")):
        return None
    return _RANKS[role][stem] + (0.5 if suffix[0] == "name" and role == "step" else 0)


def unmodelled(name: object) -> bool:
    """Whether a column or key states a constraint that the model lacks."""
    return bool(_UNMODELLED.search(_key(name)))


class Table(NamedTuple):
    grid: Grid
    """The rows below the header."""
    header: list[str]
    column: dict[str, int]

    def cells(self, index: int) -> list[Any]:
        return [cells[index] if index < len(cells) else None for _, cells in self.grid.rows]

    def texts(self, index: int) -> list[str]:
        cells = self.cells(index)
        known = {cell: text(cell) for cell in set(cells)}
        return [known[cell] for cell in cells]


class Layout:
    """The roles that a kind of table needs and may have, and the columns that the user named."""

    def __init__(self, needed: Sequence[str], optional: Sequence[str], named: Mapping[str, str]) -> None:
        self.needed, self.roles, self.named = needed, [*needed, *optional], named
        for role in named:
            check_choice("column role", role, self.roles)

    def _candidates(self, role: str, header: Sequence[Any]) -> list[int]:
        """The columns whose names fit the role best."""
        if role in self.named:
            return [i for i, cell in enumerate(header) if text(cell).casefold() == text(self.named[role]).casefold()]
        taken = {text(name).casefold() for name in self.named.values()}
        ranks = {i: _rank(role, cell) for i, cell in enumerate(header[:1000]) if text(cell).casefold() not in taken}
        best = min((rank for rank in ranks.values() if rank is not None), default=None)
        return [i for i, rank in ranks.items() if rank is not None and rank == best]

    def fitness(self, cells: Sequence[Any]) -> int:
        """How many needed roles a row names."""
        return sum(bool(self._candidates(role, cells)) for role in self.needed)

    def best_fitness(self, grid: Grid) -> int:
        return max((self.fitness(cells) for _, cells in grid.rows[:HEADER_ROWS]), default=0)

    def fits(self, grid: Grid) -> bool:
        return self.best_fitness(grid) == len(self.needed)

    def table(self, grid: Grid) -> Table:
        if not grid.rows:
            raise InputError("there is no header row")
        early = [cells for _, cells in grid.rows[:HEADER_ROWS]]
        fitness = [self.fitness(cells) for cells in early]
        widths = [sum(bool(text(cell)) for cell in cells) for cells in early]
        at = fitness.index(max(fitness)) if max(fitness) > 1 else widths.index(max(widths))
        place, header = grid.place(grid.rows[at][0]), [text(cell) for cell in early[at]]
        while header and not header[-1]:
            header.pop()
        table = Table(
            grid._replace(rows=[row for row in grid.rows[at + 1 :] if not _is_aside(row[1], early[at])]), header, {}
        )
        for role in self.roles:
            found = self._candidates(role, header)
            if not found and (role in self.needed or role in self.named):
                wanted = f"column {shown(self.named[role])}" if role in self.named else f"{role} column"
                advice = ",".join(f"{role}=NAME" for role in self.needed)
                names = listed([shown(name) for name in header if name], 12)
                raise InputError(f"{place}: no {wanted} among {names}; name the columns with --columns {advice}")
            if not all(_agree(role, table.texts(found[0]), table.texts(other)) for other in found[1:]):
                names = " and ".join(shown(header[index]) for index in found)
                raise InputError(f"{place}: {names} could each be the {role}; choose with --columns {role}=NAME")
            if found:
                table.column[role] = found[0]
        if not table.grid.rows:
            raise InputError(f"{place}: there are no rows below the header")
        _check_widths(table)
        return table


def _is_aside(cells: Sequence[Any], header: Sequence[Any]) -> bool:
    """A comment, a repeat of the header, or a line of dashes."""
    first = cells[0] or next((cell for cell in cells if cell), "")
    if not isinstance(first, str) or not (first in header or first.lstrip()[:1] in "#-:"):
        return False
    filled = [text(cell) for cell in cells if text(cell)]
    is_comment = len(filled) == 1 and filled[0].startswith("#")
    return is_comment or filled == [text(cell) for cell in header if text(cell)] or not "".join(filled).strip("-: ")


def _agree(role: str, one: list[str], other: list[str]) -> bool:
    """Whether two columns say the same, as an id and a name do."""
    if role in ("job", "machine"):
        return len(set(one)) == len(set(other)) == len(set(zip(one, other, strict=True)))
    return one == other


def _check_widths(table: Table) -> None:
    """In text, a cell beyond the header means that a delimiter cut a value in two."""
    for number, cells in table.grid.rows if table.grid.unit == "line" else ():
        if len(cells) > len(table.header) and "".join(cells[len(table.header) :]).strip():
            counts = f"{len(cells)} cells under a header of {len(table.header)}"
            raise InputError(f"line {number}: {counts}; put quotes round a value that holds the delimiter")
