"""What a real shop has beyond its routes: dates, weights, waits, set-ups, transport and downtime."""

from __future__ import annotations

import datetime
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Label = int | str

NO_FAMILY = FIRST = -1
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
                return self.start + datetime.timedelta(
                    microseconds=round(Fraction(ticks * UNITS[self.unit] * 10**6, scale))
                )
        return None


class Constraints(NamedTuple):
    """Times are in ticks, and machines and families are indices into their labels."""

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
    epoch: Epoch = Epoch()
    unread: tuple[tuple[str, str], ...] = ()
    """Features of the file that had to be left out, and why."""

    @property
    def timed(self) -> bool:
        """Whether anything but routes and machines' queues can delay an operation."""
        return bool(
            self.release.any() or self.wait.any() or len(self.setups) or len(self.transport) or len(self.downtime)
        )

    def features(self) -> list[str]:
        present = {
            "release dates": self.release.any(),
            "due dates": self.dated.any(),
            "weights": (self.weight != self.weight_scale).any(),
            "waiting times": self.wait.any(),
            "transport": len(self.transport),
            "set-ups": len(self.setups),
            "downtime": len(self.downtime),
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
        return [self.release, self.due, self.dated, self.weight, np.array([self.weight_scale]), *of_operations, *tables]
