"""Which rows of a table are one job, in what order they come, and which are alternatives of one operation."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from typing import Any

from jssp_torch._errors import shown
from jssp_torch._model.routes import natural_order
from jssp_torch._model.terms import Label
from jssp_torch._read.layouts.columns import JOB_ROLES, Table
from jssp_torch._read.layouts.machine_lists import skeleton
from jssp_torch._read.reading import Reading
from jssp_torch._read.words import role_of, sure_rank, words_of

_ORDINAL = re.compile(r"(?<=[0-9])(st|nd|rd|th|[.ºª°])$")
_NUMBER = re.compile(r"[-+]?[0-9]{1,30}([.,][0-9]{1,30})?")
Jobs = dict[Label, list[int]]


@lru_cache(4096)
def step_keys(steps: tuple[str, ...]) -> list[Any] | None:
    """Sort keys for a job's steps, or None if they are names that tell no order."""
    steps = tuple(unicodedata.normalize("NFKC", step) for step in steps)
    if all(_NUMBER.fullmatch(step) for step in steps):
        return [Decimal(step.replace(",", ".")) for step in steps]
    alike = len(set(map(skeleton, steps))) == 1 and "0" in skeleton(steps[0])
    numbered = alike or all(step[:1].isdigit() for step in steps)
    return [natural_order(step) for step in steps] if numbered or all(len(step) == 1 for step in steps) else None


def _counts_steps(column: list[str], jobs: Jobs) -> bool:
    """Whether every job's values run as 10, 20, 30 or 1, 2, 3 do, from one beginning."""
    column = [_ORDINAL.sub("", value) for value in column]
    if not all(value.isdecimal() and len(value) < 10 for value in set(column)):
        return False
    runs = [sorted({int(column[row]) for row in rows}) for rows in jobs.values()]
    strides = {b - a for run in runs for a, b in pairwise(run)}
    regular = len(strides) == 1 or all(value % 10 == 0 for run in runs for value in run)
    distinct = sum(map(len, runs)) == len(column)
    return (
        bool(strides)
        and regular
        and distinct
        and len({run[0] for run in runs}) == 1
        and runs[0][0] in (0, 1, 5, 10, 100)
    )


def find_steps(table: Table, jobs: Jobs, reading: Reading) -> None:
    """Look for the route's order where the header does not plainly give it, or gives only names."""

    def orders(index: int) -> bool:
        column = table.texts(index)
        varies = any(len({column[row] for row in rows}) > 1 for rows in jobs.values())
        return varies and all(column) and all(step_keys(tuple(column[row] for row in rows)) for rows in jobs.values())

    def take(index: int) -> None:
        if "step" in table.column:
            table.column["task"] = table.column["step"]
        table.column["step"] = index

    # In an order's lines, the position numbers the items.
    position = None if "step" in reading.columns or "lots" in reading.ignore else table.column.get("step")
    if position is not None and words_of(table.header[position]) in ("pos", "position"):
        items = _split(jobs, table.texts(position))
        for other in [i for i in table.spare("step") if _counts_steps(table.texts(i), items)][:1]:
            table.column.update(step=other, item=position)
    if (index := table.column.get("step")) is not None:
        sure = "step" in reading.columns or sure_rank("step", table.header[index]) is not None
        if not any(table.texts(index)) or not (sure or reading.takes("step")):
            del table.column["step"]
        elif "step" in reading.columns or orders(index):
            return
    # Beside a job column, "Order" is the order of the steps if it varies within jobs.
    for index in table.spare("order"):
        bare = words_of(table.header[index]) in ("order", "orden", "ordre", "ordem", "ordine")
        if bare and orders(index) and len(set(table.texts(index))) <= 2 * max(map(len, jobs.values())):
            return take(index)
    for index in (i for i, name in enumerate(table.header) if re.fullmatch("rank|priority|precedence", words_of(name))):
        if "priority" not in reading.columns and _counts_steps(table.texts(index), jobs) and reading.takes("step"):
            reading.warn(
                f"{shown(table.header[index])} numbers each job's rows, so it is read as the order of the steps"
            )
            if table.column.get("priority") == index:
                del table.column["priority"]
            return take(index)
    for index in table.spare("step", "route", None, "name", "lot"):
        name, column, named = shown(table.header[index]), table.texts(index), role_of(table.header[index]) == "step"
        if not orders(index) or not (named or all(_NUMBER.fullmatch(_ORDINAL.sub("", own)) for own in set(column))):
            continue
        keys = [step_keys(tuple(column[row] for row in rows)) or [] for rows in jobs.values()]
        reorders = any(own != sorted(own) for own in keys)
        if (named or (reorders and _counts_steps(column, jobs))) and reading.takes("step"):
            if not named:
                reading.warn(
                    f"{name} is read as the order of the steps; --ignore step takes the rows from the top down"
                )
            return take(index)
        if reorders and "step" not in reading.ignore and all(len(set(own)) == len(own) for own in keys):
            reading.warn(f"a job's rows are taken from the top down; if {name} orders them, give --columns step=NAME")
    machines = table.texts(table.column["machine"])
    if (
        "step" not in table.column
        and min(len(jobs), len(machines) // len(set(machines))) > 1
        and sum(a != b for a, b in pairwise(machines)) + 1 == len(set(machines)) > 1
    ):
        reading.warn("the rows are sorted by machine and have no step, so every job visits the machines in that order")
    return None


def _repeats(rows: Iterable[int], *columns: list[str]) -> bool:
    keys = [tuple(column[row] for column in columns) for row in rows]
    return len(set(keys)) < len(keys)


def _split(jobs: Jobs, column: list[str]) -> Jobs:
    parts: Jobs = {}
    for job, rows in jobs.items():
        by_value: dict[str, list[int]] = defaultdict(list)
        for row in rows:
            by_value[column[row]].append(row)
        for value, own in by_value.items():
            name = job if len(by_value) == 1 else f"{job} / {value}"
            while name in parts or (len(by_value) > 1 and name in jobs):
                name = f"{name}'"
            parts[name] = own
    return parts


def filled_down(column: list[str]) -> list[str]:
    above = ""
    return [above := own or above for own in column]


def separate_lots(table: Table, jobs: Jobs, reading: Reading) -> Jobs:
    """One name may stand for several jobs: lots, a product in two orders, or the items of one order."""
    machines = table.texts(table.column["machine"])
    steps = table.texts(table.column["step"]) if "step" in table.column else None

    def repeated(groups: Jobs, *columns: list[str]) -> int:
        return sum(_repeats(rows, *columns) for rows in groups.values()) if steps else 0

    named = [*[table.column.get("item", 0)] * ("item" in table.column), *table.spare(*JOB_ROLES)]
    dated = [table.column[role] for role in ("due", "release", "quantity") if role in table.column]
    for index in [*named, *dated, *table.spare(None, "note", "name")]:
        column, name = filled_down(table.texts(index)), shown(table.header[index])
        if len(parts := _split(jobs, column)) == len(jobs):
            continue
        routes_remain = 2 * len(parts) <= len(column) + len(jobs)
        if index in named:
            sure = steps is not None and routes_remain and repeated(jobs, steps) > 0 == repeated(parts, steps, machines)
        else:
            sure = (
                steps is not None
                and routes_remain
                and repeated(jobs, steps, machines) > 0 == repeated(parts, steps, machines)
            )
        if (sure or (index in named and routes_remain)) and reading.takes("lots"):
            jobs, table.column[f"lot {index}"] = parts, index
            if not (sure and index in named):
                reading.warn(
                    f"rows of one name but different {name} are read as separate jobs; --ignore lots makes them one"
                )
        elif index in named and "lots" not in reading.ignore:
            reading.warn(f"{name} varies within a job, and is ignored; if it names the jobs, give --columns job=NAME")
    return _separate_runs(jobs, steps, machines, reading) if steps and repeated(jobs, steps, machines) else jobs


def _separate_runs(jobs: Jobs, steps: list[str], machines: list[str], reading: Reading) -> Jobs:
    """A job whose whole numbered route stands twice is two jobs."""
    runs = [""] * len(steps)
    for job, rows in jobs.items():
        copies: Counter[tuple[str, str]] = Counter()
        for row in rows:
            copies[steps[row], machines[row]] += 1
            runs[row] = str(copies[steps[row], machines[row]])
        whole = len(set(copies.values())) == 1 and len({step for step, _ in copies}) > 1 and len(copies) < len(rows)
        if whole and step_keys(tuple(steps[row] for row in rows)) and reading.takes("lots"):
            reading.warn(
                f"the route of {shown(job)} is given again, which is read as another job; --ignore lots makes them one"
            )
        else:
            for row in rows:
                runs[row] = ""
    return _split(jobs, runs)


class Operations:
    """Groups a job's rows into operations, in route order."""

    def __init__(self, table: Table, jobs: Jobs, machines: Sequence[list[Label]], reading: Reading) -> None:
        self.table, self.reading, self.machines = table, reading, machines
        self.steps = table.texts(table.column["step"]) if "step" in table.column else None
        tasks = [*([table.column["task"]] if "task" in table.column else []), *table.spare("task", "step")]
        self.tasks = [(index, table.texts(index)) for index in tasks]
        self.notes = [
            (index, table.texts(index)) for index in table.spare("note") if "desc" in words_of(table.header[index])
        ]
        self.groups = {job: self._by_step(rows) for job, rows in jobs.items()}
        self.shared = [group for groups in self.groups.values() for group in groups if len(group) > 1]

    def _by_step(self, rows: list[int]) -> list[list[int]]:
        if self.steps is None:
            return [[row] for row in rows]
        own = tuple(self.steps[row] for row in rows)
        if not (keys := step_keys(own)) and len(set(own)) > 1:
            self.reading.warn(
                f"column {self.table.name('step')} tells no order, so a job's rows are taken from the top down"
            )
        known = keys or [step.casefold() for step in own]
        order = sorted(range(len(rows)), key=known.__getitem__) if keys else range(len(rows))
        return [[rows[index] for index in group] for _, group in itertools.groupby(order, known.__getitem__)]

    def _distinction(self) -> Callable[[int], object] | None:
        """What tells apart the operations among rows of one step; None if they are all alternatives."""
        choice, step, flag = self.reading.same_step, self.table.name("step"), "give --same-step alternatives"
        if choice is not None:
            return None if choice == "alternatives" else lambda row: row
        for index, column in [*self.tasks, *self.notes]:
            # A description that goes with the machine says nothing of the task.
            by_machine = len({(str(m), task) for m, task in zip(self.machines, column, strict=True)}) == len(
                set(map(str, self.machines))
            )
            if any(len({column[row] for row in group} - {""}) > 1 for group in self.shared) and not (
                by_machine and (index, column) in self.notes
            ):
                self.reading.warn(
                    f"rows with one {step} but different {shown(self.table.header[index])} are operations, from the"
                    f" top down; else {flag}"
                )
                return filled_down(column).__getitem__
        for group in self.shared:
            if len({name for row in group for name in self.machines[row]}) < sum(
                len(self.machines[row]) for row in group
            ):
                cause = f"{self.table.place(group[-1])} repeats its {step} on the same machine, so it is no alternative"
                self.reading.warn(f"{cause}, and every row is read as an operation; if it is a slip, delete it")
                return lambda row: row
        if self.steps and not all(step_keys(tuple(self.steps[row] for row in group)) for group in self.shared):
            self.reading.warn(
                f"neighbouring rows with one {step} are read as alternative machines; else give --same-step operations"
            )
        return None

    def of_jobs(self) -> dict[Label, list[list[int]]]:
        if not self.shared or (task := self._distinction()) is None:
            return self.groups

        def parted(group: list[int]) -> Iterable[list[int]]:
            by_task: dict[object, list[int]] = defaultdict(list)
            for row in group:
                by_task[task(row)].append(row)
            return by_task.values()

        return {job: [part for group in groups for part in parted(group)] for job, groups in self.groups.items()}
