"""A table with a row for each job, or a column for each machine."""

from __future__ import annotations

import re
from collections.abc import Iterator

from jssp_torch._errors import listed, shown
from jssp_torch._model.routes import natural_order
from jssp_torch._read.apply.book import body
from jssp_torch._read.apply.grouping import job_names, step_keys
from jssp_torch._read.apply.records import folded
from jssp_torch._read.apply.reshape import JOB_AND_STEP, listed_route, visits_in
from jssp_torch._read.detect.columns import JOB_ROLES, Columns, candidates, is_length, mostly
from jssp_torch._read.detect.rows import find_facts, find_work
from jssp_torch._read.detect.words import meaning, role_of
from jssp_torch._read.mapping import JOB_FACTS, STEP_FACTS, TableMapping
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import is_none, text
from jssp_torch._read.sources.grid import HEADER_ROWS, Grid
from jssp_torch._read.sources.machine_lists import skeleton
from jssp_torch._read.sources.route_cells import ARROW, FORMS, LAST_WORD, route_in
from jssp_torch._read.sources.table import Book, Table, headed, is_unnamed, turned
from jssp_torch._read.sources.times import moment_in
from jssp_torch._read.sources.vocabulary import says

_NOT_WORK = *JOB_FACTS, *STEP_FACTS, *JOB_ROLES, "note", "binding", "predecessor", "task", "base", "count", "name"


def _is_numbered(cell: object, *roles: str) -> bool:
    """Such as J1 or Job A."""
    words = text(cell)
    return (bool(meaning(words).number) or bool(re.search(" [A-Za-z]$", words))) and role_of(words) in roles


def looks_like_data(header: list[str], below: list[str]) -> bool:
    """A header has no lengths of time in it, unless it counts its columns."""
    numbers = [name for name in header if is_length(name)]
    counts = numbers in ([str(n + base) for n in range(len(numbers))] for base in (0, 1)) and len(numbers) > 1
    alike = list(map(skeleton, header)) == list(map(skeleton, below))
    return bool(numbers) and not counts and (alike or len(numbers) < sum(map(bool, header)) - 1 or not header[0])


def _is_turned(grid: Grid) -> bool:
    """Whether it has a column for each job and a row for each machine."""
    rows = [[words for cell in cells if (words := text(cell))] for _, cells in grid.rows[:HEADER_ROWS]]
    top, *rows = [row for row in rows if len(row) > 1] or [[]]
    of_jobs = len(top) > 1 and bool(rows) and all(_is_numbered(name, *JOB_ROLES) for name in top[1:])
    return of_jobs and (role_of(top[0]) == "machine" or all(_is_numbered(row[0], "machine") for row in rows))


class _Wide:
    """A table whose job column is known, and whose other columns are yet to be told."""

    def __init__(self, columns: Columns) -> None:
        self.columns, self.spec = columns, columns.spec
        columns.table = self.table = body(columns.table, self.spec)
        name = self.spec.column("job")
        self.one_row_each = bool(name) and len(set(map(folded, set(job_names(self.table, str(name)))))) == len(
            self.table
        )
        steps = [name for name in columns.spare("step", "task") if not meaning(name).number]
        if steps and name and not self.one_row_each:
            ordering = (name for name in steps if step_keys(tuple(set(self.table.texts(name)))))
            self.spec.columns.setdefault("step", [next(ordering, steps[0])])
        self.filled = [name for name in columns.free() if any(self.table.texts(name))]
        self.free = [
            name for name in self.filled if role_of(name) not in _NOT_WORK or says("stage", name.partition("(")[0])
        ]

    def _take(self, layout: str, a_row_a_job: bool, **columns: list[str]) -> bool:
        self.spec.layout, self.spec.row = layout, "job" if a_row_a_job else "operation"
        self.spec.columns |= {role: names for role, names in columns.items() if names}
        return True

    def by_pairs(self) -> bool:
        machines, times, setups = (self.columns.spare(role) for role in ("machine", "duration", "setup"))
        numbers, order = [meaning(name).number for name in machines], list(self.table.columns).index
        if any(numbers):
            times, setups = ([name for name in own if meaning(name).number] for own in (times, setups))
        if len(machines) < 2 or [meaning(name).number for name in times] != numbers:
            return False
        alternate = all(order(m) < order(t) for m, t in zip(machines, times, strict=True))
        if not any(numbers) and not (alternate and len({meaning(name).phrases for name in machines}) == 1):
            return False
        if not self.one_row_each:
            self.spec.note(
                "a job has several rows, so each is read as an operation, and its pairs of columns as alternatives"
            )
        groups = {"machine": machines, "duration": times, "setup": setups * (len(setups) == len(machines))}
        return self._take("pairs", self.one_row_each, **{role: _by_number(names) for role, names in groups.items()})

    def by_route(self) -> bool:
        """A column of durations for each machine, and a route that names those columns or counts them from 1."""
        plain = [name for name in self.columns.spare("machine") if not meaning(name).number and meaning(name).sure]
        for route in self.columns.spare("route", "step", "order") if self.one_row_each and not plain else ():
            names = [name for name in self.free if name != route and not is_unnamed(name)]
            known = {str(n): name for n, name in enumerate(names, 1)} | {folded(name): name for name in names}
            routes = list(map(visits_in, self.table.texts(route)))
            if max(map(len, routes)) > 1 and all(name in known for visits in routes for name in visits):
                last = max(names.index(known[name]) for visits in routes for name in visits)
                return self._take("machine-columns", True, route=[route], duration=names[: last + 1])
        return False

    def by_lists(self) -> bool:
        spare, reading = self.columns.spare, self.columns.reading
        lists, times = spare("route", "machine") or spare("step"), spare("duration")
        if len(lists) != 1 or len(times) != 1 or not self.one_row_each or reading.same_step == "alternatives":
            return False
        cells, named = self.table.texts(lists[0]), role_of(lists[0]) != "machine"
        marks = ">" * any(map(ARROW.search, cells)) or [m for m in ";,-" + "|" * named + " " if m in "".join(cells)]
        if not marks:
            return False
        if not (named or marks == ">") and not self._lists_are_routes(cells, self.table.texts(times[0]), marks[0]):
            return False
        self.spec.separator = marks[0]
        return self._take("lists", True, route=lists, duration=times)

    def _lists_are_routes(self, machines: list[str], times: list[str], mark: str) -> bool:
        routes, reading = [listed_route(*row, mark) for row in zip(machines, times, strict=True)], self.columns.reading
        if not all(routes):
            return False
        unsure = max(len(route or ()) for route in routes) < 2 or len(routes) < 2 or "step" in reading.ignore
        if reading.same_step is None and unsure:
            return False
        self.spec.note(
            "each job has one row, so its list of machines is read as its route; else give --same-step alternatives"
        )
        return True

    def _holds_routes(self, name: str) -> bool:
        cells = self.table.filled(name)[:200]
        if all(moment_in(words) or re.fullmatch(r"[0-9]+([,:.][0-9]+)?", words) for words in cells):
            return False
        spaced = role_of(name) == "step" and len(self.free) > 1 and all(re.search("[0-9].*[ -][0-9]", w) for w in cells)
        return any(route_in(words, [*FORMS, *[LAST_WORD] * spaced]) for words in cells)

    def by_cells(self) -> bool:
        if not (found := list(filter(self._holds_routes, self.free))):
            return False
        if all(role_of(name) != "machine" and meaning(name).number for name in found):
            found = _by_number(found)
        single = len(found) == 1 and all(
            len(route_in(words, FORMS) or [0]) == 1 for words in self.table.filled(found[0])
        )
        return self._take("cells", not (single or (len(found) == 1 and "step" in self.spec.columns)), route=found)

    def _machines(self) -> list[str]:
        """The columns that may each be a machine's. Beside a plain duration or machine there are none."""
        names = [name for name in self.free if not is_unnamed(name) and self.table.filled(name)]
        names = [name for name in names if mostly(self.table, name, is_length)]
        plain = [n for n in names if role_of(n) in ("duration", "start", "end", "machine") and meaning(n).sure]
        plain = [name for name in plain if not meaning(name).number]
        return [] if plain and (len(plain) < len(names) or len(names) == 2) else names

    def _bar(self, names: list[str]) -> None:
        """0, or 999 and the like far above every other duration, bars a machine."""
        lengths = {words for name in names for words in self.table.filled(name)}
        large = {words for words in lengths if re.fullmatch("9{3,}|10{3,}", words)}
        digits = max((len(re.split("[.,]", words)[0]) for words in lengths - large), default=0)
        self.spec.barred = [*large] * (len(large) == 1 and len(min(large).lstrip("1")) > digits) + ["0"] * (
            "0" in lengths
        )
        for words in self.spec.barred:
            self.spec.note(f"{words} beside other durations is read as a machine that cannot do the operation")

    def by_machines(self) -> bool:
        """Alternatives if a row is an operation, and a flow shop if it is a job."""
        if len(names := self._machines()) < 2:
            return False
        if self.one_row_each:
            cause = "a row is a job and a column a machine, so this is read as a flow shop"
            self.spec.note(f"{cause}: each job visits {listed(names, 12)} in that order")
            return self._take("machine-columns", True, duration=names)
        self._bar(names)
        gaps = set(self.spec.barred) - {"0"} or any(any(map(is_none, set(self.table.texts(name)))) for name in names)
        if not gaps and len(set(map(skeleton, names))) > 1:
            if len(names) == 2 or any(name not in names and role_of(name) is None for name in self.free):
                return False
            self.spec.note(
                f"{listed(list(map(shown, names)), 12)} are read as alternative machines; else give --columns"
            )
        return self._take("machine-columns", False, duration=names)


def _by_number(names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: natural_order(meaning(name).number))


def _find_job(columns: Columns) -> bool:
    table, first = columns.table, next(iter(columns.table.columns), None)
    if "job" in columns.reading.columns or first is None or not len(table):
        return "job" in columns.spec.columns and bool(len(table))
    found = candidates(columns.free(), *JOB_ROLES) or [name for name in columns.spare("name") if meaning(name).sure]
    if not found and all(map(JOB_AND_STEP.fullmatch, table.texts(first))):
        columns.spec.columns["job_and_step"] = [first]
    elif is_unnamed(first) or re.search(r"(?i)job.*[/\\]|[/\\].*job", first):
        columns.spec.columns["job"] = [first]
    elif found:
        columns.spec.columns["job"] = found[:1]
    return bool(columns.spec.columns.keys() & {"job", "job_and_step"})


def _tables(book: Book, name: str) -> Iterator[Table]:
    """With each early row as the header that may be one, down to the first full row of names."""
    rows = [[text(cell) for cell in cells] for _, cells in book.grids[name].rows[:HEADER_ROWS]]
    widest = max(sum(map(bool, row)) for row in rows)
    for at, row in enumerate(rows[:-1]):
        if sum(map(bool, row)) < 2 or any(words.endswith(":") for words in row) or looks_like_data(row, rows[at + 1]):
            continue
        if any(re.search("[0-9]", words) for below in rows[at + 1 : at + 3] for words in below[1:]):
            yield book.table(name, at)
        if sum(map(bool, row)) == widest:
            return


def detect_wide(book: Book, name: str, reading: Reading, table: Table | None = None) -> Columns | None:
    """Given a `table` that also reads as a plain one, no column is taken for a machine."""
    if reading.columns.keys() & {"machine", "duration"}:
        return None
    is_turned = table is None and _is_turned(book.grids[name])
    for own in [table] if table else [headed(turned(book.grids[name]), 0)] if is_turned else _tables(book, name):
        if _find_job(columns := Columns(own, TableMapping(name, turned=is_turned), reading)):
            wide = _Wide(columns)
            ways = [wide.by_pairs, wide.by_route, wide.by_lists, wide.by_cells, wide.by_machines]
            if not len(wide.table) or not any(way() for way in ways[: 3 if table else None]):
                return None
            find_work(columns, [])
            find_facts(columns)
            return columns
    return None
