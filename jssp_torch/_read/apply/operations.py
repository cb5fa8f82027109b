"""The one long table: a row for each operation, or for each of its machines. Every layout is read through it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import chain
from operator import itemgetter
from typing import Any

from jssp_torch._errors import InputError, naming, shown
from jssp_torch._model.constraints import Label
from jssp_torch._model.routes import natural_order
from jssp_torch._read.apply import grouping
from jssp_torch._read.apply.grouping import Jobs
from jssp_torch._read.apply.paperwork import note_paperwork
from jssp_torch._read.apply.records import Amount, Draft, Option, Order, Step, folded, total
from jssp_torch._read.apply.reshape import JOB_AND_STEP, routes_of
from jssp_torch._read.apply.values import Lengths, Values, check_filled, not_negative, unit_in
from jssp_torch._read.mapping import TIMES, TableMapping
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import is_none, label, text
from jssp_torch._read.sources.machine_lists import durations_in, machine_lists
from jssp_torch._read.sources.table import Table
from jssp_torch._read.sources.times import check_unit
from jssp_torch._read.sources.vocabulary import words_of

Cells = list[tuple[Any, ...]]
"""Of a row's options."""
_JOB, _STEP = "\0job", "\0step"


def _with_columns(spec: TableMapping, **columns: str) -> TableMapping:
    return replace(spec, columns=spec.columns | {role: [name] for role, name in columns.items()})


def _with_units(table: Table, spec: TableMapping, reading: Reading) -> tuple[Table, TableMapping]:
    """A column of units gives its time's column one unit, or each cell its own."""
    for role in TIMES:
        if (name := spec.column(role)) and (units := spec.column(f"{role}_unit")):
            with naming(f"column {shown(units)}"):
                found = set(map(check_unit, table.filled(units)))
            if len(found) == 1 and not unit_in(spec, name):
                spec = replace(spec, units=spec.units | {name: found.pop()})
            elif len(found) > 1 and reading.takes("units"):
                pairs = zip(table.texts(name), table.texts(units), strict=True)
                table = table.plus({name: [own if is_none(own) else f"{own} {unit}".strip() for own, unit in pairs]})
    return table, spec


def _with_jobs_apart(table: Table, spec: TableMapping) -> tuple[Table, TableMapping]:
    """O23 or J2-O3 is the third operation of job 2."""
    if (name := spec.column("job_and_step")) is None:
        return table, spec
    parts = []
    for row, words in enumerate(table.texts(name)):
        if (found := JOB_AND_STEP.fullmatch(words)) is None:
            raise InputError(f"{table.place(row)}: {shown(words)} is not a job and a step, such as J2-O3")
        parts.append([part for part in found.groups() if part])
    jobs, steps = map(list, zip(*parts, strict=True))
    return table.plus({_JOB: jobs, _STEP: steps}), _with_columns(spec, job=_JOB, step=_STEP)


def _long(table: Table, spec: TableMapping, reading: Reading) -> tuple[Table, TableMapping, list[Cells]]:
    """Where a row is a job, it is repeated for each of its steps."""
    routes = routes_of(table, spec)
    names = grouping.job_names(table, spec.columns["job"][0])
    check_filled(table, "job", names)
    if spec.row == "operation":
        return table, spec, [route[0] for route in routes]
    seen, jobs = Counter[str](), []
    for name, route in zip(names, routes, strict=True):
        seen[folded(name)] += 1
        if (count := seen[folded(name)]) > 1:
            reading.warn(f"{shown(name)} has several rows, which are read as several jobs")
        jobs += [name if count == 1 else f"{name} / {count}"] * len(route)
    long = table.only(row for row, route in enumerate(routes) for _ in route).plus({_JOB: jobs})
    columns = {role: names for role, names in spec.columns.items() if role != "step"} | {"job": [_JOB]}
    return long, replace(spec, columns=columns), [step for route in routes for step in route]


class _Options:
    """Of each row, from the cells that its layout gave."""

    def __init__(self, values: Values, cells: list[Cells]) -> None:
        self.values, self.table, self.spec, self.cells = values, values.table, values.spec, cells
        options, spec = list(chain.from_iterable(cells)), self.spec
        self.machines, distinct = self._machines(options), set(options)
        single = {own[1] for own in distinct if len(self.machines[own[0]]) == 1}
        header = next(spec.columns[role][0] for role in ("duration", "rate", "route") if role in spec.columns)
        values.set_unit(header, single)
        self.length = Lengths(values, header, single)
        self.paired = [own[2] for own in distinct if own[2:]]
        """The set-ups, where each step has a column of its own for them."""
        self.setup = (
            Lengths(values, spec.columns["setup"][0], self.paired) if self.paired and values.has("setup") else None
        )

    def _machines(self, options: Cells) -> dict[str, list[Label]]:
        """Those that each cell names."""
        several = len(options) > len(self.cells)
        spread = self.table.only(row for row, own in enumerate(self.cells) for _ in own) if several else self.table
        names, texts = list(map(itemgetter(0), options)), cache(text)
        check_filled(spread, "machine", names)
        check_filled(spread, "duration", list(map(texts, map(itemgetter(1), options))))
        machines = machine_lists(names, lambda cell: spread.place(names.index(cell)), self.values.reading)
        for cell in (cell for cell in machines if words_of(cell) in ("any", "all", "any machine")):
            self.values.reading.warn(f"{shown(cell)} is read as the name of one machine; list alternatives as M1|M2")
        return machines

    def _time(self, cell: Any) -> Amount:
        if "duration" in self.spec.columns or "rate" not in self.spec.columns:
            return self.length(cell)
        if (rate := self.length.number(cell)) <= 0:
            raise InputError(f"the rate {rate} is not positive")
        return 1 / Fraction(rate)

    def _pieces(self) -> list[Amount]:
        """How many each row's time is for; 0 for the lot."""
        usual = self.spec.time_is_for if isinstance(self.spec.time_is_for, int) else 0
        if not self.spec.columns.keys() & {"base", "basis"}:
            return [usual] * len(self.cells)
        pairs = zip(self.values.get("base"), self.values.get("basis"), strict=True)
        return [0 if basis == "lot" else base or usual or int(basis == "piece") for base, basis in pairs]

    def _of(self, cells: tuple[Any, ...], setup: Amount, pieces: Amount) -> list[Option]:
        written, cell, *own_setup = cells
        if self.setup and not is_none(text(own_setup[0])):
            setup = not_negative(self.setup(own_setup[0]))
        if len(names := self.machines[written]) == 1:
            return [Option(names[0], self._time(cell.strip("[]{}") if isinstance(cell, str) else cell), setup, pieces)]
        lengths = durations_in(cell, written, len(names), self.table.decimal_mark)
        return [Option(name, self._time(own), setup, pieces) for name, own in zip(names, lengths, strict=True)]

    def __iter__(self) -> Iterator[list[Option]]:
        setups = [0] * len(self.cells) if self.paired else self.values.get("setup")
        known = cache(self._of)
        for row, (options, setup, pieces) in enumerate(zip(self.cells, setups, self._pieces(), strict=True)):
            try:
                if len(options) == 1:
                    yield known(options[0], setup or 0, pieces)
                else:
                    yield [option for own in options for option in known(own, setup or 0, pieces)]
            except InputError as error:
                raise InputError(f"{self.table.place(row)}: {error}") from None


def _steps(table: Table, spec: TableMapping, jobs: Jobs) -> list[str] | None:
    """Each row's, from its column or from a chain of predecessors."""
    if (before := spec.column("predecessor")) and (own := spec.column("task") or spec.column("step")):
        if (chains := grouping.chains_of(jobs, table.texts(own), table.texts(before))) is None:
            raise InputError(f"{shown(before)} does not make one chain of each job's {shown(own)}")
        if chains != jobs:
            places = {row: str(number) for rows in chains.values() for number, row in enumerate(rows, 1)}
            return [places.get(row, "") for row in range(len(table))]
    if (name := spec.column("step")) is None:
        return None
    if spec.layout == "rows":
        check_filled(table, "step", table.texts(name))
    return table.texts(name)


def _operations(table: Table, spec: TableMapping, jobs: Jobs, steps: list[str] | None) -> dict[Any, list[list[int]]]:
    groups = {job: grouping.by_step(rows, steps) for job, rows in jobs.items()}
    if spec.layout not in ("rows", "nested") or spec.same_step == "operations":
        return {job: [[row] for group in own for row in group] for job, own in groups.items()}
    if (name := spec.column("task")) is None:
        return groups
    tasks = grouping.filled_down(table.texts(name))
    return {job: [p for group in own for p in grouping.parted(group, tasks).values()] for job, own in groups.items()}


def _describe_steps(values: Values, groups: list[list[int]]) -> None:
    """`groups` are the rows of each of the draft's steps."""
    for role in filter(values.has, ("family", "wait", "transport", "resumable")):
        column = values.get(role)
        for group, step in zip(groups, (step for order in values.draft.orders for step in order.steps), strict=True):
            if (value := next((column[row] for row in group if column[row] is not None), None)) is not None:
                # A time for moving on that does not depend on the next machine is a wait like any other.
                setattr(step, *(("wait", total(step.wait or 0, value)) if role == "transport" else (role, value)))


def _name_on_steps(values: Values, groups: list[list[int]]) -> None:
    """What the rows of one step name adds up."""
    for role in filter(values.has, ("worker", "skill", "after", "step_id")):
        column, mixed = values.get(role), []
        for group, step in zip(groups, (step for order in values.draft.orders for step in order.steps), strict=True):
            cells = list(dict.fromkeys(filter(None, (column[row] for row in group))))
            setattr(step, role, "|".join(cells[:1] if role == "step_id" else cells) or None)
            mixed += [step.place] * (role in ("worker", "skill") and len(cells) > 1)
        for place in mixed[:1]:
            cause = f"the alternative machines of a step have different {role}s, which is not modelled"
            values.reading.warn(f"{place}: {cause}; any of them may work at any of the machines")


def _with_workers_joined(table: Table, spec: TableMapping, jobs: Jobs, kept: Jobs) -> Table:
    """Rows that differ only in their worker are one step, which any of those workers may do."""
    if (name := spec.column("worker")) is None or name != spec.column("component"):
        return table
    cells, steps = list(table.texts(name)), table.texts(spec.column("step") or spec.columns["job"][0])
    for job, rows in jobs.items():
        same = grouping.parted(rows, steps)
        for row in kept[job]:
            cells[row] = "|".join(dict.fromkeys(filter(None, (table.texts(name)[own] for own in same[steps[row]]))))
    return table.plus({name: cells})


def _merged(table: Table, group: list[int], options: list[list[Option]]) -> list[Option]:
    merged = [option for row in group for option in options[row]]
    if len({option.machine for option in merged}) < len(merged):
        advice = 'if they are operations, give --same-step operations or write same_step = "operations"'
        raise InputError(f"{table.place(group[-1])}: one job's step names a machine twice; {advice}")
    return merged


def read_operations(table: Table, spec: TableMapping, reading: Reading) -> Draft:
    if not len(table):
        raise InputError(f"{table.where}: there are no rows below the header")
    if "alternative" in spec.columns and not reading.takes("alternatives"):
        spec = replace(spec, columns=spec.columns | {"alternative": []})
    table, spec, cells = _long(*_with_jobs_apart(*_with_units(table, spec, reading)), reading)
    draft = Draft(multiplied=spec.time_is_for not in (None, "lot") or bool({"base", "basis"} & spec.columns.keys()))
    options = list(_Options(values := Values(table, spec, draft, reading), cells))
    jobs = grouping.jobs_of(table, spec, reading)
    if "component" in spec.columns:
        every, jobs = jobs, grouping.without_components(table, spec, jobs)
        values.table = _with_workers_joined(table, spec, every, jobs)
    operations = _operations(table, spec, jobs, steps := _steps(table, spec, jobs))
    steps = steps if spec.layout == "rows" else None
    # Where rows may come in any order, the order of the jobs must not depend on theirs.
    names, labels = sorted(jobs, key=natural_order) if steps else list(jobs), cache(label)
    places, named = (
        [f"{unit} {n}" for unit, n in table.lines],
        list(map(labels, steps)) if steps else [None] * len(table),
    )
    for job in names:
        made = [
            Step(places[rows[-1]], _merged(table, rows, options) if rows[1:] else options[rows[0]], named[rows[0]])
            for rows in operations[job]
        ]
        draft.orders.append(Order(job, places[jobs[job][0]], made))
    _describe_steps(values, groups := [rows for job in names for rows in operations[job]])
    _name_on_steps(values, groups)
    values.describe_orders(draft.orders, rows_of := [list(chain.from_iterable(operations[job])) for job in names])
    note_paperwork(values, draft.orders, rows_of)
    draft.after_jobs = spec.after_jobs
    if "count" in spec.columns:
        values.note_counts([row[0][0] for row in cells])
    return draft
