"""A plan as a workbook: the schedule, the orders, and a work list for each machine."""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from jssp_torch._model.constraints import Label
from jssp_torch._model.instance import core
from jssp_torch._model.ticks import to_exact, written
from jssp_torch._model.timetable import FORMAT, Job, Timetable

SHEET_ROWS = 2**20 - 1
FORMAT_PROPERTY = "jssp-torch format"
# With more machines than this, all work lists share one sheet.
_MOST_LISTS = 60


class Book:
    def __init__(self) -> None:
        import openpyxl
        from openpyxl.cell import WriteOnlyCell

        self.book: Any = openpyxl.Workbook(write_only=True)
        self.new_cell = WriteOnlyCell

    def _cell(self, sheet: Any, value: Any) -> Any:
        if isinstance(value, datetime.datetime):
            cell = self.new_cell(sheet, value.replace(tzinfo=None))
            cell.number_format = "yyyy-mm-dd hh:mm"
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

    def add(self, name: object, rows: Iterable[Sequence[Any]], plain: bool = False) -> None:
        """A sheet's name has at most 31 characters, none of []:*?/\\, and differs from the others in any case."""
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
            sheet.column_dimensions[get_column_letter(number)].width = (
                min(max(len(str(cell or "")) for cell in column), 90) + 2
            )
            header[number - 1].font = Font(bold=True)
        sheet.append(header)
        for row in itertools.chain(first[1:], rows):
            sheet.append([self._cell(sheet, value) for value in row])


def _orders(schedule: Timetable) -> Iterator[Sequence[Any]]:
    constraints, scale = core(schedule.shop).constraints, schedule.shop.scale
    dated = constraints.epoch.start is not None
    yield *Job._fields, *(("due_time", "end_time") if dated else ())
    for job, due, end in zip(
        schedule.jobs(to_exact), constraints.due.tolist(), schedule.job_ends.tolist(), strict=True
    ):
        times = None if job.due is None else constraints.epoch.moment(due, scale), constraints.epoch.moment(end, scale)
        yield *job, *(times if dated else ())


def _work_lists(schedule: Timetable) -> Iterator[tuple[Label, list[Sequence[Any]]]]:
    """A header and a machine's operations in order of time, for each machine that has work."""
    shop, (header, *rows), setups = schedule.shop, schedule.table(), schedule.setups()
    epoch, with_setups = core(shop).constraints.epoch, bool(setups.any())
    header = [*header, *["setup"] * with_setups, *(("start_time", "end_time") if epoch.start else ())]
    order = np.lexsort((schedule.ends, schedule.starts, schedule.machines)).tolist()
    for machine, own in itertools.groupby(order, lambda operation: schedule.machines[operation]):
        lines: list[Sequence[Any]] = [header]
        for operation in own:
            times = (
                epoch.moment(int(t[operation]), shop.scale) for t in (schedule.starts, schedule.ends) if epoch.start
            )
            lines.append([*rows[operation], *[to_exact(int(setups[operation]), shop.scale)] * with_setups, *times])
        yield shop.machine_labels[machine], lines


def write_plan(schedule: Timetable, file: BinaryIO) -> None:
    from openpyxl.packaging.custom import IntProperty, StringProperty

    book = Book()
    book.book.custom_doc_props.append(IntProperty(name=FORMAT_PROPERTY, value=FORMAT))
    for key, value in core(schedule.shop).constraints.epoch.fields().items():
        book.book.custom_doc_props.append(StringProperty(name=key, value=value))
    book.add("Schedule", schedule.table(), plain=True)
    book.add("Orders", _orders(schedule))
    lists = list(_work_lists(schedule))
    if len(lists) > _MOST_LISTS:
        lists = [("Work lists", [lists[0][1][0], *(line for _, lines in lists for line in lines[1:])])]
    for machine, lines in lists:
        book.add(f"Machine {machine}" if isinstance(machine, int) else machine, lines)
    book.book.save(file)
