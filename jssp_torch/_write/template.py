"""A small filled-in workbook for a planner to start from."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import Any, BinaryIO

from jssp_torch._write.workbooks import Book


def _template_sheets() -> dict[str, list[Sequence[Any]]]:
    def day(number: int, hour: int = 6) -> datetime.datetime:
        return datetime.datetime(2027, 3, number, hour)

    return {
        "Orders": [
            ("Order", "Product", "Quantity", "Release", "Due", "Weight"),
            ("WO-101", "Shaft", 40, day(1), day(2, 14), 3),
            ("WO-102", "Flange", 60, day(1), day(2, 12), 1),
            ("WO-103", "Bush", 80, day(1), day(1, 22), 2),
            ("WO-104", "Shaft", 25, day(1, 10), day(2, 22), 1),
            ("WO-105", "Bush", 50, day(1, 14), day(2, 18), 1),
            ("WO-106", "Flange", 30, day(1, 14), day(2, 10), 2),
        ],
        "Routings": [
            ("Product", "Step", "Machine", "Setup (min)", "Time per piece (min)", "Family", "Wait (min)", "Resumable"),
            ("Shaft", 10, "Saw", 10, 2, "steel", None, "yes"),
            ("Shaft", 20, "Lathe", 20, 8, "steel", None, "yes"),
            ("Shaft", 30, "Oven", 120, 1, "steel", 90, "no"),
            ("Shaft", 40, "Mill", 15, 4, "steel", None, "yes"),
            ("Flange", 10, "Saw", 10, 1.5, "steel", None, "yes"),
            ("Flange", 20, "Mill|Lathe", 25, "5|7", "steel", None, "yes"),
            ("Flange", 30, "Oven", 120, 1, "steel", 90, "no"),
            ("Bush", 10, "Saw", 10, 1, "brass", None, "yes"),
            ("Bush", 20, "Lathe", 20, 5, "brass", None, "yes"),
            ("Bush", 30, "Mill", 15, 1.5, "brass", None, "yes"),
        ],
        "Machines": [("Machine", "Count"), ("Saw", 1), ("Lathe", 2), ("Mill", 1), ("Oven", 1)],
        "Shifts": [("Days", "From", "To", "Machine"), ("Mon-Fri", "06:00", "22:00", "all")],
        "Downtime": [("Machine", "From", "To"), ("Lathe 2", day(1, 12), day(1, 15))],
        "Setups": [("Machine", "From", "To", "Minutes"), ("all", "steel", "brass", 30), ("all", "brass", "steel", 15)],
        "Transport": [("From", "To", "Minutes"), ("Lathe", "Oven", 20), ("Mill", "Oven", 20), ("Oven", "Mill", 20)],
        "Notes": [
            ("How to fill this in",),
            ("Replace the rows with your own, and delete any sheet or column that you do not need.",),
            (
                "Each order follows its product's routing. A step takes its set-up plus the quantity times the time a"
                " piece.",
            ),
            ("Mill|Lathe means either machine. A machine with a count is that many alike: Lathe 1, Lathe 2.",),
            ("A wait holds the job and no machine. A step that is not resumable must fit into one shift.",),
            ("Setups are further times between two families, and Transport is between two machines.",),
            ("Then run: jssp-torch solve FILE --objective tardiness --gantt plan.html --output plan.xlsx",),
        ],
    }


def write_template(file: BinaryIO) -> None:
    book = Book()
    for name, rows in _template_sheets().items():
        book.add(name, rows)
    book.book.save(file)
