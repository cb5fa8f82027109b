"""What a shop has beyond its routes: dates, weights, waits, set-ups, transport, downtime, workers and assemblies."""

from __future__ import annotations

import datetime
from contextlib import suppress
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Label = int | str

NO_FAMILY = NO_WORKER = FIRST = -1
"""FIRST stands for the family before a machine's first operation."""


UNITS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800}


class Epoch(NamedTuple):
    """What a shop's times mean on a clock, as far as its file said."""

    unit: str | None = None
    start: datetime.datetime | None = None
    """Time 0. It needs a unit."""
    until: datetime.datetime | None = None
    """How far weekly shifts were laid out as downtime."""

    def fields(self) -> dict[str, str]:
        """As a stored schedule holds it."""
        return {
            key: value
            for key, value in (("time_zero", self.start and self.start.isoformat()), ("unit", self.unit))
            if value
        }

    def moment(self, ticks: int, scale: int) -> datetime.datetime | None:
        """None without a start, or beyond the year 9999."""
        if self.start is not None and self.unit is not None:
            with suppress(OverflowError):
                seconds = Fraction(ticks * UNITS[self.unit], scale)
                # 20 minutes is no decimal number of hours, so the nearest tick stands for a whole second.
                if UNITS[self.unit] < scale and 2 * abs(seconds - round(seconds)) * scale <= UNITS[self.unit]:
                    seconds = Fraction(round(seconds))
                return self.start + datetime.timedelta(microseconds=round(seconds * 10**6))
        return None


class Constraints(NamedTuple):
    """Times are in ticks, and machines, workers and families are indices into their labels."""

    release: Array  # [jobs]
    due: Array  # [jobs]; 0 where there is none
    dated: Array  # [jobs]: whether it has a due date
    weight: Array  # [jobs], in 1 / weight_scale
    weight_scale: int
    wait: Array  # [operations]
    family: Array  # [operations]
    whole: Array  # [operations]: whether it must not pause
    family_labels: tuple[Label, ...]
    setups: Array  # [n, 4]: machine, family before, family after, time; in order, and without zeros
    transport: Array  # [n, 3]: from, to, time; likewise
    downtime: Array  # [n, 3]: machine, from, to; in order, with spans that touch made one
    after: Array  # [n, 2]: an operation, and a job whose end it waits for; in order
    job_order: Array  # the jobs, each after all that it waits for
    crew: Array  # [operations]: an index into `crews`
    crews: tuple[tuple[int, ...], ...]  # the workers of whom an operation needs one; the first crew is empty
    worker_labels: tuple[Label, ...]
    absences: Array  # [n, 3]: the workers' downtime
    booked: tuple[tuple[bool, int, int, int], ...] = ()
    """While replanning, the downtime that is other work: whether it is a worker's, whose it is, from and to."""
    epoch: Epoch = Epoch()
    unread: tuple[tuple[str, str], ...] = ()
    """Features of the file that had to be left out, and why."""

    @property
    def timed(self) -> bool:
        """Whether anything but routes and machines' queues can delay an operation."""
        tables = self.setups, self.transport, self.downtime, self.after
        return bool(self.release.any() or self.wait.any() or self.staffed or any(map(len, tables)))

    @property
    def staffed(self) -> bool:
        return len(self.crews) > 1

    @property
    def crew_sizes(self) -> Array:
        """[operations]: 1 where no worker is needed."""
        sizes: Array = np.array([max(len(crew), 1) for crew in self.crews])[self.crew]
        return sizes

    def awaited(self) -> dict[int, list[int]]:
        """By operation, the jobs that it waits for."""
        return {key: [job for _, job in own] for key, own in groupby(self.after.tolist(), lambda link: link[0])}

    def finer(self, factor: int) -> Constraints:
        """With all times in ticks that are so many times shorter."""
        columns = {"setups": [1, 1, 1, factor], "transport": [1, 1, factor], "downtime": [1, factor, factor]}
        factors = columns | {"absences": columns["downtime"], "release": [factor], "due": [factor], "wait": [factor]}
        return self._replace(**{name: getattr(self, name) * own for name, own in factors.items()})

    def features(self) -> list[str]:
        present = {
            "release dates": self.release.any(),
            "due dates": self.dated.any(),
            "weights": (self.weight != self.weight_scale).any(),
            "waiting times": self.wait.any(),
            "transport": len(self.transport),
            "set-ups": len(self.setups),
            "downtime": len(self.downtime) + len(self.absences),
            "workers": self.staffed,
            "assemblies": len(self.after),
        }
        return [name for name, found in present.items() if found]

    def identity(self, used: Array) -> list[Array]:
        """What tells this problem from another, with machines counted among the sorted `used` ones."""
        if not self.features():
            return []

        def dense(table: Array, *columns: int) -> Array:
            table = table[np.isin(table[:, columns], used).all(1)]
            table[:, columns] = np.searchsorted(used, table[:, columns])
            return np.append(len(table), table)

        of_operations = self.wait, self.family * bool(len(self.setups)), self.whole * bool(len(self.downtime))
        tables = dense(self.setups, 0), dense(self.transport, 0, 1), dense(self.downtime, 0)
        parts = [
            self.release,
            self.due,
            self.dated,
            self.weight,
            np.array([self.weight_scale]),
            *of_operations,
            *tables,
        ]
        if self.staffed or len(self.after):
            more: list[Any] = [self.after, self.crew, self.absences, self.whole * bool(len(self.absences)), *self.crews]
            parts += [np.append(len(table), table).astype(np.int64) for table in more]
        return parts + [np.ravel(self.booked).astype(np.int64)] * bool(self.booked)
