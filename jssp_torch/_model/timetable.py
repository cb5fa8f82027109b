"""The arrays behind a schedule."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jssp_torch._model.instance import Instance, core
from jssp_torch._model.routes import Array, Label

FORMAT = 1
"""Of stored schedules."""


class Timetable(NamedTuple):
    """What the package's own modules know of a schedule: arrays [operations], with times in ticks."""

    shop: Instance
    starts: Array
    ends: Array
    choices: Array
    machines: Array

    @property
    def makespan(self) -> int:
        return int(self.ends.max())

    def rows(self) -> Iterator[tuple[Label, int, Label, int, int]]:
        """Each operation's job, step, machine, start and end."""
        routes = core(self.shop).routes
        job = routes.job
        jobs = [routes.job_labels[number] for number in job.tolist()]
        machines = [routes.machine_labels[number] for number in self.machines.tolist()]
        steps = (np.arange(len(job)) - routes.first[job]).tolist()
        return zip(jobs, steps, machines, self.starts.tolist(), self.ends.tolist(), strict=True)
