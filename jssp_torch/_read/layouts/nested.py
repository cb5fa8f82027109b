"""JSON in which jobs hold their operations, under the same words as a table's headers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from jssp_torch._errors import InputError, listed, naming, shown
from jssp_torch._read.layouts.columns import Table, headed, named_columns
from jssp_torch._read.layouts.grouping import step_keys
from jssp_torch._read.layouts.values import JOB_FACTS, STEP_FACTS
from jssp_torch._read.reading import Reading
from jssp_torch._read.records import folded
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.grid import from_records
from jssp_torch._read.words import role_of, sure_rank, words_of

Fields = dict[str, Any]


def _is_nest(value: Any) -> bool:
    return isinstance(value, list | dict) and bool(value)


def _members(value: Any) -> list[tuple[Any, Any]]:
    return list(value.items()) if isinstance(value, dict) else [(None, member) for member in value]


def _key(fields: Mapping[str, Any], *roles: str) -> str | None:
    """The first key with the first of the roles that any has."""
    return next((key for role in roles for key in fields if role_of(key) == role), None)


def _route_key(job: Mapping[str, Any]) -> str | None:
    nests = [
        key for key, value in job.items() if _is_nest(value) and all(_is_nest(member) for _, member in _members(value))
    ]
    return _key(dict.fromkeys(nests), "route", "step", "task") or (nests[0] if len(nests) == 1 else None)


def _options(operation: Any) -> list[Fields]:
    """For each alternative, its machine and duration under the keys that the file gives them, and the rest."""
    if isinstance(operation, list):
        if all(map(_is_nest, operation)):
            return [option for member in operation for option in _options(member)]
        if len(operation) != 2:
            raise InputError(f"expected a machine and a duration, not {shown(operation)}")
        return [dict(zip(("machine", "duration"), operation, strict=True))]
    if not isinstance(operation, dict):
        raise InputError(f"expected an operation, not {shown(operation)}")
    nests = [key for key, value in operation.items() if _is_nest(value) and role_of(key) != "unmodelled"]
    if not nests:
        named = _key(operation, "machine") and _key(operation, "duration")
        by_machine = not named and all(
            isinstance(value, int | Decimal) and role_of(key) in (None, "machine") for key, value in operation.items()
        )
        return [{"machine": key, "duration": value} for key, value in operation.items()] if by_machine else [operation]
    key = _key(dict.fromkeys(nests), "machine", "duration") or nests[0]
    rest, inner = {name: value for name, value in operation.items() if name != key}, operation[key]
    if isinstance(inner, dict) and not (_key(inner, "machine") and _key(inner, "duration")):
        length = key if role_of(key) == "duration" else "duration"
        rest = {name: value for name, value in rest.items() if role_of(name) != "machine"}
        return [
            rest | {"machine": name} | (value if isinstance(value, dict) else {length: value})
            for name, value in inner.items()
        ]
    if isinstance(inner, dict) or all(map(_is_nest, inner)):
        return [rest | option for option in _options(inner)]
    return [operation]


def _jobs_in(value: Any) -> list[tuple[Any, Fields, Any]] | None:
    """Each job's name if it has one, its other fields, and its route."""
    jobs = []
    for name, job in _members(value) if _is_nest(value) else ():
        if isinstance(job, dict) and (key := _route_key(job)):
            jobs.append((name, {other: field for other, field in job.items() if other != key}, job[key]))
        elif _is_nest(job) and all(_is_nest(step) for _, step in _members(job)):
            jobs.append((name, {}, job))
        elif (
            isinstance(job, dict)
            and any(map(_is_nest, job.values()))
            and _key(job, "machine", "route")
            and _key(job, "duration")
        ):
            keys = _key(job, "machine", "route"), _key(job, "duration")
            if not all(isinstance(job[key], list) and len(job[key]) == len(job[keys[0]]) for key in keys):
                return None
            route = [
                {"machine": machine, keys[1]: length}
                for machine, length in zip(*(job[key] for key in keys), strict=True)
            ]
            jobs.append((name, {other: field for other, field in job.items() if other not in keys}, route))
        else:
            jobs.append((name, job, None))
    return jobs if any(route is not None for _, _, route in jobs) else None


def _step_order(route: list[list[Fields]]) -> list[list[Fields]]:
    """As listed, unless a key numbers the steps."""
    for key in (
        key
        for key in route[0][0]
        if role_of(key) in ("step", "order") and not re.search(r"\b(id|name)\b", words_of(key))
    ):
        steps = tuple(text(options[0].get(key)) for options in route)
        if all(steps) and len(set(steps)) > 1 and (keys := step_keys(steps)):
            return [route[index] for index in sorted(range(len(route)), key=keys.__getitem__)]
    return route


def nested_table(value: Any, reading: Reading) -> Table | None:
    """A planner's table of the jobs in a list or an object; None if it holds none."""
    if (jobs := _jobs_in(value)) is None:
        return None
    records: list[Fields] = []
    places, names = [], Counter[str]()
    for number, (name, fields, route) in enumerate(jobs, 1):
        with naming(f"job entry {number}"):
            if not route:
                raise InputError("it has no list of operations")
            steps = [_options(operation) for _, operation in _members(route)]
            if not all(steps):
                raise InputError("an operation has no machine")
        key = _key(fields, "order", "name", "lot", "product")
        name = text(name if name is not None else number - 1 if key is None else fields[key])
        names[folded(name)] += 1
        name += f" / {names[folded(name)]}" * (names[folded(name)] > 1)
        own = {
            other: field
            for other, field in fields.items()
            if other != key and role_of(other) not in ("duration", "machine")
        }
        for step, options in enumerate(_step_order(steps)):
            records += [{"\0job": name, "\0step": step} | own | _named(option) for option in options]
            places += [number] * len(options)
    grid = from_records(records)
    table = headed(
        grid._replace(
            rows=[grid.rows[0], *((place, cells) for place, (_, cells) in zip(places, grid.rows[1:], strict=True))],
            unit="job entry",
        ),
        0,
    )
    table.column.update(job=0, step=1)
    for role in ("machine", "duration", *JOB_FACTS, *STEP_FACTS):
        named = named_columns(table.header, reading.columns, role)
        if found := named or sorted(table.spare(role), key=lambda i: sure_rank(role, table.header[i]) is None):
            table.column[role] = found[0]
        elif role in ("machine", "duration"):
            raise InputError(
                f"the operations have no {role} among {listed(table.header[2:], 12)}; name its key with --columns"
                f" {role}=KEY"
            )
    return table


def _named(option: Fields) -> Fields:
    """One machine and a list of them may stand under two keys in one file."""
    keys = [key for key in option if role_of(key) == "machine"]
    return {"machine" if [key] == keys else key: value for key, value in option.items()}
