"""The tables beside the operations: orders, machines, set-ups, transport, downtime and shifts."""

from __future__ import annotations

from collections.abc import Callable, Collection
from contextlib import suppress

from jssp_torch._errors import InputError, shown
from jssp_torch._read.apply.book import body
from jssp_torch._read.apply.records import folded
from jssp_torch._read.detect.columns import JOB_ROLES, Columns, candidates
from jssp_torch._read.detect.rows import find_facts
from jssp_torch._read.detect.settling import status_of
from jssp_torch._read.detect.words import meaning, names_only, role_of
from jssp_torch._read.sources.table import is_unnamed
from jssp_torch._read.sources.times import moment_in, shifts_in, weekdays_in

_MOST_ALIKE = 7
"""A capacity up to this counts machines; a larger one is hours or pieces."""


def key_column(columns: Columns, known: Collection[str], *roles: str | None) -> str | None:
    """The column that names the most of what is known."""
    names = [*filter(is_unnamed, columns.free()[:1]), *columns.spare(*roles), *columns.named.values()]
    hits = {name: len(set(map(folded, columns.table.filled(name))) & set(known)) for name in names}
    return max(hits, key=hits.__getitem__) if any(hits.values()) else None


def detect_orders(columns: Columns, jobs: Collection[str]) -> bool:
    """Facts about the jobs, or orders for the products whose routes the operations are."""
    spec, given = columns.spec, columns.spec.columns.pop("job", [])
    columns.named = {role: name for role, name in columns.named.items() if role in ("job", "product")}
    key = spec.column("product") or key_column(
        columns, jobs, *JOB_ROLES, "name", "route", "step", "family", "note", None
    )
    if key is None:
        return False
    spec.columns["job"] = [key]
    columns.table = body(columns.table, spec)
    find_facts(columns)
    columns.find("family")
    numbers = [name for name in given if name != key] or columns.spare("job", "order", "lot") or columns.spare("name")
    again = len(set(map(folded, columns.table.texts(key)))) < len(columns.table)
    is_product = role_of(key) not in ("job", "order") or "product" in spec.columns
    of_products = is_product and bool(numbers or spec.columns.keys() & {"quantity", "product"})
    if again and not of_products and len(spec.columns) == 1:
        return False
    if of_products or again:
        del spec.columns["job"]
        spec.columns = ({"job": numbers} if numbers else {}) | {"product": [key]} | spec.columns
    return True


def _find_members(columns: Columns, key: str) -> None:
    """Operations name a kind of machine, and each row is one of that kind."""
    kinds = set(map(folded, columns.table.texts(key)))
    for name in columns.spare("machine", "name"):
        members = columns.table.texts(name)
        if all(members) and len(set(members)) == len(members) > len(kinds):
            columns.spec.columns |= {"machine": [name], "kind": [key]}
            return


def _find_count(columns: Columns) -> None:
    if columns.find("count", "count", "quantity"):
        return
    for name in columns.spare("capacity", "name", "machine", "status"):
        values = columns.table.filled(name)
        small = bool(values) and all(
            value.isdecimal() and len(value) == 1 and int(value) <= _MOST_ALIKE for value in values
        )
        plural = role_of(name) in ("capacity", "status") or (
            len(meaning(name).phrases) == 1 and len(values) < len(columns.table)
        )
        if small and plural and (role_of(name) != "status" or set(values) - {"0", "1"}):
            columns.spec.columns["count"] = [name]
            if "count" not in columns.reading.ignore:
                columns.spec.note(f"{shown(name)} is read as the number of like machines; else give --ignore count")
            return


def detect_machines(columns: Columns, machines: Collection[str]) -> bool:
    spec = columns.spec
    if (key := key_column(columns, machines, "machine", "name", "task", "step", "note", None)) is None:
        return False
    spec.columns["machine"] = [key]
    columns.table = body(columns.table, spec)
    if not columns.find("count"):
        _find_members(columns, key)
    _find_count(columns)
    for name in columns.spare("status", None):
        values = columns.table.filled(name)
        if (
            any(map(status_of, values))
            if role_of(name)
            else values and all(status_of(v) and len(v) > 3 for v in values)
        ):
            spec.columns.setdefault("status", [name])
    for name in (
        name for name in columns.spare("shifts", "duration", "status", None) if _holds(columns, name, shifts_in)
    ):
        spec.columns.setdefault("shifts", [name])
    columns.find("from", "release", "start")
    columns.find("to", "end")
    columns.known |= set(columns.spare("machine"))
    return True


def _holds(columns: Columns, name: str, parse: Callable[[str], object]) -> bool:
    for words in columns.table.filled(name)[:3]:
        with suppress(InputError):
            return bool(parse(words))
    return False


def detect_links(columns: Columns) -> bool:
    """Set-ups or transport, as a list of from, to and time."""
    spec = columns.spec
    for role, kinds in (("from", {"start", "previous"}), ("to", {"end", "next", "after"})):
        for name in [name for name in columns.free() if meaning(name).kinds & kinds][:1]:
            spec.columns.setdefault(role, [name])
    for name in candidates(columns.free(), "machine")[: spec.part == "setups"]:
        spec.columns.setdefault("machine", [name])
    columns.find("duration", "duration", "setup", "transport")
    return spec.columns.keys() >= {"from", "to", "duration"}


def _find_span(columns: Columns) -> None:
    for name in [name for name in columns.free() if names_only(name, "worker")][:1]:
        columns.spec.columns.setdefault("worker", [name])
    for role, meant in (("machine", "machine"), ("from", "start"), ("to", "end")):
        for name in candidates(columns.free(), meant)[:1]:
            columns.spec.columns.setdefault(role, [name])


def detect_downtime(columns: Columns) -> bool:
    _find_span(columns)
    if "to" not in columns.spec.columns:
        columns.find("duration")
    for name in columns.free():
        if (values := columns.table.filled(name)) and all(
            (own := moment_in(words)) and own.has_date for words in values
        ):
            columns.spec.columns.setdefault("date", [name])
    # A reason is no constraint.
    columns.known |= {name for name in columns.free() if meaning(name).phrases in (("reason",), ("cause",))}
    return bool(columns.spec.columns.keys() & {"from", "date"})


def find_days(columns: Columns, role: str) -> None:
    """The column of days, or that of hours as one text."""
    for name in columns.free():
        is_days = role == "days" and meaning(name).unit == "days"
        if is_days or _holds(columns, name, weekdays_in if role == "days" else shifts_in):
            columns.spec.columns.setdefault(role, [name])


def _is_date(words: str) -> bool:
    return bool((moment := moment_in(words)) and moment.has_date)


def detect_shifts(columns: Columns) -> bool:
    """Days or a date, with a beginning and an end or with hours as one text; for a machine, a worker or all."""
    spec, table = columns.spec, columns.table
    _find_span(columns)
    dates = [name for name in columns.free() if table.filled(name) and all(map(_is_date, table.filled(name)))]
    for name in (name for name in dates if role_of(name) == "date" or meaning(name).unit == "days"):
        spec.columns.setdefault("date", [name])
    for role in ("hours", "days"):
        find_days(columns, role)
    # A calendar that gives every row a date and a weekday describes the usual week.
    is_calendar = spec.columns.keys() >= {"days", "date"} and all(table.texts(spec.columns["date"][0]))
    if is_calendar and "overtime" not in spec.name.casefold():
        del spec.columns["date"]
    if not spec.columns.keys() & {"days", "hours", "date"}:
        spec.note(f"{table.where}: the shifts name no days, so they hold on all seven")
    for name in columns.spare("shifts")[:1] or columns.spare("name")[:1]:
        spec.columns.setdefault("name", [name])
    columns.known |= set(columns.spare("shifts"))
    dated = any(_is_date(words) for name in table.columns for words in table.filled(name)[:5])
    timed = "hours" in spec.columns or spec.columns.keys() >= {"from", "to"}
    return timed and (bool(spec.columns.keys() & {"days", "date"}) or not dated)
