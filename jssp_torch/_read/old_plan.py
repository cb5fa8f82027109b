"""A checked timetable as the plan that replanning starts from."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from jssp_torch._errors import InputError, shown
from jssp_torch._model.replanning.changes import OldPlan
from jssp_torch._model.replanning.facts import Entry
from jssp_torch._model.ticks import Exact, to_ticks
from jssp_torch._model.timetable import DONE, PINNED, PLANNED, RUNNING
from jssp_torch._read.matching import Check, Line
from jssp_torch._read.sources.cells import label, text
from jssp_torch._read.sources.table import headed


def says_more(line: Line) -> bool:
    """Whether it has a fact or a pin."""
    return line.status != PLANNED or bool(line.pin) or line[9:12] != (None, None, None)


def _with_facts(entry: Entry, line: Line, ticks: Callable[[Exact], int]) -> Entry:
    """A status from an earlier result stands unless the row says otherwise."""
    start, end, remaining = (None if time is None else ticks(time) for time in line[9:12])
    if (start, end, remaining) == (None, None, None):
        pinned = line.status == PINNED if line.pin is None else line.pin
        return entry._replace(status=line.status if line.status >= RUNNING else PINNED if pinned else PLANNED)
    if start is None and line.status < RUNNING:
        raise InputError(f"it has {'remaining work' if end is None else 'an actual end'}, but no actual start")
    start, end = (
        entry.start if start is None else start,
        entry.end if end is None and line.status == DONE and not remaining else end,
    )
    if end is None:
        return entry._replace(start=start, status=RUNNING, reported=True, remaining=remaining)
    if end < start:
        raise InputError("its actual end is before its actual start")
    if remaining:
        raise InputError("it has both an actual end and remaining work")
    return entry._replace(start=start, end=end, status=DONE, reported=True)


def _check_matched(check: Check) -> None:
    """A fact must not be lost. It may be about a job that the shop no longer has."""
    rows, workers = {own[3] for own in check.placed.values()}, check.routes.constraints.staffed
    for row, line in enumerate(check.lines):
        if line.pin or line[9:12] != (None, None, None):
            if row not in rows and check.jobs[row] is not None:
                raise InputError(f"{line.place}: job {shown(line.job)} has no such step, or another row has it too")
            if row in rows and line.machine and check.machines[row] is None:
                raise InputError(f"{line.place}: the shop has no machine {shown(line.machine)}")
            if row in rows and workers and line.worker and check.find_worker(line.worker) is None:
                raise InputError(f"{line.place}: the shop has no worker {shown(line.worker)}")


def _was_late(check: Check) -> dict[int, bool]:
    found, number = {}, {text(name): job for job, name in enumerate(check.routes.job_labels)}
    table = check.stored_jobs and headed(check.stored_jobs, 0)
    if table and table.columns.keys() >= {"job", "lateness"}:
        for name, lateness in zip(table.texts("job"), table.texts("lateness"), strict=True):
            with suppress(KeyError, ValueError):
                found[number[name]] = float(lateness or 0) > 0
    return found


def old_plan(check: Check, factor: int) -> OldPlan:
    """In ticks that are `factor` of the check's."""
    _check_matched(check)
    entries = {}
    for operation, (option, machine, worker, row, start, end) in check.placed.items():
        line, own = check.lines[row], -1 if operation in check.misplaced else option
        entries[operation] = entry = Entry(line.place, own, machine, worker, start // factor, end // factor)
        try:
            if says_more(line):
                entries[operation] = _with_facts(entry, line, lambda time: to_ticks(time, check.scale) // factor)
        except InputError as error:
            raise InputError(f"{line.place}: {error}") from None
    gone = dict.fromkeys(label(line.job) for line, job in zip(check.lines, check.jobs, strict=True) if job is None)
    return OldPlan(entries, list(gone), _was_late(check), check.warnings)
