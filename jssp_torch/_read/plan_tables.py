"""A plan's table: which column is which, and what the floor wrote on a workbook's work lists."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from jssp_torch._errors import InputError, listed, look_alike, shown
from jssp_torch._model.work_lists import FACT_COLUMNS, SCHEDULE_SHEET, STAMP_COLUMN, STAMPED_COLUMNS, marks
from jssp_torch._read.detect.columns import JOB_ROLES, candidates, header_row
from jssp_torch._read.detect.words import meaning, names_only
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.grid import Grid
from jssp_torch._read.sources.table import Table, headed
from jssp_torch._read.sources.vocabulary import says, words_of


class PlanTable(NamedTuple):
    table: Table
    roles: dict[str, str]
    """The header of each role that it has."""

    def cells(self, role: str) -> list[Any]:
        return self.table.columns[self.roles[role]] if role in self.roles else [""] * len(self.table)

    def texts(self, role: str) -> list[str]:
        return self.table.texts(self.roles[role]) if role in self.roles else [""] * len(self.table)


def fitness(cells: Sequence[object]) -> int:
    """Of a row as a plan's header."""
    return bool(candidates(cells, *JOB_ROLES)) + bool(candidates(cells, "start"))


def _fact_of(header: str) -> str | None:
    plain = header.partition("(")[0] if meaning(header).unit else header
    return next((fact for fact in FACT_COLUMNS if says(fact.replace(" ", "_"), plain)), None)


def plan_table(grid: Grid, reading: Reading) -> PlanTable:
    if not grid.rows:
        raise InputError("there is no header row")
    table = headed(grid, header_row(grid, fitness, 2))
    if STAMP_COLUMN in table.columns and all(map(table.named, ("job", "step", "machine", "start", *FACT_COLUMNS))):
        # A work list of ours. Its further columns are the orders' own, and may be called anything.
        known = ((role, table.named(role)) for role in ("job", "step", *STAMPED_COLUMNS, STAMP_COLUMN))
        if table.fault:
            raise InputError(table.fault)
        return PlanTable(table, {role: name for role, name in (*known, ("status", table.named("status"))) if name})
    roles = {fact: name for name in reversed(table.columns) if (fact := _fact_of(name))}
    rest = [name for name in table.columns if name not in roles.values()]
    for role in ("job", "start", "step", "machine", "end", "duration"):
        if found := candidates(rest, *(JOB_ROLES if role == "job" else [role])):
            roles[role] = role if role in found else found[0]
        elif role == "job" or (role == "start" and "actual start" not in roles):
            raise InputError(f"{table.where}: no {role} column among {listed(list(map(shown, table.columns)), 12)}")
    for name in (name for name in rest if names_only(name, "worker")):
        roles.setdefault("worker", name)
    roles |= {name: name for name in ("status", "step_label", "start_time", "end_time", STAMP_COLUMN) if name in rest}
    for name in (name for name in rest if name not in roles.values() and table.filled(name)):
        if meant := look_alike(words_of(name), FACT_COLUMNS) or (
            "actual" in words_of(name).split() and FACT_COLUMNS[0]
        ):
            reading.warn(f"{table.where}: the column {shown(name)} is ignored; did you mean {shown(meant)}?")
    if table.fault or not len(table):
        raise InputError(table.fault or f"{table.where}: there are no rows below the header")
    return PlanTable(table.without_totals(roles.get("start", roles["job"])), roles)


def _edits(sheet: PlanTable, row: int, columns: Mapping[str, list[Any]]) -> dict[str, Any] | None:
    """The cells that differ from those that were handed out. None for a row that does not say what those were."""
    cells = [columns[role][row] for role in STAMPED_COLUMNS]
    if len(stamp := text(columns[STAMP_COLUMN][row]).split("|")) != len(cells):
        return None
    found = zip(STAMPED_COLUMNS, cells, marks(cells), stamp, strict=True)
    edits = {role: cell for role, cell, now, then in found if now != then and role in sheet.roles}
    for role in (role for role in ("start", "end") if f"{role}_time" in edits):
        edits[role] = edits.pop(f"{role}_time")
    # An operation that is moved keeps its duration, and not its old end.
    return {"end": ""} | edits if edits.keys() & {"start", "machine", "worker"} else edits


class _Merge:
    def __init__(self, plan: PlanTable, reading: Reading) -> None:
        self.plan, self.reading, self.lines = plan, reading, list(plan.table.lines)
        roles = dict.fromkeys([*plan.roles, "machine", "worker", "end", "status", *FACT_COLUMNS])
        self.columns = {role: list(plan.cells(role)) for role in roles}
        self.row_of = {key: row for row, key in enumerate(zip(plan.texts("job"), plan.texts("step"), strict=True))}
        self.said = {
            (row, role): plan.table.place(row)
            for role in FACT_COLUMNS
            for row, cell in enumerate(plan.texts(role))
            if cell
        }

    def _enter(self, row: int, edits: dict[str, Any], sheet: Table, own: int) -> None:
        for role, cell in edits.items():
            if (
                (row, role) in self.said
                and text(cell)
                and text(self.columns[role][row])
                and len({*marks([cell, self.columns[role][row]])}) > 1
            ):
                raise InputError(f"{sheet.place(own)}: its {role} differs from that of {self.said[row, role]}")
            if text(cell) or (row, role) not in self.said:
                self.columns[role][row], self.said[row, role] = cell, sheet.place(own)
            # A fact that is rubbed out is taken back.
            if not text(cell) and role in ("actual start", "actual end", "pin"):
                self.columns["status"][row] = (
                    "running" if role == "actual end" and "actual start" not in edits else "planned"
                )
        self.lines[row] = sheet.lines[own]

    def add(self, sheet: PlanTable) -> None:
        columns, differing = {role: sheet.cells(role) for role in (*STAMPED_COLUMNS, STAMP_COLUMN)}, []
        for own, key in enumerate(zip(sheet.texts("job"), sheet.texts("step"), strict=True)):
            row, edits = self.row_of.get(key), _edits(sheet, own, columns)
            if edits is None:
                edits = {role: columns[role][own] for role in FACT_COLUMNS if text(columns[role][own])}
                planned = (
                    (columns[role][own], self.plan.cells(role)[row or 0]) for role in ("machine", "start", "end")
                )
                differing += [own] * (any(key) and (row is None or any(len({*marks(pair)}) > 1 for pair in planned)))
            if edits and row is None:
                raise InputError(
                    f"{sheet.table.place(own)}: job {shown(key[0])} has no step {shown(key[1])} in the plan"
                )
            if edits and row is not None:
                self._enter(row, edits, sheet.table, own)
        if differing:
            self.reading.warn(
                f"{sheet.table.place(differing[0])}: this work list differs from {SCHEDULE_SHEET}, which counts"
            )


def with_work_lists(plan: PlanTable, grids: Sequence[Grid], reading: Reading) -> PlanTable:
    """The plan with what was entered or changed on the other sheets that list operations."""
    merge = _Merge(plan, reading)
    for grid in grids:
        header = {words_of(cell) for cell in grid.rows[header_row(grid, fitness, 2)][1]}
        if header >= {"job", "step", "machine", "start"} and len(grid.rows) > 1:
            merge.add(plan_table(grid, reading))
    table = Table(merge.columns, merge.lines, plan.table.decimal_mark)
    table.where = plan.table.where
    return PlanTable(
        table, {role: role for role in merge.columns if role in plan.roles or any(map(text, merge.columns[role]))}
    )
