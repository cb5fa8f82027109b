"""Collecting and checking a shop's constraints. Errors give the cause; callers add the place."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from jssp_torch._errors import InputError, naming
from jssp_torch._model.constraints import FIRST, NO_FAMILY, Array, Constraints, Epoch, Label
from jssp_torch._model.link_builder import LinkBuilder
from jssp_torch._model.ticks import MAX_TICKS, Exact, common_scale, exact, to_ticks

MAX_ENTRIES = 5_000_000
MAX_MATRIX_CELLS = 50_000_000


def _amount(name: str, value: object) -> Exact:
    with naming(name):
        if (number := exact(value)) < 0:
            raise InputError(f"{number} is negative")
    return number


def _span(begin: object, end: object) -> tuple[Exact, Exact]:
    span = _amount("from", begin), _amount("to", end)
    if span[1] < span[0]:
        raise InputError(f"the downtime ends at {span[1]}, before it starts at {span[0]}")
    return span


class ConstraintBuilder:
    """Jobs and operations are given by their numbers, machines and families by their labels."""

    def __init__(self) -> None:
        self.release: dict[int, Exact] = {}
        self.due: dict[int, Exact] = {}
        self.weight: dict[int, Exact] = {}
        self.wait: dict[int, Exact] = {}
        self.family: dict[int, Label] = {}
        self.whole: set[int] = set()
        self.setups: dict[tuple[Label, Label | None, Label], Exact] = {}
        self.transport: dict[tuple[Label, Label], Exact] = {}
        self.downtime: list[tuple[Label, Exact, Exact]] = []
        self.links, self.epoch = LinkBuilder(), Epoch()

    def keep_only(self, wanted: Callable[[str], bool]) -> None:
        """Drop each feature that is there and not wanted."""
        named: dict[str, Any] = {"setup": self.setups, "resumable": self.whole}
        named |= {"workers": self.links.crews, "after": self.links.after}
        names = "release", "due", "weight", "wait", "family", "transport", "downtime"
        for name, table in (named | {name: getattr(self, name) for name in names}).items():
            if table and not wanted(name):
                table.clear()
        if not self.links.crews:
            self.links.workers.clear()
        elif any(self.links.workers.values()) and not wanted("downtime"):
            self.links.workers = {name: [] for name in self.links.workers}

    def set_job(self, job: int, release: object = None, due: object = None, weight: object = None) -> None:
        if release is not None:
            self.release[job] = _amount("release", release)
        if due is not None:
            with naming("due"):
                self.due[job] = exact(due)
        if weight is not None:
            self.weight[job] = _amount("weight", weight)

    def set_operation(
        self, operation: int, family: Label | None = None, wait: object = None, resumable: bool = True
    ) -> None:
        if family is not None:
            self.family[operation] = family
        if wait is not None:
            self.wait[operation] = _amount("wait", wait)
        if not resumable:
            self.whole.add(operation)

    def add_setup(self, machine: Label, before: Label | None, after: Label, time: object) -> None:
        """Before a machine's first operation, `before` is None."""
        self._enter(self.setups, (machine, before, after), _amount("set-up", time))

    def add_transport(self, source: Label, target: Label, time: object) -> None:
        self._enter(self.transport, (source, target), _amount("transport", time))

    def add_downtime(self, machine: Label, begin: object, end: object) -> None:
        self.downtime.append((machine, *_span(begin, end)))
        self._check_size(self.downtime)

    def add_absence(self, worker: Label, begin: object, end: object) -> None:
        self.links.workers[worker].append(_span(begin, end))
        self._check_size(self.links.workers[worker])

    def _enter(self, table: dict[Any, Exact], key: Any, time: Exact) -> None:
        if table.setdefault(key, time) != time:
            raise InputError(f"it is given twice, as {table[key]} and as {time}")
        self._check_size(table)

    @staticmethod
    def _check_size(table: Collection[Any]) -> None:
        if len(table) > MAX_ENTRIES:
            raise InputError(f"more than {MAX_ENTRIES:,} set-ups, transports or spans of downtime")

    def times(self) -> Iterator[Exact]:
        for table in (self.release, self.due, self.wait, self.setups, self.transport):
            yield from table.values()
        yield from chain.from_iterable(self._spans())

    def _spans(self) -> Iterator[tuple[Exact, Exact]]:
        return chain((span[1:] for span in self.downtime), *self.links.workers.values())

    def build(
        self,
        names: Sequence[Label],
        first: Array,
        alternatives: Array,
        machine: Mapping[Label, int],
        scale: int,
        work: int,
    ) -> Constraints:
        """For jobs with these names and first operations. `work` is the sum of all durations, in ticks."""
        jobs, operations, weight_scale = len(names), len(alternatives), common_scale(self.weight.values())
        self._check_range(jobs, operations, (scale, weight_scale), work)

        def column(values: Mapping[int, Exact], size: int, unit: int = scale, default: int = 0) -> Array:
            array = np.full(size, default, np.int64)
            array[list(values)] = [to_ticks(value, unit) for value in values.values()]
            return array

        def table(rows: Iterable[tuple[int, ...]], width: int) -> Array:
            return np.array(sorted(rows), np.int64).reshape(-1, width)

        labels = tuple(dict.fromkeys(family for _, family in sorted(self.family.items())))
        family: dict[Label | None, int] = {None: FIRST} | {label: number for number, label in enumerate(labels)}
        setups = table(
            (
                (machine[on], family[before], family[after], to_ticks(time, scale))
                for (on, before, after), time in self.setups.items()
                if time and before in family and after in family
            ),
            4,
        )
        transport = table(
            ((machine[a], machine[b], to_ticks(t, scale)) for (a, b), t in self.transport.items() if t), 3
        )
        _check_matrices(setups, transport)
        spans = sorted((machine[on], to_ticks(a, scale), to_ticks(b, scale)) for on, a, b in self.downtime if a < b)
        away = enumerate(self.links.workers.values())
        absences = sorted((n, to_ticks(a, scale), to_ticks(b, scale)) for n, own in away for a, b in own if a < b)
        return Constraints(
            column(self.release, jobs),
            column(self.due, jobs),
            np.isin(np.arange(jobs), list(self.due)),
            column(self.weight, jobs, weight_scale, weight_scale),
            weight_scale,
            column(self.wait, operations),
            column({number: family[label] for number, label in self.family.items()}, operations, 1, NO_FAMILY),
            np.isin(np.arange(operations), list(self.whole)),
            labels,
            setups,
            transport,
            table(merged_spans(spans), 3),
            *self.links.build_links(names, first),
            *self.links.build_crews(alternatives),
            tuple(self.links.workers),
            table(merged_spans(absences), 3),
            epoch=self.epoch,
        )

    def _check_range(self, jobs: int, operations: int, scales: tuple[int, int], work: int) -> None:
        def most(values: Iterable[Exact]) -> int:
            return max((abs(to_ticks(value, scales[0])) for value in values), default=0)

        parts = {
            "the durations": work,
            "the release dates": most(self.release.values()),
            "the due dates": most(self.due.values()),
            "the waiting times": sum(to_ticks(wait, scales[0]) for wait in self.wait.values()),
            "the set-ups": operations * most(self.setups.values()),
            "the transport times": operations * most(self.transport.values()),
            "the downtime": most(end for _, end in self._spans()),
        }
        if (latest := sum(parts.values())) >= MAX_TICKS:
            decimals = len(str(scales[0])) - 1
            advice = f"round all times to fewer than {decimals} decimals" if decimals else "use a larger unit"
            cause = max(parts, key=parts.__getitem__)
            raise InputError(f"with {cause}, times add up to more than 2**60 of their smallest unit; {advice}")
        weights = sum(to_ticks(weight, scales[1]) for weight in self.weight.values())
        if self.weight and (weights + (jobs - len(self.weight)) * scales[1]) * max(latest, 1) >= 4 * MAX_TICKS:
            raise InputError("the weights times the latest possible end exceed 2**62; use smaller or rounder weights")


def merged_spans(spans: list[tuple[int, int, int]]) -> list[tuple[int, int, int]]:
    merged: list[tuple[int, int, int]] = []
    for machine, begin, end in spans:
        if merged and merged[-1][0] == machine and begin <= merged[-1][2]:
            merged[-1] = machine, merged[-1][1], max(merged[-1][2], end)
        else:
            merged.append((machine, begin, end))
    return merged


def _check_matrices(setups: Array, transport: Array) -> None:
    """Kernels hold these lists as full matrices."""
    rows, columns = (np.bincount(np.unique(setups[:, [0, side]], axis=0)[:, 0]) for side in (1, 2))
    if max(int(rows @ columns), len(np.unique(transport[:, :2])) ** 2) > MAX_MATRIX_CELLS:
        raise InputError(f"as full matrices, the set-ups or the transport have more than {MAX_MATRIX_CELLS:,} cells")
