"""Opening an instance: telling its format from its content, and picking one of several."""

from __future__ import annotations

import difflib
import os
from collections.abc import Mapping
from pathlib import Path

from jssp_torch._errors import InputError, listed, shown
from jssp_torch._model.instance import Instance
from jssp_torch._read.bundled import catalogue, load_bundled
from jssp_torch._read.layouts.arrays import read_npy
from jssp_torch._read.layouts.numeric_text import read_numbers
from jssp_torch._read.layouts.structured import read_json
from jssp_torch._read.layouts.table import layout, read_table
from jssp_torch._read.layouts.workbook import read_workbook
from jssp_torch._read.reading import Entry, Reading
from jssp_torch._read.sources.files import read_bytes
from jssp_torch._read.sources.grid import delimited, preview
from jssp_torch._read.sources.text import decode_text
from jssp_torch._read.sources.trees import looks_like_json


def _text_entries(content: str, reading: Reading) -> list[Entry]:
    if looks_like_json(content):
        return read_json(content, reading)
    columns = layout(reading)
    delimiter, early = preview(content, columns.fitness)
    # Prose may name a job, a machine and a time, but then its rows are not as wide as it is.
    widths = [len(cells) for _, cells in early.rows]
    headers = [at for at, (_, cells) in enumerate(early.rows) if columns.fitness(cells) == len(columns.needed)]
    tabular = bool(headers) and (delimiter != " " or len(set(widths[headers[0] :][:5])) == 1)
    header_is_text = any(
        len(c) == widths[-1] > 2 and all(w.strip()[:1].isalpha() for w in c) for _, c in early.rows[:3]
    )
    table = [Entry(None, lambda: read_table(delimited(content, delimiter), reading))]
    if reading.columns or tabular:
        return table
    if header_is_text and delimiter != " " and len(set(widths[-10:])) == 1:
        return table
    if entries := read_numbers(content, reading):
        return entries
    if delimiter == " " or max(widths, default=0) < 2:
        raise InputError("no shop found: expected a line with the numbers of jobs and machines, or a table's header")
    return table


def _entries(data: bytes, reading: Reading) -> list[Entry]:
    if data.startswith(b"\x93NUMPY"):
        return read_npy(data)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_workbook(data, reading)
    return _text_entries(decode_text(data, reading), reading)


def _pick(entries: list[Entry], wanted: str | None, path: Path) -> int:
    if wanted is None and len(entries) == 1:
        return 0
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


def load(
    source: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Instance:
    """A bundled instance by name, or a file in any known format; `FILE::NAME` or `FILE::N` picks one of several.

    `columns` maps job, machine, duration or step to a table's header. `encoding` and `decimal` ("point" or
    "comma") settle what a file leaves ambiguous. Raises InputError, naming the file, place and cause.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected an instance's name or a path, not {shown(source)}")
    name, wanted = os.fspath(source), None
    if isinstance(source, str) and name.lower() in catalogue() and not os.path.isfile(name):
        return load_bundled(name.lower())
    if "::" in name and not os.path.exists(name):
        name, wanted = name.rsplit("::", 1)
    reading = Reading(name, columns or {}, encoding, decimal)
    with reading.explaining():
        if not os.path.exists(name):
            close = difflib.get_close_matches(name.lower(), catalogue(), 3)
            advice = f"did you mean {listed(close)}?" if close else "`jssp-torch instances` lists the bundled ones"
            raise InputError(f"no such file or bundled instance; {advice}")
        path = Path(name)
        entries = _entries(read_bytes(path), reading)
        index = _pick(entries, wanted, path)
        entry = entries[index]
        fallback = path.stem if len(entries) == 1 else entry.name or f"{path.stem}::{index + 1}"
        return Instance(entry.build(), entry.title or fallback)
