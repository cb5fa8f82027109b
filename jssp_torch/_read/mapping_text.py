"""A mapping for people: as TOML with comments, and as a few lines of summary."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from jssp_torch._errors import listed, shown
from jssp_torch._read.mapping import FORMAT, NO_UNIT, OPEN, ROLES, Mapping, TableMapping

_EXPLAINED = {
    "part": "one of " + ", ".join(ROLES),
    "row": "what a row is: operation or job",
    "same_step": "what rows with one job and step are: alternatives or operations",
    "priority": "weight, if a higher number counts more; rank, if 1 comes first",
    "time_is_for": 'a number of pieces, or "lot" for the whole quantity',
    "repeated_routes": "a job's whole route that stands twice is two jobs",
    "after_jobs": "a name under after is a job, even if a step has it too",
    "matches": "the operations' columns that hold the key's values",
    "barred": "values that mean that a machine cannot do the operation",
}


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    plain = value if isinstance(value, int | float) else str(value)
    return json.dumps(plain, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(words: str) -> list[str]:
    printable = "".join(sign if sign.isprintable() else " " for sign in words)
    return [f"# {line}" for line in textwrap.wrap(printable, 110)]


def _settings(table: TableMapping) -> Iterator[str]:
    for name in (own.name for own in fields(table) if own.init):
        value = getattr(table, name)
        if not isinstance(value, dict) and (name == "part" or value != getattr(TableMapping(), name)):
            yield from _comment(f"OPEN: {table.questions[name]}") if value == OPEN and name in table.questions else ()
            explained = name in _EXPLAINED and (name != "part" or value == "ignored")
            yield f"{name} = {_value(value)}" + (f"  # {_EXPLAINED[name]}" if explained else "")
    if table.left_out:
        yield "left_out = ["
        yield from (f"    {_value(name)},  {' '.join(_comment(why))}".rstrip() for name, why in table.left_out.items())
        yield "]"


def _sections(table: TableMapping) -> Iterator[str]:
    if table.columns:
        yield from ("", "[table.columns]")
        for role, names in table.columns.items():
            yield from _comment(f"OPEN: {table.questions[role]}") if role in table.questions else ()
            yield f"{role} = {_value(names[0] if len(names) == 1 else names)}"
        yield from _comment(f"Other roles: {listed([role for role in ROLES[table.part] if role not in table.columns])}")
    named: dict[str, Any] = {
        "units": table.units,
        "keys": table.keys,
        **{f"values.{role}": own for role, own in table.values.items()},
    }
    for title, entries in named.items():
        yield from ("", f"[table.{title}]") if entries else ()
        yield from (f"{_value(key)} = {_value(value)}" for key, value in entries.items())


def as_toml(mapping: Mapping, source: str, refusal: str | None = None) -> str:
    lines = _comment(f"How jssp-torch reads {source}. Correct what is wrong, and give this file as --mapping.")
    asked = any(table.questions for table in mapping.tables)
    lines += _comment(f"OPEN: the file is refused so far: {refusal}") if refusal and not asked else []
    lines += [f"format = {FORMAT}", *(f"{key} = {_value(value)}" for key, value in mapping.flags.items())]
    for table in mapping.tables:
        notes = [line for note in table.notes for line in _comment(f"Check: {note}")]
        lines += ["", "[[table]]", *notes, *_settings(table), *_sections(table)]
    return "\n".join(lines) + "\n"


def summary(mapping: Mapping) -> Iterator[str]:
    """A line for each table that is read, and one for those that are not."""
    for table in mapping.tables:
        if table.part == "ignored":
            continue

        def column(name: str, table: TableMapping = table) -> str:
            return shown(name) + (f" in {unit}" if (unit := table.units.get(name, NO_UNIT)) != NO_UNIT else "")

        roles = [f"{role} {listed(list(map(column, names)), 4)}" for role, names in table.columns.items()]
        parts = [f"as {table.layout}"] * (table.layout != "rows") + [", ".join(roles)] * bool(roles)
        if isinstance(table.time_is_for, int):
            parts.append("times are for " + ("one piece" if table.time_is_for == 1 else f"{table.time_is_for} pieces"))
        parts += [f"left out {listed(list(map(shown, table.left_out)), 12)}"] * bool(table.left_out)
        yield table.part + (f" in {shown(table.name)}" if table.name else "") + f": {'; '.join(parts)}"
    if ignored := [shown(table.name) for table in mapping.of("ignored") if not table.left_out]:
        yield f"tables left out: {listed(ignored, 12)}"
