"""The routes of a shop as flat arrays, with the user's labels."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from jssp_torch._model.constraints import NO_WORKER, Array, Constraints, Label


class Paperwork(NamedTuple):
    """What a planner's file says of the orders that no plan depends on, and that the hand-outs repeat."""

    columns: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Headers, each with a text for every job."""
    due_days: frozenset[int] = frozenset()
    """The jobs whose due date was given as a day, and so means that day's end."""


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
    paperwork: Paperwork = Paperwork()

    @property
    def has_alternatives(self) -> bool:
        return len(self.machine) >= len(self.first_option)

    @property
    def choice_counts(self) -> Array:
        """[operations]: a choice is a machine's place among the options, plus their number times a worker's in the
        crew."""
        counts: Array = np.diff(self.first_option) * self.constraints.crew_sizes
        return counts

    def resources(self, choices: Array) -> tuple[Array, Array]:
        """The option and the worker of each operation's choice."""
        (seats, own), crews = np.divmod(choices, np.diff(self.first_option)), self.constraints.crews
        options, firsts = self.first_option[:-1] + own, np.cumsum([0, *(max(len(crew), 1) for crew in crews)])
        members = np.concatenate([[NO_WORKER], *crews[1:]])
        return options, np.where(self.duration[options] > 0, members[firsts[self.constraints.crew] + seats], NO_WORKER)

    def choice_of(self, operation: int, option: int, worker: int) -> int:
        """A worker who is not in the crew counts as its first."""
        crew, (low, high) = (
            self.constraints.crews[self.constraints.crew[operation]],
            self.first_option[operation : operation + 2],
        )
        return int(option - low + (high - low) * (crew.index(worker) if worker in crew else 0))

    def describe(self, operation: int) -> str:
        return f"job {self.job_labels[(job := self.job_of(operation))]} step {self.step_label(job, operation)}"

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
