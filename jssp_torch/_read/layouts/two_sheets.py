"""One sheet of machines and one of times, each with a row a job and a column a step."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from jssp_torch._errors import InputError, naming, shown
from jssp_torch._read.layouts.values import Lengths, set_unit
from jssp_torch._read.reading import Reading
from jssp_torch._read.records import Draft, Option, Order, Step
from jssp_torch._read.sources.cells import is_blank, label, spellings, text
from jssp_torch._read.sources.grid import Grid

_JOB = re.compile(r"(j|job|order|part|product)[ _#-]*[0-9]*", re.IGNORECASE)
_NUMERIC = re.compile(r"[-+]?[0-9][0-9.,' ]*")


class _Matrix(NamedTuple):
    header: list[str] | None
    rows: dict[str, tuple[str, str, list[Any]]]
    """By folded job name: the name, its place and its cells."""


def _trimmed(grid: Grid) -> list[tuple[int, list[Any]]]:
    """The rows without a title above them, empty columns on their left and empty cells at their ends."""
    filled = [(number, cells, [i for i, cell in enumerate(cells) if text(cell)]) for number, cells in grid.rows]
    top = next((at for at, row in enumerate(filled) if len(row[2]) > 1), 0)
    left = min(places[0] for _, _, places in filled[top:])
    return [(number, list(cells[left : places[-1] + 1])) for number, cells, places in filled[top:]]


def _margins(machines: Grid, times: Grid) -> tuple[bool, bool]:
    """Whether there is a header row and a column of jobs. Times tell, since their cells are numbers."""
    rows = [[text(cell) for cell in cells] for _, cells in _trimmed(times)]
    corner_is_text = not _NUMERIC.fullmatch(rows[0][0])
    named = len(rows) > 1 and not any(_NUMERIC.fullmatch(row[0]) for row in rows[1:])
    if not any(_NUMERIC.fullmatch(cell) for cell in rows[0][1:]):
        # A first column of numbers holds the jobs if the other sheet has the same ones there.
        jobs = sorted(text(cells[0]) for _, cells in _trimmed(machines)[1:])
        return True, named or bool(_JOB.fullmatch(rows[0][0])) or jobs == sorted({row[0] for row in rows[1:]})
    counts = rows[0][1:] in ([str(n + base) for n in range(len(rows[0]) - 1)] for base in (0, 1))
    like_the_jobs = named and re.sub("[0-9]+", "", rows[0][0]) == re.sub("[0-9]+", "", rows[1][0])
    return corner_is_text and counts and not like_the_jobs, corner_is_text


def _matrix(grid: Grid, has_header: bool, has_jobs: bool) -> _Matrix:
    rows = _trimmed(grid)
    matrix = _Matrix([text(cell) for cell in rows[0][1][has_jobs:]] if has_header else None, {})
    for index, (number, cells) in enumerate(rows[has_header:]):
        name = text(cells[0]) if has_jobs else str(index)
        if not name or name.casefold() in matrix.rows:
            raise InputError(f"{grid.place(number)}: the job's name is {'repeated' if name else 'empty'}")
        matrix.rows[name.casefold()] = name, grid.place(number), cells[has_jobs:]
    return matrix


def read_two_sheets(machine_grid: Grid, time_grid: Grid, title: str, reading: Reading) -> Draft:
    margins = _margins(machine_grid, time_grid)
    machines, times = _matrix(machine_grid, *margins), _matrix(time_grid, *margins)
    if machines.header and times.header:
        first = machines.header[0], times.header[0]
        by_machine = (
            re.match(r"m(achine)?[ _]?[0-9]", first[1], re.IGNORECASE) and first[0].casefold() != first[1].casefold()
        )
        if by_machine or (_JOB.fullmatch(first[1]) and _JOB.fullmatch(times.header[-1])):
            place = time_grid.place(time_grid.rows[0][0])
            raise InputError(f"{place}: expected a row a job and a column a step, not {shown(first[1])}")
        if machines.header != times.header and sorted(machines.header) == sorted(times.header):
            raise InputError(f"{time_grid.place(time_grid.rows[0][0])}: the two sheets order their steps differently")
    for one, other in ((machines, times), (times, machines)):
        for key, (name, place, _) in one.rows.items():
            if key not in other.rows:
                raise InputError(f"{place}: job {shown(name)} is not on the other sheet")
    labels = spellings("machine", (text(cell) for row in machines.rows.values() for cell in row[2]), reading)
    cells, draft, header = [cell for row in times.rows.values() for cell in row[2]], Draft(), machines.header or []
    set_unit(draft, title, cells, reading)
    read = Lengths(title, cells, time_grid, draft, reading)
    named = all(header) and len(set(header)) == len(header) >= max(
        (len(row[2]) for row in machines.rows.values()), default=0
    )
    for key, (name, place, route) in machines.rows.items():
        _, time_place, lengths = times.rows[key]
        if [bool(text(cell)) for cell in route] != [bool(text(cell)) for cell in lengths]:
            raise InputError(f"{place}: its filled cells are not those of {time_place}")
        draft.orders.append(order := Order(label(name), place, []))
        for step, (machine, length) in enumerate(zip(route, lengths, strict=True)):
            if text(machine):
                if is_blank(text(machine)):
                    raise InputError(f"{place}: the machine is {shown(text(machine))}, which is no value")
                with naming(time_place):
                    option = Option(labels[text(machine)], read(length))
                order.steps.append(Step(time_place, [option], label(header[step]) if named else None))
    return draft
