"""Which table of a file holds the operations, and in which layout."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from jssp_torch._errors import InputError
from jssp_torch._read.apply.book import TABLE, stacked
from jssp_torch._read.apply.records import folded
from jssp_torch._read.apply.two_matrices import margins
from jssp_torch._read.detect import rows
from jssp_torch._read.detect.columns import JOB_ROLES, Columns, candidates, header_row, is_length
from jssp_torch._read.detect.nested import detect_nested
from jssp_torch._read.detect.wide import detect_wide, looks_like_data
from jssp_torch._read.detect.words import meaning, role_of, table_kind
from jssp_torch._read.mapping import EVERY_TABLE, JOB_FACTS, TableMapping
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.grid import HEADER_ROWS, Grid
from jssp_torch._read.sources.table import Book, Table, blocks_of, header_at
from jssp_torch._read.sources.vocabulary import listed_as, words_of

CALENDARS_AND_LINKS = "setups", "transport", "downtime", "shifts"


class Found(NamedTuple):
    columns: Columns
    lookups: tuple[Columns, ...] = ()
    beside: tuple[Table, ...] = ()
    below: tuple[Table, ...] = ()
    """Other tables on the same sheet."""


class Choice(NamedTuple):
    """One shop that a file may hold."""

    name: str
    find: Callable[[], Found]
    aside: bool = False


def is_result(name: str, grid: Grid) -> bool:
    timetable = any({"machine", "start", "end"} <= set(map(role_of, cells)) for _, cells in grid.rows[:5])
    with_jobs = any(candidates(cells, *JOB_ROLES) for _, cells in grid.rows[:5])
    return table_kind(name) == "result" or (timetable and with_jobs)


def _is_aside(name: str, grid: Grid) -> bool:
    titles = [cell for _, cells in grid.rows[:2] for cell in cells if sum(map(bool, map(text, cells))) == 1]
    titles += [cells[0] for _, cells in grid.rows[1:2] if cells]
    example = any(listed_as("example") & set(words_of(title).split()) for title in titles)
    return example or table_kind(name) == "aside" or is_result(name, grid)


def _is_plain_table(grid: Grid) -> bool:
    """As a list of machines is, or one of steps; and not a matrix."""
    top = [role_of(cell) for cell in grid.rows[0][1] if not meaning(cell).number] + [None]
    lists_machines = top[0] in ("machine", "name") and {"count", "note", "shifts", "status"} & set(top)
    return bool(lists_machines) or (top.count("machine") == 1 and top[0] in JOB_ROLES)


def _blocks(grid: Grid, at: int, end: int, reading: Reading) -> tuple[list[range], list[range]]:
    """Those that are the table's own, and those that stand beside it."""
    header, blocks = header_at(grid, at), blocks_of(grid, at, end)
    if len(blocks) < 2:
        return [], []
    named = {block: rows.roles_in(header[block.start : block.stop], reading, False) for block in blocks}
    lines = {b: {n for n, cells in grid.rows[at:end] if any(map(text, cells[b.start : b.stop]))} for b in blocks}
    main = [max(blocks, key=lambda block: len(named[block]))]
    for block in (block for block in blocks if block != main[0]):
        known = any(role_of(name) not in (None, "note", "name") for name in header[block.start : block.stop])
        if known and lines[block] <= lines[main[0]] and not any(named[block] & named[own] for own in main):
            main.append(block)
    return sorted(main, key=min), [block for block in blocks if block not in main]


class Finder:
    def __init__(self, book: Book, reading: Reading) -> None:
        self.book, self.reading = book, reading
        self.grids = {name: grid for name, grid in book.grids.items() if grid.rows and not grid.hidden}
        self._cut: dict[str, tuple[Table, tuple[Table, ...], tuple[Table, ...]]] = {}

    def header(self, name: str) -> int:
        return header_row(self.grids[name], lambda cells: len(rows.roles_in(cells, self.reading)), 2)

    def roles(self, name: str, stand_ins: bool = True) -> set[str]:
        return rows.roles_in(self.grids[name].rows[self.header(name)][1], self.reading, stand_ins)

    def main(self, name: str) -> tuple[Table, tuple[Table, ...], tuple[Table, ...]]:
        """A sheet's table, those beside it, and those of another kind that have a header below an empty row."""
        if name in self._cut:
            return self._cut[name]
        grid, at = self.grids[name], self.header(name)
        cuts = [
            row
            for row in range(at + 2, len(grid.rows))
            if grid.rows[row][0] > grid.rows[row - 1][0] + 1
            and len(names := [cell for cell in grid.rows[row][1] if text(cell)]) > 1
            and all(role_of(own) and not re.search("[0-9]", own) for own in names)
            and len(rows.roles_in(names, self.reading)) < len(rows.NEEDED)
        ][:HEADER_ROWS]
        end, *ends = *cuts, len(grid.rows)
        own, others = _blocks(grid, at, end, self.reading)
        beside = tuple(self.book.table(name, at, end, [block]) for block in others)
        below = tuple(map(partial(self.book.table, name), cuts, ends))
        return self._cut.setdefault(name, (self.book.table(name, at, end, own), beside, below))

    def plain(self, name: str, lookups: tuple[Columns, ...] = ()) -> Found:
        table, *others = self.main(name)
        if not lookups and len(self.roles(name)) == 3 and (wide := detect_wide(self.book, name, self.reading, table)):
            return Found(wide, (), *others)
        spec, header = TableMapping(name), header_at(self.grids[name], self.header(name))
        below = [table.texts(own)[0] for own in table.columns] if len(table) else []
        if self.header(name) == 0 and len(self.roles(name)) < 2 and looks_like_data(header, below):
            table, spec.header = self.book.table(name, None), False
        rows.detect_rows(columns := Columns(table, spec, self.reading), [r for own in lookups for r in _given(own)])
        if not spec.header:
            cause = f"{table.where} looks like the lines below it, so there is no header"
            spec.questions = {r: f'{cause}; add one, or write {r} = "[N]" in the mapping' for r in spec.questions}
        return Found(columns, lookups, *others)

    def _lookup(self, name: str, other: str, lacking: set[str]) -> Columns | None:
        """A table that gives what the operations lack, under keys that cover all of their rows."""
        table, columns = self.main(name)[0], Columns(self.main(other)[0], TableMapping(other, "lookup"), self.reading)
        for role in lacking:
            rows.find_needed(columns, role, units := columns.holding_units())
        rows.find_work(columns, units)
        pairs = {own: match for own in columns.free() if (match := _match(table, columns.table, own))}
        if columns.spec.questions or not pairs:
            return None
        columns.spec.columns, columns.spec.matches = {"key": list(pairs)} | columns.spec.columns, list(pairs.values())
        return columns

    def looked_up(self, name: str) -> tuple[Columns, ...]:
        """Empty unless other tables give all that this one lacks."""
        lacking, found = set(rows.NEEDED) - self.roles(name, False), list[Columns]()
        has_steps = candidates(self.main(name)[0].columns, "step", "task")
        for other in self.grids if has_steps and "job" not in lacking and not is_result(name, self.grids[name]) else ():
            theirs = self.roles(other, False)
            whole = len(theirs) == 3 and candidates(self.main(other)[0].columns, "step")
            usable = other != name and lacking & theirs and not whole and table_kind(other) is None
            if usable and (lookup := self._lookup(name, other, lacking & theirs)):
                found, lacking = [*found, lookup], lacking - theirs
        return () if lacking else tuple(found)

    def one_table_a_job(self) -> list[str]:
        """Tables under one header that have no job column, or each hold a different job."""
        names = [name for name in self.grids if self.roles(name, False) >= {"machine", "duration"}]
        names = [name for name in names if table_kind(name) is None and not is_result(name, self.grids[name])]
        tables = [self.main(name)[0] for name in names]
        if len(names) < 2 or len({frozenset(table.columns) for table in tables}) > 1:
            return []
        column = candidates(tables[0].columns, *JOB_ROLES)[:1]
        jobs = [tuple(table.filled(column[0])) for table in tables] if column else [(name,) for name in names]
        return names if len(set(jobs)) == len(jobs) and {len(own) for own in jobs} == {1} else []

    def all_jobs(self, names: list[str]) -> Found:
        table, spec = stacked({name: self.main(name)[0] for name in names}), TableMapping(EVERY_TABLE)
        columns = Columns(table, spec, self.reading)
        if not candidates(set(table.columns) - {TABLE}, *JOB_ROLES):
            spec.columns.setdefault("job", [TABLE])
        columns.known.add(TABLE)
        rows.detect_rows(columns)
        return Found(columns)

    def two_matrices(self, names: list[str]) -> Iterator[Choice]:
        plain = [n for n in names if table_kind(n) is None and role_of(n) not in (*JOB_FACTS, "binding", "wait")]
        times = [name for name in plain if meaning(name).kinds & {"time", "unit"}]
        machines = [n for n in plain if n not in times and meaning(n).kinds & {"machine", "route", "step", "operation"}]
        if len(times) == len(machines) == 1 and not (self.reading.columns or _is_plain_table(self.grids[machines[0]])):
            spec = TableMapping(machines[0], layout="two-matrices", times=times[0])
            spec.header, spec.job_names = margins(self.grids[machines[0]], self.grids[times[0]])
            spec.units = {times[0]: unit} if (unit := meaning(times[0]).unit) else {}
            yield Choice(machines[0], partial(Found, Columns(Table({}, []), spec, self.reading)))

    def _routed_elsewhere(self, flow: Columns) -> bool:
        """Whether another table has a column of jobs and one of machines, whatever its headers."""
        jobs, machines = set(flow.table.filled(str(flow.spec.column("job")))), set(flow.spec.columns["duration"])
        for table in (self.main(name)[0] for name in self.grids if name != flow.spec.name):
            values = [own for name in table.columns if (own := set(table.filled(name)))]
            if len(table) > len(jobs) and all(any(own <= known for own in values) for known in (jobs, machines)):
                return table_kind(table.where) is None
        return False

    def wide(self, names: list[str]) -> Iterator[Choice]:
        """A flow shop is the weakest reading, and gives way to any table that has jobs and their steps."""
        stepwise = [
            n for n in names if "job" in self.roles(n) and candidates(self.main(n)[0].columns, "step", "machine")
        ]
        for name in (name for name in names if table_kind(name) not in CALENDARS_AND_LINKS):
            if columns := detect_wide(self.book, name, self.reading):
                is_flow = columns.spec.row == "job" and columns.spec.columns.keys() & {"route", "machine"} == set()
                other_meaning = len(self.grids) > 1 and role_of(name) in ("binding", *JOB_FACTS, "wait")
                if not (is_flow and (set(stepwise) - {name} or other_meaning or self._routed_elsewhere(columns))):
                    yield Choice(
                        name, partial(Found, columns), len(self.grids) > 1 and _is_aside(name, self.grids[name])
                    )

    def nested(self) -> Iterator[Choice]:
        """The first part of a JSON file that holds jobs. If none can be read, the first fault is the answer."""
        trees, faults = {name: grid.tree for name, grid in self.book.grids.items() if grid.tree is not None}, []
        named = [
            name
            for name in trees
            if role_of(last := name.rpartition(".")[2]) in (*JOB_ROLES, "route", "step") and not meaning(last).number
        ]
        for name in dict.fromkeys([*sorted(named, key=lambda name: role_of(name) not in JOB_ROLES), *trees]):
            try:
                columns = detect_nested(name, trees[name], self.reading)
            except InputError as error:
                faults += [error] * (name in named or not self.grids)
                continue
            if columns and (name in named or not columns.spec.questions):
                yield Choice(name, partial(Found, columns))
                return
        if faults:
            raise faults[0]

    def _as_one(self, whole: list[str], picked: bool) -> Iterator[Choice]:
        """The ways in which several tables are one shop's operations. `whole` are those that need no other."""
        for name in self.grids if len(self.grids) > 1 else ():
            if lookups := self.looked_up(name):
                yield Choice(name, partial(self.plain, name, lookups))
        for found in self.nested() if len(whole) != 1 else ():
            if all(found.name and name.startswith(found.name) for name in whole):
                yield found
        if not picked and (jobs := self.one_table_a_job()) and set(whole) <= set(jobs):
            yield Choice(EVERY_TABLE, partial(self.all_jobs, jobs))

    def choices(self, picked: bool) -> list[Choice]:
        """With `picked`, the user names one table, so tables are not joined as one job each."""
        # A list of set-ups by product and machine has the columns of a routing too.
        whole = [name for name in self.grids if len(self.roles(name)) == len(rows.NEEDED)]
        whole = [name for name in whole if table_kind(name) not in CALENDARS_AND_LINKS] or whole
        if joined := next(self._as_one(whole, picked), None):
            return [joined]
        choices = [
            Choice(n, partial(self.plain, n), len(self.grids) > 1 and _is_aside(n, self.grids[n])) for n in whole
        ]
        if all(choice.aside for choice in choices):
            rest = [name for name in self.grids if name not in whole]
            choices += list(self.two_matrices(rest)) or self.wide(rest)
        return choices or [self._likeliest()]

    def _likeliest(self) -> Choice:
        if not self.grids:
            raise InputError(
                "no shop found: expected jobs with their operations, a table of operations, or two matrices"
            )
        plain = [name for name in self.grids if not detect_wide(self.book, name, self.reading)] or self.grids
        name = max(plain, key=lambda name: (len(self.roles(name)), len(self.grids[name].rows)))
        return Choice(name, partial(self.plain, name))


def _given(lookup: Columns) -> list[str]:
    return ["duration" if role == "rate" else role for role in lookup.spec.columns]


def _match(table: Table, other: Table, key: str) -> str | None:
    """The column whose values are all among the key's. Numbers may be so by chance, and need a like header too."""
    keys = set(map(folded, other.texts(key)))
    found = [name for name in table.columns if table.filled(name) and set(map(folded, table.filled(name))) <= keys]
    alike = [
        name for name in found if role_of(name) == role_of(key) and (role_of(key) or words_of(name) == words_of(key))
    ]
    found = alike or [name for name in found if not all(map(is_length, table.filled(name)))]
    return max(found, key=lambda name: (words_of(name) == words_of(key), len(table.filled(name))), default=None)
