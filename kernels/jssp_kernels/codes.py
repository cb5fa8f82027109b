"""The numbers by which all back ends name objectives and mutations, and how an objective ranks schedules."""

from __future__ import annotations

from typing import Any, NamedTuple

MAKESPAN, TARDINESS, MAX_LATENESS, LATE_JOBS, FLOW_TIME = range(5)
UNDATED = 2**61
SWAP, INSERT, INVERT, SHIFT = range(4)


class Ranking(NamedTuple):
    """One integer for an objective and what breaks its ties: value * span + tie // grain.

    Ties go to the makespan, or among schedules with late jobs under LATE_JOBS, to the tardiness. The grain is 1
    unless that would overflow.
    """

    objective: int
    span: int
    grain: int

    def of(self, value: Any, tie: Any) -> Any:
        return value * self.span + tie // self.grain
