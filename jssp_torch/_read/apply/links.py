"""Tables of set-ups between families, and of transport between machines."""

from __future__ import annotations

import re
from collections.abc import Iterator

from jssp_torch._errors import naming
from jssp_torch._read.apply.records import EVERY, Link, folded
from jssp_torch._read.apply.values import Lengths, Values, not_negative
from jssp_torch._read.sources.cells import is_none, text
from jssp_torch._read.sources.grid import Grid
from jssp_torch._read.sources.vocabulary import says, words_of

MATRIX = "matrix"
"""In place of a header, for the unit of a matrix's times."""
_LENGTH = re.compile(r"'?-?[0-9][0-9.,:]*( ?[a-z]+)?$")


def machine_names(values: Values) -> list[str | None]:
    """None for all."""
    name = values.spec.column("machine")
    names = [""] * len(values.table) if name is None else values.table.texts(name)
    return [None if not words_of(name) or says("all", name) else name for name in names]


def _link(place: str, machine: str | None, source: str, target: str, time: object) -> Link:
    source, target = (EVERY if name == "*" or says("all", name) else name for name in (source, target))
    first = source != EVERY and (not words_of(source) or says("first", source))
    return Link(place, machine, None if first else source, target, time)  # type: ignore[arg-type]


def listed_links(values: Values) -> Iterator[Link]:
    ends = (values.table.texts(values.spec.columns[role][0]) for role in ("from", "to"))
    for row, (*names, time) in enumerate(zip(machine_names(values), *ends, values.lengths("duration"), strict=True)):
        if time is not None:
            yield _link(values.table.place(row), *names, time)  # type: ignore[call-arg]


class Matrices:
    """A row for each source and a column for each target. A machine may be named in a column, in the corner,
    on a line above its matrix, or in the sheet's name."""

    def __init__(self, grid: Grid, name: str, machines: set[str]) -> None:
        self.grid, self.machines = grid, {machine for machine in map(folded, machines) if not machine.isdigit()}
        self.machine, self.header, self.left, self.by_column = self._machine_in(name), list[str](), 0, False
        self.titles = [name]
        """What stands above the matrices and in their corners."""

    def _machine_in(self, words: str) -> str | None:
        plain = words.casefold().replace("_", " ")
        hits = (name for name in self.machines if re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", plain))
        return max(hits, key=len, default=None)

    def _title(self, words: str) -> None:
        self.machine = self._machine_in(words) or self.machine
        self.titles.append(words)

    def _begin(self, words: list[str], below: list[str]) -> None:
        self.left = left = next((i for i, cell in enumerate(below) if cell), 0)
        is_machine = bool(below) and (folded(below[left]) in self.machines or says("all", below[left]))
        self.by_column = is_machine and len(below) > left + 2 and bool(re.match("[^-0-9]", below[left + 1]))
        self._title("".join(words[left : left + 1]))
        self.header = [""] * (left + 1 + self.by_column) + words[left + 1 + self.by_column :]
        self.header = self.header if any(self.header) else []

    def __iter__(self) -> Iterator[Link]:
        """With each time as its cell."""
        rows = [[text(cell) for cell in cells] for _, cells in self.grid.rows]
        for (number, cells), words, below in zip(self.grid.rows, rows, [*rows[1:], []], strict=True):
            filled = list(filter(None, words))
            if self.header and any(map(_LENGTH.match, filled[1:])):
                yield from self._links(self.grid.place(number), words, list(cells))
            elif len(filled) == 1:
                self._title(filled[0])
            elif not self.header or not all(map(is_none, filled[1:])):
                self._begin(words, below)

    def _links(self, place: str, words: list[str], cells: list[object]) -> Iterator[Link]:
        first = next(i for i, word in enumerate(self.header) if word)
        labels = words[self.left : first] or [""]
        machine = labels[0] if self.by_column and not says("all", labels[0]) else self.machine
        for target, cell in zip(self.header[first:], cells[first:], strict=False):
            if target and not is_none(text(cell)):
                yield _link(place, machine, labels[-1], target, cell)


def matrix_links(grid: Grid, values: Values) -> Iterator[Link]:
    length = Lengths(values, MATRIX, (cell for _, cells in grid.rows for cell in cells))
    machines = values.draft.used_machines() if values.spec.part == "setups" else ()
    for link in Matrices(grid, values.spec.name, set(map(str, machines))):
        with naming(link.place):
            yield link._replace(time=not_negative(length(link.time)))
