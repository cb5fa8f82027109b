"""One sheet of machines and one of times, each with a row a job and a column a step."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from jssp_torch._errors import InputError, naming, shown
from jssp_torch._read.apply.records import Draft, Option, Order, Step
from jssp_torch._read.apply.values import Lengths, Values
from jssp_torch._read.mapping import TableMapping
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


def margins(machines: Grid, times: Grid) -> tuple[bool, bool]:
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


def matrix_of(grid: Grid, spec: TableMapping) -> _Matrix:
    rows, has_header, has_jobs = _trimmed(grid), spec.header, spec.job_names
    matrix = _Matrix([text(cell) for cell in rows[0][1][has_jobs:]] if has_header else None, {})
    for index, (number, cells) in enumerate(rows[has_header:]):
        name = text(cells[0]) if has_jobs else str(index)
        if not name or name.casefold() in matrix.rows:
            raise InputError(f"{grid.place(number)}: the job's name is {'repeated' if name else 'empty'}")
        matrix.rows[name.casefold()] = name, grid.place(number), cells[has_jobs:]
    return matrix


def _check_alike(machines: _Matrix, times: _Matrix, place: str) -> None:
    if machines.header and times.header:
        first = times.header[0]
        by_machine = re.match(r"(?i)m(achine)?[ _]?[0-9]", first) and machines.header[0].casefold() != first.casefold()
        if by_machine or (_JOB.fullmatch(first) and _JOB.fullmatch(times.header[-1])):
            raise InputError(f"{place}: expected a row a job and a column a step, not {shown(first)}")
        if machines.header != times.header and sorted(machines.header) == sorted(times.header):
            raise InputError(f"{place}: the two sheets order their steps differently")
    for one, other in ((machines, times), (times, machines)):
        for name, own_place, _ in (row for key, row in one.rows.items() if key not in other.rows):
            raise InputError(f"{own_place}: job {shown(name)} is not on the other sheet")


def read_two_matrices(machine_grid: Grid, time_grid: Grid, values: Values) -> Draft:
    spec, draft = values.spec, values.draft
    machines, times = matrix_of(machine_grid, spec), matrix_of(time_grid, spec)
    _check_alike(machines, times, time_grid.place(time_grid.rows[0][0]))
    labels = spellings("machine", (text(cell) for row in machines.rows.values() for cell in row[2]), values.reading)
    cells, header = [cell for row in times.rows.values() for cell in row[2]], machines.header or []
    values.set_unit(spec.times, cells)
    read, pieces = Lengths(values, spec.times, cells), spec.time_is_for if isinstance(spec.time_is_for, int) else 0
    draft.multiplied = bool(pieces)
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
                    option = Option(labels[text(machine)], read(length), 0, pieces)
                order.steps.append(Step(time_place, [option], label(header[step]) if named else None))
    return draft
