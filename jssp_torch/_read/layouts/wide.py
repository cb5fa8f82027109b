"""Finding a table with a row for each job, or a column for each machine."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import Any

from jssp_torch._read.layouts.columns import JOB_ROLES, Table, check_widths, headed, is_total, named_columns
from jssp_torch._read.layouts.grouping import step_keys
from jssp_torch._read.layouts.table import job_names
from jssp_torch._read.layouts.wide_columns import NUMBERED_MACHINE, Wide
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.grid import HEADER_ROWS, Grid, Row
from jssp_torch._read.words import role_of, sure_rank, words_of

_JOB_AND_STEP = re.compile(r"O_?([0-9])([0-9])|[OJ]_?([0-9]+)(?:[,._ -]+O?|O)([0-9]+)")
_NUMBERED_JOB = re.compile(r"(j|job|order|part|product|auftrag|工件) ?[0-9]+|job [a-z]")


def _turned(grid: Grid, at: int) -> Grid:
    """With a row for each job, if the grid has a column for each."""
    rows = [cells for _, cells in grid.rows[at:]]
    names = [words_of(cell) for cell in rows[0] if text(cell)][1:]
    firsts = (words_of(next((cell for cell in cells if text(cell)), "")) for cells in rows[1:])
    of_jobs = bool(names) and all(map(_NUMBERED_JOB.fullmatch, names))
    if not of_jobs or not (role_of(rows[0][0]) == "machine" or all(map(NUMBERED_MACHINE.fullmatch, firsts))):
        return grid._replace(rows=grid.rows[at:])
    columns = [list(cells) for cells in itertools.zip_longest(*rows, fillvalue="") if any(map(text, cells))]
    columns[0][0] = "job"
    return grid._replace(rows=list(enumerate(columns, 1)), unit=re.sub("(row|line)$", "column", grid.unit))


def _with_jobs_apart(grid: Grid) -> Grid:
    """With a column for the job, if rows are named as O23 or J2-O3 is: for the third operation of job 2."""
    (number, header), *rows = grid.rows
    names = [_JOB_AND_STEP.fullmatch(text(cells[0])) if cells else None for _, cells in rows]
    if not all(names) or any(role_of(cell) in JOB_ROLES for cell in header):
        return grid
    parts = [[part for part in name.groups() if part] for name in names if name]
    apart: list[Row] = [(line, [*own, *cells[1:]]) for (line, cells), own in zip(rows, parts, strict=True)]
    return grid._replace(rows=[(number, ["job", "step", *header[1:]]), *apart])


def _job_column(cells: Sequence[Any], below: Sequence[Any], reading: Reading) -> int | None:
    names = [text(cell) for cell in cells[:1000]]
    if "job" in reading.columns:
        return min(named_columns(names, reading.columns, "job"), default=None)
    first = next((i for i, cell in enumerate(below) if text(cell)), 0)
    if first < len(names) and (not names[first] or re.search(r"(?i)job.*[/\\]|[/\\].*job", names[first])):
        return first
    ranks = {
        i: sure_rank("job", name)
        for i, name in enumerate(names)
        if role_of(name) in (*JOB_ROLES, "name") or sure_rank("job", name) is not None
    }
    return min(ranks, key=lambda i: 9 if ranks[i] is None else ranks[i] or 0, default=None)


def wide_table(grid: Grid, reading: Reading, only_rows: bool = False) -> Table | None:
    """None if the grid is in none of these layouts. With `only_rows`, a column is not taken for a machine."""
    if reading.columns.keys() & {"machine", "duration"}:
        return None
    early = [cells for _, cells in grid.rows[:HEADER_ROWS]]
    widths = [sum(bool(text(cell)) for cell in cells) for cells in early]
    for at in range(len(early) - 1):
        labelled = any(text(cell).endswith(":") for cell in early[at])
        below = headed(grid._replace(rows=grid.rows[at : at + 3]), 0).grid.rows
        if widths[at] < 2 or labelled or not (below and any(re.search("[0-9]", text(c)) for c in below[0][1][1:])):
            continue
        own = _with_jobs_apart(_turned(grid, at))
        if len(own.rows) < 2 or (job := _job_column(own.rows[0][1], own.rows[1][1], reading)) is None:
            continue
        table = headed(own, 0)
        table.column["job"] = job
        if job >= len(table.header) or not table.grid.rows:
            return None
        # With its corner empty, a header must be names, or count its columns.
        names = [name for name in table.header if name]
        if (
            not table.header[job]
            and all(map(str.isdigit, names))
            and names not in ([str(n + b) for n in range(len(names))] for b in (0, 1))
        ):
            return None
        table = table.only(
            row for row, name in zip(table.grid.rows, table.texts(job), strict=True) if not is_total(name)
        )
        steps = [i for i in table.spare("step", "task") if not re.search("[0-9]", table.header[i])]
        if steps and len(set(job_names(table))) < len(table.grid.rows):
            table.column["step"] = next((i for i in steps if step_keys(tuple(set(table.texts(i))))), steps[0])
        if not table.grid.rows:
            return None
        wide = Wide(table, reading)
        found = (
            wide.by_pairs()
            or wide.by_route()
            or wide.by_lists()
            or (None if only_rows else wide.by_cells() or wide.by_machines())
        )
        if found:
            check_widths(table)
        return found
    return None
