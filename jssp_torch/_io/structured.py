"""JSON (job_shop_lib, ScheduleOpt, lists of records) and NumPy arrays (L2D)."""

from __future__ import annotations

import io
import json
import math
import re
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from jssp_torch._errors import InputError, listed, shown
from jssp_torch._instance import Instance
from jssp_torch._io.cells import Numbers, label, text
from jssp_torch._io.columns import unmodelled
from jssp_torch._io.files import naming
from jssp_torch._io.grid import from_records
from jssp_torch._io.numeric_layouts import is_routing
from jssp_torch._io.reading import Entry, Reading
from jssp_torch._io.table import read_table
from jssp_torch._routes import MAX_OPERATIONS, RouteBuilder, Routes

MAX_DEPTH = 50
_JSON_START = re.compile(r'\s*(//|\{|\[\s*([][{"]|$))')
_NOT_BRACKETS = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^][{}"]++', re.DOTALL)


def looks_like_json(content: str) -> bool:
    return bool(_JSON_START.match(content))


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(result := dict(pairs)) < len(pairs):
        raise InputError(f"an object repeats a key among {listed(result, 10)}")
    return result


def parse_json(content: str) -> Any:
    """Decimals stay exact."""
    depth = 0
    for bracket in _NOT_BRACKETS.sub("", content):
        if (depth := depth + (1 if bracket in "[{" else -1)) > MAX_DEPTH:
            raise InputError(f"the JSON is nested more than {MAX_DEPTH} deep")
    try:
        return json.loads(content, parse_float=Decimal, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        raise InputError("a number in the JSON is too large") from None


def _is_instance(value: Any) -> bool:
    return isinstance(value, dict) and any(
        str(key).lower() in ("duration_matrix", "machines_matrix", "data") for key in value
    )


def read_json(content: str, reading: Reading) -> list[Entry]:
    root = parse_json(content)
    if _is_instance(root):
        return [Entry(None, partial(_read_object, root, reading))]
    if isinstance(root, dict) and root and all(map(_is_instance, root.values())):
        return [Entry(name, partial(_read_object, value, reading)) for name, value in root.items()]
    if isinstance(root, list) and root and all(map(_is_instance, root)):
        return [Entry(text(v.get("name", v.get("instance"))) or None, partial(_read_object, v, reading)) for v in root]
    if isinstance(root, list):
        return [Entry(None, lambda: read_table(from_records(root), reading))]
    advice = "this is a schedule, not a shop" if "operations" in root and "makespan" in root else "no shop in this JSON"
    raise InputError(f"{advice}: expected duration_matrix and machines_matrix, or a list of operations under data")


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


def read_npy(data: bytes) -> list[Entry]:
    """[instance, (times, machines), job, step], or one such instance."""
    file, npy = io.BytesIO(data), np.lib.format
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
    except Exception:  # NumPy parses the header as Python text, which can fail in many ways.
        raise InputError("the header of this .npy file is damaged") from None
    if dtype.kind not in "iuf":
        kind = "pickled objects, which could run code" if dtype.hasobject else f"{dtype} values"
        raise InputError(f"this .npy file holds {kind}; save a plain array of numbers")
    if len(shape) not in (3, 4) or shape[-3] != 2 or min(shape) < 1 or shape[-2] * shape[-1] > MAX_OPERATIONS:
        raise InputError(
            f"expected the shape [instances, 2, jobs, steps] with 1 to {MAX_OPERATIONS:,} operations, not {list(shape)}"
        )
    if math.prod(shape) * dtype.itemsize != len(data) - file.tell() or math.prod(shape[:-3]) > 10**6:
        raise InputError(
            f"the header's shape {list(shape)} does not match the file's size, or has over a million instances"
        )
    array = np.frombuffer(data, dtype, offset=file.tell()).reshape(shape, order="F" if fortran_order else "C")
    instances = array if array.ndim == 4 else array[None]
    return [Entry(None, partial(_read_pair, instances, index)) for index in range(len(instances))]


def _read_pair(instances: Any, index: int) -> Routes:
    times, machines = instances[index]
    if is_routing(times.tolist()) and not is_routing(machines.tolist()):
        times, machines = machines, times
    routes = Instance.from_matrices(machines, times)._routes
    if routes.machine_labels[0] == 0 and routes.machine.min() == 1:
        return routes._replace(machine=routes.machine - 1, machine_labels=routes.machine_labels[1:])
    return routes
