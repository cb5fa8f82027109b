"""The arrays behind a schedule."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jssp_torch._model.calendar import Timing
from jssp_torch._model.constraints import Array, Label
from jssp_torch._model.feasibility import Placed
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.objectives import value_of
from jssp_torch._model.ticks import to_exact

FORMAT = 1
"""Of stored schedules."""


class Job(NamedTuple):
    """A job of a schedule, in the user's labels and units. `due` and `lateness` are None without a due date."""

    job: Label
    release: float
    due: float | None
    weight: float
    end: float
    lateness: float | None


class Timetable(NamedTuple):
    """What the package's own modules know of a schedule: arrays [operations], with times in ticks."""

    shop: Instance
    starts: Array
    ends: Array
    choices: Array
    machines: Array

    @property
    def placed(self) -> Placed:
        return Placed(np.arange(len(self.starts)), self.machines, self.starts, self.ends, self.shop.scale)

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
        for before, operation in self.placed.predecessors() if len(core(self.shop).constraints.setups) else ():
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
        yield "job", "step", "machine", "start", "end"
        for number, (job, step, machine, start, end) in enumerate(self.rows()):
            yield job, steps[number] if steps else step, machine, to_exact(start, scale), to_exact(end, scale)

    def setup_spans(self) -> Iterator[tuple[int, int, int]]:
        """Each operation that needs a set-up, with the latest span in which that can be done."""
        timing, lengths = core(self.shop).timing, self.setups()
        for operation in np.flatnonzero(lengths).tolist():
            assert timing is not None
            calendar, length = timing.calendars[int(self.machines[operation])], int(lengths[operation])
            begin = calendar.begin_for(int(self.starts[operation]), length)
            yield operation, begin, calendar.finish(begin, length)

    def jobs(self, number: Callable[[int, int], Any]) -> Iterator[Job]:
        """With number(ticks, scale) for each time and weight."""
        routes = core(self.shop).routes
        constraints, scale = routes.constraints, routes.scale
        columns = (
            column.tolist()
            for column in (constraints.release, constraints.due, constraints.dated, constraints.weight, self.job_ends)
        )
        for label, release, due, dated, weight, end in zip(routes.job_labels, *columns, strict=True):
            by, lateness = (number(due, scale), number(end - due, scale)) if dated else (None, None)
            yield Job(
                label,
                number(release, scale),
                by,
                number(weight, constraints.weight_scale),
                number(end, scale),
                lateness,
            )

    def critical_path(self) -> list[int]:
        routes, timing = core(self.shop).routes, core(self.shop).timing or Timing(core(self.shop).constraints)
        starts, ends, machines, job = (
            column.tolist() for column in (self.starts, self.ends, self.machines, routes.job)
        )
        queued_behind = {operation: before for before, operation in self.placed.predecessors()}

        def starts_from(operation: int, time: int) -> bool:
            if operation not in queued_behind:
                return bool(starts[operation] == time)
            work = int(routes.duration[routes.first_option[operation] + self.choices[operation]])
            calendar = timing.calendars[machines[operation]]
            return bool(starts[operation] == calendar.first_start(time, work, timing.whole[operation]))

        def cause_of(operation: int) -> int | None:
            machine, before = machines[operation], queued_behind.get(operation)
            if before is not None:
                setup = timing.setup(machine, before, operation)
                if starts_from(operation, timing.calendars[machine].finish(ends[before], setup)):
                    return before
            earlier = range(operation - 1, routes.first[job[operation]] - 1, -1)
            source = next((machines[other] for other in earlier if other in queued_behind), None)
            carried = timing.transport(source, machine) if operation in queued_behind else 0
            tight = earlier and starts_from(operation, ends[operation - 1] + timing.wait[operation - 1] + carried)
            return operation - 1 if tight else None

        path = [int((self.ends + routes.constraints.wait).argmax())]
        while (cause := cause_of(path[-1])) is not None:
            path.append(cause)
        return path[::-1]
