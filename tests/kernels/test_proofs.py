import numpy as np
import pytest
import torch

import jssp_torch as jt
from helpers import all_chromosomes, awkward_shop, brute_force, constrained_shop
from jssp_kernels.cpu.goals import goal_of
from jssp_kernels.cpu.prove.provers import prover_for
from jssp_kernels.cpu.prove.status import OPEN, REFUTED
from jssp_torch._batch.costs import ranked, ranking_for
from jssp_torch._model.instance import core


def least_cost(shop, objective=None):
    """By the exact search alone, each of whose schedules must be valid and better than the last."""
    flat, ranking, cost = core(shop).flat, ranking_for(shop, objective or "makespan"), 2**60
    prover = prover_for(flat, objective and goal_of(flat, ranking))
    while (answer := prover.advance(cost - 1)).status != REFUTED:
        if answer.status != OPEN:
            starts, choices = (torch.from_numpy(column.astype("int64")) for column in answer.schedule)
            choices = choices if shop.flexible else None
            jt.Schedule(shop, starts, choices)
            cost, last = int(ranked(shop, ranking, jt.encode(shop, starts), choices, "semi-active")), cost
            assert cost < last
    return cost


@pytest.mark.parametrize("flexible", [False, True])
def test_branch_and_bound_finds_the_optimum_of_awkward_shops(flexible):
    for seed in range(60):
        shop = awkward_shop(seed, jobs=3, machines=2 + seed % 2, steps=3, flexible=flexible)
        assert shop.lower_bound <= least_cost(shop) == brute_force(shop)


def test_both_searches_agree_where_brute_force_is_too_slow():
    for seed in range(150):
        shop = awkward_shop(seed, jobs=4, machines=3, steps=3 + bool(seed % 3), flexible=seed % 3 == 0, zeros=seed % 2)
        assert shop.lower_bound <= least_cost(shop) == least_cost(shop, "makespan")


@pytest.mark.parametrize("name", ["ft06", "la03", "la04", "la18", "orb07"])
def test_branch_and_bound_reaches_published_optima(name):
    assert least_cost(shop := jt.load(name)) == jt.best_known(shop)


@pytest.mark.parametrize("objective", ["makespan", "tardiness", "max-lateness", "late-jobs", "flow-time"])
def test_the_exhaustive_search_finds_the_best_of_all_chromosomes(objective):
    for seed in range(25):
        shop = constrained_shop(seed, jobs=3, steps=2)
        genes, counts = all_chromosomes(shop), shop.alternatives.tolist()
        every = torch.tensor(list(np.ndindex(*counts))).repeat_interleave(len(genes), 0)
        genes, choices = genes.repeat(len(every) // len(genes), 1), every if shop.flexible else None
        assert (
            least_cost(shop, objective)
            == ranked(shop, ranking_for(shop, objective), genes, choices, "semi-active").min()
        )


def test_a_proof_ends_a_timed_run_but_not_a_budget_of_generations():
    shop = jt.load("ft06")
    result = jt.solve(shop, time_limit=60, seed=1)
    assert shop.lower_bound < result.schedule.makespan == 55 and result.optimal and result.stop_reason == "optimal"
    counted = jt.solve(shop, generations=2, seed=1)
    assert counted.stop_reason == "generations" and not counted.optimal


def test_the_best_rest_of_a_frozen_plan_is_not_called_optimal():
    shop = jt.load("ft06")
    poor = jt.decode(shop, shop.jobs).schedule()
    result = jt.solve(shop, time_limit=60, start_from=poor, freeze_until=110)
    assert result.stop_reason == "optimal" and result.schedule.makespan > 55 and not result.optimal
