"""A planner's table: a row for each operation, or for each of its machines."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from decimal import Decimal
from typing import Any

from jssp_torch._errors import InputError, listed, shown
from jssp_torch._model.builder import RouteBuilder
from jssp_torch._model.routes import Routes, natural_order
from jssp_torch._model.terms import Label
from jssp_torch._read.layouts.columns import Layout, Table, unmodelled
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import Numbers, is_blank, label, spellings, text
from jssp_torch._read.sources.grid import Grid

_LIST = re.compile(r" ?[|,;/] ?| or ", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[0-9]{1,30}([.,][0-9]{1,30})?")
_TOTAL = re.compile(r"(grand |sub)?(total|sum|summe)s?:?", re.IGNORECASE)


def layout(reading: Reading) -> Layout:
    return Layout(("job", "machine", "duration"), ("step",), reading.columns)


def _skeleton(words: str) -> str:
    return re.sub(r"[0-9]+", "0", words.casefold()).replace(" ", "")


def _machine_lists(cells: list[str], reading: Reading) -> dict[str, list[Label]]:
    """The machines that each cell names. A comma or slash may also be part of one name, as in "Saw, large"."""
    parts = {
        cell: [p for p in _LIST.split(cell.strip("[]{}") if _LIST.search(cell) else cell) if p]
        for cell in dict.fromkeys(cells)
    }
    seen = Counter(name for names in parts.values() for name in {name.casefold() for name in names})
    alone = {cell.casefold() for cell, names in parts.items() if len(names) == 1}
    for cell, names in parts.items():
        if "|" in cell and names:
            parts[cell] = [name.strip() for name in cell.split("|") if name.strip()]
        elif len(names) < 2:
            parts[cell] = [cell]
        elif len(set(map(_skeleton, names))) > 1 and not all(seen[name.casefold()] > 1 for name in names):
            is_list = any(name.casefold() in alone for name in names)
            parts[cell] = names if is_list else [cell]
            taken = "alternative machines" if is_list else "one machine; separate alternatives with |"
            reading.warn(f"{shown(cell)} is read as {taken}")
    labels = spellings("machine", (name for cell in cells for name in parts[cell]), reading)
    return {cell: [labels[name] for name in names] for cell, names in parts.items()}


def _durations(cell: Any, machines: str, count: int, decimal_mark: str) -> list[Any]:
    """One cell for each of `count` machines: the same for all, unless it is a list too."""
    words = text(cell).strip("[]{}")
    parts = re.split(r" ?[|;/] ?|, | or ", words)
    if len(parts) == 1 and words.count(",") == count - 1 and (count > 2 or "," in machines):
        if count == 2 and decimal_mark == ",":
            raise InputError(f"{shown(words)} may be one duration or two; separate two with |")
        parts = words.split(",")
    if len(parts) not in (1, count):
        raise InputError(f"{count} machines but {len(parts)} durations")
    return [cell] * count if len(parts) == 1 else parts


def _step_keys(steps: tuple[str, ...]) -> list[Any] | None:
    """Sort keys for a job's steps, or None if they are names that tell no order."""
    if all(_NUMBER.fullmatch(step) for step in steps):
        return [Decimal(step.replace(",", ".")) for step in steps]
    numbered = len(set(map(_skeleton, steps))) == 1 or all(step[0].isdigit() for step in steps)
    return [natural_order(step) for step in steps] if numbered or all(len(step) == 1 for step in steps) else None


def _operations(rows: list[int], steps: list[str], table: Table, known: dict[tuple[str, ...], Any]) -> list[list[int]]:
    """A job's rows, grouped by step and in route order."""
    own = tuple(steps[row] for row in rows)
    if own not in known:
        known[own] = _step_keys(own)
    keys = known[own] or [step.casefold() for step in own]
    groups: list[list[int]] = []
    previous, met = None, set()
    for index in sorted(range(len(rows)), key=keys.__getitem__) if known[own] else range(len(rows)):
        if keys[index] != previous:
            if not known[own] and keys[index] in met:
                cause = f"step {shown(own[index])} comes again, as a later step or as another machine; number the steps"
                raise InputError(f"{table.grid.place(table.grid.rows[rows[index]][0])}: {cause}")
            met.add(own[index].casefold())
            groups.append([])
        groups[-1].append(rows[index])
        previous = keys[index]
    return groups


def _find_steps(table: Table, jobs: list[str], reading: Reading) -> None:
    """Beside a job column, "Order" is the order of the steps if it varies within jobs."""
    for index, name in enumerate(table.header):
        unused = "step" not in table.column and index not in table.column.values()
        if (
            unused
            and name.casefold() == "order"
            and len(set(zip(jobs, table.texts(index), strict=True))) > len(set(jobs))
        ):
            table.column["step"] = index
    unused_columns = (i for i, name in enumerate(table.header) if i not in table.column.values() and unmodelled(name))
    if ignored := [shown(table.header[i]) for i in unused_columns if set(table.texts(i)) - {"", "0"}]:
        reading.warn(f"ignored, because the model has no such constraint: {listed(ignored)}")


def _without_totals(table: Table) -> Table:
    rows = zip(table.grid.rows, table.texts(table.column["machine"]), strict=True)
    kept = [row for row, machine in rows if machine or not any(_TOTAL.fullmatch(text(cell)) for cell in row[1])]
    return table._replace(grid=table.grid._replace(rows=kept))


def read_table(grid: Grid, reading: Reading) -> Routes:
    table = _without_totals(layout(reading).table(grid))
    grid = table.grid
    _find_steps(table, table.texts(table.column["job"]), reading)
    words = {role: table.texts(index) for role, index in table.column.items()}
    if not any(words.get("step", [True])):
        del words["step"]
    for role, column in words.items():
        if blanks := set(filter(is_blank, set(column))):
            row = next(row for row, cell in enumerate(column) if cell in blanks)
            cause = f"the {role} is {shown(column[row])}, which is no value" if column[row] else f"the {role} is empty"
            raise InputError(f"{grid.place(grid.rows[row][0])}: {cause}")

    job_labels, rows_of = spellings("job", words["job"], reading), defaultdict(list)
    for row, name in enumerate(words["job"]):
        rows_of[job_labels[name]].append(row)
    machines, cells = _machine_lists(words["machine"], reading), table.cells(table.column["duration"])
    single = (cell for cell, name in zip(cells, words["machine"], strict=True) if len(machines[name]) == 1)
    number = Numbers(single, reading, grid.decimal_mark)

    builder, steps, step_labels = RouteBuilder(), words.get("step"), []
    orders: dict[tuple[str, ...], Any] = {}
    # Where rows may come in any order, the order of the jobs must not depend on theirs.
    for job in sorted(rows_of, key=natural_order) if steps else rows_of:
        builder.add_job(job)
        for group in _operations(rows_of[job], steps, table, orders) if steps else ([row] for row in rows_of[job]):
            options: list[tuple[Label, object]] = []
            try:
                for row in group:
                    names = machines[words["machine"][row]]
                    if len(names) == 1:
                        options.append((names[0], number(cells[row])))
                    else:
                        lengths = _durations(cells[row], words["machine"][row], len(names), grid.decimal_mark)
                        options += zip(names, map(number, lengths), strict=True)
                builder.add_operation(
                    options if len(options) == 1 else sorted(options, key=lambda o: natural_order(o[0]))
                )
            except InputError as error:
                raise InputError(f"{grid.place(grid.rows[row][0])}: {error}") from None
            step_labels.append(steps[group[0]] if steps else "")
    if None in orders.values():
        heading = shown(table.header[table.column["step"]])
        reading.warn(f"column {heading} tells no order, so a job's rows are taken from the top down")
    named = {step: label(step) for step in set(step_labels)}
    return builder.build(steps=[named[step] for step in step_labels] if steps else None)
