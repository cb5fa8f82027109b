"""What a schedule is judged by, from its jobs' ends. Values are whole numbers, `scale_of` them to a unit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jssp_torch._model.constraints import Constraints
    from jssp_torch._model.routes import Routes

MAKESPAN, TARDINESS, MAX_LATENESS, LATE_JOBS, FLOW_TIME = OBJECTIVES = (
    "makespan",
    "tardiness",
    "max-lateness",
    "late-jobs",
    "flow-time",
)
NEED_DUE_DATES = TARDINESS, MAX_LATENESS, LATE_JOBS


def objectives_of(constraints: Constraints) -> list[str]:
    """Those that make sense for a shop."""
    return [name for name in OBJECTIVES if constraints.dated.any() or name not in NEED_DUE_DATES]


def scale_of(objective: str, routes: Routes) -> int:
    timed, weighted = objective != LATE_JOBS, objective in (TARDINESS, LATE_JOBS, FLOW_TIME)
    return (routes.scale if timed else 1) * (routes.constraints.weight_scale if weighted else 1)


def value_of(objective: str, constraints: Constraints, job_ends: Sequence[int], factor: int = 1) -> int:
    """For ends in ticks times `factor`."""
    if objective == MAKESPAN:
        return max(job_ends)
    weights = constraints.weight.tolist()
    if objective == FLOW_TIME:
        return int(
            sum(
                w * (end - r * factor)
                for w, end, r in zip(weights, job_ends, constraints.release.tolist(), strict=True)
            )
        )
    jobs = zip(weights, job_ends, constraints.due.tolist(), constraints.dated.tolist(), strict=True)
    late = [(weight, end - due * factor) for weight, end, due, dated in jobs if dated]
    if objective == MAX_LATENESS:
        return int(max(by for _, by in late))
    return int(sum(weight * (by if objective == TARDINESS else 1) for weight, by in late if by > 0))
