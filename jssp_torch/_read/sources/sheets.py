"""A workbook's sheets as grids: xlsx, xlsb, xls or ods."""

from __future__ import annotations

import datetime
import io
import pickle
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import chain, product
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from jssp_torch._errors import InputError, shown
from jssp_torch._read.sources.calamine import OPENING, STARTED, Sheet
from jssp_torch._read.sources.cells import UNSAVED, text
from jssp_torch._read.sources.grid import MAX_CELLS, Grid, Row

MAX_UNPACKED = 400 * 2**20
# Real workbooks pack to about a tenth, and small parts may pack far better.
_MOST_PACKING, _SMALL = 100, 2**24
_MOST_MEMORY, _MOST_SECONDS = 4 * 2**30, 120
_CELL = re.compile(
    rb"<(?:\w+:)?c\s([^<>]*)>\s*<(?:\w+:)?(f\b[^<>]*(?:/>|>[^<]*</[\w:]+>))?\s*<?(?:(?:\w+:)?v>([^<]+))?"
)
_SIGNS_OF_ODD_CELLS = b"<f", b":f", b't="e"', b"t='e'"
_ADDRESS = re.compile(r"([A-Z]{1,3})([1-9][0-9]{0,6})")
_DAY_ZERO = datetime.datetime(1899, 12, 31)


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0"))


def _sheet_parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, bytes]]:
    if "xl/workbook.xml" in archive.namelist():
        targets = {
            link.get("Id"): link.get("Target", "")
            for link in ElementTree.XML(archive.read("xl/_rels/workbook.xml.rels"))
        }
        for sheet in ElementTree.XML(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            target = next((targets.get(value, "") for key, value in sheet.items() if key.endswith("}id")), "")
            with suppress(KeyError):
                yield sheet.get("name", ""), archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _odd_cells(part: bytes, uncalculated: bool) -> Iterator[tuple[int, int, str]]:
    """Errors, and formulas without a saved value. Calamine gives both as empty, so a row of them would vanish.

    Some programs save 0 for every formula, and ask for a calculation on opening."""
    cells = (
        [cell for cell in _CELL.finditer(part) if cell[2] or b"e" in cell[1]]
        if any(sign in part for sign in _SIGNS_OF_ODD_CELLS)
        else []
    )
    unsaved = (None, b"0") if uncalculated and all(cell[3] in (None, b"0") for cell in cells if cell[2]) else (None,)
    for cell in cells:
        given = dict(re.findall(r"""(\w+)=["']([^"']*)""", cell[1].decode(errors="replace")))
        # Text that is empty is a value like any other.
        lacking = cell[2] and cell[3] in unsaved and given.get("t") not in ("str", "inlineStr")
        if (lacking or given.get("t") == "e") and (at := _ADDRESS.fullmatch(given.get("r", ""))):
            column = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(at[1][::-1]))
            yield int(at[2]) - 1, column - 1, UNSAVED if lacking else (cell[3] or b"#N/A").decode(errors="replace")


class _Oddities(NamedTuple):
    """What calamine does not hand over of a sheet."""

    cells: list[tuple[int, int, str]]
    merged: list[Any]


def _ods_oddities(table: ElementTree.Element) -> _Oddities:
    found, row = _Oddities([], []), 0
    for line in table.iterfind(".//{*}table-row"):
        column = 0
        for cell in line:
            given = {key.rpartition("}")[2]: value for key, value in cell.items()}
            if "error" in cell.attrib.values():
                found.cells.append((row, column, "".join(cell.itertext()) or "#N/A"))
            down, across = (int(given.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
            found.merged.extend([((row, column), (row + down, column + across))] * bool(down or across))
            column += int(given.get("number-columns-repeated", 1))
        row += next((int(value) for key, value in line.items() if key.endswith("number-rows-repeated")), 1)
    return found


def _oddities(archive: zipfile.ZipFile) -> dict[str, _Oddities]:
    if "content.xml" in (names := archive.namelist()):
        content = archive.read("content.xml")
        tables = ElementTree.XML(content).iterfind(".//{*}table") if re.search(b'"error"|-spanned', content) else ()
        return {next(v for key, v in table.items() if key.endswith("}name")): _ods_oddities(table) for table in tables}
    uncalculated = "xl/workbook.xml" in names and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    return {name: _Oddities(list(_odd_cells(part, uncalculated)), []) for name, part in _sheet_parts(archive)}


def _check_size(archive: zipfile.ZipFile, packed: int) -> None:
    # zipfile never unpacks more than an entry declares, and the other process has its own limit.
    size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_UNPACKED or size > max(_MOST_PACKING * packed, _SMALL):
        limits = f"{MAX_UNPACKED // 2**20} MB and {_MOST_PACKING} times the file's size"
        raise InputError(f"the workbook unpacks to {size // 2**20:,} MB; the limits are {limits}")


def _zipped(data: bytes) -> tuple[dict[str, Sheet], dict[str, _Oddities]]:
    """An xlsx, xlsb or ods workbook. Its oddities are sought while the other process reads it."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, ThreadPoolExecutor(1) as pool:
            _check_size(archive, len(data))
            search = pool.submit(_oddities, archive)
            try:
                opened = _opened(data)
            finally:
                # If both fail, this error says more.
                odd = search.result()
            return opened, odd
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails inside zipfile, zlib or XML, under many names.
        raise InputError(f"not a readable xlsx or ods workbook ({shown(error)})") from None


def _too_large(said: bytes | None) -> InputError:
    """`said` is the reader's stderr, which names each sheet as it is opened."""
    if not (names := re.findall(re.escape(OPENING) + b"(.*)", said or b"")):
        return InputError(f"the workbook is damaged, or its sheets span more than {MAX_CELLS:,} cells")
    cause = f"with sheet {shown(names[-1].decode(errors='replace'))}, the workbook spans more than {MAX_CELLS:,} cells"
    return InputError(f"{cause} or is damaged; delete any stray cell far below or beside its table")


def _no_reader(failure: object) -> InputError:
    """The process ended before it looked at the file, so the file is not to blame."""
    said = (getattr(failure, "stderr", None) or b"").decode(errors="replace").strip().splitlines()
    cause = said[-1] if said else failure if isinstance(failure, OSError | TypeError) else "it gave no answer"
    process = f"workbooks are read by python-calamine in a process of {shown(sys.executable)} (sys.executable)"
    return InputError(f"{process}, which could not start: {cause}. Mend that, or save the sheets as CSV")


def _opened(data: bytes) -> dict[str, Sheet]:
    command = [
        sys.executable,
        "-I",
        "-S",
        str(Path(__file__).with_name("calamine.py")),
        str(MAX_CELLS),
        str(_MOST_MEMORY),
        *sys.path,
    ]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_MOST_SECONDS, check=True)
    except subprocess.SubprocessError as error:
        started = (getattr(error, "stdout", None) or b"").startswith(STARTED)
        raise _too_large(getattr(error, "stderr", None)) if started else _no_reader(error) from None
    except (OSError, TypeError) as error:
        raise _no_reader(error) from None
    if not done.stdout.startswith(STARTED):
        raise _no_reader(done)
    if (answer := pickle.loads(done.stdout.removeprefix(STARTED))) is None or (
        isinstance(answer, str) and "Cell limit" in answer
    ):
        raise _too_large(done.stderr)
    if isinstance(answer, str):
        raise InputError(f"not a readable xlsx, xls or ods workbook, or one with a password ({shown(answer)})")
    sheets: dict[str, Sheet] = answer
    return sheets


def _put(rows: list[list[Any]], row: int, column: int, value: object) -> None:
    rows.extend([] for _ in range(row + 1 - len(rows)))
    rows[row].extend([""] * (column + 1 - len(rows[row])))
    rows[row][column] = value


def _mended(rows: list[list[Any]], odd: _Oddities) -> list[list[Any]]:
    """A merged cell counts in each of its rows, and a merged number in each of its columns too."""
    room = MAX_CELLS
    for row, column, value in odd.cells:
        if (room := room - column) < 0 or row > 2**20:
            raise _too_large(None)
        _put(rows, row, column, value)
    for (top, left), (bottom, right) in odd.merged:
        if top < len(rows) and left < len(rows[top]) and (left == right or not isinstance(rows[top][left], str)):
            bottom, right = min(bottom + 1, len(rows)), min(right + 1, len(rows[top]))
            if (room := room - (bottom - top) * right) < 0:
                raise _too_large(None)
            for row, column in product(range(top, bottom), range(left, right)):
                _put(rows, row, column, rows[top][left])
    if set(map(type, chain.from_iterable(rows))) & {bool, datetime.date, datetime.datetime}:
        return [[_plain(cell) if isinstance(cell, bool | datetime.date) else cell for cell in cells] for cells in rows]
    return rows


def _plain(cell: bool | datetime.date) -> Any:
    """A time of 24:00 or more under the format h:mm comes as a date at the start of the workbook's calendar."""
    if isinstance(cell, bool):
        return str(cell)
    when = cell if isinstance(cell, datetime.datetime) else datetime.datetime.combine(cell, datetime.time())
    return when - _DAY_ZERO if when.tzinfo is None and _DAY_ZERO < when < datetime.datetime(1900, 2, 1) else cell


def sheets(data: bytes) -> dict[str, Grid]:
    """Those that hold something."""
    (opened, odd), grids = _zipped(data) if data.startswith(b"PK") else (_opened(data), {}), {}
    for name, (cells, merged, hidden) in opened.items():
        own = odd.get(name, _Oddities([], []))
        rows = _mended(cells, own._replace(merged=merged or own.merged))
        kept: list[Row] = [row for row in enumerate(rows, 1) if float in map(type, row[1]) or any(map(text, row[1]))]
        if kept:
            grids[name] = Grid(kept, f"sheet {shown(name)}, row", hidden=hidden)
    if all(grid.hidden for grid in grids.values()):
        raise InputError("the workbook is empty" + ", apart from hidden sheets" * bool(grids))
    return grids


def properties(data: bytes) -> dict[str, str]:
    """An xlsx workbook's custom properties."""
    with suppress(zipfile.BadZipFile, KeyError, ElementTree.ParseError), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {
            item.get("name", ""): "".join(item.itertext())
            for item in ElementTree.XML(archive.read("docProps/custom.xml"))
        }
    return {}
