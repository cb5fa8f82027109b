"""The routes of a shop as flat arrays, with the user's labels."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from jssp_torch._model.constraints import Array, Constraints, Label


class Routes(NamedTuple):
    """Operations are numbered job by job. Each has one or more options: a machine with a duration."""

    first: Array  # [jobs + 1]: a job's first operation
    first_option: Array  # [operations + 1]
    machine: Array  # [options]: an index into machine_labels
    duration: Array  # [options], in ticks
    scale: int
    job_labels: tuple[Label, ...]
    machine_labels: tuple[Label, ...]
    step_labels: tuple[Label, ...] | None  # [operations], where the user's file named the steps
    constraints: Constraints

    @property
    def job(self) -> Array:
        """[operations]: each operation's job."""
        return np.repeat(np.arange(len(self.job_labels)), np.diff(self.first))

    def job_of(self, operation: int) -> int:
        return int(np.searchsorted(self.first, operation, "right")) - 1

    def step_label(self, job: int, operation: int) -> Label:
        return self.step_labels[operation] if self.step_labels else operation - int(self.first[job])


def natural_order(label: Label) -> list[tuple[int, str, str]]:
    """A sort key under which O9 comes before O10."""
    parts = re.split(r"([0-9]+)", str(label).casefold())
    return [(len(p.lstrip("0")), p.lstrip("0"), "") if i % 2 else (0, "", p.strip()) for i, p in enumerate(parts)]
