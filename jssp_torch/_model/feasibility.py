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
    """A broken constraint. `kind` is missing, unknown, duplicate, machine, worker, duration, negative, order, overlap,
    release, wait, transport, after, setup, downtime, pause, makespan or objective; `job` and `machine` are the user's
    labels."""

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
    workers: Array
    begun: Array
    """Whether the row is a fact. Work that has really begun need only keep its order, and hold no resource twice."""

    def queues(self, holders: Array) -> Array:
        """The rows by their machines or workers, and then by start. An operation of zero duration occupies neither."""
        busy = np.flatnonzero((self.ends > self.starts) & (holders >= 0))
        busy = busy[np.argsort(self.starts[busy], kind="stable")]
        return busy[np.argsort(holders[busy], kind="stable")]

    def predecessors(self, holders: Array) -> Iterator[tuple[int | None, int]]:
        """Each row that occupies a machine or a worker, after the one before it there."""
        owner = holders.tolist()
        for before, row in pairwise([None, *self.queues(holders).tolist()]):
            assert row is not None
            yield before if before is not None and owner[before] == owner[row] else None, row


class _Inspection:
    def __init__(self, routes: Routes, placed: Placed) -> None:
        self.routes, self.placed, self.jobs = routes, placed, routes.job[placed.operations]

    def time(self, ticks: int) -> str:
        return written(to_exact(int(ticks), self.placed.scale))

    def describe(self, row: int) -> str:
        routes, (operations, machines, starts, ends) = self.routes, self.placed[:4]
        what = routes.describe(int(operations[row]))
        when = f"{self.time(starts[row])} to {self.time(ends[row])}"
        return f"{what} on machine {routes.machine_labels[machines[row]]} ({when})"

    def violation(self, kind: str, row: int, cause: str) -> Violation:
        labels = self.routes.job_labels[self.jobs[row]], self.routes.machine_labels[self.placed.machines[row]]
        return Violation(kind, *labels, f"{self.describe(row)} {cause}")

    def routes_and_queues(self) -> Iterator[Violation]:
        placed, jobs = self.placed, self.jobs
        for row in np.flatnonzero((placed.starts < 0) & ~placed.begun).tolist():
            yield self.violation("negative", row, "starts before time 0")
        for row in np.flatnonzero((jobs[1:] == jobs[:-1]) & (placed.starts[1:] < placed.ends[:-1])).tolist():
            yield self.violation("order", row + 1, f"starts before the end of {self.describe(row)}")
        for row, other in self._overlaps(placed.machines):
            yield self.violation("overlap", row, f"overlaps {self.describe(other)}")
        for row, other in self._overlaps(placed.workers):
            name = self.routes.constraints.worker_labels[placed.workers[row]]
            yield self.violation("overlap", row, f"needs worker {name}, who is busy with {self.describe(other)}")

    def _overlaps(self, holders: Array) -> Iterator[tuple[int, int]]:
        starts, ends, busy = self.placed.starts, self.placed.ends, self.placed.queues(holders)
        clashes = (holders[busy[1:]] == holders[busy[:-1]]) & (starts[busy[1:]] < ends[busy[:-1]])
        # Any overlap makes some neighbours overlap, so only their queues need the closer look.
        latest = None
        for row in busy[np.isin(holders[busy], holders[busy[1:][clashes]])].tolist():
            if latest is not None and holders[latest] == holders[row] and starts[row] < ends[latest]:
                yield row, latest
                if ends[row] <= ends[latest]:
                    continue
            latest = row

    def assemblies(self, timing: Timing) -> Iterator[Violation]:
        placed, routes = self.placed, self.routes
        row_of = {operation: row for row, operation in enumerate(placed.operations.tolist())} if timing.awaited else {}
        for operation, job in routes.constraints.after.tolist():
            if operation in row_of and (last := int(routes.first[job + 1]) - 1) in row_of:
                row = row_of[operation]
                if placed.starts[row] < (
                    end := placed.ends[row_of[last]] + timing.wait[last] * (not placed.begun[row])
                ):
                    yield self.violation(
                        "after", row, f"starts before job {routes.job_labels[job]} ends, at {self.time(end)}"
                    )

    def arrivals(self, timing: Timing) -> Iterator[Violation]:
        """A start that `routes_and_queues` reports is not reported again."""
        previous = source = None
        free = ready = 0
        columns = (column.tolist() for column in (self.jobs, *self.placed[:4], self.placed.begun))
        for row, (job, operation, machine, start, end, begun) in enumerate(zip(*columns, strict=True)):
            if job != previous:
                free, ready, source, kind, cause = 0, timing.release[job], None, "release", "its job's release at"
            arrives = ready + (timing.transport(source, machine) if end > start else 0)
            if free <= start < ready and not begun:
                yield self.violation(kind, row, f"starts before {cause} {self.time(ready)}")
            elif free <= start < arrives and not begun:
                yield self.violation("transport", row, f"starts before its job can arrive, at {self.time(arrives)}")
            previous, free, ready, source = job, end, end + timing.wait[operation], machine if end > start else source
            kind, cause = "wait", "the wait after the step before it ends, at"

    def machines(self, timing: Timing) -> Iterator[Violation]:
        operations, machines, starts, ends = (column.tolist() for column in self.placed[:4])
        epoch, until = self.routes.constraints.epoch, self.routes.constraints.epoch.until
        workers, begun = self.placed.workers.tolist(), self.placed.begun.tolist()
        for before, row in (pair for pair in self.placed.predecessors(self.placed.machines) if not begun[pair[1]]):
            calendar, start, end = timing.calendar(machines[row]), starts[row], ends[row]
            joint = timing.calendar(machines[row], workers[row])
            if (resumes := joint.next_working(start)) != start:
                cause = "its worker is away" if calendar.next_working(start) == start else "its machine is down"
                yield self.violation("downtime", row, f"starts while {cause}, until {self.time(resumes)}")
            elif timing.whole[operations[row]] and joint.finish(start, end - start) != end:
                whose = "worker" if calendar.finish(start, end - start) == end else "machine"
                yield self.violation("pause", row, f"must run in one piece, but meets its {whose}'s downtime")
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
        yield from inspection.assemblies(timing)
        yield from inspection.machines(timing)
