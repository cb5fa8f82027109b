"""Which rows of a table are one job, in what order they come, and which are alternatives of one operation."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any

from jssp_torch._model.constraints import Label
from jssp_torch._model.routes import natural_order
from jssp_torch._read.apply.records import folded
from jssp_torch._read.mapping import TableMapping
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import is_none, spellings
from jssp_torch._read.sources.machine_lists import skeleton
from jssp_torch._read.sources.table import Table

NUMBER = re.compile(r"[-+]?[0-9]{1,30}([.,][0-9]{1,30})?")
Jobs = dict[Label, list[int]]


@lru_cache(4096)
def step_keys(steps: tuple[str, ...]) -> list[Any] | None:
    """Sort keys for a job's steps, or None if they are names that tell no order."""
    steps = tuple(unicodedata.normalize("NFKC", step) for step in steps)
    if all(NUMBER.fullmatch(step) for step in steps):
        return [Decimal(step.replace(",", ".")) for step in steps]
    alike = len(set(map(skeleton, steps))) == 1 and "0" in skeleton(steps[0])
    numbered = alike or all(step[:1].isdigit() for step in steps)
    return [natural_order(step) for step in steps] if numbered or all(len(step) == 1 for step in steps) else None


def filled_down(column: list[str]) -> list[str]:
    above = ""
    return column if all(column) else [above := own or above for own in column]


def job_names(table: Table, header: str) -> list[str]:
    """A name that stands only on a job's first row, as a merged cell leaves it, counts for the rows below."""
    given = list(filter(None, table.texts(header)))
    return filled_down(table.texts(header)) if len(set(given)) == len(given) else table.texts(header)


def by_name(names: list[str], reading: Reading) -> Jobs:
    labels, jobs = spellings("job", names, reading), defaultdict[Label, list[int]](list)
    for name, rows in itertools.groupby(range(len(names)), names.__getitem__):
        jobs[labels[name]].extend(rows)
    return jobs


def parted(rows: Iterable[int], column: Sequence[Any]) -> dict[Any, list[int]]:
    by_value = defaultdict(list)
    for row in rows:
        by_value[column[row]].append(row)
    return by_value


def split(jobs: Jobs, column: list[str]) -> Jobs:
    parts: Jobs = {}
    for job, rows in jobs.items():
        for value, own in (by_value := parted(rows, column)).items():
            name = job if len(by_value) == 1 else f"{job} / {value}"
            while name in parts or (len(by_value) > 1 and name in jobs):
                name = f"{name}'"
            parts[name] = own
    return parts


def runs_of(jobs: Jobs, steps: list[str], machines: list[str]) -> list[str]:
    """Where a job's whole numbered route stands several times, which of those each row belongs to."""
    runs = [""] * len(steps)
    for rows in jobs.values():
        copies: Counter[tuple[str, str]] = Counter()
        numbers = []
        for row in rows:
            copies[steps[row], machines[row]] += 1
            numbers.append(copies[steps[row], machines[row]])
        whole = len(set(copies.values())) == 1 and len({step for step, _ in copies}) > 1 and len(copies) < len(rows)
        for row, number in (
            zip(rows, numbers, strict=True) if whole and step_keys(tuple(steps[r] for r in rows)) else ()
        ):
            runs[row] = str(number)
    return runs


def jobs_of(table: Table, spec: TableMapping, reading: Reading) -> Jobs:
    jobs = by_name(job_names(table, spec.columns["job"][0]), reading)
    for name in (*spec.columns["job"][1:], *spec.columns.get("lot", ())):
        if name in spec.columns["job"] or reading.takes("lots"):
            jobs = split(jobs, filled_down(table.texts(name)))
    if spec.repeated_routes and {"step", "machine"} <= spec.columns.keys() and reading.takes("lots"):
        jobs = split(jobs, runs_of(jobs, *(table.texts(spec.columns[role][0]) for role in ("step", "machine"))))
    return jobs


def without_components(table: Table, spec: TableMapping, jobs: Jobs) -> Jobs:
    """Rows that differ only in their component are one."""
    roles = [role for role in ("step", "task", "machine", "duration", "rate") if role in spec.columns]
    work = list(zip(*(table.texts(spec.columns[role][0]) for role in roles), strict=True))

    def kept(rows: list[int]) -> list[int]:
        if "step" in roles:
            return [same[0] for same in parted(rows, work).values()]
        return [next(same) for _, same in itertools.groupby(rows, work.__getitem__)]

    return {job: kept(rows) for job, rows in jobs.items()}


def chains_of(jobs: Jobs, names: list[str], before: list[str]) -> Jobs | None:
    """Each job's rows in order, if each but one names the row before it."""
    names, chains = list(map(folded, names)), {}
    firsts = {"0", "start"} - set(names)
    before = ["" if is_none(words) or folded(words) in firsts else folded(words) for words in before]
    for job, rows in jobs.items():
        follower, order, name = {before[row]: row for row in rows}, [], ""
        while name in follower:
            order.append(row := follower.pop(name))
            name = names[row]
        if len(order) < len(rows):
            return None
        chains[job] = order
    return chains


def by_step(rows: list[int], steps: list[str] | None) -> list[list[int]]:
    """In route order. Steps that are only names are taken from the top down."""
    if steps is None or (groups := _places_by_step(tuple(map(steps.__getitem__, rows)))) is None:
        return [[row] for row in rows]
    return [[rows[index] for index in group] for group in groups]


@lru_cache(4096)
def _places_by_step(steps: tuple[str, ...]) -> list[list[int]] | None:
    """None if each stands alone and in its place."""
    known = (keys := step_keys(steps)) or [step.casefold() for step in steps]
    order = sorted(range(len(steps)), key=known.__getitem__) if keys else range(len(steps))
    groups = [list(group) for _, group in itertools.groupby(order, known.__getitem__)]
    return None if groups == [[index] for index in range(len(steps))] else groups
