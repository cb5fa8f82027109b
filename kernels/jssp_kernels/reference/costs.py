"""Objectives, from the jobs' ends. They are a few reductions, which torch does well on any device."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.codes import FLOW_TIME, LATE_JOBS, MAKESPAN, MAX_LATENESS, TARDINESS, UNDATED, Ranking
from jssp_kernels.shop import Outcome, Shop


def job_ends_of(shop: Shop, outcome: Outcome, choices: Tensor | None) -> Tensor:
    """A classic shop's follow from its starts."""
    if outcome.job_ends is not None:
        return outcome.job_ends
    assert outcome.starts is not None
    last = shop.on(outcome.starts.device).first[1:] - 1
    return outcome.starts[..., last] + shop.chosen(choices, outcome.starts)[1][..., last]


def _due_dates(shop: Shop, device: torch.device) -> tuple[Tensor, ...]:
    release, due, dated, weight = shop.due_dates
    return tuple(torch.tensor(column, device=device) for column in (release, np.where(dated, due, UNDATED), weight))


def value(shop: Shop, objective: int, job_ends: Tensor) -> Tensor:
    release, due, weight = shop.derived(_due_dates, job_ends.device)
    if objective in (MAKESPAN, MAX_LATENESS):
        return (job_ends if objective == MAKESPAN else job_ends - due).amax(-1)
    if objective == FLOW_TIME:
        return ((job_ends - release) * weight).sum(-1)
    return (((job_ends - due).clamp(min=0) if objective == TARDINESS else job_ends > due) * weight).sum(-1)


def largest(shop: Shop, objective: int) -> int:
    """No schedule that a decoder builds has a value farther from 0."""
    late, weights = shop.horizon + int(np.abs(shop.due_dates.due).max()), sum(shop.due_dates.weight.tolist())
    by_objective = shop.horizon, weights * late, late, weights, weights * shop.horizon
    return int(by_objective[objective])


def ranking_of(shop: Shop, objective: int) -> Ranking:
    ties = max(shop.horizon, largest(shop, TARDINESS) if objective == LATE_JOBS else 0) + 1
    span = 1 if objective == MAKESPAN else max(min(ties, 2**62 // (largest(shop, objective) + 1)), 1)
    return Ranking(objective, span, -(-ties // span))


def rank(shop: Shop, ranking: Ranking, makespan: Tensor, job_ends: Callable[[], Tensor]) -> Tensor:
    if ranking.objective == MAKESPAN:
        return makespan
    own, tie = value(shop, ranking.objective, ends := job_ends()), makespan
    if ranking.objective == LATE_JOBS:
        tie = torch.where(own > 0, value(shop, TARDINESS, ends), makespan)
    ranks: Tensor = ranking.of(own, tie)
    return ranks
