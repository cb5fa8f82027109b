"""JSON in which jobs hold their operations, as a table with a row for each option."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

from jssp_torch._errors import InputError, naming, shown
from jssp_torch._read.apply.grouping import step_keys
from jssp_torch._read.apply.records import folded
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.grid import Grid, from_records
from jssp_torch._read.sources.table import Table, headed
from jssp_torch._read.sources.trees import is_nest, members_of, opened

Fields = dict[str, Any]
Keys = Mapping[str, list[str]]
JOB, STEP, ITSELF = "(job)", "(step)", "."
"""Two columns that the nesting gives; and among the keys `by_machine`, the operation itself."""


def _key(fields: Fields, keys: Keys, kind: str) -> str | None:
    return next((key for key in keys.get(kind, ()) if key in fields), None)


def _options(operation: Any, keys: Keys) -> list[Fields]:
    if isinstance(operation, list):
        if all(map(is_nest, operation)):
            return [option for member in operation for option in _options(member, keys)]
        if len(operation) != 2:
            raise InputError(f"expected a machine and a duration, not {shown(operation)}")
        return [dict(zip(("machine", "duration"), operation, strict=True))]
    if not isinstance(operation, dict):
        raise InputError(f"expected an operation, not {shown(operation)}")
    if ITSELF in keys.get("by_machine", ()):
        return [{"machine": name, "duration": value} for name, value in operation.items()]
    return _inner_options(operation, keys)


def _inner_options(operation: Fields, keys: Keys) -> list[Fields]:
    key = _key(operation, keys, "by_machine") or _key(operation, keys, "options")
    if key is None or not is_nest(inner := operation[key]):
        return [opened(operation)]
    rest = opened({name: value for name, value in operation.items() if name != key})
    if isinstance(inner, dict) and key in keys.get("by_machine", ()):
        times = (own if isinstance(own, dict) else {f"duration ({key})": own} for own in inner.values())
        return [rest | {"machine": name} | own for name, own in zip(inner, times, strict=True)]
    if isinstance(inner, list) and not all(map(is_nest, inner)):
        return [rest | {key: inner}]
    return [rest | option for option in _options(inner, keys)]


def _parted(job: Any, keys: Keys) -> tuple[Fields, list[Any]]:
    """A job's own fields, and its operations."""
    routes = [key for key in keys.get("route", ()) if isinstance(job, dict) and is_nest(job.get(key))]
    if not routes:
        if not is_nest(job) or not all(is_nest(step) for _, step in members_of(job)):
            raise InputError("it has no list of operations")
        return {}, [step for _, step in members_of(job)]
    fields, lists = {key: value for key, value in job.items() if key not in routes}, [job[key] for key in routes]
    if len(routes) == 1:
        return fields, [step for _, step in members_of(lists[0])]
    if len({len(own) if isinstance(own, list) else -1 for own in lists}) > 1:
        raise InputError(f"its lists {' and '.join(map(shown, routes))} differ in length")
    return fields, [dict(zip(routes, step, strict=True)) for step in zip(*lists, strict=True)]


def _in_order(route: list[list[Fields]], keys: Keys) -> list[list[Fields]]:
    for key in keys.get("order", ()):
        steps = tuple(text(options[0].get(key)) for options in route)
        if all(steps) and (ranks := step_keys(steps)):
            return [route[index] for index in sorted(range(len(route)), key=ranks.__getitem__)]
    return route


def flattened(tree: Any, keys: Keys) -> Table:
    if not is_nest(tree):
        raise InputError("expected a list or an object of jobs")
    records, lines, names = list[Fields](), list[int](), Counter[str]()
    for number, (name, job) in enumerate(members_of(tree), 1):
        with naming(f"job entry {number}"):
            fields, operations = _parted(job, keys)
            if not all(route := [_options(operation, keys) for operation in operations]):
                raise InputError("an operation has no machine")
        key = _key(fields, keys, "name")
        given = fields.pop(key) if key else number - 1
        names[folded(name := text(given if name is None else name))] += 1
        name += f" / {names[folded(name)]}" * (names[folded(name)] > 1)
        for step, options in enumerate(_in_order(route, keys)):
            own = {(f"job {key}" if key in options[0] else key): value for key, value in opened(fields).items()}
            records += [{JOB: name, STEP: step} | own | option for option in options]
            lines += [number] * len(options)
    rows = (cells for _, cells in from_records(records).rows)
    return headed(Grid(list(zip([1, *lines], rows, strict=True)), "job entry"), 0)
