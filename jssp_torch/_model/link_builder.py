"""Collecting and checking a shop's workers, and the links between its jobs. Errors name the place that was given."""

from __future__ import annotations

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from jssp_torch._errors import InputError, listed, nearest, shown
from jssp_torch._model.constraints import Array, Label
from jssp_torch._model.ticks import Exact

MAX_CHOICES = 2**15 - 1


def _unknown(kind: str, name: Label, known: Sequence[Label], place: str) -> InputError:
    advice = f"did you mean {shown(nearest(name, known))}?" if known else f"list the {kind}s"
    return InputError(f"{place}: the shop has no {kind} {shown(name)}; {advice}")


class LinkBuilder:
    """Operations are given by their numbers, and jobs and workers by their labels."""

    def __init__(self) -> None:
        self.workers: dict[Label, list[tuple[Exact, Exact]]] = {}
        """Each one's downtime."""
        self.crews: dict[int, tuple[tuple[Label, ...], str]] = {}
        self.after: list[tuple[int, Label, str]] = []

    def set_crew(self, operation: int, workers: Sequence[Label], place: str) -> None:
        self.crews[operation] = tuple(workers), place

    def add_link(self, operation: int, job: Label, place: str) -> None:
        self.after.append((operation, job, place))

    def _members(self, names: tuple[Label, ...], place: str, number: dict[Label, int]) -> tuple[int, ...]:
        if not names:
            raise InputError(f"{place}: the list of workers is empty; leave it out if the operation needs nobody")
        for name in (name for name in names if name not in number):
            raise _unknown("worker", name, list(number), place)
        if len(set(names)) < len(names):
            raise InputError(f"{place}: worker {shown(next(n for n in names if names.count(n) > 1))} is given twice")
        return tuple(number[name] for name in names)

    def build_crews(self, alternatives: Array) -> tuple[Array, tuple[tuple[int, ...], ...]]:
        """`Constraints.crew` and `crews`, for operations with so many machines each."""
        number, known = {name: index for index, name in enumerate(self.workers)}, dict[tuple[Label, ...], int]()
        crew, crews = np.zeros(len(alternatives), np.int64), list[tuple[int, ...]]([()])
        for operation, (names, place) in sorted(self.crews.items()):
            if names not in known:
                known[names] = len(crews)
                crews.append(self._members(names, place, number))
            if len(names) * alternatives[operation] > MAX_CHOICES:
                raise InputError(f"{place}: its machines times its workers are more than {MAX_CHOICES:,}")
            crew[operation] = known[names]
        return crew, tuple(crews)

    def build_links(self, jobs: Sequence[Label], first: Array) -> tuple[Array, Array]:
        """`Constraints.after` and `job_order`."""
        if not self.after:
            return np.zeros((0, 2), np.int64), np.arange(len(jobs))
        number, order = {str(name): index for index, name in enumerate(jobs)}, TopologicalSorter[int]()
        links, places = set(), {}
        for operation, name, place in self.after:
            if (part := number.get(str(name))) is None:
                raise _unknown("job", name, jobs, place)
            order.add(job := int(np.searchsorted(first, operation, "right")) - 1, part)
            links.add((operation, part))
            places[job, part] = place
        for job in range(len(jobs)):
            order.add(job)
        try:
            return np.array(sorted(links), np.int64), np.array(list(order.static_order()), np.int64)
        except CycleError as error:
            cycle = error.args[1][::-1]
            names = listed([f"{shown(jobs[a])} waits for {shown(jobs[b])}" for a, b in pairwise(cycle)], 12)
            cause = "the jobs make a cycle" if len(cycle) > 2 else "a job cannot wait for itself"
            raise InputError(f"{places[cycle[0], cycle[1]]}: {cause}: {names}") from None
