"""A mapping: which table of a file plays which part, and which column which role. It is plain data."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Mapping as AnyDict
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from jssp_torch._errors import InputError, check_choice, check_count, check_format, check_number, naming, shown
from jssp_torch._model.constraints import UNITS
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.files import read_bytes
from jssp_torch._read.sources.text import decode_text

FORMAT = 1
OPEN, EVERY_TABLE, NO_UNIT = "?", "*", "none"
"""A role whose column is not known yet; the name that stands for one table a job; and the unit of plain numbers."""
JOB_FACTS = "release", "due", "weight", "priority", "quantity"
STEP_FACTS = "family", "wait", "transport", "setup", "resumable"
TIMES = "duration", "setup", "wait", "transport"
_WORK = (
    "machine",
    "duration",
    "rate",
    "base",
    "basis",
    "worker",
    "skill",
    *STEP_FACTS,
    *(f"{role}_unit" for role in TIMES),
)
_GROUPING = "job", "lot", "step", "task", "predecessor", "component", "job_and_step"
_LINKS = "after", "parent"
ROLES = {
    "operations": (
        *_GROUPING,
        *_WORK,
        "alternative",
        "alternative_duration",
        "route",
        "count",
        *JOB_FACTS,
        *_LINKS,
        "step_id",
    ),
    "lookup": ("key", *_WORK),
    "orders": ("job", "product", "family", *JOB_FACTS, *_LINKS),
    "machines": ("machine", "kind", "count", "status", "shifts", "from", "to"),
    "workers": ("worker", "skill", "has_skill", "shifts", "days", "from", "to"),
    "setups": ("machine", "from", "to", "duration"),
    "transport": ("from", "to", "duration"),
    "downtime": ("machine", "worker", "date", "from", "to", "duration"),
    "shifts": ("machine", "worker", "name", "days", "date", "hours", "from", "to"),
    "ignored": (),
}
"""Those that a table of each part may have."""
ALL_ROLES = list(dict.fromkeys(role for roles in ROLES.values() for role in roles))
# For each part's layouts, the roles that it needs: one of each group.
NEEDS: dict[str, dict[str, list[str]]] = {
    "operations": {
        "rows": ["job job_and_step", "machine", "duration rate"],
        "pairs": ["job job_and_step", "machine", "duration"],
        "cells": ["job job_and_step", "route"],
        "lists": ["job", "route", "duration"],
        "machine-columns": ["job job_and_step", "duration"],
        "nested": ["machine", "duration rate"],
        "two-matrices": [],
    },
    "lookup": {"rows": ["key"]},
    "orders": {"rows": ["job product"], "list": []},
    "machines": {"rows": ["machine"]},
    "workers": {"rows": ["worker"]},
    "setups": {"rows": ["from", "to", "duration"], "matrix": []},
    "transport": {"rows": ["from", "to", "duration"], "matrix": []},
    "downtime": {"rows": ["from date"]},
    "shifts": {"rows": ["hours from", "hours to"]},
    "ignored": {"rows": []},
}
CHOICES = {
    "row": ("operation", "job"),
    "same_step": ("alternatives", "operations"),
    "priority": ("weight", "rank"),
    "holds": JOB_FACTS,
}
_VALUES = {"status": ("working", "out"), "basis": ("piece", "lot"), "priority": ()}
_KEYS = "name", "route", "order", "options", "by_machine"
FLAGS = "encoding", "decimal", "unit", "start", "shifts", "date_order"


@dataclass
class TableMapping:
    """docs/mappings.md explains the fields. One that is None is settled from the file when it is read."""

    name: str = ""
    part: str = "operations"
    layout: str = "rows"
    row: str = "operation"
    header: bool = True
    job_names: bool = True
    turned: bool = False
    short_clock: bool = False
    repeated_routes: bool = False
    must_not_pause: bool = False
    after_jobs: bool = False
    same_step: str | None = None
    priority: str | None = None
    time_is_for: int | str | None = None
    holds: str | None = None
    times: str = ""
    separator: str = ""
    matches: list[str] = field(default_factory=list)
    barred: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    """Headers, each with the reason."""
    columns: dict[str, list[str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    keys: dict[str, list[str]] = field(default_factory=dict)
    values: dict[str, dict[str, Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list, init=False)
    """What was guessed, for a warning and a comment."""
    questions: dict[str, str] = field(default_factory=dict, init=False)
    """By role or setting, why it is OPEN."""

    def column(self, role: str) -> str | None:
        return next(iter(self.columns.get(role, ())), None)

    def headers(self) -> list[str]:
        return list(dict.fromkeys(name for names in self.columns.values() for name in names if name != OPEN))

    def note(self, message: str) -> None:
        self.notes += [message] * (message not in self.notes)

    def ask(self, role: str, question: str) -> None:
        self.columns[role], self.questions[role] = [OPEN], question


@dataclass
class Mapping:
    tables: list[TableMapping]
    flags: dict[str, Any] = field(default_factory=dict)
    """Keywords of `load`."""

    def of(self, *parts: str) -> list[TableMapping]:
        return [table for table in self.tables if table.part in parts]

    @property
    def operations(self) -> TableMapping:
        return self.of("operations")[0]


def _names(value: Any) -> list[str]:
    names = value if isinstance(value, list | tuple) else [value]
    if not all(type(name) in (str, int) for name in names):
        raise InputError(f"expected a name or a list of names, not {shown(value)}")
    return list(map(str, names))


def _section(value: Any) -> dict[str, Any]:
    if not isinstance(value, AnyDict):
        raise InputError(f"expected a table of keys and values, not {shown(value)}")
    return dict(value)


def _setting(key: str, value: Any) -> Any:
    default = getattr(TableMapping(), key)
    if key in CHOICES:
        check_choice("value", value, CHOICES[key])
    elif key == "time_is_for":
        return value if value in ("lot", OPEN) else check_count('unless it is "lot", it', value, 1)
    elif key in ("left_out", "matches", "barred"):
        return dict.fromkeys(_names(value), "") if key == "left_out" else _names(value)
    elif key in ("columns", "keys"):
        return {role: found for role, names in _section(value).items() if (found := _names(names)) not in ([], [""])}
    elif isinstance(default, dict):
        return {name: _section(own) if key == "values" else own for name, own in _section(value).items()}
    elif type(value) is not type(default):
        raise InputError(f"expected {'true or false' if type(default) is bool else 'text'}, not {shown(value)}")
    return value


def _table(given: Any) -> TableMapping:
    table = TableMapping()
    for key, value in _section(given).items():
        check_choice("key", key, [own.name for own in fields(table) if own.init])
        with naming(key):
            setattr(table, key, _setting(key, value))
    check_choice("part", table.part, ROLES)
    if table.part != "ignored":
        check_choice("layout", table.layout, NEEDS[table.part])
        for role in table.columns:
            check_choice(f"role in a table of {table.part}", role, ROLES[table.part])
    for key in table.keys:
        check_choice("key of a nested layout", key, _KEYS)
    for unit in table.units.values():
        check_choice("unit", unit, [*UNITS, NO_UNIT])
    for role, values in table.values.items():
        check_choice("role with values", role, _VALUES)
        for value in values.values():
            check_choice(role, value, _VALUES[role]) if _VALUES[role] else check_number("a weight", value)
    return table


def _mapping(given: Any) -> Mapping:
    root = _section(given)
    for key in root:
        check_choice("key", key, ["format", *FLAGS, "ignore", "table"])
    if "format" not in root:
        raise InputError(f"it lacks the line format = {FORMAT}")
    check_format(root.pop("format"), FORMAT)
    if not isinstance(listing := root.pop("table", []), list):
        raise InputError("each table begins with [[table]], in double brackets")
    mapping = Mapping([], root)
    for number, table in enumerate(listing, 1):
        with naming(f"table {number}"):
            mapping.tables.append(_table(table))
    if len(mapping.of("operations")) != 1:
        raise InputError(f'exactly one table must have part = "operations", and {len(mapping.of("operations"))} have')
    for key in (key for key in FLAGS if key != "start" and not isinstance(root.get(key, ""), str)):
        raise InputError(f"{key}: expected text, not {shown(root[key])}")
    return mapping


def read_mapping(source: str | os.PathLike[str] | AnyDict[str, Any]) -> Mapping:
    """Of a TOML file, or the same as a dict."""
    if not isinstance(source, str | os.PathLike):
        with naming("mapping"):
            return _mapping(source)
    with naming(os.fspath(source)):
        try:
            return _mapping(tomllib.loads(decode_text(read_bytes(Path(source)), Reading(os.fspath(source)))))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
