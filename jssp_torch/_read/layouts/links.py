"""Tables of set-ups between families, and of transport between machines."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from jssp_torch._errors import naming
from jssp_torch._read.layouts.columns import Table
from jssp_torch._read.layouts.side_tables import EVERY_MACHINE, machine_names, plain_table
from jssp_torch._read.layouts.values import Columns, Lengths, not_negative
from jssp_torch._read.reading import Reading
from jssp_torch._read.records import Draft, Link, folded
from jssp_torch._read.sources.cells import is_none, text
from jssp_torch._read.sources.grid import Grid
from jssp_torch._read.words import role_of, unit_of, words_of

_FIRST = re.compile(r"|start|first|initial|idle|none|empty|begin|anfang|inicio")


def _listed_links(table: Table, columns: Columns) -> Iterator[Link]:
    sources, targets = (table.texts(table.column[role]) for role in ("start", "end"))
    for row, (machine, time) in enumerate(
        zip(machine_names(table), columns.lengths(table.column["duration"]), strict=True)
    ):
        if time is not None:
            yield Link(
                table.place(row),
                machine,
                None if _FIRST.fullmatch(words_of(sources[row])) else sources[row],
                targets[row],
                time,
            )


def _matrix_links(name: str, grid: Grid, draft: Draft, reading: Reading, machines: Collection[str]) -> Iterator[Link]:
    """A row for each source and a column for each target. A machine may be named in a column, in the corner,
    on a line above its matrix, or in the sheet's name."""

    def machine_in(words: str) -> str | None:
        hits = [
            m
            for m in machines
            if re.search(rf"(?<![^\W_]){re.escape(m)}(?![^\W_])", words.casefold().replace("_", " "))
        ]
        return max(hits, key=len, default=None)

    length = Lengths(name, (cell for _, cells in grid.rows for cell in cells), grid, draft, reading)
    machine, header, by_column, left = machine_in(name), list[str](), False, 0
    for number, cells in grid.rows:
        words = [text(cell) for cell in cells]
        filled = [word for word in words if word]
        numeric = any(re.match(r"'?-?[0-9][0-9.,:]*( ?[a-z]+)?$", word) for word in filled[1:])
        if header and numeric:
            first = next(i for i, word in enumerate(header) if word and i > left)
            *labels, source = words[left:first]
            own = labels[0] if by_column and not EVERY_MACHINE.fullmatch(words_of(labels[0])) else machine
            for target, cell in zip(header[first:], cells[first:], strict=False):
                if target and not is_none(text(cell)):
                    with naming(place := grid.place(number)):
                        yield Link(
                            place,
                            own,
                            None if _FIRST.fullmatch(words_of(source)) else source,
                            target,
                            not_negative(length(cell)),
                        )
        elif len(filled) == 1 and header[:1] != filled:
            machine, length.own = machine_in(filled[0]) or machine, unit_of(filled[0]) or length.own
        elif (
            not header
            or sorted(filled[1:]) == sorted(filter(None, header))[: len(filled) - 1]
            or not all(map(is_none, filled[1:]))
        ):
            below = next((row for later, row in grid.rows if later > number), [])
            left = next((i for i, cell in enumerate(below) if text(cell)), 0)
            by_column = (
                bool(machines)
                and role_of((words[left:] or [""])[0]) == "machine"
                and len(below) > left + 1
                and not re.match("[-0-9]", text(below[left + 1]))
            )
            machine = machine_in((words[left:] or [""])[0]) or machine
            length.own = unit_of((words[left:] or [""])[0]) or length.own
            header = [""] * (left + 1 + by_column) + words[left + 1 + by_column :]
            if not any(header):
                header = []


def read_links(kind: str, name: str, grid: Grid, draft: Draft, reading: Reading) -> bool:
    """Set-ups or transport: as a list of from, to and time, or as a matrix."""
    table = plain_table(grid, ("start", "end"), reading)
    if table is not None:
        for role, pattern in (
            ("start", r"\b(from|previous|before|von|origin|source|origen)\b"),
            ("end", r"\b(to|next|after|nach|destin\w*|target)\b"),
        ):
            for index in (i for i, cell in enumerate(table.header) if re.search(pattern, words_of(cell))):
                table.column[role] = index
        for role, found in (
            ("machine", table.spare("machine") * (kind == "setup")),
            ("duration", table.spare("duration", kind)),
        ):
            table.column.update(zip([role], found, strict=False))
    if not reading.takes(kind):
        return True
    used = {folded(option.machine) for order in draft.orders for step in order.steps for option in step.options}
    links: list[Link] = []
    with reading.optional(kind):
        if table is not None and len({table.column.get(role, -1) for role in ("start", "end", "duration")} - {-1}) == 3:
            links += _listed_links(table, Columns(table, draft, reading))
        else:
            links += _matrix_links(
                name, grid, draft, reading, {m for m in used if not m.isdigit()} if kind == "setup" else ()
            )
        (draft.setups if kind == "setup" else draft.transport).extend(links)
    return bool(links) or kind in reading.unread
