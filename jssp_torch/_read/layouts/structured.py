"""JSON: shop files, job_shop_lib, ScheduleOpt and lists of records."""

from __future__ import annotations

from decimal import Decimal
from functools import partial
from typing import Any

from jssp_torch._errors import InputError, listed, naming, shown
from jssp_torch._model.builder import RouteBuilder
from jssp_torch._model.description import read_description
from jssp_torch._model.routes import Routes
from jssp_torch._read.layouts.columns import unmodelled
from jssp_torch._read.layouts.table import read_table
from jssp_torch._read.reading import Entry, Reading
from jssp_torch._read.sources.cells import Numbers, label, text
from jssp_torch._read.sources.grid import from_records
from jssp_torch._read.sources.trees import parse_json


def _is_instance(value: Any) -> bool:
    return isinstance(value, dict) and any(
        str(key).lower() in ("duration_matrix", "machines_matrix", "data") for key in value
    )


def _is_shop_file(root: dict[str, Any]) -> bool:
    if "operations" in root and "makespan" in root:
        return False
    return ("format" in root and not _is_instance(root)) or isinstance(root.get("jobs"), list)


def read_json(content: str, reading: Reading) -> list[Entry]:
    root = parse_json(content)
    if isinstance(root, dict) and _is_shop_file(root):
        routes, name = read_description(root, reading.warn, "")
        return [Entry(None, lambda: routes, name)]
    if _is_instance(root):
        return [Entry(None, partial(_read_object, root, reading))]
    if isinstance(root, dict) and root and all(map(_is_instance, root.values())):
        return [Entry(name, partial(_read_object, value, reading)) for name, value in root.items()]
    if isinstance(root, list) and root and all(map(_is_instance, root)):
        return [Entry(text(v.get("name", v.get("instance"))) or None, partial(_read_object, v, reading)) for v in root]
    if isinstance(root, list):
        return [Entry(None, lambda: read_table(from_records(root), reading))]
    advice = "this is a schedule, not a shop" if "operations" in root and "makespan" in root else "no shop in this JSON"
    raise InputError(
        f"{advice}: expected jobs, duration_matrix and machines_matrix, or a list of operations under data"
    )


def _states_something(value: Any) -> bool:
    return any(map(_states_something, value)) if isinstance(value, list) else bool(value)


def _read_object(given: dict[str, Any], reading: Reading) -> Routes:
    fields = {key.lower(): value for key, value in given.items()}
    if ignored := [shown(key) for key, value in fields.items() if unmodelled(key) and _states_something(value)]:
        reading.warn(f"ignored, because the model has no such constraint: {listed(ignored)}")
    if "duration_matrix" in fields or "machines_matrix" in fields:
        return _read_matrices(fields.get("machines_matrix"), fields.get("duration_matrix"), reading)
    with naming("data"):
        routes = read_table(from_records(fields["data"]), reading)
    for key, found in (("jobs", len(routes.job_labels)), ("machines", len(routes.machine_labels))):
        if type(claim := fields.get(key)) is int and (claim < found or (claim > found and key == "jobs")):
            raise InputError(f"'{key}' is {shown(claim)}, but the data has {found}")
    return routes


def _read_matrices(machines: Any, durations: Any, reading: Reading) -> Routes:
    """A nested list of machines holds alternatives, with one duration for all or a list of their own."""
    if not isinstance(machines, list) or not isinstance(durations, list) or len(machines) != len(durations):
        raise InputError("machines_matrix and duration_matrix must be lists with a row for each job")
    builder, number = RouteBuilder(), Numbers((), reading, ".")
    for job, (route, lengths) in enumerate(zip(machines, durations, strict=True)):
        if not isinstance(route, list) or not isinstance(lengths, list) or len(route) != len(lengths):
            raise InputError(f"job {job}: its rows of machines and durations are not lists of one length")
        builder.add_job(job)
        for step, (cell, length) in enumerate(zip(route, lengths, strict=True)):
            try:
                names = cell if isinstance(cell, list) else [cell]
                times = length if isinstance(length, list) else [length] * len(names)
                if len(times) != len(names):
                    raise InputError(f"{len(names)} machines but {len(times)} durations")
                builder.add_operation(zip(map(_machine, names), map(number, times), strict=True))
            except InputError as error:
                raise InputError(f"job {job}, step {step}: {error}") from None
    return builder.build(builder.numbered_machines())


def _machine(value: Any) -> int | str:
    if type(value) is int and 0 <= value < 10**18:
        return value
    name = label(text(value)) if isinstance(value, str | Decimal) else ""
    if name == "" or (isinstance(value, Decimal) and isinstance(name, str)):
        raise InputError(f"{shown(value)} is not a machine")
    return name
