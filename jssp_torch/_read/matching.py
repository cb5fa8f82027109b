"""Matching the lines of a timetable to a shop's operations, and listing what is wrong with them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jssp_torch._model.calendar import Timing
from jssp_torch._model.constraints import NO_WORKER, Label
from jssp_torch._model.feasibility import Placed, Violation, timing_violations
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.objectives import objectives_of, scale_of, value_of
from jssp_torch._model.ticks import Exact, common_scale, to_exact, to_ticks, written
from jssp_torch._model.timetable import PLANNED, RUNNING
from jssp_torch._read.sources.cells import label, text
from jssp_torch._read.sources.grid import Grid


class Line(NamedTuple):
    place: str
    job: str
    step: str
    machine: str
    start: Exact
    end: Exact | None
    work: Exact | None  # counts only without an end
    worker: str = ""
    status: int = PLANNED
    actual_start: Exact | None = None
    actual_end: Exact | None = None
    remaining: Exact | None = None
    pin: bool | None = None  # None if the table does not say


class _Index:
    """Finds a label as it was written, or failing that in another letter case or behind a spreadsheet's quote."""

    def __init__(self, labels: Iterable[Label]) -> None:
        self._exact = {text(name): index for index, name in enumerate(labels)}
        self._loose = {str(label(name)).casefold(): index for name, index in self._exact.items()}

    def __call__(self, name: str) -> int | None:
        found = self._exact.get(name, self._exact.get(name.removeprefix("'").strip()))
        return self._loose.get(str(label(name.removeprefix("'"))).casefold()) if found is None else found


class Check:
    """Matches lines to operations, and lists what is wrong."""

    stored_jobs: Grid | None = None
    """The jobs with their lateness, if the plan's file has them."""

    def __init__(self, shop: Instance, lines: list[Line], claims: Mapping[str, Exact]) -> None:
        self.shop, self.routes, self.lines = shop, (routes := core(shop).routes), lines
        self.warnings: list[str] = []
        self.find_worker = _Index(routes.constraints.worker_labels)
        self.first, self.first_option = routes.first.tolist(), routes.first_option.tolist()
        self.option_machine, self.option_ticks = routes.machine.tolist(), routes.duration.tolist()
        find_job, find_machine = _Index(routes.job_labels), _Index(routes.machine_labels)
        self.jobs, self.machines = [find_job(x.job) for x in lines], [find_machine(x.machine) for x in lines]
        self.scale = max(routes.scale, common_scale(time or 0 for line in lines for time in (*line[4:7], *line[9:12])))
        self.factor = self.scale // routes.scale
        self.timing = core(shop).timing and (
            Timing(routes.constraints, self.factor) if self.factor > 1 else core(shop).timing
        )
        self.placed: dict[int, tuple[int, int, int, int, int, int]] = {}
        """By operation: option, machine, worker, line, start and end."""
        self.misplaced: set[int] = set()
        """The operations that a line puts on a machine that cannot do them."""
        self.violations = [*self._place_all(), *self._missing()]
        operations = sorted(self.placed)
        self.options, machines, workers, rows, starts, ends = (
            np.array([self.placed[operation][field] for operation in operations], object if field > 3 else int)
            for field in range(6)
        )
        self.status = np.array([line.status for line in lines], int)[rows]
        self.times = Placed(
            np.array(operations, int), machines, starts, ends, self.scale, workers, self.status >= RUNNING
        )
        self.violations += timing_violations(routes, self.times, self.timing)
        self.values = self._values(dict(zip(operations, ends.tolist(), strict=True)))
        """Each objective's, in the user's units. A job counts as far as it is placed."""
        for name, claim in claims.items():
            if name in self.values and claim != self.values[name]:
                found = f"its operations {'end at' if name == 'makespan' else 'give'} {written(self.values[name])}"
                message = f"the file gives the {name} {written(claim)}, but {found}"
                self.violations.append(
                    Violation("makespan" if name == "makespan" else "objective", None, None, message)
                )

    def _values(self, ends: dict[int, int]) -> dict[str, Exact]:
        routes, job_ends = self.routes, [0] * len(self.routes.job_labels)
        jobs, waits = routes.job.tolist(), routes.constraints.wait.tolist()
        for operation, end in ends.items():
            job_ends[jobs[operation]] = max(job_ends[jobs[operation]], end + waits[operation] * self.factor)
        finer = routes._replace(scale=self.scale)
        names = objectives_of(routes.constraints)
        return {n: to_exact(value_of(n, routes.constraints, job_ends, self.factor), scale_of(n, finer)) for n in names}

    def _ending(self, line: Line, machine: int, worker: int, start: int, work: int) -> tuple[int, str]:
        """The line's end, and what is wrong with it."""

        def finish(ticks: int) -> int:
            return start + ticks if self.timing is None else self.timing.calendar(machine, worker).finish(start, ticks)

        def time(ticks: int) -> str:
            return written(to_exact(ticks, self.scale))

        given = work if line.work is None else to_ticks(line.work, self.scale)
        end = finish(given) if line.end is None else to_ticks(line.end, self.scale)
        if end == finish(work):
            return end, ""
        paused = f", and with the downtime ends at {time(finish(work))}" * (finish(work) != start + work)
        return end, f"lasts {time(end - start)} but needs {time(work)}{paused}"

    def _option(self, operation: int, row: int) -> int | None:
        options = range(self.first_option[operation], self.first_option[operation + 1])
        if not self.lines[row].machine:
            return options[0] if len(options) == 1 else None
        return next((option for option in options if self.option_machine[option] == self.machines[row]), None)

    def _worker(self, operation: int, line: Line, works: bool) -> tuple[int, str]:
        """The line's worker, and what is wrong with that one."""
        own = self.routes.constraints
        crew, worker = (
            own.crews[own.crew[operation]] if works else (),
            self.find_worker(line.worker) if line.worker else None,
        )
        if not own.staffed or worker in crew or (not line.worker and len(crew) < 2):
            return (crew[0] if worker is None else worker) if crew else NO_WORKER, ""
        names = " or ".join(str(own.worker_labels[member]) for member in crew[:8])
        return NO_WORKER if worker is None else worker, f"needs worker {names}" if crew else "needs no worker"

    def _by_step(self, base: int | None) -> list[int | None]:
        """Steps read as the shop's own labels, or as counting from `base`."""
        found: list[int | None] = []
        finders: dict[int, _Index] = {}
        for line, job in zip(self.lines, self.jobs, strict=True):
            step = None
            if job is not None:
                low, high = self.first[job : job + 2]
                if base is None:
                    if job not in finders:
                        finders[job] = _Index((self.routes.step_labels or ())[low:high])
                    step = finders[job](line.step)
                elif isinstance(count := label(line.step), int) and 0 <= count - base < high - low:
                    step = count - base
            found.append(None if step is None else low + step)
        return found

    def _by_machine(self) -> list[int | None]:
        """Without steps, a job's lines in order of time go to its next free operation on their machine."""
        found: list[int | None] = [None] * len(self.lines)
        free: dict[tuple[int, int | None], list[int]] = defaultdict(list)
        for operation, job in reversed(list(enumerate(self.routes.job.tolist()))):
            for machine in (
                None,
                *self.option_machine[self.first_option[operation] : self.first_option[operation + 1]],
            ):
                free[job, machine].append(operation)
        taken = set()
        in_time = sorted(
            range(len(found)), key=lambda row: (self.lines[row].start, self.lines[row].end or self.lines[row].work or 0)
        )
        for on_machine in (True, False):
            for row in in_time:
                if found[row] is None and (job := self.jobs[row]) is not None:
                    waiting = free[job, self.machines[row] if on_machine else None]
                    while waiting and waiting[-1] in taken:
                        waiting.pop()
                    if waiting:
                        found[row] = waiting.pop()
                        taken.add(found[row])
        return found

    def _match(self) -> list[int | None]:
        if not any(line.step for line in self.lines):
            return self._by_machine()

        def agreement(found: list[int | None]) -> int:
            return sum(1 + (self._option(o, row) is not None) for row, o in enumerate(found) if o is not None)

        best: list[int | None] = []
        for base in (None, 0, 1) if self.routes.step_labels else (0, 1):
            best = max(best or [None] * len(self.lines), self._by_step(base), key=agreement)
            if agreement(best) == 2 * len(self.lines):
                break
        return best

    def _place_all(self) -> Iterator[Violation]:
        routes = self.routes
        for row, (line, operation) in enumerate(zip(self.lines, self._match(), strict=True)):
            job, machine = self.jobs[row], self.machines[row]
            kind = cause = ""
            if operation is None:
                kind, cause = "unknown", f"is not {'a job' if job is None else 'an operation'} of the shop"
            elif operation in self.placed:
                kind, cause = "duplicate", "is scheduled twice"
            else:
                option = self._option(operation, row)
                if option is None:
                    allowed = self.option_machine[self.first_option[operation] : self.first_option[operation + 1]]
                    names = " or ".join(str(routes.machine_labels[machine]) for machine in allowed)
                    kind, cause = "machine", f"must be on machine {names}"
                    option = self.first_option[operation]
                    self.misplaced.add(operation)
                start, machine = (
                    to_ticks(line.start, self.scale),
                    self.option_machine[option] if machine is None else machine,
                )
                worker, unfit = self._worker(operation, line, self.option_ticks[option] > 0)
                end, fault = self._ending(line, machine, worker, start, self.option_ticks[option] * self.factor)
                if line.status >= RUNNING and end >= start and (self.machines[row] is not None or not line.machine):
                    kind = ""
                elif not kind and (unfit or fault):
                    kind, cause = ("worker", unfit) if unfit else ("duration", fault)
                self.placed[operation] = option, machine, worker, row, start, end
            if kind:
                job_label = label(line.job) if job is None else routes.job_labels[job]
                machine_label = label(line.machine) if machine is None else routes.machine_labels[machine]
                what = (
                    f"job {job_label}"
                    + f" step {line.step}" * bool(line.step)
                    + f" on machine {line.machine or machine_label}" * (machine_label != "")
                )
                yield Violation(
                    kind, job_label, None if machine_label == "" else machine_label, f"{line.place}: {what} {cause}"
                )

    def _missing(self) -> Iterator[Violation]:
        routes = self.routes
        for operation, job in enumerate(routes.job.tolist()):
            if operation not in self.placed:
                name = routes.job_labels[job]
                machine = routes.machine_labels[self.option_machine[self.first_option[operation]]]
                yield Violation(
                    "missing",
                    name,
                    machine,
                    f"job {name} step {routes.step_label(job, operation)} on machine {machine} is missing",
                )
