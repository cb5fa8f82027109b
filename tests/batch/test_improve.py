import pytest
import torch

import jssp_torch as jt
from helpers import awkward_shop, brute_force, individuals, is_valid, seeded

METHODS = ("tabu", "descent", "annealing")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("flexible", [False, True])
def test_no_chromosome_gets_worse_or_invalid(method, flexible):
    for seed in range(40):
        shop = awkward_shop(seed, jobs=1 + seed % 10, machines=2 + seed % 4, steps=8, flexible=flexible)
        genes, choices = individuals(shop, (2, 3), seed)
        before = genes.clone()
        result = jt.improve(shop, genes, method, choices=choices, steps=300, generator=seeded(seed))
        better, chosen = result if flexible else (result, None)
        assert is_valid(shop, better) and torch.equal(genes, before)
        assert (jt.makespan(shop, better, choices=chosen) <= jt.makespan(shop, genes, choices=choices)).all()


@pytest.mark.parametrize(("method", "limit"), [("tabu", 980), ("descent", 1600), ("annealing", 1050)])
def test_each_method_gains_and_ignores_the_thread_count(method, limit):
    shop = jt.load("ft10")
    genes, _ = individuals(shop, 6)
    one, three = (jt.improve(shop, genes.long(), method, generator=seeded(), threads=n) for n in (1, 3))
    assert torch.equal(one, three) and one.dtype == torch.int64
    assert jt.makespan(shop, one).float().mean() < limit < jt.makespan(shop, genes).float().mean()


@pytest.mark.parametrize("flexible", [False, True])
def test_tabu_search_finds_the_optimum_of_tiny_shops(flexible):
    for seed in range(25):
        shop = awkward_shop(seed, jobs=3, machines=3, steps=2 if flexible else 3, flexible=flexible)
        genes, choices = individuals(shop, 8)
        result = jt.improve(shop, genes, choices=choices, steps=200, generator=seeded())
        genes, choices = result if flexible else (result, None)
        assert jt.makespan(shop, genes, choices=choices).min() == brute_force(shop)


def test_a_wrong_chromosome_never_reaches_the_search():
    shop = jt.load("ft06")
    with jt.unchecked(), pytest.raises(ValueError, match="row 0"):
        jt.improve(shop, torch.zeros(1, 36, dtype=torch.int64))
