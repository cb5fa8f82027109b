"""Writing schedules, in the user's labels and units."""

from __future__ import annotations

import csv
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, BinaryIO

from jssp_torch._errors import InputError, listed
from jssp_torch._model.delays import jobs_of
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.ticks import to_exact, written
from jssp_torch._model.timetable import FORMAT, Timetable
from jssp_torch._write.book import SHEET_ROWS
from jssp_torch._write.files import atomic, check_writable
from jssp_torch._write.page import page_of
from jssp_torch._write.wording import WARNINGS
from jssp_torch._write.workbooks import write_plan

SUFFIXES = (".json", ".csv", ".tsv", ".xlsx", ".html")


def check_suffix(path: Path, suffixes: Sequence[str]) -> str:
    if (suffix := path.suffix.lower()) not in suffixes:
        raise InputError(f"{path}: cannot tell the format from the name; end it with one of {listed(suffixes)}")
    return suffix


def check_output(path: Path, shop: Instance) -> None:
    """Refuse now what `save_schedule` would refuse."""
    check_writable(path)
    if check_suffix(path, SUFFIXES) == ".xlsx" and shop.num_operations > SHEET_ROWS:
        raise InputError(f"{path}: a sheet holds {SHEET_ROWS:,} operations at most; write CSV or JSON")


def to_json(value: Any) -> str:
    """A Decimal is written with every digit, some of which a float could lose."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(str(key))}: {to_json(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(to_json, value)) + "]"
    return written(value) if isinstance(value, Decimal) else json.dumps(value)


def schedule_json(schedule: Timetable, details: Mapping[str, Any]) -> str:
    """One object on one line. Operations are written by hand, which is several times faster."""
    shop, routes = schedule.shop, core(schedule.shop).routes
    steps = routes.step_labels
    quoted = {label: json.dumps(label) for label in {*routes.job_labels, *routes.machine_labels, *(steps or ())}}

    def time(ticks: int) -> str:
        return str(ticks) if shop.scale == 1 else written(to_exact(ticks, shop.scale))

    extras = [f', "setup": {time(setup)}' if setup else "" for setup in schedule.setups().tolist()]
    if steps:
        extras = [f', "step_label": {quoted[step]}{extra}' for step, extra in zip(steps, extras, strict=True)]
    epoch, jobs = routes.constraints.epoch, [job._asdict() | vars(job) for job in jobs_of(schedule, to_exact)]
    for key, names in (("worker", schedule.worker_names()), ("status", schedule.status_names())):
        said = {name: "" if name is None else f', "{key}": {json.dumps(name)}' for name in set(names)}
        extras = (
            [extra + said[name] for extra, name in zip(extras, names, strict=True)] if any(said.values()) else extras
        )
    if epoch.start is not None:

        def stamp(ticks: int) -> str | None:
            return moment.isoformat() if (moment := epoch.moment(ticks, shop.scale)) else None

        spans = zip(extras, schedule.starts.tolist(), schedule.ends.tolist(), strict=True)
        extras = [
            f'{extra}, "start_time": {json.dumps(stamp(a))}, "end_time": {json.dumps(stamp(b))}'
            for extra, a, b in spans
        ]
        for job, due, end in zip(jobs, routes.constraints.due.tolist(), schedule.job_ends.tolist(), strict=True):
            job |= {"due_time": None if job["due"] is None else stamp(due), "end_time": stamp(end)}
    operations = ", ".join(
        f'{{"job": {quoted[job]}, "step": {step}, "machine": {quoted[machine]}, '
        f'"start": {time(start)}, "end": {time(end)}{extra}}}'
        for (job, step, machine, start, end), extra in zip(schedule.rows(), extras, strict=True)
    )
    times = {"makespan": schedule.makespan, "lower_bound": core(shop).bound}
    head = {"format": FORMAT, "instance": shop.name} | {
        key: to_exact(ticks, shop.scale) for key, ticks in times.items()
    }
    head |= epoch.fields() | {key: value for key, value in details.items() if key != WARNINGS}
    return f'{to_json({**head, "jobs": jobs})[:-1]}, "operations": [{operations}]}}'


def write_delimited(rows: Iterable[Sequence[Any]], file: BinaryIO, delimiter: str = ",") -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, str):
            # A spreadsheet would run it as a formula.
            return "'" + value if value.lstrip()[:1] in tuple("=+-@") else value
        return written(value) if isinstance(value, Decimal) else value

    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(map(cell, row) for row in rows)
    # Excel reads accents rightly only after a byte-order mark; plain ASCII needs none.
    file.write(text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace"))


def save_schedule(schedule: Timetable, path: str | os.PathLike[str], details: Mapping[str, Any]) -> None:
    check_output(path := Path(path), schedule.shop)
    with atomic(path) as file:
        if (suffix := path.suffix.lower()) == ".json":
            file.write(schedule_json(schedule, details).encode() + b"\n")
        elif suffix == ".xlsx":
            write_plan(schedule, file, details)
        elif suffix == ".html":
            file.write(page_of(schedule, details).encode())
        else:
            write_delimited(schedule.table(), file, "\t" if suffix == ".tsv" else ",")
