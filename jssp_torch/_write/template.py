"""A small filled-in workbook for a planner to start from."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import Any, BinaryIO

from jssp_torch._write.book import Book


def _template_sheets() -> dict[str, list[Sequence[Any]]]:
    def day(number: int, hour: int = 6) -> datetime.datetime:
        return datetime.datetime(2027, 3, number, hour)

    return {
        "Orders": [
            ("Order", "Product", "Quantity", "Release", "Due", "Weight", "Goes into", "Customer"),
            ("WO-101", "Shaft", 40, day(1), day(2, 14), 3, None, "Customer A"),
            ("WO-102", "Flange", 60, day(1), day(2, 12), 1, None, "Customer B"),
            ("WO-103", "Bush", 80, day(1), day(1, 22), 2, None, "Customer A"),
            ("WO-104", "Shaft", 25, day(1, 10), None, 1, "WO-107", None),
            ("WO-105", "Bush", 50, day(1, 14), None, 1, "WO-107", None),
            ("WO-106", "Flange", 30, day(1, 14), day(2, 10), 2, None, "Customer C"),
            ("WO-107", "Roller", 25, day(1), day(3, 14), 2, None, "Customer B"),
        ],
        "Routings": [
            (
                "Product",
                "Step",
                "Machine",
                "Setup (min)",
                "Time per piece (min)",
                "Family",
                "Wait (min)",
                "Resumable",
                "Skill",
            ),
            ("Shaft", 10, "Saw", 10, 2, "steel", None, "yes", None),
            ("Shaft", 20, "Lathe", 20, 8, "steel", None, "yes", "turning"),
            ("Shaft", 30, "Oven", 120, 1, "steel", 90, "no", None),
            ("Shaft", 40, "Mill", 15, 4, "steel", None, "yes", None),
            ("Flange", 10, "Saw", 10, 1.5, "steel", None, "yes", None),
            ("Flange", 20, "Mill|Lathe", 25, "5|7", "steel", None, "yes", None),
            ("Flange", 30, "Oven", 120, 1, "steel", 90, "no", None),
            ("Bush", 10, "Saw", 10, 1, "brass", None, "yes", None),
            ("Bush", 20, "Lathe", 20, 5, "brass", None, "yes", "turning"),
            ("Bush", 30, "Mill", 15, 1.5, "brass", None, "yes", None),
            ("Roller", 10, "Bench", 10, 6, "steel", None, "yes", "fitting"),
        ],
        "Workers": [
            ("Worker", "Skills", "Shifts"),
            ("Turner 1", "turning", "Mon-Fri 06:00-14:00"),
            ("Turner 2", "turning, fitting", "Mon-Fri 14:00-22:00"),
            ("Fitter 1", "fitting, turning", "Mon-Fri 08:00-16:00"),
        ],
        "Machines": [("Machine", "Count"), ("Saw", 1), ("Lathe", 2), ("Mill", 1), ("Oven", 1), ("Bench", 1)],
        "Shifts": [
            ("Days", "From", "To", "Machine"),
            ("Mon-Fri", "06:00", "22:00", "all"),
            (day(6).date(), "06:00", "12:00", "Mill"),
        ],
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
            ("A step with a skill needs one worker who has it. A part ends before the order it goes into starts.",),
            ("A row of Shifts with a date is overtime on that day.",),
            ("Then run: jssp-torch solve FILE --objective tardiness --gantt plan.html --output plan.xlsx",),
        ],
    }


def write_template(file: BinaryIO) -> None:
    book = Book()
    for name, rows in _template_sheets().items():
        book.add(name, rows)
    book.book.save(file)
