"""What the workbook's work lists and their reader agree on."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache

SCHEDULE_SHEET = "Schedule"
FACT_COLUMNS = "actual start", "actual end", "remaining", "pin"
STAMPED_COLUMNS = "machine", "worker", "start", "end", "start_time", "end_time", *FACT_COLUMNS
STAMP_COLUMN = "as handed out"
"""A hidden column with the `marks` of a row's stamped cells. It tells an edit on this sheet from one on another."""


@lru_cache(4096)
def _mark(cell: object) -> str:
    if isinstance(cell, datetime.datetime):
        return f"{cell + datetime.timedelta(milliseconds=500):%y%m%d%H%M%S}"
    if isinstance(cell, datetime.date):
        return f"{cell:%y%m%d}000000"
    if isinstance(cell, int | float | Decimal):
        return f"{float(cell):.12g}"
    return "".join(sign for sign in ("" if cell is None else str(cell)) if sign.isalnum() or sign in ".-:")


def marks(cells: Iterable[object]) -> list[str]:
    """Short texts that a spreadsheet's opening and saving do not change."""
    return list(map(_mark, cells))
