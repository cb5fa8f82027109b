"""A timetable that has passed the feasibility check."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jssp_torch._errors import InputError
from jssp_torch._feasibility import timing_violations
from jssp_torch._instance import Instance, as_tensor, check_instance
from jssp_torch._routes import Array, Label
from jssp_torch._ticks import MAX_TICKS, to_units

if TYPE_CHECKING:
    from torch import Tensor


class Operation(NamedTuple):
    """A scheduled operation in the user's labels and units; `step` counts from 0 within the job."""

    job: Label
    step: int
    machine: Label
    start: float
    end: float


def _integers(name: str, values: Any, size: int) -> Array:
    array = np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)
    if array.dtype.kind not in "iu" or array.shape != (size,) or array.max() > 2 * MAX_TICKS:
        raise InputError(f"{name} must be {size} integers below 2**61, one for each operation")
    return array.astype(np.int64)


class Schedule:
    """Starts in ticks and, for a flexible shop, each operation's choice of machine.

    Raises InputError unless they are feasible, so every Schedule is valid.
    """

    def __init__(self, shop: Instance, starts: Any, choices: Any = None) -> None:
        check_instance(shop)
        routes, size = shop._routes, shop.num_operations
        if choices is None and shop.flexible:
            raise InputError(f"{shop.name} has alternative machines, so a schedule needs choices")
        self.instance = shop
        self._starts = _integers("starts", starts, size)
        self._choices = np.zeros(size, np.int64) if choices is None else _integers("choices", choices, size)
        if len(wrong := np.flatnonzero((self._choices < 0) | (self._choices >= np.diff(routes.first_option)))):
            raise InputError(f"operation {wrong[0]} has no alternative {self._choices[wrong[0]]}")
        option = routes.first_option[:-1] + self._choices
        self._machines, self._ends = routes.machine[option], self._starts + routes.duration[option]
        checks = timing_violations(routes, np.arange(size), self._machines, self._starts, self._ends, routes.scale)
        if violation := next(checks, None):
            raise InputError(f"the schedule is not feasible: {violation.message}")

    @property
    def makespan(self) -> float:
        """In the user's units."""
        return to_units(int(self._ends.max()), self.instance.scale)

    @property
    def starts(self) -> Tensor:
        """[operations], in ticks."""
        return as_tensor(self._starts)

    @property
    def choices(self) -> Tensor | None:
        """[operations]: the alternative that each operation uses; None for a classic shop."""
        return as_tensor(self._choices) if self.instance.flexible else None

    @property
    def operations(self) -> list[Operation]:
        """In operation order."""
        scale = self.instance.scale
        return [Operation(*row[:3], to_units(row[3], scale), to_units(row[4], scale)) for row in self._rows()]

    def _rows(self) -> Iterator[tuple[Label, int, Label, int, int]]:
        """As `operations`, in ticks."""
        routes = self.instance._routes
        job = routes.job
        jobs = [routes.job_labels[number] for number in job.tolist()]
        machines = [routes.machine_labels[number] for number in self._machines.tolist()]
        steps = (np.arange(len(job)) - routes.first[job]).tolist()
        return zip(jobs, steps, machines, self._starts.tolist(), self._ends.tolist(), strict=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the schedule atomically, as .json, .csv, .tsv or .xlsx."""
        from jssp_torch._io.output import save_schedule

        save_schedule(self, path, {})

    def critical_path(self) -> list[int]:
        """Operation numbers of a chain without slack that ends at the makespan, earliest first."""
        job, starts, ends, machines = self.instance._routes.job, self._starts, self._ends, self._machines
        busy = np.flatnonzero(ends > starts)
        ending = dict(zip(zip(machines[busy].tolist(), ends[busy].tolist(), strict=True), busy.tolist(), strict=True))
        path = [int(ends.argmax())]
        while True:
            last = path[-1]
            if ends[last] > starts[last] and (key := (machines[last], starts[last])) in ending:
                path.append(ending[key])
            elif last and job[last - 1] == job[last] and ends[last - 1] == starts[last]:
                path.append(last - 1)
            else:
                return path[::-1]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Schedule) or self.instance != other.instance:
            return False
        return np.array_equal(self._starts, other._starts) and np.array_equal(self._choices, other._choices)

    def __repr__(self) -> str:
        return f"<Schedule of {self.instance.name}: makespan {self.makespan}>"
