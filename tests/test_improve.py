import numba
import numpy as np
import pytest
import torch

import jssp_torch as jt
from helpers import awkward_shop, brute_force, individuals, is_valid, seeded
from jssp_kernels.cpu import graph, moves, search, tabu, windows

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
        state, problem = graph.empty_graph(tables, size), windows.problem_of(tables)
        row = choices[0].numpy() if flexible else np.zeros(0, np.int16)
        memory, go = tabu.empty_memory(tables, size), np.zeros(1, np.uint8)
        best, _ = tabu.search_window(state, problem, memory, genes[0].numpy(), row, 0, 150, 150, (25, 50), 0, go)
        assert best == jt.makespan(shop, genes, backend="torch", choices=choices)
        # The graph is left at the last move, not at the best.
        nodes, current = state.order, torch.zeros(size, dtype=torch.int64)
        operation = state.operation[nodes].astype(int)
        current[operation] = torch.from_numpy(state.option[nodes].astype(int) - tables.first_option[operation])
        batch = jt.decode(shop, shop.jobs[operation], backend="torch", choices=current)
        assert batch.ends[operation].tolist() == state.end[nodes].tolist()
        assert (state.end + state.tail - state.length)[nodes].max() == batch.makespan


@numba.njit
def list_moves(state, problem, genes, choices, low, limit, listed):
    sources = windows.load_window(state, problem, genes, choices, low)
    state.random[0] = 1
    longest, source = graph.longest_path(state, sources)
    nodes, blocks = graph.trace_path(state, source)
    count = moves.block_moves(state, blocks, longest + limit, listed)
    return longest, moves.machine_moves(state, problem, nodes, longest + limit, listed, count)


def plain_estimate(state, node, target, kind):
    """The longest path through the reordered stretch of the machine, with all other times as they were."""
    stretch = [node if kind == moves.LATER else target]
    while stretch[-1] != (target if kind == moves.LATER else node):
        stretch.append(int(state.after[stretch[-1]]))
    end, behind, longest = state.end[state.before[stretch[0]]], state.tail[state.after[stretch[-1]]], 0
    for each in np.roll(stretch, -1 if kind == moves.LATER else 1):
        end = max(end, state.end[each - 1]) + state.length[each]
        longest = max(longest, end + state.tail[each + 1])
    return max(longest, end + behind)


def test_estimates_equal_their_definition_and_a_limit_drops_only_moves_above_it():
    checked = 0
    for seed in range(80):
        shop = awkward_shop(seed, jobs=14, machines=3, steps=6, flexible=True)
        (genes, choices), low = individuals(shop, 1, seed), seed % 2 * 4
        size = shop.num_operations - 2 * low
        state, listed = graph.empty_graph(shop._tables, size), moves.empty_moves(shop._tables, size)
        row, lists = (state, windows.problem_of(shop._tables), genes[0].numpy(), choices[0].numpy(), low), {}
        for limit in (10**6, 3, 0):
            longest, count = list_moves(*row, limit, listed)
            lists[limit] = listed[: count * moves.COLUMNS].reshape(-1, moves.COLUMNS).tolist()
            assert lists[limit] == [move for move in lists[10**6] if move[0] <= longest + limit]
        within = [move for move in lists[10**6] if move[moves.KIND] < 0]
        assert [move[0] for move in within] == [plain_estimate(state, *move[1:]) for move in within]
        checked += len(within)
    assert checked > 1000


@pytest.mark.parametrize("flexible", [False, True])
def test_searching_windows_never_lengthens_the_whole(flexible):
    gain = 0
    for seed in range(40):
        shop = awkward_shop(seed, jobs=15, machines=4, steps=8, flexible=flexible)
        genes, choices = individuals(shop, 3, seed)
        rows = choices.numpy() if flexible else np.zeros((3, 0), np.int16)
        for _ in range(4):
            before = jt.makespan(shop, genes, choices=choices)
            search.tabu(
                shop._tables, genes.numpy(), rows, np.arange(3), search.Tabu(90, 90, (25, 50), (5 + seed,)), 0, -1
            )
            assert (jt.makespan(shop, genes, choices=choices) <= before).all()
            gain += (before - jt.makespan(shop, genes, choices=choices)).sum()
    assert gain > 1000


def test_patience_ends_a_search_that_many_moves_after_its_last_gain():
    shop = jt.load("ft10")
    tables, start = shop._tables, individuals(shop, 1)[0][0].numpy()
    room = graph.empty_graph(tables, 100), windows.problem_of(tables), tabu.empty_memory(tables, 100)

    def run(steps, patience):
        room[0].random[0] = 5
        rest = steps, patience, (25, 50), 0, np.zeros(1, np.uint8)
        return tabu.search_window(*room, start.copy(), np.zeros(0, np.int16), 0, *rest)

    best, made = run(10**6, 50)
    assert run(made - 50, 10**6)[0] == best < run(made - 51, 10**6)[0]


def test_a_wrong_chromosome_never_reaches_the_search():
    shop = jt.load("ft06")
    with jt.unchecked(), pytest.raises(ValueError, match="row 0"):
        jt.improve(shop, torch.zeros(1, 36, dtype=torch.int64))
