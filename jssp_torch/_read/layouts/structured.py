"""JSON: shop files, job_shop_lib, ScheduleOpt, lists of records and nested jobs."""

from __future__ import annotations

import re
from decimal import Decimal
from functools import partial
from typing import Any

from jssp_torch._errors import InputError, listed, naming, shown
from jssp_torch._model.description import KEYS, read_description
from jssp_torch._model.routes import Routes
from jssp_torch._read.assembly import assemble
from jssp_torch._read.dates import Axis
from jssp_torch._read.layouts.blocks import read_blocks, read_matrices, with_lists
from jssp_torch._read.layouts.book import join, operations_in, read_book
from jssp_torch._read.layouts.columns import JOB_ROLES
from jssp_torch._read.layouts.nested import nested_table
from jssp_torch._read.layouts.table import layout, read_table
from jssp_torch._read.layouts.values import JOB_FACTS, STEP_FACTS
from jssp_torch._read.reading import Entry, Reading
from jssp_torch._read.records import Draft
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.grid import from_records
from jssp_torch._read.sources.times import check_unit
from jssp_torch._read.sources.trees import parse_json
from jssp_torch._read.words import role_of


def _is_instance(value: Any) -> bool:
    """Of job_shop_lib or ScheduleOpt."""
    if not isinstance(value, dict):
        return False
    fields = {str(key).lower(): member for key, member in value.items()}
    return "duration_matrix" in fields or "machines_matrix" in fields or _is_flat(fields.get("data"))


def _is_flat(value: Any) -> bool:
    """A list of records, none of which holds others."""
    if not isinstance(value, list) or not all(isinstance(record, dict) for record in value):
        return False
    inner = (member for record in value for member in record.values() if isinstance(member, list | dict))
    return not any(
        isinstance(member, dict) or any(isinstance(item, list | dict) for item in member) for member in inner
    )


def _is_shop_file(root: dict[str, Any]) -> bool:
    """It says so by its `format`, or has the same keys."""
    if type(root.get("format")) in (int, Decimal) and not _is_instance(root):
        return True
    jobs, machines = root.get("jobs"), root.get("machines", [])
    if not (isinstance(jobs, list) and jobs and isinstance(machines, list) and root.keys() <= set(KEYS["shop"])):
        return False
    kinds = [("job", job) for job in jobs] + [("machine", machine) for machine in machines]
    routes = (job.get("operations") for job in jobs if isinstance(job, dict))
    kinds += [("operation", step) for route in routes for step in (route if isinstance(route, list) else [None])]
    fits = all(isinstance(own, dict) and own.keys() <= set(KEYS[kind]) for kind, own in kinds)
    return fits and all(isinstance(own.get("machines"), dict) for kind, own in kinds if kind == "operation")


def _read_shop_file(root: dict[str, Any], reading: Reading) -> Entry:
    if reading.shifts is not None:
        raise InputError("a shop file has its own downtime, so --shifts does not apply to it")
    if reading.start is not None or reading.unit is not None:
        axis = Axis(
            Draft(unit=check_unit(reading.unit or root["unit"]) if reading.unit or root.get("unit") else None), reading
        )
        root = root | {"unit": axis.unit, "start": axis.when(axis.zero) or root.get("start")}
    routes, name = read_description(root, reading.warn, "", reading.takes)
    return Entry(None, lambda: routes, name)


def read_json(content: str, reading: Reading) -> list[Entry]:
    root = parse_json(content)
    if isinstance(root, dict) and "operations" in root and "makespan" in root:
        raise InputError("this is a schedule, not a shop")
    if isinstance(root, dict) and _is_shop_file(root):
        return [_read_shop_file(root, reading)]
    if _is_instance(root):
        return [Entry(None, partial(_read_object, root, reading))]
    if isinstance(root, dict) and root and all(map(_is_instance, root.values())):
        return [Entry(name, partial(_read_object, value, reading)) for name, value in root.items()]
    if isinstance(root, list) and root and all(map(_is_instance, root)):
        return [Entry(text(v.get("name", v.get("instance"))) or None, partial(_read_object, v, reading)) for v in root]
    return _read_any(root, reading)


def _unwrapped(root: Any) -> Any:
    """An object round the whole shop tells nothing."""
    inner = [value for value in root.values() if isinstance(value, list | dict)] if isinstance(root, dict) else []
    holds_jobs = (
        len(inner) == 1
        and isinstance(inner[0], dict)
        and any(
            role_of(key) == "order" and not re.search("[0-9]", key) and isinstance(value, list | dict)
            for key, value in inner[0].items()
        )
        and not any(role_of(key) in JOB_ROLES for key in root if root[key] is inner[0])
    )
    return inner[0] if holds_jobs else root


def _read_any(root: Any, reading: Reading) -> list[Entry]:
    """Each list of records is a table, as a workbook's sheets are."""
    root = _unwrapped(root)
    members = root if isinstance(root, dict) else {"jobs": root}
    grids = {
        name: from_records(value)._replace(unit=f"{shown(name)}, entry" if members is root else "entry")
        for name, value in members.items()
        if value and _is_flat(value)
    }
    matrices = [
        name
        for name, value in members.items()
        if isinstance(value, list) and value and isinstance(value[0], list) and role_of(name) == "duration"
    ]
    if matrices:
        return [Entry(None, partial(read_blocks, members, reading))]
    if any(map(layout(reading).fits, grids.values())):
        return read_book(grids, reading)
    named = sorted(members, key=lambda name: role_of(name) not in JOB_ROLES)
    ways = [
        (name, members[name])
        for name in named
        if role_of(name) in (*JOB_ROLES, "route", "step") and not re.search("[0-9]", name)
    ]
    for name, value in [*ways, (None, root)]:
        if table := nested_table(value, reading):
            draft = read_table(table, reading, settled=True)
            for other in (other for other in members if name is not None and other != name and other not in grids):
                if (
                    members[other]
                    and role_of(other) not in ("machine", "name", "note", "count", "order")
                    and (role_of(other) or isinstance(members[other], list | dict))
                ):
                    reading.warn(
                        f"ignored, because the model has no such constraint or its layout is not known: {shown(other)}"
                    )
            routes = join(draft, {other: grid for other, grid in grids.items() if other != name}, (), reading)
            return [Entry(None, lambda routes=routes: routes)]  # type: ignore[misc]
    if grids:
        return read_book(grids, reading)
    raise InputError("no shop in this JSON: expected jobs with their operations, a list of operations, or two matrices")


def _read_object(given: dict[str, Any], reading: Reading) -> Routes:
    fields = {key.lower(): value for key, value in given.items()}
    others = {
        key: value for key, value in fields.items() if role_of(key) in (*JOB_FACTS, *STEP_FACTS, "unmodelled", "shifts")
    }
    if "duration_matrix" in fields or "machines_matrix" in fields:
        routes = read_matrices(fields.get("machines_matrix"), fields.get("duration_matrix"), reading)
        return with_lists(routes, others, reading)
    if stated := [shown(key) for key, value in others.items() if value and not isinstance(value, str)]:
        reading.warn(f"ignored, because its layout is not known: {listed(stated)}")
    with naming("data"):
        routes = assemble(operations_in(from_records(fields["data"]), reading)[0], reading)
    for key, found in (("jobs", len(routes.job_labels)), ("machines", len(routes.machine_labels))):
        if type(claim := fields.get(key)) is int and (claim < found or (claim > found and key == "jobs")):
            raise InputError(f"'{key}' is {shown(claim)}, but the data has {found}")
    return routes
