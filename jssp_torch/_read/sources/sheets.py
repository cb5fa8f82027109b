"""A workbook's sheets as grids."""

from __future__ import annotations

import io
import warnings
import zipfile
from typing import Any

from jssp_torch._errors import InputError, shown
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.grid import MAX_CELLS, Grid, Row

MAX_UNPACKED = 400 * 2**20
# Real workbooks pack to about a tenth, and small parts may pack far better.
_MOST_PACKING, _SMALL = 100, 2**24
_SHEET_ROWS = 2**20


def _check_packing(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than an entry declares, so the declared sizes can be trusted.
        size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_UNPACKED or size > max(_MOST_PACKING * len(data), _SMALL):
        limits = f"{MAX_UNPACKED // 2**20} MB and {_MOST_PACKING} times the file's size"
        raise InputError(f"the workbook unpacks to {size // 2**20:,} MB; the limits are {limits}")


def sheets(data: bytes) -> dict[str, Grid]:
    """The visible sheets of an xlsx workbook that hold something."""
    import openpyxl

    grids, cells = {}, 0
    try:
        _check_packing(data)
        with warnings.catch_warnings():
            # Its warnings are about styles and extensions, which do not matter here.
            warnings.simplefilter("ignore")
            book: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                sheet.reset_dimensions()
                rows: list[Row] = []
                for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    if (cells := cells + len(values) + 1) > MAX_CELLS or number > _SHEET_ROWS:
                        raise InputError(f"the workbook has more than {MAX_CELLS:,} cells or {_SHEET_ROWS:,} rows")
                    if any(value is not None and text(value) for value in values):
                        rows.append((number, [str(v) if isinstance(v, bool) else v for v in values]))
                if rows:
                    grids[sheet.title] = Grid(rows, f"sheet {shown(sheet.title)}, row")
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails inside zipfile, zlib, XML or openpyxl, under many names.
        raise InputError(f"not a readable xlsx workbook ({shown(error)})") from None
    if not grids:
        raise InputError("the workbook is empty")
    return grids
