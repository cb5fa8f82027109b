"""Reading a schedule, ours or typed by hand, and checking it against its shop."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from jssp_torch._errors import InputError, check_format, naming, shown
from jssp_torch._model.feasibility import Violation
from jssp_torch._model.instance import Instance, check_instance, core
from jssp_torch._model.objectives import OBJECTIVES
from jssp_torch._model.schedule import Schedule, timetable
from jssp_torch._model.ticks import Exact, to_exact
from jssp_torch._model.timetable import FORMAT
from jssp_torch._read.layouts.columns import Layout
from jssp_torch._read.matching import Check, Line
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import Numbers, text
from jssp_torch._read.sources.files import read_bytes
from jssp_torch._read.sources.grid import Grid, delimited, from_records, preview
from jssp_torch._read.sources.sheets import sheets
from jssp_torch._read.sources.text import decode_text
from jssp_torch._read.sources.trees import looks_like_json, parse_json

Source = Schedule | str | os.PathLike[str] | Iterable[Mapping[str, Any]]
_LAYOUT = Layout(("job", "start"), ("step", "machine", "end", "duration"), {})


def _open(path: Path, reading: Reading) -> tuple[Grid, dict[str, Exact]]:
    """The rows, and the objectives' values that the file claims."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return max(sheets(data).values(), key=_LAYOUT.best_fitness), {}
    if not looks_like_json(content := decode_text(data, reading)):
        return delimited(content, preview(content, _LAYOUT.fitness)[0]), {}
    if isinstance(root := parse_json(content), list):
        return from_records(root), {}
    check_format(root.get("format", FORMAT), FORMAT)
    claims = {}
    for key, name in (("objective", root.get("objective_name")), ("makespan", "makespan")):
        with naming(key):
            if root.get(key) is not None and name in OBJECTIVES:
                claims[name] = Numbers((), reading, ".")(root[key])
    with naming("operations"):
        return from_records(root.get("operations")), claims


def _lines(grid: Grid, reading: Reading) -> list[Line]:
    table = _LAYOUT.table(grid)
    blank = [""] * len(table.grid.rows)
    words = [table.texts(table.column[role]) if role in table.column else blank for role in ("job", "step", "machine")]
    times = [
        table.cells(table.column[role]) if role in table.column else blank for role in ("start", "end", "duration")
    ]
    number = Numbers((cell for column in times for cell in column), reading, grid.decimal_mark)
    lines = []
    for (row, _), job, step, machine, start, end, length in zip(table.grid.rows, *words, *times, strict=True):
        try:
            if not job or not text(start):
                raise InputError(f"the {'start' if job else 'job'} is empty")
            times_given = number(start), number(end) if text(end) else None
            work = number(length) if text(length) and not text(end) else None
        except InputError as error:
            raise InputError(f"{grid.place(row)}: {error}") from None
        lines.append(Line(grid.place(row), job, step, machine, *times_given, work))
    return lines


def check_timetable(shop: Instance, source: Source, encoding: str | None = None, decimal: str | None = None) -> Check:
    check_instance(shop)
    if isinstance(source, str | os.PathLike):
        reading = Reading(os.fspath(source), encoding=encoding, decimal=decimal)
        with reading.explaining():
            grid, claims = _open(Path(source), reading)
            return Check(core(shop).routes, _lines(grid, reading), claims)
    if isinstance(source, Schedule):
        scale, rows = source.instance.scale, timetable(source).rows()
        source = [
            {"job": j, "step": s, "machine": m, "start": to_exact(a, scale), "end": to_exact(b, scale)}
            for j, s, m, a, b in rows
        ]
    if not isinstance(source, Iterable):
        raise InputError(f"expected a schedule, a path or a list of operations, not {shown(source)}")
    records = [record._asdict() if hasattr(record, "_asdict") else record for record in source]
    return Check(core(shop).routes, _lines(from_records(records), Reading("schedule")), {})


def verify(
    shop: Instance, schedule: Source, *, encoding: str | None = None, decimal: str | None = None
) -> list[Violation]:
    """Every rule that a schedule breaks; an empty list if it is valid.

    It may be a Schedule, a JSON, CSV or xlsx file, or a list of dicts. Each operation needs a job and a
    start, and may have a step, a machine and an end or duration.
    """
    return check_timetable(shop, schedule, encoding, decimal).violations


def load_schedule(
    shop: Instance, source: Source, *, encoding: str | None = None, decimal: str | None = None
) -> Schedule:
    """A valid schedule from whatever `verify` takes. A start between two ticks moves to the earlier one."""
    check = check_timetable(shop, source, encoding, decimal)
    name = source if isinstance(source, str | os.PathLike) else "schedule"
    with naming(name):
        if check.violations:
            first, others = check.violations[0].message, len(check.violations) - 1
            more = f" (and {others} more violations, which verify lists)" if others else ""
            raise InputError(f"not a valid schedule of {shop.name}: {first}{more}")
        # Rounding down keeps every order, since all of the shop's times are whole ticks.
        starts = [int(start) // (check.scale // shop.scale) for start in check.starts]
        return Schedule(shop, starts, check.options - core(shop).routes.first_option[:-1])
