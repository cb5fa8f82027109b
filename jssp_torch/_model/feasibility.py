"""The feasibility check. It reads the routes as the user gave them and shares no code with the kernels."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jssp_torch._model.routes import Array, Label, Routes
from jssp_torch._model.ticks import to_exact, written


class Violation(NamedTuple):
    """A broken rule. `kind` is missing, unknown, duplicate, machine, duration, negative, order, overlap
    or makespan; `job` and `machine` are the user's labels."""

    kind: str
    job: Label | None
    machine: Label | None
    message: str


def timing_violations(
    routes: Routes, operations: Array, machines: Array, starts: Array, ends: Array, scale: int
) -> Iterator[Violation]:
    """What is wrong with the times, in 1/`scale` units, of operations given in ascending order."""
    jobs = routes.job[operations]

    def describe(row: int) -> str:
        step = routes.step_label(jobs[row], int(operations[row]))
        begin, end = (written(to_exact(int(times[row]), scale)) for times in (starts, ends))
        machine = routes.machine_labels[machines[row]]
        return f"job {routes.job_labels[jobs[row]]} step {step} on machine {machine} ({begin} to {end})"

    def violation(kind: str, row: int, cause: str) -> Violation:
        labels = routes.job_labels[jobs[row]], routes.machine_labels[machines[row]]
        return Violation(kind, *labels, f"{describe(row)} {cause}")

    for row in np.flatnonzero(starts < 0):
        yield violation("negative", int(row), "starts before time 0")
    for row in np.flatnonzero((jobs[1:] == jobs[:-1]) & (starts[1:] < ends[:-1])):
        yield violation("order", int(row) + 1, f"starts before the end of {describe(int(row))}")

    # An operation of zero duration does not occupy its machine.
    busy = np.flatnonzero(ends > starts)
    busy = busy[np.argsort(starts[busy], kind="stable")]
    busy = busy[np.argsort(machines[busy], kind="stable")]
    clashes = (machines[busy[1:]] == machines[busy[:-1]]) & (starts[busy[1:]] < ends[busy[:-1]])
    # Any overlap makes some neighbours overlap, so only those machines need the closer look.
    latest = None
    for row in busy[np.isin(machines[busy], machines[busy[1:][clashes]])].tolist():
        if latest is not None and machines[latest] == machines[row] and starts[row] < ends[latest]:
            yield violation("overlap", row, f"overlaps {describe(latest)}")
            if ends[row] <= ends[latest]:
                continue
        latest = row
