"""The program that opens a workbook: bytes on stdin, pickled sheets on stdout. It imports nothing of ours.

It is a process of its own because calamine lays a sheet out as a full rectangle, and aborts if that does not fit.
"""

import io
import pickle
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

STARTED = b"calamine\n"
"""Written before the file is touched, so that a failure until then is not blamed on it."""


def visible_sheets(data: bytes, most_cells: int) -> dict[str, tuple[list[list[Any]], list[Any]]]:
    """Each one's rows from A1 on, and its merged ranges."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
            sheet = book.get_sheet_by_name(about.name)
            if sheet.end is not None:
                if (most_cells := most_cells - (sheet.end[0] + 1) * (sheet.end[1] + 1)) < 0:
                    raise MemoryError
                sheets[about.name] = sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or []
    return sheets


if __name__ == "__main__":
    cells, memory, *sys.path = sys.argv[1:]
    import_module("python_calamine")
    sys.stdout.buffer.write(STARTED)
    sys.stdout.buffer.flush()
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (int(memory), int(memory)))
    try:
        answer: Any = visible_sheets(sys.stdin.buffer.read(), int(cells))
    except BaseException as error:  # A panic in Rust is no Exception.
        answer = None if isinstance(error, MemoryError) else str(error)
    pickle.dump(answer, sys.stdout.buffer)
