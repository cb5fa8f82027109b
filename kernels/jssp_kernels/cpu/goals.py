"""`reference.costs` for one schedule, inside a kernel."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jssp_kernels.codes import FLOW_TIME, LATE_JOBS, MAKESPAN, MAX_LATENESS, UNDATED, Ranking
from jssp_kernels.cpu.jit import kernel, step
from jssp_kernels.tables import Array

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop


class Goal(NamedTuple):
    """A `Ranking`, with what it needs to know of each job."""

    objective: int
    span: int
    grain: int
    horizon: int
    due: Array  # UNDATED without one; under FLOW_TIME the release, which makes that a tardiness
    weight: Array


def goal_of(shop: Shop, ranking: Ranking) -> Goal:
    release, due, dated, weight = shop.due_dates
    since = release if ranking.objective == FLOW_TIME else np.where(dated, due, UNDATED)
    return Goal(*ranking, shop.horizon, since.astype(np.int64), weight.astype(np.int64))


@step
def rank_of_ends(goal: Goal, job_ends: Array) -> int:
    makespan, lateness, tardiness, late = 0, -2 * UNDATED, 0, 0
    for job in range(len(job_ends)):
        by = job_ends[job] - goal.due[job]
        makespan, lateness = max(makespan, job_ends[job]), max(lateness, by)
        tardiness += goal.weight[job] * max(by, 0)
        late += goal.weight[job] * (by > 0)
    if goal.objective == MAKESPAN:
        return makespan
    if goal.objective == LATE_JOBS:
        return late * goal.span + (tardiness if late else makespan) // goal.grain
    return (lateness if goal.objective == MAX_LATENESS else tardiness) * goal.span + makespan // goal.grain


@kernel
def rank_once(goal: Goal, job_ends: Array) -> int:
    """`rank_of_ends`, to call from Python."""
    return int(rank_of_ends(goal, job_ends))
