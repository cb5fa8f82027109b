"""Reading a schedule, ours or typed by hand, and checking it against its shop."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jssp_torch._errors import InputError, check_format, naming, shown
from jssp_torch._model.constraints import UNITS
from jssp_torch._model.feasibility import Violation
from jssp_torch._model.instance import Instance, check_instance, core, with_finer_ticks
from jssp_torch._model.objectives import OBJECTIVES
from jssp_torch._model.schedule import Schedule, schedule_of, timetable
from jssp_torch._model.ticks import MAX_DECIMALS, Exact, exact
from jssp_torch._model.timetable import DONE, FORMAT, PLANNED, STATUSES, Timetable
from jssp_torch._model.work_lists import FACT_COLUMNS, SCHEDULE_SHEET
from jssp_torch._read.apply.dates import DatesOf, time_in
from jssp_torch._read.detect.words import meaning
from jssp_torch._read.matching import Check, Line
from jssp_torch._read.plan_tables import PlanTable, fitness, plan_table, with_work_lists
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import Numbers, is_none, text
from jssp_torch._read.sources.files import read_bytes
from jssp_torch._read.sources.grid import HEADER_ROWS, Grid, delimited, from_records, preview
from jssp_torch._read.sources.sheets import is_workbook, properties, sheets
from jssp_torch._read.sources.text import decode_text
from jssp_torch._read.sources.times import seconds_in
from jssp_torch._read.sources.trees import looks_like_json, parse_json
from jssp_torch._read.sources.vocabulary import says

Source = Schedule | str | os.PathLike[str] | Iterable[Mapping[str, Any]]
_STATUS = {name: number for number, name in enumerate(STATUSES)}


class _Stored(NamedTuple):
    plan: PlanTable
    claims: dict[str, Exact]
    """The objectives' values that the file gives."""
    clock: Mapping[str, Any]
    """Its `time_zero` and `unit`, if it has them."""
    jobs: Grid | None = None
    """Its jobs with their lateness, if it has them."""


def _open_workbook(data: bytes, reading: Reading) -> _Stored:
    grids = {name: grid for name, grid in sheets(data).items() if not grid.hidden}
    fit = {name: max(fitness(row) for _, row in grid.rows[:HEADER_ROWS]) for name, grid in grids.items()}
    plan = plan_table(grids.pop(name := max(fit, key=lambda name: (fit[name], name == SCHEDULE_SHEET))), reading)
    if name != SCHEDULE_SHEET:
        return _Stored(plan, {}, properties(data))
    return _Stored(with_work_lists(plan, list(grids.values()), reading), {}, properties(data), grids.get("Orders"))


def _open(path: Path, reading: Reading) -> _Stored:
    if is_workbook(data := read_bytes(path)):
        return _open_workbook(data, reading)
    if not looks_like_json(content := decode_text(data, reading)):
        return _Stored(plan_table(delimited(content, preview(content, fitness)[0]), reading), {}, {})
    if isinstance(root := parse_json(content), list):
        return _Stored(plan_table(from_records(root), reading), {}, {})
    check_format(root.get("format", FORMAT), FORMAT)
    claims = {}
    for key, name in (("objective", root.get("objective_name")), ("makespan", "makespan")):
        with naming(key):
            if root.get(key) is not None and name in OBJECTIVES:
                claims[name] = Numbers((), reading, ".")(root[key])
    with naming("operations"):
        grid = from_records(root.get("operations"))
    jobs = [job for job in root["jobs"] if isinstance(job, dict)] if isinstance(root.get("jobs"), list) else []
    lateness = [(0, ["job", "lateness"]), *((1, [job.get("job"), job.get("lateness")]) for job in jobs)]
    return _Stored(plan_table(grid, reading), claims, root, Grid(lateness, "entry"))  # type: ignore[arg-type]


def _rebasing(shop: Instance, clock: Mapping[str, Any]) -> tuple[Fraction, Fraction]:
    """The factor and the offset that take a stored time to the shop's own axis, which may since have moved."""
    epoch, unit = core(shop).constraints.epoch, str(clock.get("unit"))
    factor = Fraction(UNITS[unit], UNITS[epoch.unit]) if unit in UNITS and epoch.unit else Fraction(1)
    with naming("time_zero"):
        return factor, time_in(shop, clock["time_zero"]) if epoch.start and clock.get("time_zero") else Fraction()


class _Times:
    """Reads a plan's cells as times on the shop's axis."""

    def __init__(self, shop: Instance, stored: _Stored, reading: Reading) -> None:
        plan, self.epoch = stored.plan, core(shop).constraints.epoch
        self.factor, self.offset = _rebasing(shop, stored.clock)
        points = [cell for role in ("start", "end", "actual start", "actual end") for cell in plan.cells(role)]
        self.number = Numbers(
            (*points, *plan.cells("duration"), *plan.cells("remaining")), reading, plan.table.decimal_mark
        )
        self.dates, self.unit = DatesOf(shop, points, reading.date_order), UNITS.get(self.epoch.unit or "")
        self.decimals = max(len(str(2 * (self.unit or 1))), len(str(shop.scale)) - 1)
        """Of an actual time: enough to tell every second."""

    def length(self, cell: object) -> Exact:
        return self.number(cell) if self.factor == 1 else _decimal(Fraction(self.number(cell)) * self.factor)

    def point(self, cell: object) -> Exact:
        if (placed := self.dates.place(cell)) is not None:
            return _decimal(placed, self.decimals)
        value = self.number(cell)
        return value if (self.factor, self.offset) == (1, 0) else _decimal(Fraction(value) * self.factor + self.offset)

    def actual(self, cell: object, planned: Exact | None) -> Exact:
        if cell in self.dates.moments and not self.dates.moments[cell].has_date:
            raise InputError(f"{shown(text(cell))} has no date")
        if (
            self.epoch.start
            and cell not in self.dates.moments
            and 2 * (planned or 0) < (day := self.number(cell))
            and 43_000 < day < 55_000
        ):
            raise InputError(f"{day} looks like a date that has lost its format")
        return self.point(cell)

    def remaining(self, cell: object, unit: str | None) -> Exact:
        """`unit` is that of its header."""
        seconds = seconds_in(cell) if self.unit else None
        if seconds is None and unit and self.unit:
            seconds = Fraction(self.number(cell)) * UNITS[unit]
        if (left := self.number(cell) if seconds is None else _decimal(seconds / (self.unit or 1), self.decimals)) < 0:
            raise InputError(f"{left} is negative")
        return left


def _with_facts(line: Line, times: _Times, plan: PlanTable, cells: Sequence[Any], planned: bool) -> Line:
    facts: list[Any] = []
    for role, cell in zip(FACT_COLUMNS[:3], cells, strict=False):
        with naming(role):
            if is_none(text(cell)) and text(cell).casefold() != "x":
                facts.append(None)
            elif role == "remaining":
                facts.append(times.remaining(cell, meaning(plan.roles[role]).unit))
            else:
                facts.append(times.actual(cell, line.start if planned else None))
    pin = None if not text(cells[3]) else not says("no", cells[3]) and text(cells[3]) not in ("-", "–")
    if not planned and facts[0] is None:
        raise InputError("the start is empty")
    return Line(*line[:4], line.start if planned else facts[0], *line[5:9], *facts, pin)  # type: ignore[call-arg]


def _steps(shop: Instance, plan: PlanTable) -> list[str]:
    """Our JSON has both a step's number and its label. The label still holds when a routing has changed."""
    labels = set(map(text, core(shop).routes.step_labels or ()))
    return plan.texts("step_label" if labels & set(plan.texts("step_label")) else "step")


def _lines(shop: Instance, stored: _Stored, reading: Reading) -> list[Line]:
    plan, times, lines = stored.plan, _Times(shop, stored, reading), []
    words = zip(plan.texts("job"), _steps(shop, plan), *map(plan.texts, ("machine", "worker", "status")), strict=True)
    cells, has_facts = (
        zip(*map(plan.cells, ("start", "end", "duration", *FACT_COLUMNS)), strict=True),
        plan.roles.keys() & FACT_COLUMNS,
    )
    for row, ((job, step, machine, worker, status), (start, end, length, *facts)) in enumerate(
        zip(words, cells, strict=True)
    ):
        try:
            told = has_facts and any(map(text, facts))
            if has_facts and job and not (told or text(start)):
                continue
            if not job or not (told or text(start)):
                raise InputError(f"the {'start' if job else 'job'} is empty")
            span = times.point(start) if text(start) else 0, times.point(end) if text(end) else None
            work = times.length(length) if text(length) and not text(end) else None
            line = Line(plan.table.place(row), job, step, machine, *span, work, worker, _STATUS.get(status, PLANNED))
            lines.append(_with_facts(line, times, plan, facts, bool(text(start))) if told else line)
        except InputError as error:
            raise InputError(f"{plan.table.place(row)}: {error}") from None
    return lines


def _decimal(value: Fraction, decimals: int = 9) -> Exact:
    return exact(value if 10**MAX_DECIMALS % value.denominator == 0 else round(value, decimals))


def reaching(shop: Instance, time: Fraction, share: Fraction = Fraction(1)) -> Instance:
    """The shop, read again with longer calendars if the time is beyond a share of those that its shifts gave."""
    epoch, origin = core(shop).constraints.epoch, core(shop).origin
    if not (origin and epoch.start and epoch.until and (moment := epoch.moment(math.ceil(time), 1))):
        return shop
    is_beyond = (moment - epoch.start) * share.denominator >= (epoch.until - epoch.start) * share.numerator
    return (origin.reaching(moment) if is_beyond else None) or shop


def _checked(shop: Instance, stored: _Stored, reading: Reading) -> Check:
    lines = _lines(shop, stored, reading)
    shop = reaching(shop, Fraction(max((line.end or line.start for line in lines), default=0)))
    check = Check(shop, lines, stored.claims if _rebasing(shop, stored.clock) == (1, 0) else {})
    check.stored_jobs, check.warnings = stored.jobs, list(reading.said)
    return check


def check_timetable(shop: Instance, source: Source, said: Reading | None = None) -> Check:
    """`said` holds what the user said about the file."""
    check_instance(shop)
    if isinstance(source, str | os.PathLike):
        reading = replace(said or Reading(""), source=os.fspath(source))
        with reading.explaining():
            return _checked(shop, _open(Path(source), reading), reading)
    clock, jobs, reading = {}, None, Reading("schedule")
    if isinstance(source, Schedule):
        (header, *rows), clock = timetable(source).table(), core(source.instance).constraints.epoch.fields()
        jobs = from_records([job._asdict() for job in source.jobs])
        source = [dict(zip(header, row, strict=True)) for row in rows]
    if not isinstance(source, Iterable):
        raise InputError(f"expected a schedule, a path or a list of operations, not {shown(source)}")
    records = [record._asdict() if hasattr(record, "_asdict") else record for record in source]
    return _checked(shop, _Stored(plan_table(from_records(records), reading), {}, clock, jobs), reading)


def ignoring_for(shop: Instance, source: Source, said: Reading | None = None) -> list[str]:
    """The fewest features of the shop's file to ignore for a schedule to be valid; none if that cannot make it so."""
    origin = core(shop).origin

    def holds(features: list[str]) -> bool:
        with suppress(InputError):
            older = origin and origin.without(features)
            return (
                older is not None
                and not check_timetable(older, source, replace(said or Reading(""), quiet=True)).violations
            )
        return False

    if origin is None or not origin.features or not holds(needed := origin.features):
        return []
    for feature in origin.features:
        if (fewer := [other for other in needed if other != feature]) and holds(fewer):
            needed = fewer
    return needed


def verify(
    shop: Instance, schedule: Source, *, encoding: str | None = None, decimal: str | None = None
) -> list[Violation]:
    """Every constraint that a schedule breaks; an empty list if it is valid.

    It may be a Schedule, a JSON, CSV or xlsx file, or a list of dicts. Each operation needs a job and a
    start, and may have a step, a machine, a worker and an end or duration.
    """
    return check_timetable(shop, schedule, Reading("", encoding=encoding, decimal=decimal)).violations


def valid_schedule(check: Check) -> Schedule:
    routes, (operations, machines, starts, ends, _, workers, begun) = check.routes, check.times
    own = zip(operations.tolist(), check.options.tolist(), workers.tolist(), strict=True)
    choices = (
        np.array([routes.choice_of(*row) for row in own])
        if routes.constraints.staffed
        else check.options - routes.first_option[:-1]
    )
    if not check.status.any():
        # Rounding down keeps every order, since all of the shop's times are whole ticks.
        return Schedule(check.shop, [int(start) // check.factor for start in starts], choices)
    times = starts.astype(np.int64), ends.astype(np.int64), choices, machines, workers
    now = max([0, *starts[begun].tolist(), *ends[check.status == DONE].tolist()])
    return schedule_of(Timetable(with_finer_ticks(check.shop, check.factor), *times, check.status, now))


def refusal(shop: Instance, source: Source, check: Check, advice: str) -> InputError:
    name, others = source if isinstance(source, str | os.PathLike) else "schedule", len(check.violations) - 1
    more = f" (and {others} more violations, which verify lists)" if others else ""
    return InputError(f"{name}: not a valid schedule of {shop.name}: {check.violations[0].message}{more}{advice}")


def load_schedule(
    shop: Instance, source: Source, *, encoding: str | None = None, decimal: str | None = None
) -> Schedule:
    """A valid schedule from whatever `verify` takes. A start between two ticks moves to the earlier one."""
    check = check_timetable(shop, source, said := Reading("", encoding=encoding, decimal=decimal))
    if check.violations:
        ignored = ",".join(ignoring_for(shop, source, said))
        raise refusal(shop, source, check, f"; it holds with --ignore {ignored}" * bool(ignored))
    return valid_schedule(check)
