"""Objectives of whole populations."""

from __future__ import annotations

from torch import Tensor

from jssp_kernels.codes import Ranking
from jssp_kernels.reference import costs
from jssp_torch._batch.decoding import Decoded, makespan
from jssp_torch._batch.evaluation import decode_rows
from jssp_torch._batch.shops import AnyShop, Shops
from jssp_torch._batch.tensors import eager
from jssp_torch._errors import InputError, shown
from jssp_torch._model.instance import Instance, check_instance, check_objective, core
from jssp_torch._model.objectives import OBJECTIVES


def check_makespan_only(objective: object) -> None:
    if objective != "makespan":
        raise InputError(f"Shops has only the objective makespan, not {shown(objective)}; `decode` gives the job ends")


def ranking_for(shop: Instance, objective: str) -> Ranking:
    check_instance(shop)
    check_objective(shop, objective)
    flat, number = core(shop).flat, OBJECTIVES.index(objective)
    if max(costs.largest(flat, number), costs.largest(flat, costs.TARDINESS) * (number == costs.LATE_JOBS)) >= 2**62:
        raise InputError(
            f"the {objective} of {shop.name} could exceed 2**62 of the smallest unit; use larger or rounder times"
        )
    return flat.derived(costs.ranking_of, number)


def _ends(shop: Instance, population: Tensor, choices: Tensor | None, decoder: str, backend: str) -> Tensor:
    flat = core(shop).flat
    outcome = decode_rows(shop, population, choices, decoder, backend, flat.network is None)
    chosen = None if choices is None else choices.reshape(-1, shop.num_operations)
    return costs.job_ends_of(flat, outcome, chosen).reshape(*population.shape[:-1], shop.num_jobs)


@eager
def cost(
    shop: AnyShop,
    population: Tensor,
    objective: str = "makespan",
    decoder: str = "semi-active",
    backend: str = "auto",
    *,
    choices: Tensor | None = None,
) -> Tensor:
    """An objective's value [...] for each chromosome [..., operations], as int64.

    `objective` is makespan, tardiness, max-lateness, late-jobs or flow-time. Times count in ticks, and weights in
    1 / `shop.weight_scale`. The other arguments are those of `makespan`.
    """
    if isinstance(shop, Shops):
        check_makespan_only(objective)
        return makespan(shop, population, decoder, backend, choices=choices)
    number = ranking_for(shop, objective).objective
    if number == costs.MAKESPAN:
        return makespan(shop, population, decoder, backend, choices=choices)
    return costs.value(core(shop).flat, number, _ends(shop, population, choices, decoder, backend))


def ranked(
    shop: Instance, ranking: Ranking, genes: Tensor, choices: Tensor | None, decoder: str, backend: str = "auto"
) -> Tensor:
    """What algorithms minimise: the objective with its tie-break."""
    if ranking.objective == costs.MAKESPAN:
        return makespan(shop, genes, decoder, backend, choices=choices)
    ends = _ends(shop, genes, choices, decoder, backend)
    return costs.rank(core(shop).flat, ranking, ends.amax(-1), lambda: ends)


def rank_of(shop: Instance, ranking: Ranking, batch: Decoded) -> Tensor:
    return costs.rank(core(shop).flat, ranking, batch.makespan, lambda: batch.job_ends)


def least_rank(shop: Instance, objective: str) -> int:
    """A lower bound on `ranked`."""
    value = core(shop).bound_of(objective)
    tie = core(shop).bound_of("tardiness" if objective == "late-jobs" and value else "makespan")
    return int(ranking_for(shop, objective).of(value, tie))


def is_classic(shop: Instance, objective: str) -> bool:
    """Whether the kernels made for the plain makespan problem serve."""
    return objective == "makespan" and core(shop).timing is None
