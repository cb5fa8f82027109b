import numpy as np
import pytest
import torch

import jssp_torch as jt
from helpers import awkward_shop, brute_force, individuals, is_valid, seeded
from jssp_kernels.cpu import graph, search, tabu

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


@pytest.mark.parametrize("flexible", [False, True])
def test_incremental_heads_and_tails_equal_a_fresh_decoding(flexible):
    for seed in range(60):
        shop = awkward_shop(seed, jobs=8, machines=3, steps=8, flexible=flexible)
        (genes, choices), tables, size = individuals(shop, 1, seed), shop._tables, shop.num_operations
        state = graph.empty_graph(tables, size)
        row = choices[0].numpy() if flexible else np.zeros(0, np.int16)
        memory, go = tabu.empty_memory(tables, size), np.zeros(1, np.uint8)
        best, _ = tabu.search_window(
            state, graph.problem_of(tables), memory, genes[0].numpy(), row, 0, 150, (25, 50), 0, go
        )
        assert best == jt.makespan(shop, genes, backend="torch", choices=choices)
        # The graph is left at the last move, not at the best.
        operation, current = (
            torch.from_numpy(state.operation.astype(int)),
            torch.zeros(size, dtype=torch.int64),
        )
        current[operation] = torch.from_numpy(state.option.astype(int) - tables.first_option[state.operation])
        batch = jt.decode(shop, shop.jobs[operation[state.order.astype(int)]], backend="torch", choices=current)
        assert batch.ends[operation].tolist() == state.side.end[:size].tolist()
        assert (state.side.end + state.side.tail - state.side.length)[:size].max() == batch.makespan


@pytest.mark.parametrize("flexible", [False, True])
def test_searching_windows_never_lengthens_the_whole(flexible):
    gain = 0
    for seed in range(40):
        shop = awkward_shop(seed, jobs=15, machines=4, steps=8, flexible=flexible)
        genes, choices = individuals(shop, 3, seed)
        rows = choices.numpy() if flexible else np.zeros((3, 0), np.int16)
        for _ in range(4):
            before = jt.makespan(shop, genes, choices=choices)
            search.tabu(shop._tables, genes.numpy(), rows, np.arange(3), search.Tabu(90, (25, 50), (5 + seed,)), 0, -1)
            assert (jt.makespan(shop, genes, choices=choices) <= before).all()
            gain += (before - jt.makespan(shop, genes, choices=choices)).sum()
    assert gain > 1000


def test_a_wrong_chromosome_never_reaches_the_search():
    shop = jt.load("ft06")
    with jt.unchecked(), pytest.raises(ValueError, match="row 0"):
        jt.improve(shop, torch.zeros(1, 36, dtype=torch.int64))
