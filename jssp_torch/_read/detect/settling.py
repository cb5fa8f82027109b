"""What a mapping leaves unsaid: units, what a time is for, coded values, and rows of one step.

A detected mapping is settled before it is written. One that a person wrote is settled when it is used.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from jssp_torch._errors import listed, shown
from jssp_torch._read.apply import grouping
from jssp_torch._read.apply.book import table_of
from jssp_torch._read.apply.records import folded
from jssp_torch._read.detect.columns import URGENCIES, is_length
from jssp_torch._read.detect.words import UNKNOWN_PIECES, meaning, role_of
from jssp_torch._read.mapping import NO_UNIT, OPEN, TIMES, Mapping, TableMapping
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.table import Book, Table
from jssp_torch._read.sources.vocabulary import listed_as, says, words_of

_WITH_UNITS = *TIMES, "rate", "route", "release", "due", "from", "to", "alternative_duration"


def basis_of(words: str) -> str | None:
    own = meaning(words)
    if (
        says("variable", words)
        or says("yes", words)
        or (own.sure and own.pieces == 1 and own.kinds <= {"piece", "product", "uom"})
    ):
        return "piece"
    whole = own.sure and (own.pieces == 0 or own.kinds) and own.kinds <= {"lot", "order", "job", "total"}
    return "lot" if says("fixed", words) or says("no", words) or (whole and not own.number) else None


def status_of(words: str) -> str | None:
    return (
        "working"
        if says("working", words) or says("yes", words)
        else "out"
        if says("out", words) or says("no", words)
        else None
    )


def _weight_of(words: str) -> int | None:
    return next((weight for name, weight in URGENCIES.items() if says(name, words)), None)


def _settle_values(table: Table, spec: TableMapping, reading: Reading) -> None:
    for role, read in (("basis", basis_of), ("status", status_of), ("priority", _weight_of)):
        if (name := spec.column(role)) not in table.columns:
            continue
        given = set(map(folded, spec.values.get(role, ())))
        found = {words: value for words in table.filled(name) if folded(words) not in given and (value := read(words))}
        if found:
            spec.values[role] = spec.values.get(role, {}) | found
        if role == "priority" and "weight" not in {*reading.ignore, *spec.columns}:
            _settle_priority(table, spec, name, found)


def _settle_priority(table: Table, spec: TableMapping, name: str, found: dict[str, Any]) -> None:
    if found:
        spec.note(f"{shown(name)} is read as the weights {listed([f'{w} {n}' for w, n in found.items()], 8)}")
    elif spec.priority is None and not spec.values.get("priority"):
        spec.priority = "weight"
        if len(values := table.filled(name)) > 1 and all(map(str.isdecimal, values)):
            cause = "is read as a weight, so a higher number counts more"
            spec.note(f"{shown(name)} {cause}; if it is a rank, with 1 first, give --priority rank")


def _settle_units(spec: TableMapping) -> None:
    given = {name.casefold(): unit for name, unit in spec.units.items()}
    for name in (name for role in _WITH_UNITS for name in spec.columns.get(role, ()) if name != OPEN):
        if unit := given.get(name.casefold()) or meaning(name).unit:
            spec.units[name] = unit
        spec.short_clock |= words_of(name).endswith("mm ss") and "hh" not in words_of(name)
    if spec.layout in ("pairs", "machine-columns"):
        durations = spec.columns.get("duration", [])
        if len({spec.units.get(name, NO_UNIT) for name in durations} - {NO_UNIT}) > 1:
            spec.ask("duration", f"{listed(list(map(shown, durations)), 8)} are in different units; give them one")


def _guess_time(mapping: Mapping, header: str, with_setups: bool) -> None:
    """For a header that does not say what its time is for."""
    spec, routed = mapping.operations, any("product" in table.columns for table in mapping.of("orders"))
    if routed and (listed_as("cycle") & set(meaning(header).phrases) or (with_setups and "run" in words_of(header))):
        spec.time_is_for, cause = 1, "one piece, and multiplied by the quantity; else give --no-per-piece"
    else:
        spec.time_is_for, cause = "lot", "the whole quantity; if it is for one piece, give --per-piece"
    spec.note(f"{shown(header)} is read as the time for {cause}")


def _settle_time(mapping: Mapping, counted: bool, reading: Reading) -> None:
    """Whether quantities multiply the durations. `counted` says that some quantity is not 1."""
    spec = mapping.operations
    roles = {role: names[0] for table in mapping.of("operations", "lookup") for role, names in table.columns.items()}
    header = next((roles[role] for role in ("duration", "rate", "route") if role in roles), spec.times)
    pieces = 1 if "rate" in roles else meaning(header).pieces
    if reading.per_piece is not None:
        spec.time_is_for = max(pieces or 1, 1) if reading.per_piece else "lot"
    if spec.time_is_for is not None or header == OPEN or roles.keys() & {"base", "basis"}:
        return
    if pieces == UNKNOWN_PIECES and counted:
        spec.time_is_for = OPEN
        spec.questions["time_is_for"] = (
            f"it is not known how many pieces {shown(header)} is for; give --per-piece or --no-per-piece, or write"
            " time_is_for = NUMBER in the mapping"
        )
    elif pieces is not None:
        spec.time_is_for = max(pieces, 0) or "lot"
    elif counted:
        _guess_time(mapping, header, "setup" in roles)


def _task_column(table: Table, spec: TableMapping, shared: list[list[int]], machines: list[str]) -> str | None:
    """One that tells apart the rows of one step. A description that goes with the machine says nothing of the task."""
    free = [name for name in table.columns if name not in spec.headers()]
    tasks = [name for name in free if role_of(name) in ("task", "step")]
    for name in (*tasks, *(name for name in free if "description" in meaning(name).kinds)):
        column = table.texts(name)
        by_machine = len(set(zip(machines, column, strict=True))) == len(set(machines))
        if any(len({column[row] for row in group} - {""}) > 1 for group in shared) and (
            name in tasks or not by_machine
        ):
            return name
    return None


def _settle_same_step(table: Table, spec: TableMapping, reading: Reading) -> None:
    steps, step = table.texts(spec.columns["step"][0]), shown(spec.column("step"))
    jobs = grouping.jobs_of(table, spec, replace(reading, quiet=True))
    jobs = grouping.without_components(table, spec, jobs) if "component" in spec.columns else jobs
    if not (shared := [group for rows in jobs.values() for group in grouping.by_step(rows, steps) if group[1:]]):
        return
    machines = table.texts(name) if (name := spec.column("machine")) else [""] * len(table)
    spec.same_step, twice = "alternatives", [g for g in shared if len({folded(machines[row]) for row in g}) < len(g)]
    if task := spec.column("task") or _task_column(table, spec, shared, machines):
        spec.columns["task"] = [task]
        spec.left_out.pop(task, None)
        cause = f"rows with one {step} but different {shown(task)} are operations, from the top down"
        spec.note(f"{cause}; else give --same-step alternatives")
    elif twice:
        spec.same_step = "operations"
        cause = f"{table.place(twice[0][-1])} repeats its {step} on the same machine, so it is no alternative"
        spec.note(f"{cause}, and every row is read as an operation; if it is a slip, delete it")
    elif not all(grouping.step_keys(tuple(steps[row] for row in group)) for group in shared):
        spec.note(f"neighbouring rows with one {step} are read as alternatives; else give --same-step operations")


def settle_table(table: Table, spec: TableMapping, reading: Reading) -> None:
    spec.priority = reading.priority if reading.priority and "priority" in spec.columns else spec.priority
    _settle_units(spec)
    _settle_values(table, spec, reading)


def settle(book: Book, mapping: Mapping, reading: Reading) -> Mapping:
    counted = False
    for spec in (spec for spec in mapping.tables if spec.part != "ignored"):
        table = table_of(book, spec, mapping)
        settle_table(table, spec, reading)
        quantities = table.filled(name) if (name := spec.column("quantity")) in table.columns else []
        counted |= spec.holds == "quantity" or any(is_length(words) and words != "1" for words in quantities)
        if (
            spec.part == "operations"
            and spec.layout == "rows"
            and all(spec.column(r) in table.columns for r in ("job", "step"))
        ):
            spec.same_step = reading.same_step or spec.same_step
            if spec.same_step is None and OPEN not in spec.columns.get("machine", ()):
                _settle_same_step(table, spec, reading)
    _settle_time(mapping, counted and "quantity" not in reading.ignore, reading)
    return mapping
