"""Opening an instance: telling its format from its content, and picking one of several."""

from __future__ import annotations

import datetime
import difflib
import gc
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from jssp_torch._errors import InputError, cause_of, check_choice, listed, naming, shown
from jssp_torch._model.instance import Instance, Origin, core
from jssp_torch._read.bundled import catalogue, load_bundled
from jssp_torch._read.layouts.arrays import read_npy
from jssp_torch._read.layouts.blocks import has_blocks, parse_blocks, read_blocks, with_lists
from jssp_torch._read.layouts.book import is_result, is_wide, read_book
from jssp_torch._read.layouts.numeric_text import read_numbers
from jssp_torch._read.layouts.route_cells import route_lines
from jssp_torch._read.layouts.structured import read_json
from jssp_torch._read.layouts.table import ROLES, layout
from jssp_torch._read.reading import FEATURES, Entry, Reading, features_in
from jssp_torch._read.sources.files import MAX_BYTES, read_bytes
from jssp_torch._read.sources.grid import Grid, delimited, preview
from jssp_torch._read.sources.sheets import is_workbook, sheets
from jssp_torch._read.sources.text import decode_text
from jssp_torch._read.sources.trees import looks_like_json

_TABLES = ".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods"
_MOST_FILES = 100


def _delimited(content: str, reading: Reading, unit: str = "line") -> Grid:
    grid = delimited(content, preview(content, layout(reading).fitness)[0])
    return grid._replace(unit=unit)


def _text_entries(content: str, reading: Reading) -> list[Entry]:
    if looks_like_json(content) and not (content.lstrip().startswith("//") and has_blocks(content)):
        return read_json(content, reading)
    if has_blocks(content):
        return [Entry(None, lambda: read_blocks(parse_blocks(content), reading))]
    columns = layout(reading)
    delimiter, early = preview(content, columns.fitness)
    # Prose may name a job, a machine and a time, but then its rows are not as wide as it is.
    widths = [len(cells) for _, cells in early.rows]
    headers = [at for at, (_, cells) in enumerate(early.rows) if columns.fitness(cells) == len(columns.needed)]
    headers = [
        at
        for at in headers
        if not any(re.match("(?i)(nb|number|no|num) of|.*seed", cell.strip()) for cell in early.rows[at][1])
    ]
    tabular = bool(headers) and (delimiter != " " or len(set(widths[headers[0] :][:5])) == 1)
    header_is_text = any(
        len(c) == widths[-1] > 2 and all(w.strip()[:1].isalpha() for w in c) for _, c in early.rows[:3]
    )

    def table() -> list[Entry]:
        return read_book({"table": delimited(content, delimiter)}, reading)

    if reading.columns or tabular or (header_is_text and delimiter != " " and len(set(widths[-10:])) == 1):
        return table()
    if lines := route_lines(content):
        return read_book({"table": lines}, reading)
    if is_wide(early, reading) and (delimiter != " " or len(set(widths)) == 1):
        return table()
    if entries := read_numbers(content, reading):
        return entries
    if delimiter == " " or max(widths, default=0) < 2:
        raise InputError("no shop found: expected a line with the numbers of jobs and machines, or a table's header")
    return table()


def _folder_entries(folder: Path, reading: Reading) -> list[Entry]:
    """Its tables and workbooks together, as the sheets of one workbook."""
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in _TABLES and path.name[0] not in ".~")
    except OSError as error:
        raise InputError(f"cannot read it: {cause_of(error)}") from None
    if not paths or len(paths) > _MOST_FILES:
        raise InputError(f"cannot read it: a folder must hold 1 to {_MOST_FILES} files that end in {listed(_TABLES)}")
    grids: dict[str, Grid] = {}
    room = MAX_BYTES
    for path in paths:
        with naming(path.name):
            if (room := room - len(data := read_bytes(path))) < 0:
                raise InputError(f"the files together are larger than the limit of {MAX_BYTES // 2**20} MB")
            if is_workbook(data):
                own = {name: grid._replace(unit=f"{path.name}, {grid.unit}") for name, grid in sheets(data).items()}
            else:
                own = (
                    {path.stem: _delimited(decode_text(data, reading), reading, f"{path.name}, line")}
                    if data.strip()
                    else {}
                )
        if (own and not is_result(path.stem, next(iter(own.values())))) or len(paths) == 1:
            reading.files.add(path)
            grids |= {
                path.stem if len(own) == 1 and path.stem not in grids else f"{path.stem} {name}": grid
                for name, grid in own.items()
                if grid.rows
            }
    if not grids:
        raise InputError("the folder holds no table of a shop")
    return read_book(grids, reading)


def _entries(path: Path, reading: Reading) -> list[Entry]:
    if path.is_dir():
        return _folder_entries(path, reading)
    if (data := read_bytes(path)).startswith(b"\x93NUMPY"):
        return read_npy(data, reading)
    if is_workbook(data):
        return read_book(sheets(data), reading)
    return _text_entries(decode_text(data, reading), reading)


def _pick(entries: list[Entry], wanted: str | None, path: Path) -> int:
    proper = [index for index, entry in enumerate(entries) if not entry.aside] or list(range(len(entries)))
    if wanted is None and len(proper) == 1:
        return proper[0]
    if wanted is not None:
        named = [i for i, entry in enumerate(entries) if (entry.name or "").casefold() == wanted.casefold() != ""]
        if len(named) == 1:
            return named[0]
        if wanted.isdecimal() and len(wanted) < 10 and 1 <= int(wanted) <= len(entries):
            return int(wanted) - 1
    names = [entry.name for entry in entries if entry.name]
    ways = f"{path.name}::N, with N from 1 to {len(entries)}" + (
        f", or {path.name}::NAME: {listed(names, 300)}" if names else ""
    )
    found = f"it holds {len(entries)} instances" if wanted is None else f"no single instance {shown(wanted)}"
    raise InputError(f"{found}; pick one with {ways}")


@contextmanager
def _without_collections() -> Iterator[None]:
    """Reading makes millions of objects and hardly a cycle, so the collector would take a third of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_collections()
def _read(path: Path, wanted: str | None, reading: Reading) -> Instance:
    entries = _entries(path, reading)
    entry, stem = entries[index := _pick(entries, wanted, path)], path.resolve().name if path.is_dir() else path.stem
    if wanted is None and (others := [shown(other.name) for other in entries if other is not entry]):
        reading.warn(f"{listed(others)} is taken for an example or an old result; {path.name}::NAME reads it")
    alone = len(entries) == 1 or wanted is None
    return Instance(entry.build(), entry.title or (stem if alone else entry.name or f"{stem}::{index + 1}"))


def load(
    source: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    ignore: str | Iterable[str] = (),
    unit: str | None = None,
    start: str | datetime.date | None = None,
    shifts: str | None = None,
    date_order: str | None = None,
    per_piece: bool | None = None,
    priority: str | None = None,
    same_step: str | None = None,
) -> Instance:
    """A bundled instance by name, or a file or folder in any known format; `FILE::NAME` or `::N` picks one of many.

    `columns` maps roles, such as job or due, to a table's headers. `ignore` names what to leave out, such as
    "due,setup" or "all". `unit` is that of the durations, `start` the date of time 0, and `shifts` the working hours,
    as "Mon-Fri 06:00-22:00". The others settle what a file leaves open: `encoding`; `decimal`, point or comma;
    `date_order`, dmy or mdy; `per_piece`, whether quantities multiply durations; `priority`, weight or rank;
    `same_step`, alternatives or operations. Raises InputError, naming the file, place and cause.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected an instance's name or a path, not {shown(source)}")
    name, wanted = os.fspath(source), None
    bundled = isinstance(source, str) and name.lower() in catalogue() and not os.path.isfile(name)
    if "::" in name and not os.path.exists(name):
        name, wanted = name.rsplit("::", 1)
    said = unit, start, shifts, date_order, per_piece, priority, same_step
    reading = Reading(name, columns or {}, encoding, decimal, features_in(ignore), *said)
    with reading.explaining():
        for role in reading.columns:
            check_choice("column role", role, ROLES)
        if bundled:
            return Instance(with_lists(core(load_bundled(name.lower())).routes, {}, reading), name.lower())
        if not os.path.exists(name):
            close = difflib.get_close_matches(name.lower(), catalogue(), 3)
            advice = f"did you mean {listed(close)}?" if close else "`jssp-torch instances` lists the bundled ones"
            raise InputError(f"no such file or bundled instance; {advice}")
        shop = _read(path := Path(name).absolute(), wanted, reading)

    def without(features: Collection[str]) -> Instance | None:
        with suppress(InputError):
            return _read(path, wanted, replace(reading, ignore=reading.ignore | set(features), quiet=True))
        return None

    core(shop).origin = Origin([feature for feature in FEATURES if feature in reading.found], without, reading.files)
    return shop
