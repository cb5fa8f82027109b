"""The feasibility check. It reads the shop as the user gave it and shares no code with the kernels."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jssp_torch._model.calendar import Timing
from jssp_torch._model.constraints import Array, Label
from jssp_torch._model.routes import Routes
from jssp_torch._model.ticks import to_exact, written


class Violation(NamedTuple):
    """A broken rule. `kind` is missing, unknown, duplicate, machine, duration, negative, order, overlap, release,
    wait, transport, setup, downtime, pause, makespan or objective; `job` and `machine` are the user's labels."""

    kind: str
    job: Label | None
    machine: Label | None
    message: str


class Placed(NamedTuple):
    """Operations in ascending order, with times in 1 / `scale` units. A row is an index into these arrays."""

    operations: Array
    machines: Array
    starts: Array
    ends: Array
    scale: int

    def queues(self) -> Array:
        """The rows by machine and then by start. An operation of zero duration does not occupy its machine."""
        busy = np.flatnonzero(self.ends > self.starts)
        busy = busy[np.argsort(self.starts[busy], kind="stable")]
        return busy[np.argsort(self.machines[busy], kind="stable")]

    def predecessors(self) -> Iterator[tuple[int | None, int]]:
        """Each row that occupies a machine, after the one before it there."""
        machines = self.machines.tolist()
        for before, row in pairwise([None, *self.queues().tolist()]):
            assert row is not None
            yield before if before is not None and machines[before] == machines[row] else None, row


class _Inspection:
    def __init__(self, routes: Routes, placed: Placed) -> None:
        self.routes, self.placed, self.jobs = routes, placed, routes.job[placed.operations]

    def time(self, ticks: int) -> str:
        return written(to_exact(int(ticks), self.placed.scale))

    def describe(self, row: int) -> str:
        routes, (operations, machines, starts, ends, _), job = self.routes, self.placed, self.jobs[row]
        what = f"job {routes.job_labels[job]} step {routes.step_label(job, int(operations[row]))}"
        when = f"{self.time(starts[row])} to {self.time(ends[row])}"
        return f"{what} on machine {routes.machine_labels[machines[row]]} ({when})"

    def violation(self, kind: str, row: int, cause: str) -> Violation:
        labels = self.routes.job_labels[self.jobs[row]], self.routes.machine_labels[self.placed.machines[row]]
        return Violation(kind, *labels, f"{self.describe(row)} {cause}")

    def routes_and_queues(self) -> Iterator[Violation]:
        (_, machines, starts, ends, _), jobs, busy = self.placed, self.jobs, self.placed.queues()
        for row in np.flatnonzero(starts < 0).tolist():
            yield self.violation("negative", row, "starts before time 0")
        for row in np.flatnonzero((jobs[1:] == jobs[:-1]) & (starts[1:] < ends[:-1])).tolist():
            yield self.violation("order", row + 1, f"starts before the end of {self.describe(row)}")
        clashes = (machines[busy[1:]] == machines[busy[:-1]]) & (starts[busy[1:]] < ends[busy[:-1]])
        # Any overlap makes some neighbours overlap, so only those machines need the closer look.
        latest = None
        for row in busy[np.isin(machines[busy], machines[busy[1:][clashes]])].tolist():
            if latest is not None and machines[latest] == machines[row] and starts[row] < ends[latest]:
                yield self.violation("overlap", row, f"overlaps {self.describe(latest)}")
                if ends[row] <= ends[latest]:
                    continue
            latest = row

    def arrivals(self, timing: Timing) -> Iterator[Violation]:
        """A start that `routes_and_queues` reports is not reported again."""
        previous = source = None
        free = ready = 0
        columns = (column.tolist() for column in (self.jobs, *self.placed[:4]))
        for row, (job, operation, machine, start, end) in enumerate(zip(*columns, strict=True)):
            if job != previous:
                free, ready, source, kind, cause = 0, timing.release[job], None, "release", "its job's release at"
            arrives = ready + (timing.transport(source, machine) if end > start else 0)
            if free <= start < ready:
                yield self.violation(kind, row, f"starts before {cause} {self.time(ready)}")
            elif free <= start < arrives:
                yield self.violation("transport", row, f"starts before its job can arrive, at {self.time(arrives)}")
            previous, free, ready, source = job, end, end + timing.wait[operation], machine if end > start else source
            kind, cause = "wait", "the wait after the step before it ends, at"

    def machines(self, timing: Timing) -> Iterator[Violation]:
        operations, machines, starts, ends = (column.tolist() for column in self.placed[:4])
        epoch, until = self.routes.constraints.epoch, self.routes.constraints.epoch.until
        for before, row in self.placed.predecessors():
            calendar, start, end = timing.calendars[machines[row]], starts[row], ends[row]
            if (resumes := calendar.next_working(start)) != start:
                yield self.violation("downtime", row, f"starts while its machine is down, until {self.time(resumes)}")
            elif timing.whole[operations[row]] and calendar.finish(start, end - start) != end:
                yield self.violation("pause", row, "must run in one piece, but meets its machine's downtime")
            elif until and (epoch.moment(end, self.placed.scale) or until) >= until:
                yield self.violation("downtime", row, f"ends after {until.date()}, up to which shifts are laid out")
            setup = timing.setup(machines[row], None if before is None else operations[before], operations[row])
            free = 0 if before is None else ends[before]
            if free <= start < (ready := calendar.finish(free, setup)):
                yield self.violation(
                    "setup", row, f"starts before its set-up of {self.time(setup)} ends, at {self.time(ready)}"
                )


def timing_violations(routes: Routes, placed: Placed, timing: Timing | None) -> Iterator[Violation]:
    """What is wrong with the times, given that each end follows from its start. A classic shop has no `timing`."""
    inspection = _Inspection(routes, placed)
    yield from inspection.routes_and_queues()
    if timing is not None:
        yield from inspection.arrivals(timing)
        yield from inspection.machines(timing)
