import math

import pytest
import torch

import by_the_clock
import jssp_torch as jt
from helpers import (
    DECODERS,
    FEATURES,
    LINKS,
    OBJECTIVES,
    assert_backends_agree,
    constrained_dict,
    constrained_shop,
    individuals,
    linked_features,
    seeded,
)
from jssp_kernels.cpu.search.constrained import searches
from jssp_torch import operators as op
from jssp_torch._model.instance import core


def test_semi_active_schedules_and_costs_follow_the_rules():
    for seed in range(120):
        shop = jt.Instance.from_dict(
            own := constrained_dict(seed, features=linked_features(seed) if seed % 2 else None)
        )
        genes, choices = individuals(shop, 3, seed)
        batch = jt.decode(shop, genes, choices=choices)
        costs = {name: jt.cost(shop, genes, name, choices=choices).tolist() for name in OBJECTIVES}
        for row in range(3):
            starts, ends = by_the_clock.semi_active(
                own,
                genes[row].tolist(),
                shop.flexible and choices[row].tolist(),
                core(shop).constraints.job_order.tolist(),
            )
            assert (batch.starts[row].tolist(), batch.job_ends[row].tolist()) == (starts, ends)
            assert batch.ends[row].tolist() == [operation.end for operation in batch.schedule(row).operations]
            assert all(costs[name][row] == by_the_clock.value(own, ends, name) for name in OBJECTIVES)


@pytest.mark.parametrize("decoder", DECODERS)
def test_kernels_equal_their_definitions(decoder):
    for seed, features in enumerate(
        [*([feature, "release"] for feature in FEATURES), FEATURES, *[None] * 10, *map(linked_features, range(24))]
    ):
        shop = constrained_shop(seed, jobs=3 + seed % 5, features=features)
        assert_backends_agree(shop, 6, decoder)
        genes, choices = individuals(shop, 6)
        wanted = jt.cost(shop, genes, "tardiness", decoder, "torch", choices=choices)
        assert torch.equal(jt.cost(shop, genes, "tardiness", decoder, choices=choices), wanted)


def test_decimal_and_huge_times_scale_exactly():
    genes, choices = individuals(shop := constrained_shop(4, features=FEATURES), 4)
    wanted = jt.cost(shop, genes, "flow-time", choices=choices)
    for unit in (0.25, 2**33):
        scaled = constrained_shop(4, features=FEATURES, unit=unit)
        assert torch.equal(jt.cost(scaled, genes, "flow-time", choices=choices), wanted * int(unit * scaled.scale))


@pytest.mark.parametrize("method", ["tabu", "descent", "annealing"])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_local_search_gains_and_never_loses(method, objective):
    gained = 0
    for seed in range(24):
        shop = constrained_shop(seed, jobs=9, features=linked_features(seed) if seed % 2 else None)
        genes, choices = individuals(shop, 4, seed)
        before = jt.cost(shop, genes, objective, choices=choices)
        found = jt.improve(shop, genes, method, choices=choices, objective=objective, steps=80, generator=seeded())
        genes, choices = found if shop.flexible else (found, None)
        after = jt.cost(shop, genes, objective, choices=choices)
        assert (after <= before).all()
        gained += int((after < before).sum())
    assert gained >= 48


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("links", [(), LINKS])
def test_a_shop_larger_than_the_search_window_gains_too(objective, links):
    genes, choices = individuals(
        shop := constrained_shop(1, jobs=500, steps=6, machines=12, features=FEATURES + links), 1
    )
    assert shop.num_operations * shop.num_jobs > searches._WHOLE
    better, chosen = jt.improve(shop, genes, choices=choices, objective=objective, steps=3000, generator=seeded())
    names = objective, "tardiness" if objective == "late-jobs" else objective
    assert [jt.cost(shop, better, n, choices=chosen) for n in names] < [
        jt.cost(shop, genes, n, choices=choices) for n in names
    ]


def test_an_objective_that_needs_due_dates_is_refused_without_them():
    genes = individuals(shop := jt.load("ft06"), 2)[0]
    for call in (lambda: jt.cost(shop, genes, "late-jobs"), lambda: jt.improve(shop, genes, objective="tardiness")):
        with pytest.raises(jt.InputError, match="due dates"):
            call()
    assert torch.equal(jt.cost(shop, genes, "flow-time"), jt.decode(shop, genes).job_ends.sum(-1))


@pytest.mark.parametrize("rule", ["edd", "atc", "atcs"])
def test_rules_that_know_due_dates_equal_their_formulas(rule):
    """On one machine, where every job waits from time 0."""
    for seed in range(20):
        own = constrained_dict(seed, jobs=8, steps=1, machines=1, features=["setups"])
        own["machines"][0].pop("first_setup")
        for number, job in enumerate(own["jobs"]):
            job |= {"due": 7 * number % 8 * 9 + seed % 5, "weight": job["weight"] + 1 + number / 8}
        floor, jobs, order = by_the_clock.Floor(own), dict(enumerate(own["jobs"])), []
        work = {number: job["operations"][0]["machines"]["M0"] for number, job in jobs.items()}
        shop = jt.Instance.from_dict(own)
        setups = [time for row in shop.to_dict()["machines"][0].get("setups", {}).values() for time in row.values()]
        mean = sum(work.values()) / len(work)

        def index(number, floor=floor, jobs=jobs, work=work, mean=mean, setups=setups):
            job, length = jobs[number], work[number] + mean / 50
            if rule == "edd":
                return -job["due"]
            now, setup = floor.last.get("M0", [0])[0], floor.setup("M0", job["operations"][0])
            by_setup = setup and setup / (0.5 * sum(setups) / len(setups)) * (rule == "atcs")
            return math.log(job["weight"] / length) - max(job["due"] - length - now, 0) / (3 * 1.02 * mean) - by_setup

        while jobs:
            order.append(best := max(jobs, key=index))
            floor.append(best, 0)
            del jobs[best]
        assert op.dispatch(shop, 1, rule)[0].tolist() == order, seed
