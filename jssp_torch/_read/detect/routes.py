"""What orders a job's rows, and what parts the rows of one name into several jobs."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

from jssp_torch._errors import shown
from jssp_torch._read.apply import grouping
from jssp_torch._read.apply.grouping import NUMBER, Jobs, filled_down, split, step_keys
from jssp_torch._read.detect.columns import JOB_ROLES, Columns, candidates
from jssp_torch._read.detect.words import meaning, names_only, role_of
from jssp_torch._read.sources.vocabulary import says, words_of

_ORDINAL = re.compile(r"(?<=[0-9])(st|nd|rd|th|[.ºª°])$")


def _jobs(columns: Columns) -> Jobs:
    return grouping.jobs_of(columns.table, columns.spec, replace(columns.reading, quiet=True))


def _counts_steps(column: list[str], jobs: Jobs) -> bool:
    """Whether every job's values run as 10, 20, 30 or 1, 2, 3 do, from one beginning."""
    numbers = {value: _ORDINAL.sub("", value) for value in set(column)}
    if not all(number.isdecimal() and len(number) < 10 for number in numbers.values()):
        return False
    runs = [sorted({int(numbers[column[row]]) for row in rows}) for rows in jobs.values()]
    strides, firsts = {b - a for run in runs for a, b in pairwise(run)}, {run[0] for run in runs}
    regular = len(strides) == 1 or all(value % 10 == 0 for run in runs for value in run)
    return bool(strides) and regular and sum(map(len, runs)) == len(column) and firsts in ({0}, {1}, {5}, {10}, {100})


def _orders(column: list[str], jobs: Jobs) -> bool:
    varies = any(len({column[row] for row in rows}) > 1 for rows in jobs.values())
    return varies and all(column) and all(step_keys(tuple(column[row] for row in rows)) for rows in jobs.values())


def _find_chain(columns: Columns, jobs: Jobs) -> bool:
    """A column of predecessors that makes one chain of each job."""
    spec, texts = columns.spec, columns.table.texts
    for before in spec.columns.get("predecessor") or columns.spare("predecessor"):
        for own in (name for name in columns.table.columns if role_of(name) in ("step", "task", "name")):
            if own != before and (chains := grouping.chains_of(jobs, texts(own), texts(before))):
                columns.known.add(before)
                if chains != jobs and columns.reading.takes("step"):
                    spec.columns |= {"predecessor": [before], "task": [own]}
                return "predecessor" in spec.columns
    return False


def _find_named(columns: Columns, jobs: Jobs) -> bool:
    """Returns whether the column orders the rows. In an order's lines, a position numbers the items."""
    spec, texts = columns.spec, columns.table.texts
    found = [name for name in candidates(columns.free(), "step") if any(texts(name))]
    if "step" in columns.reading.ignore:
        found = [name for name in found if meaning(name).sure and meaning(name).rank < 2]
    if found and words_of(found[0]) in ("pos", "position") and "lots" not in columns.reading.ignore:
        items = split(jobs, texts(found[0]))
        for other in (name for name in found[1:] if _counts_steps(texts(name), items)):
            spec.columns |= {"step": [other], "lot": found[:1]}
            return True
    ordering = [name for name in found if _orders(texts(name), jobs)]
    for name in (ordering or found)[:1]:
        columns.take("step", name)
        if not meaning(name).sure or meaning(name).rank >= 2:
            columns.reading.takes("step")
    return bool(ordering)


def _numbers_rows(columns: Columns, name: str, jobs: Jobs) -> bool:
    spec, column = columns.spec, columns.table.texts(name)
    if not all(NUMBER.fullmatch(_ORDINAL.sub("", own)) for own in set(column)) or not _orders(column, jobs):
        return False
    keys = [step_keys(tuple(column[row] for row in rows)) or [] for rows in jobs.values()]
    reorders = any(own != sorted(own) for own in keys)
    if (reorders or role_of(name) == "priority") and _counts_steps(column, jobs) and columns.reading.takes("step"):
        spec.note(f"{shown(name)} is read as the order of the steps; --ignore step takes the rows from the top down")
        return True
    if reorders and all(len(set(own)) == len(own) for own in keys):
        spec.note(f"a job's rows are taken from the top down; if {shown(name)} orders them, give --columns step=NAME")
    return False


def _unusual(columns: Columns, jobs: Jobs) -> str | None:
    """A column that numbers each job's rows under a header that says something else."""
    texts, longest = columns.table.texts, max(map(len, jobs.values()))
    # Beside a job column, "Order" is the order of the steps if it varies within jobs.
    for name in (name for name in columns.spare("order") if says("sequence", name)):
        if _orders(texts(name), jobs) and len(set(texts(name))) <= 2 * longest:
            return name
    others = [] if "step" in columns.reading.ignore else columns.spare("route", None, "name", "lot", "priority", "task")
    return next((name for name in others if _numbers_rows(columns, name, jobs)), None)


def find_steps(columns: Columns) -> None:
    spec, jobs = columns.spec, _jobs(columns)
    if "step" in spec.columns or _find_chain(columns, jobs) or _find_named(columns, jobs):
        return
    if name := _unusual(columns, jobs):
        spec.columns["step"] = [name]
    elif step := spec.column("step"):
        names = columns.table.texts(step)
        if any(len(own := {names[row] for row in rows}) > 1 and not step_keys(tuple(own)) for rows in jobs.values()):
            spec.note(f"column {shown(step)} tells no order, so a job's rows are taken from the top down")
    elif (name := spec.column("machine")) in columns.table.columns:
        machines = columns.table.texts(name)
        changes, count = sum(a != b for a, b in pairwise(machines)), len(set(machines))
        if min(len(jobs), len(machines) // count) > 1 and changes + 1 == count > 1:
            spec.note("the rows are sorted by machine and have no step, so every job visits the machines in that order")


def _repeated(jobs: Jobs, *columns: list[str]) -> bool:
    keys = list(zip(*columns, strict=True))
    return any(len({keys[row] for row in rows}) < len(rows) for rows in jobs.values())


def _find_components(columns: Columns, jobs: Jobs) -> bool:
    """Rows that repeat an operation, each with another part that it uses."""
    spec, table = columns.spec, columns.table
    if "component" not in spec.columns and columns.spare("component", "product", None, "binding"):
        kept = sum(map(len, grouping.without_components(table, spec, jobs).values()))
        for name in columns.spare("component", "product", None, "binding") if kept < len(table) else ():
            parts = split(jobs, table.texts(name))
            tells_apart = sum(map(len, grouping.without_components(table, spec, parts).values())) == len(table)
            whole_routes = 2 * len(parts) <= len(table) + len(jobs)
            if tells_apart and (
                role_of(name) == "component"
                or ("step" in spec.columns and (not whole_routes or names_only(name, "worker")))
            ):
                spec.columns["component"] = [name]
                spec.note(f"rows that differ only in {shown(name)} are read as one operation, which is done once")
                return True
    return "component" in spec.columns


def _parts_jobs(columns: Columns, name: str, jobs: Jobs, parts: Jobs, work: list[list[str]]) -> bool:
    """Whether a column that varies under one job's name tells jobs apart. `work` is the steps, if any, and machines."""
    named, stepped = role_of(name) in (*JOB_ROLES, "component"), "step" in columns.spec.columns
    routes_remain = 2 * len(parts) <= len(columns.table) + len(jobs)
    resolves = stepped and _repeated(jobs, *(work[:1] if named else work)) and not _repeated(parts, *work)
    # Alternatives differ in their machine, and not in their product.
    sure = resolves and (routes_remain or (named and not _repeated(parts, work[0])))
    # Without steps, each part of a job must be the same route.
    routes = {tuple(work[-1][row] for row in rows) for rows in parts.values()}
    if sure or (routes_remain and (named or (not stepped and len(routes) <= len(jobs) and min(map(len, routes)) > 1))):
        if not (sure and named):
            columns.spec.note(
                f"rows of one name but different {shown(name)} are separate jobs; --ignore lots makes them one"
            )
        return True
    if named:
        columns.spec.note(
            f"{shown(name)} varies within a job, and is ignored; if it names the jobs, give --columns job=NAME"
        )
    return False


def find_lots(columns: Columns) -> None:
    """One name may stand for several jobs: lots, a product in two orders, or the items of one order."""
    spec, table, jobs = columns.spec, columns.table, _jobs(columns)
    work = [table.texts(name) for role in ("step", "machine") if (name := spec.column(role))]
    if not work or _find_components(columns, jobs) or "lots" in columns.reading.ignore:
        return
    dated = [name for role in ("due", "release", "quantity") if (name := spec.column(role))]
    named = candidates(columns.free(), *JOB_ROLES)
    for name in dict.fromkeys(
        [*named, *columns.spare(*JOB_ROLES, "component"), *dated, *columns.spare(None, "note", "name")]
    ):
        parts = split(jobs, filled_down(table.texts(name)))
        if len(parts) > len(jobs) and _parts_jobs(columns, name, jobs, parts, work):
            spec.columns["lot"], jobs = [*spec.columns.get("lot", ()), name], parts
    if len(work) == 2 and _repeated(jobs, *work) and any(runs := grouping.runs_of(jobs, *work)):
        job = next(job for job, rows in jobs.items() if runs[rows[0]])
        spec.note(
            f"the route of {shown(job)} is given again, which is read as another job; --ignore lots makes them one"
        )
        spec.repeated_routes = True
