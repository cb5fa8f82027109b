"""A workbook's sheets as grids: xlsx, xlsb, xls or ods."""

from __future__ import annotations

import io
import pickle
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from jssp_torch._errors import InputError, shown
from jssp_torch._read.sources.calamine import STARTED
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


def _odd_cells(part: bytes) -> Iterator[tuple[int, int, str]]:
    """Errors, and formulas without a saved value. Calamine gives both as empty, so a row of them would vanish."""
    for cell in _CELL.finditer(part) if any(sign in part for sign in _SIGNS_OF_ODD_CELLS) else ():
        if not cell[2] and b"e" not in cell[1]:
            continue
        given = dict(re.findall(r"""(\w+)=["']([^"']*)""", cell[1].decode(errors="replace")))
        # Text that is empty is a value like any other.
        unsaved = cell[2] and not cell[3] and given.get("t") not in ("str", "inlineStr")
        if (unsaved or given.get("t") == "e") and (
            at := re.fullmatch(r"([A-Z]{1,3})([1-9][0-9]{0,6})", given.get("r", ""))
        ):
            column = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(at[1][::-1]))
            yield int(at[2]) - 1, column - 1, UNSAVED if unsaved else (cell[3] or b"#N/A").decode(errors="replace")


def _inspect(data: bytes) -> dict[str, list[tuple[int, int, str]]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than an entry declares, and the other process has its own limit.
            size = sum(entry.file_size for entry in archive.infolist())
            if size > MAX_UNPACKED or size > max(_MOST_PACKING * len(data), _SMALL):
                limits = f"{MAX_UNPACKED // 2**20} MB and {_MOST_PACKING} times the file's size"
                raise InputError(f"the workbook unpacks to {size // 2**20:,} MB; the limits are {limits}")
            return {name: list(_odd_cells(part)) for name, part in _sheet_parts(archive)}
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails inside zipfile, zlib or XML, under many names.
        raise InputError(f"not a readable xlsx or ods workbook ({shown(error)})") from None


def _too_large() -> InputError:
    return InputError(f"the workbook is damaged, or its sheets span more than {MAX_CELLS:,} cells")


def _no_reader(failure: object) -> InputError:
    """The process ended before it looked at the file, so the file is not to blame."""
    said = (getattr(failure, "stderr", None) or b"").decode(errors="replace").strip().splitlines()
    cause = said[-1] if said else failure if isinstance(failure, OSError | TypeError) else "it gave no answer"
    process = f"workbooks are read by python-calamine in a process of {shown(sys.executable)} (sys.executable)"
    return InputError(f"{process}, which could not start: {cause}. Mend that, or save the sheets as CSV")


def _opened(data: bytes) -> dict[str, tuple[list[list[Any]], list[Any]]]:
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
        raise (
            _too_large() if (getattr(error, "stdout", None) or b"").startswith(STARTED) else _no_reader(error)
        ) from None
    except (OSError, TypeError) as error:
        raise _no_reader(error) from None
    if not done.stdout.startswith(STARTED):
        raise _no_reader(done)
    if (answer := pickle.loads(done.stdout.removeprefix(STARTED))) is None:
        raise _too_large()
    if isinstance(answer, str):
        raise InputError(f"not a readable xlsx, xls or ods workbook, or one with a password ({shown(answer)})")
    sheets: dict[str, tuple[list[list[Any]], list[Any]]] = answer
    return sheets


def _put(rows: list[list[Any]], row: int, column: int, value: object) -> None:
    rows.extend([] for _ in range(row + 1 - len(rows)))
    rows[row].extend([""] * (column + 1 - len(rows[row])))
    rows[row][column] = value


def sheets(data: bytes) -> dict[str, Grid]:
    """The visible sheets that hold something. A cell merged over several rows counts in each."""
    odd, grids, room = _inspect(data) if data.startswith(b"PK") else {}, {}, MAX_CELLS
    for name, (rows, merged) in _opened(data).items():
        for row, column, value in odd.get(name, ()):
            if (room := room - column) < 0:
                raise _too_large()
            _put(rows, row, column, value)
        for (top, left), (bottom, right) in merged:
            if left == right and top < len(rows) and left < len(rows[top]):
                if (room := room - (min(bottom + 1, len(rows)) - top) * (left + 1)) < 0:
                    raise _too_large()
                for row in range(top + 1, min(bottom + 1, len(rows))):
                    _put(rows, row, left, rows[top][left])
        if bool in set(map(type, chain.from_iterable(rows))):
            rows = [[str(cell) if type(cell) is bool else cell for cell in cells] for cells in rows]
        kept: list[Row] = [row for row in enumerate(rows, 1) if any(text(cell) for cell in row[1] if cell != "")]
        if kept:
            grids[name] = Grid(kept, f"sheet {shown(name)}, row")
    if not grids:
        raise InputError("the workbook is empty")
    return grids


def properties(data: bytes) -> dict[str, str]:
    """An xlsx workbook's custom properties."""
    with suppress(zipfile.BadZipFile, KeyError, ElementTree.ParseError), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {
            item.get("name", ""): "".join(item.itertext())
            for item in ElementTree.XML(archive.read("docProps/custom.xml"))
        }
    return {}
