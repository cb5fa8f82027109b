"""A plan as a workbook: the schedule, the orders, a work list for each machine and worker, loads, changes and notes."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from jssp_torch._model.constraints import Array
from jssp_torch._model.delays import USES, Job, jobs_of
from jssp_torch._model.instance import core
from jssp_torch._model.loads import loads_of
from jssp_torch._model.ticks import to_exact
from jssp_torch._model.timetable import DONE, FORMAT, PINNED, RUNNING, Timetable
from jssp_torch._model.work_lists import FACT_COLUMNS, SCHEDULE_SHEET, STAMP_COLUMN, STAMPED_COLUMNS, marks
from jssp_torch._write import wording
from jssp_torch._write.book import Book

FORMAT_PROPERTY = "jssp-torch format"
# With more machines or workers than this, all their work lists share one sheet.
_MOST_LISTS, _DATE_WIDTH = 60, 16

Columns = dict[str, Sequence[Any]]


def _rows(columns: Columns) -> list[Sequence[Any]]:
    return [list(columns), *zip(*columns.values(), strict=True)]


class _Sheets:
    def __init__(self, times: Timetable) -> None:
        self.times, self.shop, self.routes = times, times.shop, core(times.shop).routes
        self.epoch = self.routes.constraints.epoch
        self.numbers = ("start", "end", "release", "due") * bool(self.epoch.start) + ("setup", "lateness") * bool(
            self.epoch.unit
        )
        """The columns that are for programs, and are hidden where others say the same for people."""

    def moments(self, ticks: Sequence[int]) -> list[Any]:
        return [self.epoch.moment(own, self.shop.scale) or to_exact(own, self.shop.scale) for own in ticks]

    def lengths(self, ticks: Sequence[int]) -> list[Any]:
        """Empty for 0."""
        known = {
            own: wording.length(own, self.shop) if self.epoch.unit else to_exact(own, self.shop.scale)
            for own in set(ticks)
        }
        return [known[own] if own else None for own in ticks]

    def with_paperwork(self, columns: Columns, jobs: Sequence[int], taken: Sequence[str] = ()) -> Columns:
        ours = {name.casefold() for name in (*columns, *taken)}
        papers = self.routes.paperwork.columns
        return columns | {
            name + " (order)" * (name.casefold() in ours): [own[job] or None for job in jobs] for name, own in papers
        }

    def orders(self) -> Columns:
        shop, own = self.shop, self.routes.constraints
        jobs = list(jobs_of(self.times, lambda ticks, _: ticks))
        columns: Columns = dict(zip(Job._fields, zip(*jobs, strict=True), strict=True))
        for name in Job._fields[1:]:
            scale = own.weight_scale if name == "weight" else shop.scale
            columns[name] = [ticks and to_exact(ticks, scale) for ticks in columns[name]]
        if self.epoch.start:
            columns["due_time"] = [wording.due_date(shop, job) for job in range(len(jobs))]
            columns |= {
                "end_time": self.moments(self.times.job_ends.tolist()),
                "release_time": self.moments(own.release.tolist()),
            }
        if own.dated.any():
            columns |= (
                {"late by": self.lengths([max(int(job.lateness or 0), 0) for job in jobs])} if self.epoch.unit else {}
            )
        columns["earliest end"] = self.moments([int(job.earliest_end) for job in jobs])
        if any(hopeless := [job.due is not None and job.earliest_end > job.due for job in jobs]):
            columns["remark"] = [
                "late even alone in the shop, so no plan can help" if late else None for late in hopeless
            ]
        spent = {f"time in {use}": [int(job.time_spent[use]) for job in jobs] for use in USES}
        columns |= {name: self.lengths(ticks) for name, ticks in spent.items() if any(ticks)}
        return self.with_paperwork(columns | {"longest queue": [job.longest_queue for job in jobs]}, range(len(jobs)))

    def _facts(self) -> Columns:
        """Empty, but for what earlier days have settled."""
        times, empty = self.times, list[Any]([None] * len(self.times.starts))
        if times.status is None:
            return dict.fromkeys(FACT_COLUMNS, empty)
        status, (starts, ends) = times.status.tolist(), (self.moments(own.tolist()) for own in times[1:3])
        began: list[Any] = [start if own >= RUNNING else None for start, own in zip(starts, status, strict=True)]
        ended: list[Any] = [end if own == DONE else None for end, own in zip(ends, status, strict=True)]
        return dict(
            zip(FACT_COLUMNS, (began, ended, empty, ["yes" if own == PINNED else None for own in status]), strict=True)
        )

    def operations(self) -> Columns:
        """The rows of all work lists."""
        times, setups, (header, *rows) = self.times, self.times.setups().tolist(), self.times.table()
        columns: Columns = dict(zip(header, zip(*rows, strict=True), strict=True))
        columns |= {"setup": [to_exact(ticks, self.shop.scale) for ticks in setups]} if any(setups) else {}
        if self.epoch.start:
            columns |= {
                "start_time": self.moments(times.starts.tolist()),
                "end_time": self.moments(times.ends.tolist()),
            }
        if self.epoch.unit:
            columns |= ({"set-up before": self.lengths(setups)} if any(setups) else {}) | {
                "takes": self.lengths(times.work.tolist())
            }
        if parts := wording.awaited(times):
            columns["parts"] = [parts.get(operation) for operation in range(len(rows))]
        columns = (
            self.with_paperwork(columns, self.routes.job.tolist(), (*STAMPED_COLUMNS, "status", STAMP_COLUMN))
            | self._facts()
        )
        stamped = zip(*(marks(columns.get(name) or [None] * len(rows)) for name in STAMPED_COLUMNS), strict=True)
        return columns | {STAMP_COLUMN: list(map("|".join, stamped))}

    def work_lists(
        self, rows: list[Sequence[Any]], holders: Array, names: list[str], shared: str
    ) -> list[tuple[str, list[Sequence[Any]]]]:
        """For each machine or worker that has work, the header and its operations in order of time."""
        order = [own for own in np.lexsort((self.times.ends, self.times.starts, holders)).tolist() if holders[own] >= 0]
        groups = [(names[holder], list(own)) for holder, own in itertools.groupby(order, holders.__getitem__)]
        groups = groups if len(groups) <= _MOST_LISTS else [(shared, order)]
        return [(name, [rows[0], *(rows[operation + 1] for operation in own)]) for name, own in groups]

    def loads(self) -> Columns:
        counts, work, setup, downtime, shares = zip(*loads_of(self.times), strict=True)
        names = [*self.shop.machine_labels, *(f"worker {name}" for name in self.shop.worker_labels)]
        lengths = {"work": work, "set-up": setup, "downtime": downtime}
        columns: Columns = {"of": names, "operations": counts} | {
            name: self.lengths(own) for name, own in lengths.items() if any(own)
        }
        return columns | {"load (% of working time)": [round(100 * share) for share in shares]}

    def changes(self, changes: Mapping[str, list[Any]]) -> Iterator[Sequence[Any]]:
        yield "change", "job", "step", "now on"
        for operation in wording.moved_operations(self.shop, changes):
            job, machine = self.routes.job_of(operation), self.shop.machine_labels[self.times.machines[operation]]
            yield "moved", self.shop.job_labels[job], self.routes.step_label(job, operation), machine
        yield from ((words, job) for key, words in wording.CHANGES.items() if key != "moved" for job in changes[key])


def write_plan(times: Timetable, file: BinaryIO, details: Mapping[str, Any]) -> None:
    from openpyxl.packaging.custom import IntProperty, StringProperty

    book, sheets, shop = Book(), _Sheets(times), times.shop
    book.book.custom_doc_props.append(IntProperty(name=FORMAT_PROPERTY, value=FORMAT))
    for key, value in sheets.epoch.fields().items():
        book.book.custom_doc_props.append(StringProperty(name=key, value=value))
    book.add(SCHEDULE_SHEET, times.table(), plain=True)
    book.add("Orders", _rows(sheets.orders()), hidden=sheets.numbers)
    rows, machines = (
        _rows(sheets.operations()),
        [f"Machine {n}" if isinstance(n, int) else n for n in shop.machine_labels],
    )
    lists = sheets.work_lists(rows, times.machines, machines, "Work lists")
    for name, own in lists + sheets.work_lists(
        rows, times.workers, [f"Worker {n}" for n in shop.worker_labels], "Workers"
    ):
        book.add(name, own, hidden=(*sheets.numbers, STAMP_COLUMN), least=_DATE_WIDTH)
    book.add("Loads", _rows(sheets.loads()))
    if "changes" in details:
        book.add("Changes", sheets.changes(details["changes"]))
    notes = [("warning", line) for line in wording.warnings_of(shop, details)] + [
        ("read", line) for line in wording.described(shop)
    ]
    book.add("Notes", [("kind", "note"), *notes])
    book.book.save(file)
