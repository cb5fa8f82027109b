"""Several tables that make one shop: a workbook's sheets, a folder's files or a JSON file's lists."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

from jssp_torch._errors import InputError, listed, shown
from jssp_torch._model.routes import Routes
from jssp_torch._read.assembly import assemble
from jssp_torch._read.layouts.calendars import read_downtime, read_shifts
from jssp_torch._read.layouts.columns import Layout, side_by_side, stacked
from jssp_torch._read.layouts.derived import joined_by_operation
from jssp_torch._read.layouts.links import read_links
from jssp_torch._read.layouts.side_tables import read_machines, read_orders
from jssp_torch._read.layouts.table import layout, read_table
from jssp_torch._read.layouts.two_sheets import read_two_sheets
from jssp_torch._read.layouts.values import JOB_FACTS
from jssp_torch._read.layouts.wide import wide_table
from jssp_torch._read.reading import Entry, Reading
from jssp_torch._read.records import Draft
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.grid import Grid, Row
from jssp_torch._read.sources.times import moment_in
from jssp_torch._read.words import role_of, sheet_kind, words_of

_MACHINES = re.compile(r"machine|resource|rout|sequence", re.IGNORECASE)
_TIMES = re.compile(r"time|duration", re.IGNORECASE)
_SIDE_KINDS = "setup", "transport", "downtime", "shifts"


def is_result(name: str, grid: Grid) -> bool:
    return sheet_kind(name) == "result" or Layout(("job", "start", "end"), (), {}).fits(grid)


def _is_aside(name: str, grid: Grid) -> bool:
    titles = [text(cell) for _, cells in grid.rows[:2] for cell in cells if sum(map(bool, map(text, cells))) == 1]
    titles += [text(cells[0]) for _, cells in grid.rows[1:2] if cells]
    example = any(
        re.search(r"\b(example|sample|like this|beispiel|ejemplo|exemple)\b", words_of(title)) for title in titles
    )
    return example or sheet_kind(name) == "aside" or is_result(name, grid)


def is_wide(grid: Grid, reading: Reading) -> bool:
    """Whether a grid is in a wide layout, if perhaps with a fault in it."""
    try:
        return wide_table(grid, replace(reading, quiet=True)) is not None
    except InputError:
        return True


def operations_in(grid: Grid, reading: Reading) -> tuple[Draft, list[Grid]]:
    """The draft of the one table that holds the operations, and what stood beside it."""
    columns = layout(reading)
    if columns.fits(grid):
        at = columns.header_row(grid)
        # The first rows tell a plain table from a wide one.
        wide = partial(wide_table, reading=reading, only_rows=True)
        if wide(grid._replace(rows=grid.rows[at : at + 500])) and (table := wide(grid._replace(rows=grid.rows[at:]))):
            return read_table(table, reading, settled=True), []
    elif table := wide_table(grid, reading):
        return read_table(table, reading, settled=True), []
    first, *below = stacked(grid, columns)
    main, *beside = side_by_side(first, columns)
    return read_table(columns.table(main), reading), beside + below


def _read_side(name: str, grid: Grid, draft: Draft, reading: Reading) -> bool:
    kind = sheet_kind(name)
    if kind in ("setup", "transport"):
        return read_links(kind, name, grid, draft, reading)
    if kind in ("downtime", "shifts"):
        weekly_too = any(re.fullmatch("(week ?)?days?|(wochen)?tage?", words_of(cell)) for cell in grid.rows[0][1])
        dated = any(
            (moment := moment_in(cell)) and (moment.dmy or moment.mdy) for _, cells in grid.rows[:5] for cell in cells
        )
        if kind == "shifts" and dated and not weekly_too:
            return False
        return (read_downtime if kind == "downtime" else read_shifts)(grid, draft, reading)
    return read_orders(grid, draft, reading) or read_machines(grid, draft, reading)


def _with_job_names(name: str, grid: Grid, draft: Draft) -> Grid:
    """A sheet that is named for a fact, and holds only its value for each job in turn, as a table."""
    values = [(number, cell) for number, cells in grid.rows for cell in cells if text(cell)]
    values = values[1:] if values and role_of(values[0][1]) else values
    if role_of(name) not in JOB_FACTS or len(values) != len(draft.orders):
        return grid
    rows: list[Row] = [
        (number, [order.label, cell]) for order, (number, cell) in zip(draft.orders, values, strict=True)
    ]
    return grid._replace(rows=[(0, ["job", name]), *rows])


def join(draft: Draft, sides: Mapping[str, Grid], beside: Iterable[Grid], reading: Reading) -> Routes:
    """Orders come first, since the other tables speak of the jobs and machines that those leave."""
    unread = []

    def turn(name: str) -> tuple[bool, bool]:
        return sheet_kind(name) in _SIDE_KINDS, Layout(("quantity",), (), {}).fits(sides[name])

    for grid in beside:
        _read_side("", grid, draft, reading)
    for name in sorted(sides, key=turn):
        grid, kind = _with_job_names(name, sides[name], draft), sheet_kind(name)
        is_prose = (
            kind is None
            and role_of(name) != "unmodelled"
            and role_of(name) not in (*JOB_FACTS, "wait")
            and all(sum(map(bool, map(text, cells))) < 2 for _, cells in grid.rows)
        )
        if (
            is_prose
            or (kind not in _SIDE_KINDS and _is_aside(name, grid))
            or (kind in _SIDE_KINDS and len(grid.rows) < 2)
        ):
            continue
        if role_of(name) == "unmodelled" or not _read_side(name, grid, draft, reading):
            unread.append(shown(name))
    if unread:
        reading.warn(f"ignored, because the model has no such constraint or its layout is not known: {listed(unread)}")
    return assemble(draft, reading)


def _matrix_sheets(names: Iterable[str]) -> tuple[str, str] | None:
    """Those of the machines and of the times."""
    plain = [
        name for name in names if sheet_kind(name) is None and role_of(name) not in (*JOB_FACTS, "unmodelled", "wait")
    ]
    times = [name for name in plain if _TIMES.search(name) or role_of(name) == "duration"]
    machines = [
        name
        for name in plain
        if name not in times and (_MACHINES.search(name) or role_of(name) in ("machine", "route", "step"))
    ]
    return (machines[0], times[0]) if len(times) == len(machines) == 1 else None


def read_book(grids: Mapping[str, Grid], reading: Reading) -> list[Entry]:
    columns, grids = layout(reading), joined_by_operation(grids) if len(grids) > 1 else grids
    # A list of set-ups by product and machine has the columns of a routing too.
    fitting = [name for name, grid in grids.items() if columns.fits(grid)]
    tables = [name for name in fitting if sheet_kind(name) not in _SIDE_KINDS] or fitting

    def one_table(name: str) -> Routes:
        draft, beside = operations_in(grids[name], reading)
        return join(draft, {other: grid for other, grid in grids.items() if other not in tables}, beside, reading)

    def two_sheets(machines: str, times: str) -> Routes:
        draft = read_two_sheets(grids[machines], grids[times], times, reading)
        return join(
            draft, {name: grid for name, grid in grids.items() if name not in (machines, times, *tables)}, (), reading
        )

    def entry(name: str) -> Entry:
        return Entry(name, partial(one_table, name), aside=len(grids) > 1 and _is_aside(name, grids[name]))

    entries, rest = list(map(entry, tables)), [name for name in grids if name not in tables]
    if all(own.aside for own in entries):
        if (pair := _matrix_sheets(rest)) and not reading.columns and not _lists_machines(grids[pair[0]]):
            return [*entries, Entry(pair[0], partial(two_sheets, *pair))]
        wide = [name for name in rest if sheet_kind(name) not in _SIDE_KINDS and is_wide(grids[name], reading)]
        tables += wide
        entries += map(entry, wide)
    if entries:
        return entries
    likeliest = max(grids, key=lambda name: columns.best_fitness(grids[name]))
    if len(grids) > 1 and columns.best_fitness(grids[likeliest]) < 2:
        cause = "no table has job, machine and duration columns, and no two are named Machines and Times"
        raise InputError(f"{cause}; there are {listed([shown(name) for name in grids])}")
    return [entry(likeliest)]


def _lists_machines(grid: Grid) -> bool:
    return any(role_of(cell) in ("count", "note", "shifts") for cell in grid.rows[0][1]) and role_of(
        grid.rows[0][1][0]
    ) in ("machine", "name")
