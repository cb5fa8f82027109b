"""Reading a schedule, ours or typed by hand, and checking it against its shop."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from jssp_torch._errors import InputError, check_format, listed, naming, shown
from jssp_torch._model.constraints import UNITS
from jssp_torch._model.feasibility import Violation
from jssp_torch._model.instance import Instance, check_instance, core
from jssp_torch._model.objectives import OBJECTIVES
from jssp_torch._model.schedule import Schedule, timetable
from jssp_torch._model.ticks import MAX_DECIMALS, Exact, exact
from jssp_torch._model.timetable import FORMAT
from jssp_torch._read.apply.dates import DatesOf, time_in
from jssp_torch._read.detect.columns import JOB_ROLES, candidates, header_row
from jssp_torch._read.matching import Check, Line
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import Numbers, text
from jssp_torch._read.sources.files import read_bytes
from jssp_torch._read.sources.grid import HEADER_ROWS, Grid, delimited, from_records, preview
from jssp_torch._read.sources.sheets import is_workbook, properties, sheets
from jssp_torch._read.sources.table import Table, headed
from jssp_torch._read.sources.text import decode_text
from jssp_torch._read.sources.trees import looks_like_json, parse_json

Source = Schedule | str | os.PathLike[str] | Iterable[Mapping[str, Any]]


def _fitness(cells: Sequence[object]) -> int:
    return bool(candidates(cells, *JOB_ROLES)) + bool(candidates(cells, "start"))


def _table(grid: Grid) -> tuple[Table, dict[str, str]]:
    """With the header of each role that it has."""
    if not grid.rows:
        raise InputError("there is no header row")
    table, roles = headed(grid, header_row(grid, _fitness, 2)), {}
    for role in ("job", "start", "step", "machine", "end", "duration"):
        if found := candidates(table.columns, *(JOB_ROLES if role == "job" else [role])):
            roles[role] = found[0]
        elif role in ("job", "start"):
            raise InputError(f"{table.where}: no {role} column among {listed(list(map(shown, table.columns)), 12)}")
    if table.fault or not len(table):
        raise InputError(table.fault or f"{table.where}: there are no rows below the header")
    return table.without_totals(roles["start"]), roles


class _Stored(NamedTuple):
    grid: Grid
    claims: dict[str, Exact]
    """The objectives' values that the file gives."""
    clock: Mapping[str, Any]
    """Its `time_zero` and `unit`, if it has them."""


def _open(path: Path, reading: Reading) -> _Stored:
    data = read_bytes(path)
    if is_workbook(data):
        visible = (grid for grid in sheets(data).values() if not grid.hidden)
        return _Stored(
            max(visible, key=lambda grid: max(_fitness(row) for _, row in grid.rows[:HEADER_ROWS])),
            {},
            properties(data),
        )
    if not looks_like_json(content := decode_text(data, reading)):
        return _Stored(delimited(content, preview(content, _fitness)[0]), {}, {})
    if isinstance(root := parse_json(content), list):
        return _Stored(from_records(root), {}, {})
    check_format(root.get("format", FORMAT), FORMAT)
    claims = {}
    for key, name in (("objective", root.get("objective_name")), ("makespan", "makespan")):
        with naming(key):
            if root.get(key) is not None and name in OBJECTIVES:
                claims[name] = Numbers((), reading, ".")(root[key])
    with naming("operations"):
        return _Stored(from_records(root.get("operations")), claims, root)


def _rebasing(shop: Instance, clock: Mapping[str, Any]) -> tuple[Fraction, Fraction]:
    """The factor and the offset that take a stored time to the shop's own axis, which may since have moved."""
    epoch, unit = core(shop).constraints.epoch, str(clock.get("unit"))
    factor = Fraction(UNITS[unit], UNITS[epoch.unit]) if unit in UNITS and epoch.unit else Fraction(1)
    with naming("time_zero"):
        return factor, time_in(shop, clock["time_zero"]) if epoch.start and clock.get("time_zero") else Fraction()


def _lines(shop: Instance, stored: _Stored, reading: Reading) -> list[Line]:
    (table, roles), (factor, offset) = _table(stored.grid), _rebasing(shop, stored.clock)
    blank = [""] * len(table)
    words = [table.texts(roles[role]) if role in roles else blank for role in ("job", "step", "machine")]
    times = [table.columns[roles[role]] if role in roles else blank for role in ("start", "end", "duration")]
    number = Numbers((cell for column in times for cell in column), reading, table.decimal_mark)
    dates = DatesOf(shop, [cell for column in times[:2] for cell in column], reading.date_order)

    def amount(cell: object, is_point: bool) -> Exact:
        if is_point and (placed := dates.place(cell)) is not None:
            return _decimal(placed)
        value = number(cell)
        return value if (factor, offset) == (1, 0) else _decimal(Fraction(value) * factor + offset * is_point)

    lines = []
    for row, (job, step, machine, start, end, length) in enumerate(zip(*words, *times, strict=True)):
        try:
            if not job or not text(start):
                raise InputError(f"the {'start' if job else 'job'} is empty")
            span = amount(start, True), amount(end, True) if text(end) else None
            lines.append(
                Line(
                    table.place(row),
                    job,
                    step,
                    machine,
                    *span,
                    amount(length, False) if text(length) and not text(end) else None,
                )
            )
        except InputError as error:
            raise InputError(f"{table.place(row)}: {error}") from None
    return lines


def _decimal(value: Fraction) -> Exact:
    return exact(value if 10**MAX_DECIMALS % value.denominator == 0 else round(value, 9))


def check_timetable(shop: Instance, source: Source, said: Reading | None = None) -> Check:
    """`said` holds what the user said about the file."""
    check_instance(shop)
    if isinstance(source, str | os.PathLike):
        reading = replace(said or Reading(""), source=os.fspath(source))
        with reading.explaining():
            stored = _open(Path(source), reading)
            claims = stored.claims if _rebasing(shop, stored.clock) == (1, 0) else {}
            return Check(core(shop).routes, _lines(shop, stored, reading), claims)
    clock = {}
    if isinstance(source, Schedule):
        header, *rows = timetable(source).table()
        clock, source = (
            core(source.instance).constraints.epoch.fields(),
            [dict(zip(header, row, strict=True)) for row in rows],
        )
    if not isinstance(source, Iterable):
        raise InputError(f"expected a schedule, a path or a list of operations, not {shown(source)}")
    records = [record._asdict() if hasattr(record, "_asdict") else record for record in source]
    return Check(core(shop).routes, _lines(shop, _Stored(from_records(records), {}, clock), Reading("schedule")), {})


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
    """Every rule that a schedule breaks; an empty list if it is valid.

    It may be a Schedule, a JSON, CSV or xlsx file, or a list of dicts. Each operation needs a job and a
    start, and may have a step, a machine and an end or duration.
    """
    return check_timetable(shop, schedule, Reading("", encoding=encoding, decimal=decimal)).violations


def valid_schedule(shop: Instance, check: Check) -> Schedule:
    # Rounding down keeps every order, since all of the shop's times are whole ticks.
    starts = [int(start) // check.factor for start in check.starts]
    return Schedule(shop, starts, check.options - core(shop).routes.first_option[:-1])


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
    return valid_schedule(shop, check)
