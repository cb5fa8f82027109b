"""The keys of JSON in which jobs hold their operations."""

from __future__ import annotations

from decimal import Decimal
from itertools import islice
from typing import Any

from jssp_torch._read.apply.nested import ITSELF, JOB, STEP, flattened
from jssp_torch._read.detect.columns import Columns, candidates
from jssp_torch._read.detect.rows import find_facts, find_needed, find_work
from jssp_torch._read.detect.words import meaning, role_of
from jssp_torch._read.mapping import TableMapping
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.trees import is_nest, members_of

_SAMPLE = 2000


def _holds_nests(value: Any) -> bool:
    return is_nest(value) and all(is_nest(member) for _, member in members_of(value))


def _route_keys(job: dict[str, Any]) -> list[str]:
    """That of a list of operations, or those of a list of machines and one of durations."""
    nests = [key for key, value in job.items() if _holds_nests(value)]
    if found := candidates(nests, "route", "step", "task")[:1] or nests * (len(nests) == 1):
        return found
    lists = [key for key, value in job.items() if isinstance(value, list)]
    pair = candidates(lists, "machine", "route")[:1] + candidates(lists, "duration")[:1]
    return pair if len(pair) == 2 else []


def _is_by_machine(fields: dict[str, Any]) -> bool:
    """Whether an object's keys are machines, and not the fields of one thing."""
    names_fields = any(role_of(key) and meaning(key).sure and not meaning(key).number for key in fields)
    return not names_fields and all(isinstance(value, int | Decimal | dict) for value in fields.values())


def _note_keys(operation: dict[str, Any], keys: dict[str, dict[str, None]]) -> None:
    if operation and _is_by_machine(operation) and not any(map(is_nest, operation.values())):
        keys["by_machine"][ITSELF] = None
    nests = [
        key for key, value in operation.items() if is_nest(value) and role_of(key) in (None, "machine", "duration")
    ]
    for key in sorted(nests, key=lambda key: role_of(key) != "duration"):
        if isinstance(inner := operation[key], dict) and _is_by_machine(inner):
            keys["by_machine"][key] = None
        elif _holds_nests(inner) or (isinstance(inner, dict) and {"machine", "duration"} <= set(map(role_of, inner))):
            keys["options"][key] = None
    for key in (key for key in operation if role_of(key) in ("step", "order")):
        if not {"id", "name"} & set(meaning(key).phrases) and not is_nest(operation[key]):
            keys["order"][key] = None


def _keys(tree: Any) -> dict[str, list[str]] | None:
    keys: dict[str, dict[str, None]] = {kind: {} for kind in ("name", "route", "order", "options", "by_machine")}
    found = False
    for _, job in islice(members_of(tree), _SAMPLE):
        route = _route_keys(job) if isinstance(job, dict) else []
        if route:
            keys["route"] |= dict.fromkeys(route)
            plain = [key for key, value in job.items() if not is_nest(value)]
            keys["name"] |= dict.fromkeys(candidates(plain, "job", "order", "name", "lot", "product")[:1])
        operations = job[route[0]] if route else job
        found |= bool(route) or _holds_nests(operations)
        for _, operation in members_of(operations) if is_nest(operations) else ():
            if isinstance(operation, dict):
                _note_keys(operation, keys)
    return {kind: list(names) for kind, names in keys.items() if names} if found else None


def detect_nested(name: str, tree: Any, reading: Reading) -> Columns | None:
    if not is_nest(tree) or (keys := _keys(tree)) is None:
        return None
    columns = Columns(table := flattened(tree, keys), spec := TableMapping(name, layout="nested", keys=keys), reading)
    columns.named |= {"job": JOB, "step": STEP}
    for role in ("job", "step"):
        spec.columns.pop(role, None)
    # One machine and a list of them may stand under two keys, and an object may have an id and a name.
    # Options may be machines as objects, with only an id and a name.
    if "machine" in map(role_of, keys.get("options", ())) and not columns.spare("machine"):
        for own in sorted(columns.spare("name"), key=lambda own: "name" not in meaning(own).kinds)[:1]:
            spec.columns.setdefault("machine", [own])
    for role, meant in (("machine", ["machine", "route"]), ("duration", ["duration"])):
        found = sorted(candidates(columns.free(), *meant), key=lambda name: "name" not in meaning(name).kinds)
        if len(found) > 1 and role not in spec.columns:
            first = table.texts(found[0])
            others = [name for name in found if not any(map(all, zip(table.texts(name), first, strict=True)))]
            spec.columns |= {role: [found[0], *others]} if others or role == "machine" else {}
        elif found and role_of(found[0]) == "route":
            spec.columns.setdefault(role, found)
        find_needed(columns, role, units := columns.holding_units())
    find_work(columns, units)
    find_facts(columns)
    columns.known |= {JOB, STEP, *columns.spare("step", "route", "machine")}
    return columns
