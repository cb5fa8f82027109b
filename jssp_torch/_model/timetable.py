"""The arrays behind a schedule."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jssp_torch._model.constraints import Array, Label
from jssp_torch._model.feasibility import Placed
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.objectives import value_of
from jssp_torch._model.ticks import to_exact

FORMAT = 1
"""Of stored schedules."""


PLANNED, PINNED, RUNNING, DONE = range(4)
STATUSES = "planned", "pinned", "running", "done"


class Timetable(NamedTuple):
    """What the package's own modules know of a schedule: arrays [operations], with times in ticks."""

    shop: Instance
    starts: Array
    ends: Array
    choices: Array
    machines: Array  # those of the choices, unless work was really done elsewhere
    workers: Array
    status: Array | None = None  # only if the schedule was made from facts or pins
    now: int = 0  # nothing that is still to be planned could start sooner

    @property
    def begun(self) -> Array:
        return np.zeros(len(self.starts), bool) if self.status is None else self.status >= RUNNING

    @property
    def placed(self) -> Placed:
        times = self.starts, self.ends, self.shop.scale
        return Placed(np.arange(len(self.starts)), self.machines, *times, self.workers, self.begun)

    @property
    def work(self) -> Array:
        """The working time that each operation takes; for one that has begun, what it really took."""
        routes, timing = core(self.shop).routes, core(self.shop).any_timing
        work: Array = routes.duration[routes.resources(self.choices)[0]]
        for operation in np.flatnonzero(self.begun).tolist():
            calendar = timing.calendar(int(self.machines[operation]), int(self.workers[operation]))
            start, end = int(self.starts[operation]), int(self.ends[operation])
            work[operation] = calendar.worked(end) - calendar.worked(start) or end - start
        return work

    def worker_names(self) -> list[Label | None]:
        labels = (*self.shop.worker_labels, None)
        return [labels[worker] for worker in self.workers.tolist()]

    def status_names(self) -> list[str | None]:
        return [None] * len(self.starts) if self.status is None else [STATUSES[own] for own in self.status.tolist()]

    @property
    def job_ends(self) -> Array:
        routes = core(self.shop).routes
        ends: Array = (self.ends + routes.constraints.wait)[routes.first[1:] - 1]
        return ends

    @property
    def makespan(self) -> int:
        return int(self.job_ends.max())

    def value(self, objective: str) -> int:
        return value_of(objective, core(self.shop).constraints, self.job_ends.tolist())

    def setups(self) -> Array:
        """The set-up that each operation needs."""
        lengths, timing = np.zeros_like(self.starts), core(self.shop).timing
        for before, operation in (
            self.placed.predecessors(self.machines) if len(core(self.shop).constraints.setups) else ()
        ):
            assert timing is not None
            lengths[operation] = timing.setup(int(self.machines[operation]), before, operation)
        return lengths

    def rows(self) -> Iterator[tuple[Label, int, Label, int, int]]:
        """Each operation's job, step, machine, start and end."""
        routes = core(self.shop).routes
        job = routes.job
        jobs = [routes.job_labels[number] for number in job.tolist()]
        machines = [routes.machine_labels[number] for number in self.machines.tolist()]
        steps = (np.arange(len(job)) - routes.first[job]).tolist()
        return zip(jobs, steps, machines, self.starts.tolist(), self.ends.tolist(), strict=True)

    def table(self) -> Iterator[Sequence[Any]]:
        """A header, and then `rows` with the user's step labels and in the user's units."""
        scale, steps = self.shop.scale, core(self.shop).routes.step_labels
        more: dict[str, list[Any]] = {"worker": self.worker_names()} if core(self.shop).constraints.staffed else {}
        more |= {} if self.status is None else {"status": self.status_names()}
        yield "job", "step", "machine", "start", "end", *more
        for number, (job, step, machine, start, end) in enumerate(self.rows()):
            times = to_exact(start, scale), to_exact(end, scale)
            yield job, steps[number] if steps else step, machine, *times, *(own[number] for own in more.values())

    def setup_spans(self) -> Iterator[tuple[int, int, int]]:
        """Each operation that needs a set-up, with the latest span in which that can be done."""
        timing, lengths = core(self.shop).timing, self.setups()
        for operation in np.flatnonzero(lengths * ~self.begun).tolist():
            assert timing is not None
            calendar, length = timing.calendar(int(self.machines[operation])), int(lengths[operation])
            begin = calendar.begin_for(int(self.starts[operation]), length)
            yield operation, begin, calendar.finish(begin, length)

    def last_part(self, operation: int) -> int | None:
        """Of the jobs that an operation waits for, the one that ends last."""
        routes, timing = core(self.shop).routes, core(self.shop).any_timing
        lasts = {job: routes.first[job + 1] - 1 for job in timing.awaited.get(operation, ())}
        return max(lasts, key=lambda job: self.ends[lasts[job]] + timing.wait[lasts[job]], default=None)

    def critical_path(self) -> list[int]:
        routes, timing = core(self.shop).routes, core(self.shop).any_timing
        columns = self.starts, self.ends, self.machines, self.workers, self.work, routes.job
        starts, ends, machines, workers, work, job = (column.tolist() for column in columns)
        on_machine, with_worker = (
            {operation: before for before, operation in self.placed.predecessors(holders)}
            for holders in (self.machines, self.workers)
        )

        def arcs_into(operation: int) -> Iterator[tuple[int, int]]:
            """Each predecessor, with the time from which it lets the operation start."""
            machine = machines[operation]
            if (before := on_machine.get(operation)) is not None:
                yield before, timing.calendar(machine).finish(ends[before], timing.setup(machine, before, operation))
            if earlier := range(operation - 1, routes.first[job[operation]] - 1, -1):
                source = next((machines[other] for other in earlier if other in on_machine), None)
                carried = timing.transport(source, machine) if operation in on_machine else 0
                yield operation - 1, ends[operation - 1] + timing.wait[operation - 1] + carried
            if (before := with_worker.get(operation)) is not None:
                yield before, ends[before]
            if (part := self.last_part(operation)) is not None:
                yield (last := int(routes.first[part + 1]) - 1), ends[last] + timing.wait[last]

        def cause_of(operation: int) -> int | None:
            own = operation, machines[operation], workers[operation], work[operation]
            return next(
                (before for before, time in arcs_into(operation) if timing.span(*own, time)[0] == starts[operation]),
                None,
            )

        path = [int((self.ends + routes.constraints.wait).argmax())]
        while (cause := cause_of(path[-1])) is not None:
            path.append(cause)
        return path[::-1]
