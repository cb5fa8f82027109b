"""A planner's table: a row for each operation, or for each of its machines."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from jssp_torch._errors import InputError, shown
from jssp_torch._model.routes import natural_order
from jssp_torch._model.terms import Label
from jssp_torch._read.layouts.columns import Layout, Table
from jssp_torch._read.layouts.derived import with_alternatives, with_chained_steps, with_joined_times, with_units
from jssp_torch._read.layouts.grouping import Jobs, Operations, filled_down, find_steps, separate_lots
from jssp_torch._read.layouts.machine_lists import durations_in, machine_lists
from jssp_torch._read.layouts.values import JOB_FACTS, STEP_FACTS, Columns, Lengths, set_unit, warn_of_unread
from jssp_torch._read.reading import Reading
from jssp_torch._read.records import MOST_COPIES, Draft, Option, Order, Step, folded, total
from jssp_torch._read.sources.cells import UNSAVED, is_blank, label, spellings, text
from jssp_torch._read.words import role_of, sure_rank, words_of

ROLES = "job", "machine", "duration", "step", *JOB_FACTS, *STEP_FACTS, "count"


def layout(reading: Reading) -> Layout:
    return Layout(ROLES[:3], ROLES[3:], reading.columns)


def _without_footer(table: Table) -> Table:
    """Notes under the table: lines without a duration, which are sentences or stand apart from it."""
    rows, lengths, machines = (
        table.grid.rows,
        table.texts(table.column["duration"]),
        table.texts(table.column["machine"]),
    )
    end = len(rows)
    while (
        end > 1
        and not lengths[end - 1]
        and (not machines[end - 1] or sum(bool(text(c)) for c in rows[end - 1][1]) == 1)
    ):
        end -= 1
    if end == len(rows) or rows[end][0] > rows[end - 1][0] + 1:
        return table if end == len(rows) else table.only(rows[:end])
    sentences = all(re.search(r"\S \S+ \S|:", " ".join(map(text, cells))) for _, cells in rows[end:])
    return table.only(rows[:end]) if sentences else table


def job_names(table: Table) -> list[str]:
    """A name that stands only on a job's first row, as a merged cell leaves it, counts for the rows below."""
    names = table.texts(table.column["job"])
    given = [name for name in names if name]
    return filled_down(names) if len(set(given)) == len(given) else names


def check_filled(table: Table, role: str, column: list[str]) -> None:
    if blanks := set(filter(is_blank, set(column))):
        row = next(row for row, cell in enumerate(column) if cell in blanks)
        cause = f"{shown(column[row])}, which is no value" if column[row] else "empty"
        raise InputError(f"{table.place(row)}: the {role} is {f'a {UNSAVED[1:]}' if column[row] == UNSAVED else cause}")


def _jobs(table: Table, reading: Reading, settled: bool) -> tuple[Table, Jobs]:
    names, jobs = job_names(table), defaultdict(list)
    for role, column in (
        ("job", names),
        *((role, table.texts(table.column[role])) for role in ("machine", "duration")),
    ):
        check_filled(table, role, column)
    labels = spellings("job", names, reading)
    for row, name in enumerate(names):
        jobs[labels[name]].append(row)
    if not settled:
        for role in ("job", "machine"):
            name = table.header[table.column[role]]
            if (
                role not in reading.columns
                and name
                and role_of(name) in ("step", "task", "note", "unmodelled", None)
                and sure_rank(role, name) is None
            ):
                reading.warn(f"{shown(name)} is read as the {role}; else give --columns {role}=NAME")
        if not table.header[table.column["job"]] and len(jobs) == len(names):
            reading.warn("the column without a header is read as the job; else give --columns job=NAME")
        table = with_joined_times(with_chained_steps(table, jobs, reading))
        table = with_alternatives(with_units(table, reading), reading)
        find_steps(table, jobs, reading)
    if "step" in table.column:
        check_filled(table, "step", table.texts(table.column["step"]))
    return table, jobs if settled else separate_lots(table, jobs, reading)


def _options(table: Table, machines: Sequence[list[Label]], draft: Draft, reading: Reading) -> list[list[Option]]:
    """Of each row."""
    header, cells = table.header[table.column["duration"]], table.cells(table.column["duration"])
    single = {cell for cell, names in zip(cells, machines, strict=True) if len(names) == 1}
    set_unit(draft, header, single, reading)
    length, options = cache(Lengths(header, single, table.grid, draft, reading)), []
    setups = Columns(table, draft, reading).get("setup") or [None] * len(cells)
    written = table.texts(table.column["machine"])
    for row, (cell, names, setup) in enumerate(zip(cells, machines, setups, strict=True)):
        try:
            if len(names) == 1:
                bare = cell.strip("[]{}") if isinstance(cell, str) else cell
                options.append([Option(names[0], length(bare), setup or 0)])
            else:
                lengths = durations_in(cell, written[row], len(names), table.grid.decimal_mark)
                options.append(
                    [Option(name, length(own), setup or 0) for name, own in zip(names, lengths, strict=True)]
                )
        except InputError as error:
            raise InputError(f"{table.place(row)}: {error}") from None
    return options


def read_table(table: Table, reading: Reading, settled: bool = False) -> Draft:
    """With `settled`, the table was made from another layout: its jobs stand in order, and its steps count them."""
    table, draft = table if settled else _without_footer(table.without_totals("machine")), Draft()
    if not table.grid.rows:
        raise InputError("the table has no operations")
    table, jobs = _jobs(table, reading, settled)
    written = table.texts(table.column["machine"])
    lists = machine_lists(written, lambda cell: table.place(written.index(cell)), reading)
    machines = [lists[cell] for cell in written]
    for cell in (cell for cell in lists if re.fullmatch("any|all|any machine", words_of(cell))):
        reading.warn(f"{shown(cell)} is read as the name of one machine; list alternatives as M1|M2")
    options, columns = _options(table, machines, draft, reading), Columns(table, draft, reading)
    operations = Operations(
        table, jobs, machines, replace(reading, same_step="alternatives") if settled else reading
    ).of_jobs()
    steps = table.texts(table.column["step"]) if "step" in table.column and not settled else None
    # Where rows may come in any order, the order of the jobs must not depend on theirs.
    names, labels = (
        sorted(jobs, key=natural_order) if steps else list(jobs),
        {step: label(step) for step in set(steps or ())},
    )
    made = []
    for job in names:
        for group in operations[job]:
            own = options[group[0]] if len(group) == 1 else [option for row in group for option in options[row]]
            made.append((group, Step(table.place(group[-1]), own, labels[steps[group[0]]] if steps else None)))
        draft.orders.append(Order(job, table.place(jobs[job][0]), [step for _, step in made[-len(operations[job]) :]]))
    for role in ("family", "wait", "transport", "resumable"):
        values = columns.get(role)
        for group, step in made if values else ():
            if (value := next((values[row] for row in group if values and values[row] is not None), None)) is not None:
                # A time for moving on that does not depend on the next machine is a wait like any other.
                setattr(step, *(("wait", total(step.wait or 0, value)) if role == "transport" else (role, value)))
    columns.describe_orders(draft.orders, [[row for group in operations[job] for row in group] for job in names])
    for index in table.spare("product")[:1]:
        products = table.texts(index)
        for order in draft.orders:
            order.product = products[jobs[order.label][0]] or None
    note_counts(draft, written, columns.get("count"), table)
    warn_of_unread(table, reading)
    return draft


def note_counts(draft: Draft, machines: list[str], counts: list[Any] | None, table: Table) -> None:
    for row, (machine, count) in enumerate(zip(machines, counts, strict=True) if counts else ()):
        if count is not None:
            if not isinstance(count, int) or not 0 <= count <= MOST_COPIES:
                raise InputError(
                    f"{table.place(row)}: a machine's count is a whole number up to {MOST_COPIES}, not {count}; or"
                    " give --ignore count"
                )
            if draft.counts.setdefault(folded(machine), count) != count:
                raise InputError(
                    f"{table.place(row)}: {shown(machine)} has two different counts; or give --ignore count"
                )
