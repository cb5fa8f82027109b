"""Each layout of the operations as the same thing: for each row, its steps with their options."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from jssp_torch._errors import InputError, shown
from jssp_torch._read.apply.records import folded
from jssp_torch._read.apply.values import unit_in
from jssp_torch._read.mapping import TableMapping
from jssp_torch._read.sources.cells import is_none, text
from jssp_torch._read.sources.route_cells import ARROW, FORMS, LAST_WORD, route_in
from jssp_torch._read.sources.table import Table

Route = list[list[tuple[Any, ...]]]
"""For each step, its options: the cells of a machine, a duration and perhaps a set-up."""
JOB_AND_STEP = re.compile(r"O_?([0-9])([0-9])|[OJ]_?([0-9]+)(?:[,._ -]+O?|O)([0-9]+)")
_DURATION_MARKS = " ?[;|] ?", ", ", " ?, ?", " ?- ?", " "


def _first_filled(names: list[str], cells: Callable[[str], list[Any]]) -> list[Any]:
    """One role may stand under several keys of a JSON file."""
    found = cells(names[0])
    for name in names[1:]:
        found = [own if text(own) else other for own, other in zip(found, cells(name), strict=True)]
    return found


def _rows(table: Table, spec: TableMapping) -> list[Route]:
    """Alternatives have columns of their own durations, or share the first."""
    durations = spec.columns.get("duration") or spec.columns["rate"]
    cells = zip(
        _first_filled(spec.columns["machine"], table.texts),
        _first_filled(durations, table.columns.__getitem__),
        strict=True,
    )
    routes: list[Route] = [[[own]] for own in cells]
    duration = durations[0]
    others, lengths = spec.columns.get("alternative", []), spec.columns.get("alternative_duration", [])
    for other, length in zip(others, lengths if len(lengths) == len(others) else [duration] * len(others), strict=True):
        for (options,), name, cell in zip(routes, table.texts(other), table.columns[length], strict=True):
            if not is_none(name) and name != options[0][0]:
                options.append((name, cell if text(cell) else options[0][1]))
    return routes


def _pairs(table: Table, spec: TableMapping) -> list[Route]:
    """Two columns a step, or three with its set-up."""
    roles = ["machine", "duration"] + ["setup"] * (len(spec.columns.get("setup", ())) > 1)
    if len({len(spec.columns[role]) for role in roles}) > 1:
        raise InputError(f"in the layout pairs, the mapping must list as many columns for each of {', '.join(roles)}")
    steps = zip(*(spec.columns[role] for role in roles), strict=True)
    cells = [
        zip(table.texts(machine), *(table.columns[name] for name in rest), strict=True) for machine, *rest in steps
    ]
    return [
        [[own] for own in row if not (is_none(own[0]) and (is_none(text(own[1])) or text(own[1]) == "0"))]
        for row in zip(*cells, strict=True)
    ]


def _cells(table: Table, spec: TableMapping) -> list[Route]:
    """Cells that hold a machine with its duration. With a column for each step, those in one cell are alternatives."""
    columns, routes = spec.columns["route"], [Route() for _ in range(len(table))]
    for name in columns:
        known = {words: route_in(words, [*FORMS, LAST_WORD]) for words in table.filled(name)}
        for row, words in enumerate(table.texts(name)):
            if (found := known.get(words, [])) is None:
                raise InputError(
                    f"{table.place(row)}: {shown(words)} is not a machine with its duration, such as M1(3)"
                )
            routes[row] += [[option for step in found for option in step]] if found and len(columns) > 1 else found
    return routes


def listed_route(machines: str, lengths: str, separator: str) -> Route | None:
    """None if there are not as many durations as machines."""
    mark = ARROW if separator == ">" else re.compile(f" ?{re.escape(separator or ',')} ?")
    names = [name.strip("'\" ") for name in mark.split(machines.strip("[]() "))]
    ways = (re.split(way, ARROW.sub(";", lengths.strip("[]() "))) for way in _DURATION_MARKS)
    durations = next((way for way in ways if len(way) == len(names)), None)
    return None if durations is None else [[pair] for pair in zip(names, durations, strict=True)]


def _lists(table: Table, spec: TableMapping) -> list[Route]:
    """A job's machines in one cell, and their durations in another."""
    cells, routes = (table.texts(spec.columns[role][0]) for role in ("route", "duration")), []
    for row, (machines, lengths) in enumerate(zip(*cells, strict=True)):
        if (route := listed_route(machines, lengths, spec.separator)) is None:
            raise InputError(f"{table.place(row)}: the route has not as many machines as durations")
        routes.append(route)
    return routes


def visits_in(cell: str) -> list[str]:
    return [folded(name) for name in re.split(r" ?[-,;] ?", ARROW.sub(",", cell).strip("[]() "))]


def _machine_columns(table: Table, spec: TableMapping) -> list[Route]:
    """A route names those columns, or counts them from 1. Without one, they are taken from the left."""
    columns = spec.columns["duration"]
    machines = [re.sub(r" ?[(\[][^)\]]*[)\]]$", "", name) if unit_in(spec, name) else name for name in columns]
    rows = [list(zip(machines, cells, strict=True)) for cells in zip(*map(table.columns.get, columns), strict=True)]
    if (route := spec.column("route")) is None:
        usable = ([pair for pair in row if not is_none(text(pair[1]))] for row in rows)
        return [[[pair] for pair in [p for p in row if text(p[1]) not in spec.barred] or row[:1]] for row in usable]
    return _visited(table, route, machines, rows)


def _visited(table: Table, route: str, machines: list[str], rows: list[list[tuple[Any, ...]]]) -> list[Route]:
    known = {str(n + 1): n for n in range(len(machines))} | {folded(name): n for n, name in enumerate(machines)}
    routes: list[Route] = []
    for row, visits in enumerate(map(visits_in, table.texts(route))):
        for name in (name for name in visits if name not in known):
            raise InputError(f"{table.place(row)}: the route's {shown(name)} is none of the machines' columns")
        routes.append([[rows[row][known[name]]] for name in visits])
    return routes


_LAYOUTS: dict[str, Callable[[Table, TableMapping], list[Route]]] = {
    "pairs": _pairs,
    "cells": _cells,
    "lists": _lists,
    "machine-columns": _machine_columns,
}


def routes_of(table: Table, spec: TableMapping) -> list[Route]:
    """Where a row is an operation, it has one step."""
    routes = _LAYOUTS.get(spec.layout, _rows)(table, spec)
    if not all(routes):
        raise InputError(f"{table.place(routes.index([]))}: the row has no operation")
    if spec.row == "job" or spec.layout not in _LAYOUTS:
        return routes
    return [[[option for step in route for option in step]] for route in routes]
