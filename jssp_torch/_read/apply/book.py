"""Finding a mapping's tables in a file, and reading them in turn."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from jssp_torch._errors import InputError, listed, shown
from jssp_torch._model.routes import Routes
from jssp_torch._read.apply import calendars, links, nested, sides
from jssp_torch._read.apply.building import build_routes
from jssp_torch._read.apply.operations import read_operations
from jssp_torch._read.apply.records import Draft
from jssp_torch._read.apply.two_matrices import read_two_matrices
from jssp_torch._read.apply.values import Values
from jssp_torch._read.apply.workers import read_workers
from jssp_torch._read.mapping import EVERY_TABLE, NEEDS, OPEN, Mapping, TableMapping
from jssp_torch._read.reading import Reading, feature_of, naming_flag
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.grid import HEADER_ROWS, Grid
from jssp_torch._read.sources.table import Book, Table, blocks_of, headed, header_at, turned, unique

TABLE, VALUE = "(table)", "value"
"""The column of tables' names, where each is a job; and the one column of a list."""


def _likeness(header: list[str], spec: TableMapping) -> tuple[int, int, int]:
    names = {name.casefold() for name in unique(header)}
    used, rest = ({name.casefold() for name in own} & names for own in (spec.headers(), spec.left_out))
    return len(used), len(rest), -len(names)


def header_row(grid: Grid, spec: TableMapping) -> int:
    """The row that has most of the mapping's headers: an early one, or one below an empty row."""
    gaps = []
    if grid.rows[-1][0] - grid.rows[0][0] >= len(grid.rows):
        gaps = [at for at, (a, b) in enumerate(pairwise(grid.rows), 1) if b[0] > a[0] + 1 and at >= HEADER_ROWS]
    rows = [*range(min(HEADER_ROWS, len(grid.rows))), *gaps[:HEADER_ROWS]]
    at = max(rows, key=lambda at: _likeness(header_at(grid, at), spec))
    return at if any(_likeness(header_at(grid, at), spec)[:2]) else 0


def _cut(book: Book, name: str, spec: TableMapping, mapping: Mapping) -> Table:
    """A table ends where another begins below it, and keeps to the blocks of columns that it has."""
    if not (grid := book.grids[name]).rows:
        raise InputError(f"{shown(name)} is no table")
    if spec.turned:
        return headed(turned(grid), 0)
    if not spec.header:
        return book.table(name, None)
    at, others = header_row(grid, spec), (own for own in mapping.tables if own is not spec and own.name == spec.name)
    end = min((row for other in others if (row := header_row(grid, other)) > at), default=len(grid.rows))
    blocks, header = blocks_of(grid, at, end), [name.casefold() for name in header_at(grid, at)]
    lacking, kept = {name.casefold() for name in (*spec.headers(), *spec.left_out)}, []
    for block in sorted(blocks, key=lambda block: -len(lacking & set(header[block.start : block.stop]))):
        if found := lacking & set(header[block.start : block.stop]):
            lacking -= found
            kept.append(block)
    return book.table(name, at, end, sorted(kept, key=min) if len(blocks) > 1 else ())


def _unclaimed(book: Book, spec: TableMapping, mapping: Mapping) -> list[str]:
    """The tables that the mapping does not name, and that have all of one's columns."""
    named, wanted = {own.name for own in mapping.tables}, len(set(spec.headers()) - {TABLE})
    grids = ((name, grid) for name, grid in book.grids.items() if name not in named and grid.rows)
    return [name for name, grid in grids if _likeness(header_at(grid, header_row(grid, spec)), spec)[0] == wanted > 0]


def names_of(book: Book, spec: TableMapping, mapping: Mapping) -> list[str]:
    """A table that was only renamed is known by its columns."""
    if spec.name in book.grids or (len(book.grids) == 1 and spec.part == "operations"):
        return [spec.name if spec.name in book.grids else next(iter(book.grids))]
    if len(found := _unclaimed(book, spec, mapping)) == 1 or (found and spec.name == EVERY_TABLE):
        return found
    raise InputError(f"the mapping's table {shown(spec.name)} is not among {listed(list(map(shown, book.grids)), 12)}")


def stacked(parts: dict[str, Table]) -> Table:
    headers = dict.fromkeys(name for part in parts.values() for name in part.columns)
    columns = {h: [cell for part in parts.values() for cell in part.columns.get(h, [""] * len(part))] for h in headers}
    names, first = [name for name, part in parts.items() for _ in range(len(part))], next(iter(parts.values()))
    table = Table(
        {TABLE: names} | columns, [line for part in parts.values() for line in part.lines], first.decimal_mark
    )
    table.where, table.fault = first.where, next((part.fault for part in parts.values() if part.fault), None)
    return table


def as_list(grid: Grid, header: bool) -> Table:
    cells = [(number, cell) for number, row in grid.rows for cell in row if text(cell)][header:]
    table = Table({VALUE: [cell for _, cell in cells]}, [(grid.unit, n) for n, _ in cells], grid.decimal_mark)
    table.where = grid.place(grid.rows[0][0])
    return table


def body(table: Table, spec: TableMapping) -> Table:
    """Without totals and the notes below it."""
    roles = ("machine", "duration") if spec.layout == "rows" and spec.part == "operations" else ()
    needed = [name for role in roles if (name := spec.column(role)) in table.columns]
    keys = (
        name
        for role in ("product", "job", "machine", "worker")[: 3 + (spec.part == "workers")]
        if (name := spec.column(role)) in table.columns
    )
    key = next(iter(needed), None) or next(keys, None)
    return (table.without_totals(key) if key else table).without_footer(needed)


def _respell(table: Table, spec: TableMapping) -> Table:
    """Spell the mapping's headers as the table does, and refuse one that it lacks."""
    for role, headers in spec.columns.items():
        for name in (name for name in headers if name != OPEN and table.named(name) is None):
            cause = f"the column {shown(name)}, which the mapping gives as the {role}, is not among"
            raise InputError(f"{table.where}: {cause} {listed(list(map(shown, table.columns)), 12)}")
        headers[:] = [table.named(name) or name for name in headers]
    return table


def table_of(book: Book, spec: TableMapping, mapping: Mapping) -> Table:
    """The mapping's headers are respelled as the table has them."""
    names = names_of(book, spec, mapping)
    if spec.layout in ("matrix", "two-matrices"):
        return Table({}, [], book.grids[names[0]].decimal_mark)
    if spec.layout == "list":
        return as_list(book.grids[names[0]], spec.header)
    if spec.layout == "nested":
        return _respell(nested.flattened(book.grids[names[0]].tree, spec.keys), spec)
    if spec.name != EVERY_TABLE:
        return body(_respell(_cut(book, names[0], spec, mapping), spec), spec)
    parts = {name: _cut(book, name, spec, mapping) for name in names}
    _respell(stacked(parts), spec)
    return stacked({name: body(part, spec) for name, part in parts.items()})


def _check(table: Table, spec: TableMapping, given: set[str]) -> None:
    for role in (role for role, names in (spec.columns | {"time_is_for": [spec.time_is_for]}).items() if OPEN in names):
        raise InputError(spec.questions.get(role) or f'{table.where}: the mapping still has {role} = "{OPEN}"')
    for roles in (roles.split() for roles in NEEDS[spec.part][spec.layout]):
        if not given & set(roles):
            raise InputError(f'the mapping of the {spec.part} needs the line {roles[0]} = "NAME" under [table.columns]')
    if table.fault:
        raise InputError(table.fault)


def _operations(book: Book, mapping: Mapping, reading: Reading) -> Draft:
    table = table_of(book, spec := mapping.operations, mapping)
    _check(table, spec, {role for own in mapping.of("operations", "lookup") for role in own.columns})
    if spec.layout == "two-matrices":
        if spec.times not in book.grids:
            raise InputError(f"the mapping's table of times, {shown(spec.times)}, is not in the file")
        machines = book.grids[names_of(book, spec, mapping)[0]]
        return read_two_matrices(machines, book.grids[spec.times], Values(table, spec, Draft(), reading))
    if spec.layout == "nested":
        spec = replace(spec, columns=spec.columns | {"job": [nested.JOB], "step": [nested.STEP]})
    for lookup in mapping.of("lookup"):
        _check(other := table_of(book, lookup, mapping), lookup, set(lookup.columns))
        table, spec = sides.joined(table, spec, other, lookup)
    return read_operations(table, spec, reading)


def _read_links(book: Book, values: Values, mapping: Mapping) -> None:
    spec, draft = values.spec, values.draft
    grid = book.grids[names_of(book, spec, mapping)[0]]
    found = links.matrix_links(grid, values) if spec.layout == "matrix" else links.listed_links(values)
    (draft.setups if spec.part == "setups" else draft.transport).extend(found)


def _sides(book: Book, mapping: Mapping, draft: Draft, reading: Reading) -> Iterator[Values]:
    """Orders come first, since the other tables speak of the jobs and machines that those leave. Workers come last,
    since they may name shifts."""
    for spec in (
        *mapping.of("orders"),
        *mapping.of("machines"),
        *mapping.of("setups", "transport", "downtime", "shifts"),
        *mapping.of("workers"),
    ):
        if spec.part in ("orders", "machines") or feature_of(spec.part) not in reading.ignore:
            _check(table := table_of(book, spec, mapping), spec, set(spec.columns))
            if len(table) or spec.layout == "matrix" or spec.part == "orders":
                own = replace(spec, columns={str(spec.holds): [VALUE]}) if spec.layout == "list" else spec
                yield Values(table, own, draft, reading)


def apply(book: Book, mapping: Mapping, reading: Reading) -> Routes:
    draft = _operations(book, mapping, reading)
    for values in _sides(book, mapping, draft, reading):
        if (part := values.spec.part) in ("orders", "machines"):
            (sides.read_orders if part == "orders" else sides.read_machines)(values)
            continue
        reading.takes(feature_of(part))
        if part == "workers":
            read_workers(values)
            continue
        with naming_flag(feature_of(part)):
            if part in ("setups", "transport"):
                _read_links(book, values, mapping)
            else:
                (calendars.read_downtime if part == "downtime" else calendars.read_shifts)(values)
    return build_routes(draft, reading)
