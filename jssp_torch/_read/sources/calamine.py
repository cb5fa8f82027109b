"""The program that opens a workbook: bytes on stdin, pickled sheets on stdout. It imports nothing of ours.

It is a process of its own because calamine lays a sheet out as a full rectangle, and aborts if that does not fit.
"""

import io
import pickle
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

OPENING = b"sheet: "
STARTED = b"calamine\n"
"""Written before the file is touched, so that a failure until then is not blamed on it."""


Sheet = tuple[list[list[Any]], list[Any], bool]
"""Its rows from A1 on, its merged ranges, and whether it is hidden."""


def _put_errors(data: bytes, sheets: dict[str, Sheet]) -> None:
    """Of an xls workbook. Calamine gives them as empty."""
    import xlrd

    for sheet in xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True).sheets():
        for number, row in enumerate(sheets[sheet.name][0][: sheet.nrows] if sheet.name in sheets else ()):
            for column, kind in enumerate(sheet.row_types(number)[: len(row)]):
                if kind == xlrd.XL_CELL_ERROR:
                    row[column] = xlrd.error_text_from_code.get(sheet.cell_value(number, column), "#N/A")


def all_sheets(data: bytes, most_cells: int) -> dict[str, Sheet]:
    """Each one's name goes to stderr first, so that it is known which one was too large."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), dict[str, Sheet]()
    listed = [(own.visible != SheetVisibleEnum.Visible, own) for own in book.sheets_metadata]
    for hidden, about in (pair for pair in listed if pair[1].typ == SheetTypeEnum.WorkSheet):
        sys.stderr.buffer.write(OPENING + about.name.encode(errors="replace") + b"\n")
        sys.stderr.flush()
        if (sheet := book.get_sheet_by_name(about.name)).end is not None:
            if (cells := (sheet.end[0] + 1) * (sheet.end[1] + 1)) <= most_cells:
                most_cells -= cells
                sheets[about.name] = sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or [], hidden
            elif not hidden:
                raise MemoryError
    if not data.startswith(b"PK"):
        with suppress(Exception):
            _put_errors(data, sheets)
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
        answer: Any = all_sheets(sys.stdin.buffer.read(), int(cells))
    except BaseException as error:  # A panic in Rust is no Exception.
        answer = None if isinstance(error, MemoryError) else str(error)
    pickle.dump(answer, sys.stdout.buffer)
