import numba
import numpy as np
import pytest
import torch

import jssp_torch as jt
from helpers import awkward_shop, individuals
from jssp_kernels.cpu.search import alternatives, graph, moves, searcher, tabu, windows
from jssp_torch._model.instance import core


@pytest.mark.parametrize("flexible", [False, True])
def test_incremental_heads_and_tails_equal_a_fresh_decoding(flexible):
    for seed in range(60):
        shop = awkward_shop(seed, jobs=8, machines=3, steps=8, flexible=flexible)
        (genes, choices), tables, size = individuals(shop, 1, seed), core(shop).flat, shop.num_operations
        state, jobs = graph.empty_graph(tables, size), windows.empty_jobs(tables)
        row = choices[0].numpy() if flexible else np.zeros(0, np.int16)
        memory, limits = tabu.empty_memory(tables, state), tabu.Limits(150, 150, (25, 50), 0, np.zeros(1, np.uint8))
        state.random[0], room = seed**9, (tables.tables, state, jobs, memory, alternatives.empty_alternatives(tables))
        best, _ = tabu.search_window(*room, windows.Window(genes[0].numpy(), row, 0), limits)
        assert best == jt.makespan(shop, genes, backend="torch", choices=choices)
        # The graph is left at the last move, not at the best.
        nodes, current = state.order, torch.zeros(size, dtype=torch.int64)
        operation = state.operation[nodes].astype(int)
        current[operation] = torch.from_numpy(state.option[nodes].astype(int) - tables.tables.first_option[operation])
        batch = jt.decode(shop, shop.jobs[operation], backend="torch", choices=current)
        assert batch.ends[operation].tolist() == state.end[nodes].tolist()
        assert (state.end + state.tail - state.length)[nodes].max() == batch.makespan


@numba.njit
def list_moves(state, tables, jobs, others, window, limit, listed):
    sources = windows.load_window(state, tables, jobs, window)
    state.random[0] = 1
    longest, source = graph.longest_path(state, sources)
    nodes, blocks = graph.trace_path(state, source)
    count = moves.block_moves(state, blocks, longest + limit, listed)
    return longest, alternatives.machine_moves(state, tables, others, nodes, longest + limit, listed, count)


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


def least_for_node(state, tables, others, move):
    """For an exchange: the node's job and priced work on its new machine, without the partner's saving."""
    _, node, _, kind = move
    if kind < alternatives.EXCHANGE:
        return move[0]
    option = kind % alternatives.EXCHANGE
    dearer = int(others.weight[0] * (others.waste[option] - others.waste[state.option[node]]))
    return state.end[node - 1] + tables.duration[option] + dearer + state.tail[node + 1]


def test_estimates_equal_their_definition_and_a_limit_drops_only_moves_above_it():
    checked = exchanges = 0
    for seed in range(80):
        shop = awkward_shop(seed, jobs=14, machines=3, steps=6, flexible=True)
        (genes, choices), low = individuals(shop, 1, seed), seed % 2 * 4
        size = shop.num_operations - 2 * low
        state, listed = graph.empty_graph(core(shop).flat, size), moves.empty_moves(core(shop).flat, size)
        window = windows.Window(genes[0].numpy(), choices[0].numpy(), low)
        others = alternatives.empty_alternatives(core(shop).flat)
        others.weight[0] = seed % 3
        row, lists = (state, core(shop).flat.tables, windows.empty_jobs(core(shop).flat), others, window), {}
        for limit in (10**6, 3, 0):
            longest, count = list_moves(*row, limit, listed)
            lists[limit] = listed[: count * moves.COLUMNS].reshape(-1, moves.COLUMNS).tolist()
            highest = (max(move[0], least_for_node(state, row[1], others, move)) for move in lists[10**6])
            assert lists[limit] == [move for move, h in zip(lists[10**6], highest, strict=True) if h <= longest + limit]
        within = [move for move in lists[10**6] if move[moves.KIND] < 0]
        assert [move[0] for move in within] == [plain_estimate(state, *move[1:]) for move in within]
        checked += len(within)
        exchanges += sum(move[moves.KIND] >= alternatives.EXCHANGE for move in lists[10**6])
    assert checked > 1000 and exchanges > 100


@pytest.mark.parametrize("flexible", [False, True])
def test_searching_windows_never_lengthens_the_whole(flexible):
    gain = 0
    for seed in range(40):
        shop = awkward_shop(seed, jobs=15, machines=4, steps=8, flexible=flexible)
        genes, choices = individuals(shop, 3, seed)
        rows = choices.numpy() if flexible else np.zeros((3, 0), np.int16)
        for _ in range(4):
            before = jt.makespan(shop, genes, choices=choices)
            own = searcher.Searcher(core(shop).flat, windows=(5 + seed,))
            for row in range(3):
                own.tabu(genes[row].numpy(), rows[row], row, (90, 90), 0, np.zeros(1, np.uint8))
            assert (jt.makespan(shop, genes, choices=choices) <= before).all()
            gain += (before - jt.makespan(shop, genes, choices=choices)).sum()
    assert gain > 1000


def test_patience_ends_a_search_that_many_moves_after_its_last_gain():
    shop = jt.load("ft10")
    tables, start = core(shop).flat, individuals(shop, 1)[0][0].numpy()
    state = graph.empty_graph(tables, 100)
    room = tables.tables, state, windows.empty_jobs(tables), tabu.empty_memory(tables, state), None

    def run(steps, patience):
        state.random[0] = 5
        limits = tabu.Limits(steps, patience, (25, 50), 0, np.zeros(1, np.uint8))
        return tabu.search_window(*room, windows.Window(start.copy(), np.zeros(0, np.int16), 0), limits)

    best, made = run(10**6, 50)
    assert run(made - 50, 10**6)[0] == best < run(made - 51, 10**6)[0]


@numba.njit
def load_and_sort(state, tables, jobs, window):
    windows.load_window(state, tables, jobs, window)
    loaded = state.order.copy()
    graph.sort_by_heads(state)
    return loaded


@pytest.mark.parametrize("scale", [1, 2**40])
def test_sorting_by_heads_keeps_the_order_topological(scale):
    for seed in range(60):
        jobs = awkward_shop(seed, jobs=14, machines=3, steps=6).to_jobs()
        shop = jt.Instance.from_jobs([[(machine, time * scale) for machine, time in job] for job in jobs])
        flat, low = core(shop).flat, seed % 2 * 4
        state = graph.empty_graph(flat, shop.num_operations - 2 * low)
        window = windows.Window(individuals(shop, 1, seed)[0][0].numpy(), np.zeros(0, np.int16), low)
        loaded = load_and_sort(state, flat.tables, windows.empty_jobs(flat), window)
        order, heads = state.order.tolist(), state.end - state.length
        assert sorted(order) == sorted(loaded) and state.place[order].tolist() == list(range(len(order)))
        arcs = [(before, node) for node in order for before in (node - 1, state.before[node]) if state.inside[before]]
        assert all(state.place[before] < state.place[node] for before, node in arcs)
        bucket = (np.ptp(heads[order]) + 1) / (len(order) - 1)
        assert (np.maximum.accumulate(heads[order]) - heads[order] <= bucket).all()
