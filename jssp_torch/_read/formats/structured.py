"""JSON that needs no mapping: shop files, and job_shop_lib's and other matrices."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

from jssp_torch._errors import InputError, shown
from jssp_torch._model.description import KEYS, read_description
from jssp_torch._model.routes import Routes
from jssp_torch._read.apply.dates import Axis
from jssp_torch._read.apply.records import Draft
from jssp_torch._read.detect.words import role_of
from jssp_torch._read.formats.blocks import read_blocks, read_matrices, with_lists
from jssp_torch._read.mapping import JOB_FACTS, STEP_FACTS
from jssp_torch._read.reading import Entry, Reading
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.times import check_unit
from jssp_torch._read.sources.trees import is_flat, is_nest, members_of


def _has_matrices(value: Any) -> bool:
    return isinstance(value, dict) and bool({"duration_matrix", "machines_matrix"} & set(map(str.lower, value)))


def _has_data(value: Any) -> bool:
    """As ScheduleOpt's instances do."""
    return isinstance(value, dict) and is_flat(value.get("data"))


def _is_shop_file(root: dict[str, Any]) -> bool:
    """It says so by its `format`, or has the same keys."""
    stated = type(number := root.get("format")) in (int, Decimal) or (isinstance(number, str) and number.isdecimal())
    if stated and not (_has_matrices(root) or _has_data(root)):
        return True
    return _has_our_keys(root)


def _has_our_keys(root: dict[str, Any]) -> bool:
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


def json_entries(root: Any, reading: Reading) -> list[Entry]:
    """No entries if the JSON holds tables."""
    if isinstance(root, dict) and "operations" in root and "makespan" in root:
        raise InputError("this is a schedule, not a shop")
    if isinstance(root, dict) and _is_shop_file(root):
        return [_read_shop_file(root, reading)]
    if _has_matrices(root):
        return [Entry(None, partial(_read_object, root, reading))]
    members = root if isinstance(root, dict) else {"jobs": root}
    if (many := instances_in(root, _has_matrices)) is not None:
        return [Entry(name, partial(_read_object, value, reading)) for name, value in many]
    if len(inner := [value for value in members.values() if isinstance(value, list | dict)]) == 1 and isinstance(
        inner[0], dict
    ):
        members = inner[0]
    matrices = (name for name, own in members.items() if isinstance(own, list) and own and isinstance(own[0], list))
    return [Entry(None, partial(read_blocks, members, reading))] * ("duration" in map(role_of, matrices))


def instances_in(root: Any, fits: Callable[[Any], bool] = _has_data) -> list[tuple[str | None, Any]] | None:
    """The members with their names, if all are instances."""
    if not (is_nest(root) and all(fits(value) for _, value in members_of(root))):
        return None
    return [(name or text(own.get("name", own.get("instance"))) or None, own) for name, own in members_of(root)]


def check_claims(root: Any, routes: Routes) -> Routes:
    """ScheduleOpt gives the numbers of jobs and machines beside its data."""
    for key, found in (("jobs", len(routes.job_labels)), ("machines", len(routes.machine_labels))) * _has_data(root):
        if type(claim := root.get(key)) is int and (claim < found or (claim > found and key == "jobs")):
            raise InputError(f"'{key}' is {shown(claim)}, but the data has {found}")
    return routes


def _read_object(given: dict[str, Any], reading: Reading) -> Routes:
    fields, roles = (
        {key.lower(): value for key, value in given.items()},
        (*JOB_FACTS, *STEP_FACTS, "binding", "shifts"),
    )
    routes = read_matrices(fields.get("machines_matrix"), fields.get("duration_matrix"), reading)
    return with_lists(routes, {key: value for key, value in fields.items() if role_of(key) in roles}, reading)
