"""A timetable that has passed the feasibility check."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jssp_torch._errors import InputError
from jssp_torch._model.constraints import Array, Label
from jssp_torch._model.delays import Job, jobs_of
from jssp_torch._model.feasibility import timing_violations
from jssp_torch._model.instance import Instance, as_tensor, check_instance, check_objective, core
from jssp_torch._model.objectives import scale_of
from jssp_torch._model.ticks import MAX_TICKS, to_units
from jssp_torch._model.timetable import Timetable

if TYPE_CHECKING:
    from torch import Tensor


class _OperationFields(NamedTuple):
    job: Label
    step: int
    machine: Label
    start: float
    end: float


class Operation(_OperationFields):
    """A scheduled operation in the user's labels and units; `step` counts from 0 within the job.

    Two attributes are no further items, so an Operation unpacks into five. `worker` is None if it needs nobody.
    `status` is done, running, pinned or planned in a plan that was made from actual times or pins, and else None.
    """

    worker: Label | None = None
    status: str | None = None

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | vars(self)

    def _replace(self, **changes: Any) -> Operation:
        more = {name: changes.pop(name, value) for name, value in vars(self).items()}
        vars(changed := Operation(*super()._replace(**changes))).update(more)
        return changed


def _integers(name: str, values: Any, size: int) -> Array:
    array = np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)
    if array.dtype.kind not in "iu" or array.shape != (size,) or array.max() > 2 * MAX_TICKS:
        raise InputError(f"{name} must be {size} integers below 2**61, one for each operation")
    return array.astype(np.int64)


def _checked(times: Timetable) -> Timetable:
    if violation := next(timing_violations(core(times.shop).routes, times.placed, core(times.shop).timing), None):
        raise InputError(f"the schedule is not feasible: {violation.message}")
    return times


class Schedule:
    """Starts in ticks and, for a flexible shop, each operation's choice of machine and worker.

    Raises InputError unless they are feasible, so every Schedule is valid.
    """

    def __init__(self, shop: Instance, starts: Any, choices: Any = None) -> None:
        check_instance(shop)
        routes, size = core(shop).routes, shop.num_operations
        if choices is None and shop.flexible:
            raise InputError(f"{shop.name} has alternative machines or workers, so a schedule needs choices")
        self.instance = shop
        starts = _integers("starts", starts, size)
        choices = np.zeros(size, np.int64) if choices is None else _integers("choices", choices, size)
        if len(wrong := np.flatnonzero((choices < 0) | (choices >= routes.choice_counts))):
            raise InputError(f"operation {wrong[0]} has no alternative {choices[wrong[0]]}")
        options, workers = routes.resources(choices)
        machines, work, timing = routes.machine[options], routes.duration[options], core(shop).timing
        ends = starts + work
        if timing is not None and len(routes.constraints.downtime) + len(routes.constraints.absences):
            tasks = zip(machines.tolist(), workers.tolist(), starts.tolist(), work.tolist(), strict=True)
            ends = np.array(
                [timing.calendar(machine, worker).finish(*task) for machine, worker, *task in tasks], np.int64
            )
        # An operation that takes no time has no worker, whatever its choice says.
        choices = np.where(work > 0, choices, options - routes.first_option[:-1])
        self._times = _checked(Timetable(shop, starts, ends, choices, machines, workers))

    @property
    def makespan(self) -> float:
        """In the user's units."""
        return to_units(self._times.makespan, self.instance.scale)

    @property
    def starts(self) -> Tensor:
        """[operations], in ticks."""
        return as_tensor(self._times.starts)

    @property
    def choices(self) -> Tensor | None:
        """[operations]: the alternative that each operation uses; None for a classic shop."""
        return as_tensor(self._times.choices) if self.instance.flexible else None

    @property
    def operations(self) -> list[Operation]:
        """In operation order."""
        scale, times = self.instance.scale, self._times
        found = [Operation(*row[:3], to_units(row[3], scale), to_units(row[4], scale)) for row in times.rows()]
        for name, values in (("worker", times.worker_names()), ("status", times.status_names())):
            for operation, value in zip(found, values, strict=True) if set(values) != {None} else ():
                setattr(operation, name, value)
        return found

    @property
    def jobs(self) -> list[Job]:
        """In the shop's order."""
        return list(jobs_of(self._times, to_units))

    def value(self, objective: str) -> float:
        """Of makespan, tardiness, max-lateness, late-jobs or flow-time, in the user's units."""
        check_objective(self.instance, objective)
        return to_units(self._times.value(objective), scale_of(objective, core(self.instance).routes))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the schedule atomically, as .json, .csv, .tsv, .xlsx or an .html chart."""
        from jssp_torch._write.schedules import save_schedule

        save_schedule(self._times, path, {})

    def critical_path(self) -> list[int]:
        """Operation numbers of a chain without slack that ends at the makespan, earliest first."""
        return self._times.critical_path()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Schedule) or self.instance != other.instance:
            return False
        return all(map(np.array_equal, self._times[1:6], timetable(other)[1:6]))

    def __repr__(self) -> str:
        return f"<Schedule of {self.instance.name}: makespan {self.makespan}>"


def timetable(schedule: Schedule) -> Timetable:
    return schedule._times  # noqa: SLF001


def schedule_of(times: Timetable) -> Schedule:
    """For a timetable in which work that has begun may have taken any time, on any machine."""
    schedule = object.__new__(Schedule)
    vars(schedule).update(instance=times.shop, _times=_checked(times))
    return schedule
