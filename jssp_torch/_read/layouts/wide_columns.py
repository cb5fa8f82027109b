"""What the columns of a wide table are, and the planner's table that follows."""

from __future__ import annotations

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from jssp_torch._errors import InputError, listed, shown
from jssp_torch._model.routes import natural_order
from jssp_torch._read.layouts.columns import JOB_ROLES, Table, named_columns
from jssp_torch._read.layouts.grouping import step_keys
from jssp_torch._read.layouts.machine_lists import skeleton
from jssp_torch._read.layouts.route_cells import ARROW, FORMS, LAST_WORD, Route, route_in
from jssp_torch._read.layouts.table import job_names
from jssp_torch._read.layouts.values import JOB_FACTS, STEP_FACTS
from jssp_torch._read.reading import Reading
from jssp_torch._read.records import folded
from jssp_torch._read.sources.cells import is_none, text
from jssp_torch._read.sources.times import moment_in
from jssp_torch._read.words import role_of, sure_rank, unit_of, words_of

NUMBERED_MACHINE = re.compile(r"(m|mc|machine|maschine|maquina|macchina|机器) ?[0-9a-z]{1,3}")
_ORDINALS = ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth"]
_KEPT = *JOB_FACTS, *STEP_FACTS, *JOB_ROLES, "note", "unmodelled", "task"


def _unnumbered(name: str) -> tuple[str | None, str]:
    """The role of a header such as "Machine 2" or "Op2 time", and its number."""
    words = " ".join(str(_ORDINALS.index(word) + 1) if word in _ORDINALS else word for word in words_of(name).split())
    bare = re.sub(r"\b(op|operation|step|task|stage|st|nd|rd|th)\b|[0-9]+", "", words).strip()
    return role_of(bare), "".join(re.findall("[0-9]+", words)[:1])


class Wide:
    """A table whose job column is known, and whose other columns are yet to be told."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self.table, self.reading = table, reading
        self.others = [
            i for i, name in enumerate(table.header) if i not in table.column.values() and any(table.texts(i))
        ]
        self.free = [i for i in self.others if role_of(table.header[i]) not in _KEPT]

    def _long(self, routes: Iterable[Route], used: Collection[int], header: str, a_row_a_job: bool = True) -> Table:
        """The other columns come along. An option's cells beyond its machine and duration are its step's facts."""
        table, rows, names = self.table, [], job_names(self.table)
        kept = [
            i
            for i in range(len(table.header))
            if i not in used and i != table.column["job"] and i != table.column.get("step")
        ]
        steps: Counter[str] = Counter()
        for row, ((number, cells), name, route) in enumerate(zip(table.grid.rows, names, routes, strict=True)):
            if not route:
                raise InputError(f"{table.place(row)}: the row has no operation")
            steps[folded(name)] += 1
            job = f"{name} / {steps[folded(name)]}" if a_row_a_job and steps[folded(name)] > 1 else name
            if job != name:
                self.reading.warn(f"{shown(name)} has several rows, which are read as several jobs")
            rest = [cells[i] if i < len(cells) else "" for i in kept]
            for step, options in enumerate(route):
                rows += [(number, [job, step if a_row_a_job else row, *option, *rest]) for option in options]
        width = len(rows[0][1]) - len(kept)
        header_row = ["job", "step", "machine", header, "set-up"][:width] + [table.header[i] for i in kept]
        column = dict(zip(("job", "step", "machine", "duration", "setup")[:width], itertools.count()))
        long = Table(table.grid._replace(rows=[*rows]), header_row, column)
        for role in (*JOB_FACTS, *STEP_FACTS):
            if found := named_columns(header_row, self.reading.columns, role) or long.spare(role):
                column.setdefault(role, found[0])
        return long

    def by_pairs(self) -> Table | None:
        """Two columns a step, or three with its set-up."""
        table, by_role = self.table, defaultdict(list)
        for index in (i for i in range(len(table.header)) if i not in table.column.values()):
            role, number = _unnumbered(table.header[index])
            by_role[role].append((number, index))
        machines = by_role["machine"]
        times, setups = (
            [pair for pair in by_role[role] if pair[0] or not machines or not machines[0][0]]
            for role in ("duration", "setup")
        )
        numbers = [number for number, _ in machines]
        if (
            len(machines) < 2
            or [number for number, _ in times] != numbers
            or (not any(numbers) and not all(m < t for (_, m), (_, t) in zip(machines, times, strict=True)))
        ):
            return None
        if not any(numbers) and len({words_of(table.header[i]) for _, i in machines}) > 1:
            return None
        groups = [machines, times, *([setups] if len(setups) == len(machines) else [])]
        steps = sorted(zip(*groups, strict=True), key=lambda step: natural_order(step[0][0]))
        cells = [list(zip(*(table.cells(index) for _, index in step), strict=True)) for step in steps]
        routes: list[Route] = [
            [[own] for own in row if not is_none(text(own[0])) or not (is_none(text(own[1])) or text(own[1]) == "0")]
            for row in zip(*cells, strict=True)
        ]
        used, header = {index for group in groups for _, index in group}, table.header[times[0][1]]
        if len(set(map(folded, job_names(table)))) == len(routes):
            return self._long(routes, used, header)
        self.reading.warn(
            "a job has several rows, so each is read as an operation, and its pairs of columns as alternatives"
        )
        return self._in_step_order([[[own for (own,) in route]] if route else [] for route in routes], used, header)

    def by_route(self) -> Table | None:
        """A column of durations for each machine, and a route that names those columns or counts them from 1."""
        table = self.table
        if len(set(job_names(table))) < len(table.grid.rows) or any(
            sure_rank("machine", name) is not None for name in table.header
        ):
            return None
        for index in (i for i in self.others if role_of(table.header[i]) in ("route", "step", "order")):
            columns = [i for i in self.free if i != index and table.header[i]]
            known = {str(n): i for n, i in enumerate(columns, 1)} | {folded(table.header[i]): i for i in columns}
            routes = [re.split(r" ?[-,;] ?", ARROW.sub(",", cell).strip("[]() ")) for cell in table.texts(index)]
            if max(map(len, routes)) > 1 and all(folded(name) in known for route in routes for name in route):
                cells = {i: table.cells(i) for i in columns}
                visits = [[known[folded(name)] for name in route] for route in routes]
                steps = ([[(table.header[i], cells[i][row])] for i in own] for row, own in enumerate(visits))
                return self._long(steps, {index, *(i for own in visits for i in own)}, "duration")
        return None

    def by_cells(self) -> Table | None:
        """Cells that hold a machine with its duration, or a whole route."""
        table, found = self.table, {}
        for index in self.free:
            cells = {words for words in table.texts(index) if not is_none(words)}
            routes = {words: route_in(words, FORMS) for words in cells}
            stepwise = role_of(table.header[index]) == "step" and len(self.free) > 1
            if stepwise and not any(routes.values()) and all(re.search("[0-9].*[ -][0-9]", words) for words in cells):
                routes = {words: route_in(words, [LAST_WORD]) for words in cells}
            if any(routes.values()) and not all(
                moment_in(words) or re.fullmatch(r"[0-9]+[,:][0-9]+", words) for words in cells
            ):
                found[index] = routes
        for index, routes in found.items():
            for words in (words for words, route in routes.items() if route is None):
                raise InputError(
                    f"{table.place(table.texts(index).index(words))}: {shown(words)} is not a machine with its"
                    " duration, such as M1(3)"
                )
        if not found:
            return None
        if all(role_of(table.header[index]) != "machine" and _unnumbered(table.header[index])[1] for index in found):
            found = dict(sorted(found.items(), key=lambda item: natural_order(_unnumbered(table.header[item[0]])[1])))
        columns = [[routes.get(words) or [] for words in table.texts(index)] for index, routes in found.items()]
        header = table.header[next(iter(found))]
        if len(found) > 1:
            # With a column for each step, all that stands in one cell are alternatives.
            columns = [
                [[[option for step in route for option in step]] if route else [] for route in column]
                for column in columns
            ]
        whole: list[Route] = [[step for route in row for step in route] for row in zip(*columns, strict=True)]
        if len(found) == 1 and "step" in table.column:
            return self._in_step_order(
                [[[option for step in route for option in step]] if route else [] for route in whole], found, header
            )
        if len(found) == 1 and all(len(route) == 1 for route in whole):
            return self._in_step_order(whole, found, header)
        return self._long(whole, found, header)

    def by_lists(self) -> Table | None:
        """A job's machines in one cell, and their durations in another."""
        table = self.table
        lists, times = table.spare("route", "machine") or table.spare("step"), table.spare("duration")
        if len(lists) != 1 or len(times) != 1 or len(set(job_names(table))) < len(table.grid.rows):
            return None
        cells, named = table.texts(lists[0]), role_of(table.header[lists[0]]) != "machine"
        arrows = any(map(ARROW.search, cells))
        mark = (
            ARROW
            if arrows
            else next(
                (
                    re.compile(f" ?{m} ?")
                    for m in (";", ",", "-", r"\|" * named or ";", " ")
                    if any(re.search(m, cell) for cell in cells)
                ),
                None,
            )
        )
        if mark is None or self.reading.same_step == "alternatives":
            return None
        routes: list[Route] = []
        for row, (cell, lengths) in enumerate(zip(cells, table.texts(times[0]), strict=True)):
            machines = [name.strip("'\" ") for name in mark.split(cell.strip("[]() "))]
            ways = [
                re.split(way, ARROW.sub(";", lengths.strip("[]() ")))
                for way in (" ?[;|] ?", ", ", " ?, ?", " ?- ?", " ")
            ]
            if (durations := next((way for way in ways if len(way) == len(machines)), None)) is None:
                if arrows or named:
                    raise InputError(
                        f"{table.place(row)}: the route has {len(machines)} machines, and not as many durations"
                    )
                return None
            routes.append([[pair] for pair in zip(machines, durations, strict=True)])
        if not (arrows or named):
            unsure = max(map(len, routes)) < 2 or len(routes) < 2 or "step" in self.reading.ignore
            if self.reading.same_step is None and unsure:
                return None
            self.reading.warn(
                "each job has one row, so its list of machines is read as its route; else give --same-step alternatives"
            )
        return self._long(routes, [*lists, *times], table.header[times[0]])

    def _in_step_order(self, routes: list[Route], used: Collection[int], header: str) -> Table:
        """For a row an operation."""
        long = self._long(routes, used, header, a_row_a_job=False)
        if "step" in self.table.column:
            steps, rows_of = self.table.texts(self.table.column["step"]), defaultdict(list)
            for row, name in enumerate(job_names(self.table)):
                rows_of[folded(name)].append(row)
            rank: dict[int, int] = {}
            for rows in rows_of.values():
                keys = step_keys(tuple(steps[row] for row in rows)) or rows
                rank |= {
                    rows[index]: place for place, index in enumerate(sorted(range(len(rows)), key=keys.__getitem__))
                }
            long = long.only((number, [cells[0], rank[cells[1]], *cells[2:]]) for number, cells in long.grid.rows)
        return long

    def _without_barred(self, rows: Route) -> Route:
        """999 or the like, far above every other duration, bars a machine."""
        lengths = {text(length) for row in rows for _, length in row}
        barred = {words for words in lengths if re.fullmatch("9{3,}|10{3,}", words)}
        digits = max((len(re.split("[.,]", words)[0]) for words in lengths - barred), default=0)
        kept = [[pair for pair in row if text(pair[1]) not in barred] for row in rows]
        if (
            len(barred) != 1
            or len(min(barred).lstrip("1")) <= digits
            or not all(new for new, old in zip(kept, rows, strict=True) if old)
        ):
            return rows
        self.reading.warn(f"{min(barred)} is read as a machine that cannot do the operation")
        return kept

    def by_machines(self) -> Table | None:
        """A column for each machine: alternatives if a row is an operation, and a flow shop if it is a job."""
        table, names = self.table, job_names(self.table)

        def holds_lengths(index: int) -> bool:
            filled = [cell for cell in set(table.cells(index)) if not is_none(text(cell))]
            return 2 * sum(bool(re.match("'?[-0-9.]", text(cell))) for cell in filled) > len(filled)

        # A stage of work may well be called Cooling or Preparation, if it does not say that it is a time.
        stages = [
            i
            for i in self.others
            if re.fullmatch("cooling|drying|curing|prep|preparation|mou?lding|tooling", words_of(table.header[i]))
        ]
        columns = [i for i in sorted({*self.free, *stages}) if table.header[i] and holds_lengths(i)]
        numbered = len({skeleton(table.header[i]) for i in columns}) == 1
        lone = [
            i
            for i in columns
            if role_of(table.header[i]) in ("duration", "start", "end")
            or sure_rank("machine", table.header[i]) is not None
        ]
        if (
            len(columns) < 2
            or (0 < len(lone) < len(columns) and not numbered)
            or len(lone) == len(columns) == 2 > numbered + 1
        ):
            return None
        machines = [
            re.sub(r" ?[(\[][^)\]]*[)\]]$", "", table.header[i]) if unit_of(table.header[i]) else table.header[i]
            for i in columns
        ]
        rows = [
            [pair for pair in zip(machines, cells, strict=True) if not is_none(text(pair[1]))]
            for cells in zip(*map(table.cells, columns), strict=True)
        ]
        if "step" in table.column or len(set(names)) < len(names):
            rows = self._without_barred(rows)
        gaps, header = any(len(row) < len(columns) for row in rows), unit_of(table.header[columns[0]]) or "duration"
        if "step" not in table.column and len(set(names)) == len(names):
            self.reading.warn(
                "a row is a job and a column a machine, so this is read as a flow shop: each job visits"
                f" {listed(machines, 12)} in that order"
            )
            return self._long([[[pair] for pair in row] for row in rows], columns, header)
        if not (gaps or numbered):
            if len(columns) == 2:
                return None
            self.reading.warn(
                f"{listed(machines, 12)} are read as alternative machines of each operation; else name the columns"
                " with --columns"
            )
        if any(text(length) == "0" for row in rows if len(row) > 1 for _, length in row):
            self.reading.warn("a 0 beside other machines' durations is read as a machine that cannot do the operation")
            rows = [[pair for pair in row if text(pair[1]) != "0"] or row[:1] for row in rows]
        return self._in_step_order([[row] if row else [] for row in rows], columns, header)
