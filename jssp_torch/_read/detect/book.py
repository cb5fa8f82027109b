"""The mapping of a whole file: its operations, and the part that each other table plays."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial

from jssp_torch._errors import InputError, listed, shown
from jssp_torch._read.apply.book import TABLE, VALUE, as_list, names_of, table_of
from jssp_torch._read.apply.grouping import Jobs, jobs_of
from jssp_torch._read.apply.links import MATRIX, Matrices
from jssp_torch._read.apply.nested import JOB, STEP
from jssp_torch._read.apply.records import folded
from jssp_torch._read.apply.reshape import routes_of
from jssp_torch._read.apply.two_matrices import matrix_of
from jssp_torch._read.detect import links, sides
from jssp_torch._read.detect.columns import Columns, header_row
from jssp_torch._read.detect.operations import CALENDARS_AND_LINKS, Found, is_result
from jssp_torch._read.detect.settling import settle
from jssp_torch._read.detect.words import meaning, role_of, table_kind
from jssp_torch._read.mapping import JOB_FACTS, ROLES, STEP_FACTS, Mapping, TableMapping
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.grid import Grid
from jssp_torch._read.sources.machine_lists import machine_lists
from jssp_torch._read.sources.table import Book, Table
from jssp_torch._read.sources.vocabulary import listed_as

_UNKNOWN = "the model has no such constraint or its layout is not known"
_DETECTORS = {"setups": sides.detect_links, "transport": sides.detect_links}
_DETECTORS |= {"downtime": sides.detect_downtime, "shifts": sides.detect_shifts}


def _is_prose(name: str, grid: Grid) -> bool:
    plain = table_kind(name) is None and role_of(name) not in ("binding", *JOB_FACTS, "wait")
    return plain and all(sum(map(bool, map(text, cells))) < 2 for _, cells in grid.rows)


def _is_copy(name: str) -> bool:
    return table_kind(name) == "aside" or bool(re.search(r"\([0-9]+\)$", name))


class _Detection:
    def __init__(self, book: Book, found: Found, reading: Reading) -> None:
        self.book, self.reading, self.quiet = book, reading, replace(reading, quiet=True)
        self.read = [found.columns, *found.lookups]
        self.ignored: list[TableMapping] = []
        self.jobs: set[str] = set()
        self.machines: set[str] = set()
        if found.beside or found.below or len(book.grids) > 1:
            # What cannot be read here is reported when the mapping is applied.
            with suppress(InputError, KeyError):
                self._note_names(found)

    def _note_names(self, found: Found) -> None:
        table, spec = found.columns.table, found.columns.spec
        if spec.layout == "two-matrices":
            rows = matrix_of(self.book.grids[spec.name], spec).rows.values()
            self.jobs, cells = {folded(row[0]) for row in rows}, {text(cell) for row in rows for cell in row[2]}
        else:
            self.jobs = set(map(folded, self._grouped(found.columns)))
            plain = spec.layout in ("rows", "nested")
            cells = set() if plain else {own[0] for route in routes_of(table, spec) for step in route for own in step}
        for own in self.read:
            for name in (*own.spec.columns.get("machine", ()), *own.spec.columns.get("alternative", ())):
                cells |= set(own.table.filled(name))
        self.machines = {folded(n) for names in machine_lists(list(cells), str, self.quiet).values() for n in names}

    def _columns(self, table: Table, name: str, part: str) -> Columns:
        return Columns(table, TableMapping(name, part), self.reading)

    def ignore(self, name: str, why: str | None, table: Table | None = None) -> None:
        self.ignored.append(
            spec := TableMapping(name, "ignored", left_out=dict.fromkeys(table.columns if table else (), ""))
        )
        if why:
            spec.note(f"ignored, because {why}: {shown(name) if table is None else table.where}")

    def _rival(self, new: Columns) -> str | None:
        """The table that already says what a new one does."""
        key = "product" if "product" in new.spec.columns else "job" if new.spec.part == "orders" else "machine"
        for old in (old for old in self.read if old.spec.part == new.spec.part and key in old.spec.columns):
            same = set(old.table.filled(old.spec.columns[key][0])) & set(new.table.filled(new.spec.columns[key][0]))
            if key == "product" or (same and old.spec.columns.keys() & new.spec.columns.keys() - {key}):
                return old.spec.name
        return None

    def list_of_things(self, table: Table, name: str) -> bool:
        """Orders or machines. Where both match by chance, as numbers do, the key's header decides."""
        orders, machines = self._columns(table, name, "orders"), self._columns(table, name, "machines")
        ways = [(orders, sides.detect_orders, self.jobs), (machines, sides.detect_machines, self.machines)]
        for columns, detect, known in ways[:: -1 if role_of(name) == "machine" else 1]:
            if detect(columns, known):
                if (rival := self._rival(columns)) is not None:
                    self.ignore(name, f"{shown(rival)} gives the same")
                    return True
                self.read.append(columns)
                if "product" in columns.spec.columns:
                    self.jobs = set(
                        map(
                            folded,
                            columns.table.filled(columns.spec.column("job") or columns.spec.columns["product"][0]),
                        )
                    )
                self.machines |= (
                    set(map(folded, columns.table.filled(own))) if (own := columns.spec.column("machine")) else set()
                )
                return True
        return False

    def _table(self, name: str) -> Table:
        def fitness(cells: list[object]) -> int:
            return sum(role_of(cell) is not None and not meaning(cell).number for cell in cells[:1000])

        return self.book.table(name, header_row(self.book.grids[name], fitness, 1))  # type: ignore[arg-type]

    def _bare_list(self, name: str) -> bool:
        """A sheet that is named for a fact, and holds only its value for each job in turn."""
        grid = self.book.grids[name]
        header = role_of(next(cell for cell in grid.rows[0][1] if text(cell))) is not None
        if (role := role_of(name)) not in JOB_FACTS or len(table := as_list(grid, header)) != len(self.jobs):
            return False
        spec = TableMapping(name, "orders", "list", header=header, holds=role)
        spec.units = {VALUE: unit} if (unit := meaning(name).unit) else {}
        self.read.append(Columns(Table({}, table.lines), spec, self.quiet))
        return True

    def _calendar_or_links(self, name: str, part: str) -> bool:
        columns = self._columns(self._table(name), name, part)
        if not _DETECTORS[part](columns):
            matrices = Matrices(self.book.grids[name], name, self.machines)
            if part not in ("setups", "transport") or not list(matrices):
                return False
            if len(units := {meaning(title).unit for title in matrices.titles} - {None}) > 1:
                raise InputError(f"{shown(name)}: its matrices are in different units; give them one")
            columns = Columns(Table({}, []), TableMapping(name, part, "matrix"), self.quiet)
            columns.spec.units = {MATRIX: str(units.pop())} if units else {}
        self.read.append(columns)
        return True

    def _workers(self, name: str) -> bool:
        about_people = "unmodelled" not in meaning(name).kinds or listed_as("people") & set(meaning(name).phrases)
        if role_of(name) not in (None, "binding") or not about_people:
            return False
        if found := links.detect_workers(
            columns := self._columns(self._table(name), name, "workers"), self.of("operations", "lookup")
        ):
            self.read.append(columns)
        return found

    def of(self, *parts: str) -> list[Columns]:
        return [own for own in self.read if own.spec.part in parts]

    def find_links(self) -> None:
        work = [
            own for own in self.of("operations", "lookup") if own.spec.row == "operation" and not own.spec.questions
        ]
        links.find_staff(work, self.of("workers"))
        for own in (own for own in self.of("operations", "orders") if not own.spec.questions):
            if own.spare("binding", "predecessor") or "after" in own.spec.columns:
                links.find_links(own, self._all_jobs(), partial(self._job_of_rows, own))

    def _all_jobs(self) -> set[str]:
        """With the products."""
        with suppress(InputError, KeyError):
            return self.jobs | set(map(folded, self._grouped(self.read[0])))
        return self.jobs

    def _grouped(self, own: Columns) -> Jobs:
        spec = replace(own.spec, columns={"job": [JOB]}) if own.spec.layout == "nested" else own.spec
        return jobs_of(own.table, spec, self.quiet) if "job" in spec.columns else {}

    def _job_of_rows(self, own: Columns) -> list[str]:
        names = {row: str(job) for job, rows in self._grouped(own).items() for row in rows}
        return [names.get(row, "") for row in range(len(own.table))]

    def side(self, name: str) -> bool:
        """Whether it has a part now, or needs none."""
        grid, kind = self.book.grids[name], table_kind(name)
        if grid.hidden:
            self.ignore(name, "the sheet is hidden")
        elif grid.rows and kind is None and self._workers(name):
            pass
        elif not grid.rows or (
            role_of(name) == "binding" and not (kind in ("downtime", "shifts") and "worker" in meaning(name).kinds)
        ):
            self.ignore(name, _UNKNOWN)
        elif kind in CALENDARS_AND_LINKS and not _is_copy(name):
            return self._calendar_or_links(name, str(kind)) or (len(grid.rows) < 2 and not self.ignore(name, None))  # type: ignore[func-returns-value]
        elif _is_prose(name, grid) or is_result(name, grid) or kind == "aside":
            self.ignore(
                name, "it is taken for an example or a copy" if kind == "aside" and not _is_prose("", grid) else None
            )
        else:
            return self._bare_list(name) or self.list_of_things(self._table(name), name)
        return True

    def _families(self) -> set[str]:
        names: set[str] = set()
        for own in (own for own in self.read if own.spec.part == "setups"):
            if own.spec.layout == "matrix":
                names |= {
                    link.target for link in Matrices(self.book.grids[own.spec.name], own.spec.name, self.machines)
                }
            names |= {
                words
                for role in ("from", "to")
                for n in own.spec.columns.get(role, ())
                for words in own.table.filled(n)
            }
        return set(map(folded, names))

    def find_family(self) -> None:
        """Set-ups are between the values of some column: a family's, or else a material's, a product's or a job's."""
        families, shares = self._families(), dict[tuple[Columns, str], tuple[bool, float]]()
        for own in (own for own in self.read if families and own.spec.part in ("operations", "orders")):
            roles = [own.spec.column(role) for role in ("family", "product", "job")]
            for name in (name for name in (roles[0], *own.free(), *roles[1:], JOB) if name in own.table.columns):
                if hits := families & (values := set(map(folded, own.table.filled(name)))):
                    plausible = (
                        name in roles or role_of(name) in ("product", "family") or not any(map(str.isdigit, hits))
                    )
                    shares |= {(own, name): (name == roles[0], len(hits) / len(values))} if plausible else {}
        if shares and "family" not in self.reading.columns:
            own, name = max(shares, key=shares.__getitem__)
            if name != own.spec.column("family"):
                for other in self.read:
                    other.spec.columns.pop("family", None)
                own.spec.columns["family"] = [name]


def _others(book: Book, found: Found, rivals: list[str]) -> list[str]:
    """The tables that are not the operations' own. In JSON, a table's parents and children are no others."""
    specs = [own.spec for own in (found.columns, *found.lookups)]
    used = {name for spec in specs for name in (*names_of(book, spec, Mapping(specs)), spec.times or None)}
    paths = [name for name, grid in book.grids.items() if grid.rows or name in used]

    def is_own(name: str, grid: Grid) -> bool:
        inside = grid.tree is not None and any(
            name.startswith(f"{own}.") or own == "" for own in used if own is not None
        )
        around = not grid.rows and any(own.startswith(f"{name}.") or name == "" for own in paths)
        plain = not grid.rows and role_of(name) in ("machine", "name", "note", "count", "job", "order")
        binding = ("due", "release", "shifts") if isinstance(grid.tree, str) else (*JOB_FACTS, *STEP_FACTS, "binding")
        scalar = not grid.rows and not isinstance(grid.tree, list | dict) and role_of(name) not in binding
        return name in used or name in rivals or inside or around or plain or scalar

    return sorted((name for name, grid in book.grids.items() if not is_own(name, grid)), key=_is_copy)


def detect(book: Book, found: Found, rivals: list[str], reading: Reading) -> Mapping:
    """`rivals` are the other tables that are whole shops."""
    own, name = _Detection(book, found, reading), found.columns.spec.name
    for table in (*found.beside, *found.below):
        if not own.list_of_things(table, name) and table in found.below:
            own.ignore(name, _UNKNOWN, table)
    waiting = _others(book, found, rivals)
    # A table may speak of orders or machines that a later one brings.
    for _ in range(2):
        waiting = [other for other in waiting if not own.side(other)]
    for other in (*waiting, *rivals):
        own.ignore(other, _UNKNOWN if other in waiting else None)
    own.find_links()
    own.find_family()
    mapping = Mapping([*(columns.finish() for columns in own.read), *own.ignored])
    _check_named(mapping, reading)
    return settle(book, mapping, reading)


def _check_named(mapping: Mapping, reading: Reading) -> None:
    known = {name.casefold() for spec in mapping.tables for name in spec.headers()}
    for role, name in reading.columns.items():
        if text(name).casefold() not in known and not mapping.operations.questions:
            names = [shown(own) for spec in mapping.tables for own in (*spec.headers(), *spec.left_out)]
            raise InputError(f"no column {shown(name)} for the {role} among {listed(names, 20)}")


def _revise(table: Table, spec: TableMapping, keys: list[str], reading: Reading) -> None:
    for role, name in reading.columns.items():
        if role in ROLES[spec.part] and (own := table.named(name)):
            spec.left_out |= dict.fromkeys(spec.columns.get(role, ()), "")
            spec.columns[role] = [own]
    known = {name.casefold() for name in (*spec.headers(), *spec.left_out, *keys, JOB, STEP, TABLE, VALUE)}
    if new := [shown(name) for name in table.columns if name.casefold() not in known and table.filled(name)]:
        spec.note(f"ignored, because the mapping does not name them: {listed(new, 40)}")
    spec.left_out = {name: why for name, why in spec.left_out.items() if name not in spec.headers()}


def revised(book: Book, mapping: Mapping, reading: Reading) -> Mapping:
    """A given mapping with the columns that the user names, and a note of all in the file that it does not know."""
    claimed, keys = {mapping.operations.times}, [name for spec in mapping.tables for name in spec.matches]
    for spec in mapping.tables:
        claimed |= {spec.name} if spec.part == "ignored" else set(names_of(book, spec, mapping))
        if spec.part != "ignored":
            _revise(table_of(book, spec, mapping), spec, keys, reading)
    inner = tuple(spec.name and f"{spec.name}." for spec in mapping.tables if spec.layout == "nested")
    if new := [
        shown(n) for n, grid in book.grids.items() if grid.rows and n not in claimed and not n.startswith(inner)
    ]:
        mapping.operations.note(f"ignored, because the mapping does not name these tables: {listed(new)}")
    _check_named(mapping, reading)
    return settle(book, mapping, reading)
