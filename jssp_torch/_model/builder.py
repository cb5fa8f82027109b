"""The one place that builds and checks routes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from jssp_torch._errors import InputError, shown
from jssp_torch._model.constraint_builder import ConstraintBuilder
from jssp_torch._model.constraints import Label
from jssp_torch._model.routes import Routes, natural_order
from jssp_torch._model.ticks import Exact, common_scale, exact, to_ticks

MAX_OPERATIONS = 5_000_000
MAX_ALTERNATIVES = 2**15 - 1


class RouteBuilder:
    """Collects jobs, operations and options in order. Its errors give the cause; callers add the place."""

    def __init__(self) -> None:
        self._jobs: list[Label] = []
        self._first: list[int] = []
        self._first_option: list[int] = []
        self._machines: list[Label] = []
        self._durations: list[Exact] = []
        self.constraints = ConstraintBuilder()

    @property
    def last_operation(self) -> int:
        return len(self._first_option) - 1

    @property
    def last_job(self) -> int:
        return len(self._jobs) - 1

    def used_machines(self) -> list[Label]:
        """In natural order."""
        return sorted(dict.fromkeys(self._machines), key=natural_order)

    def add_job(self, label: Label, machines: Sequence[Label] = (), durations: Sequence[int] = ()) -> None:
        """Begin a job. Operations with one machine and a whole duration in range may be given at once."""
        self._jobs.append(label)
        self._first.append(len(self._first_option))
        self._first_option.extend(range(len(self._machines), len(self._machines) + len(machines)))
        self._machines.extend(machines)
        self._durations.extend(durations)
        self._check_size()

    def add_operation(self, options: Iterable[tuple[Label, object]]) -> None:
        begin = len(self._machines)
        self._first_option.append(begin)
        for machine, value in options:
            duration = exact(value)
            if duration < 0:
                raise InputError(f"the duration {duration} is negative")
            self._machines.append(machine)
            self._durations.append(duration)
        if (count := len(self._machines) - begin) != 1:
            if not 0 < count <= MAX_ALTERNATIVES:
                raise InputError(f"an operation needs 1 to {MAX_ALTERNATIVES} machines, not {count}")
            if len(set(machines := self._machines[begin:])) < count:
                twice = next(machine for machine in machines if machines.count(machine) > 1)
                raise InputError(f"machine {shown(twice)} is given twice for one operation")
        self._check_size()

    def _check_size(self) -> None:
        if max(len(self._machines), len(self._jobs)) > MAX_OPERATIONS:
            raise InputError(f"more than {MAX_OPERATIONS:,} operations, counting each alternative machine")

    def build(
        self, machine_labels: Iterable[Label] | None = None, steps: Sequence[Label] | None = None, scale: int = 1
    ) -> Routes:
        """`machine_labels` may name unused machines too; by default there are only the used ones.

        `scale` is the least that the shop is to have.
        """
        if not self._jobs:
            raise InputError("the shop has no jobs")
        first = np.array([*self._first, len(self._first_option)], np.int64)
        if len(empty := np.flatnonzero(np.diff(first) == 0)):
            raise InputError(f"job {shown(self._jobs[empty[0]])} has no operations")
        scale = max(scale, common_scale(self._durations), common_scale(self.constraints.times()))
        ticks = self._durations if scale == 1 else [to_ticks(value, scale) for value in self._durations]
        labels = tuple(self.used_machines() if machine_labels is None else machine_labels)
        number = {label: index for index, label in enumerate(labels)}
        machine = np.array([number[label] for label in self._machines], np.int64)
        first_option = np.array([*self._first_option, len(machine)], np.int64)
        constraints = self.constraints.build(self._jobs, first, np.diff(first_option), number, scale, int(sum(ticks)))
        names = tuple(self._jobs), labels, None if steps is None else tuple(steps)
        return Routes(first, first_option, machine, np.array(ticks, np.int64), scale, *names, constraints)

    def numbered_machines(self) -> range | None:
        """0 to the highest, if machines are small numbers: then a machine's index is its own number."""
        used = set(self._machines)
        numbers = [machine for machine in used if isinstance(machine, int)]
        small = len(numbers) == len(used) and max(numbers, default=0) < len(used) + 1000
        return range(max(numbers, default=0) + 1) if small else None
