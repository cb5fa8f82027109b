"""Writing a workbook in which text stays text."""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any

from jssp_torch._model.ticks import written

SHEET_ROWS = 2**20 - 1


class Book:
    def __init__(self) -> None:
        import openpyxl
        from openpyxl.cell import WriteOnlyCell

        self.book: Any = openpyxl.Workbook(write_only=True)
        self.new_cell: Any = WriteOnlyCell

    def _cell(self, sheet: Any, value: Any) -> Any:
        if isinstance(value, datetime.datetime):
            cell = self.new_cell(sheet, value.replace(tzinfo=None))
            cell.number_format = "yyyy-mm-dd hh:mm"
            return cell
        if isinstance(value, datetime.date):
            cell = self.new_cell(sheet, value)
            cell.number_format = "yyyy-mm-dd"
            return cell
        if isinstance(value, int | Decimal):
            # A number cell keeps 15 digits, so a longer number goes in as text.
            if len(written(value).replace(".", "").lstrip("0")) <= 15:
                return value
            value = written(value)
        if not isinstance(value, str):
            return value
        # In xlsx, _x0020_ stands for a space.
        value = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", value)
        cell = self.new_cell(sheet, re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", " ", value))
        cell.data_type = "s"
        return cell

    def add(
        self,
        name: object,
        rows: Iterable[Sequence[Any]],
        plain: bool = False,
        hidden: Collection[str] = (),
        least: int = 0,
    ) -> None:
        """A sheet's name has at most 31 characters, none of []:*?/\\, and differs from the others in any case.

        The columns under the `hidden` headers are hidden, and empty ones are at least `least` characters wide.
        """
        from openpyxl.styles import Font
        from openpyxl.utils import get_column_letter

        title = base = re.sub(r"[][:*?/\\'\0-\x1f\ud800-\udfff]", " ", str(name))[:26].strip() or "machine"
        taken, copy = {"history", *map(str.casefold, self.book.sheetnames)}, 1
        while title.casefold() in taken:
            title = f"{base} ({(copy := copy + 1)})"
        sheet, rows = self.book.create_sheet(title), iter(rows)
        sheet.freeze_panes, first = "A2", list(islice(rows, 50))
        header = [self._cell(sheet, name) for name in first[0]]
        for number, column in enumerate(() if plain else itertools.zip_longest(*first, fillvalue=""), 1):
            look = sheet.column_dimensions[get_column_letter(number)]
            longest = max(len(str(cell or "")) for cell in column) if any(column[1:]) else max(least, len(column[0]))
            look.width, look.hidden = min(longest, 90) + 2, column[0] in hidden
            header[number - 1].font = Font(bold=True)
        if not plain:
            sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.print_title_rows = True, "1:1"
            sheet.page_setup.orientation, sheet.page_setup.fitToHeight, sheet.print_options.gridLines = (
                "landscape",
                0,
                True,
            )
        sheet.append(header)
        for row in itertools.chain(first[1:], rows):
            sheet.append([self._cell(sheet, value) for value in row])
