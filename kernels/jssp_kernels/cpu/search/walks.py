"""The simple local searches of the published algorithms: critical-block descent and simulated annealing."""

from __future__ import annotations

import math

from jssp_kernels.cpu.jit import kernel, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.search.bundles import Walk, Window
from jssp_kernels.cpu.search.graph import (
    Graph,
    Side,
    forward,
    longest_path,
    may_follow,
    move_behind,
    ready,
    rest,
    trace_path,
)
from jssp_kernels.cpu.search.moves import (
    COLUMNS,
    ESTIMATE,
    KIND,
    NO_LIMIT,
    NODE,
    TARGET,
    anchor_of,
    block_moves,
    is_safe,
)
from jssp_kernels.cpu.search.windows import Jobs, keep_as_best, load_window, save_best
from jssp_kernels.tables import Array, Tables

# Van Bael et al.: the temperature falls by a hundredth of its first value after every 20 improvements.
COOLING, GAINS_PER_COOLING = 0.01, 20
# Gumbel noise made from 20 random bits stays below this.
_MOST_NOISE = 15


@step
def _swap_bound(side: Side, node: int, other: int) -> int:
    """The longest path through two neighbours on a machine once they are swapped."""
    other_end = max(side.end[side.before[node]], ready(side, other)) + side.length[other]
    node_end = max(other_end, ready(side, node)) + side.length[node]
    return max(other_end + rest(side, other), node_end + max(side.tail[side.after[other]], rest(side, node)))


@step
def _gaining_swap(graph: Graph, sources: int, makespan: int, source: int, tried: Array) -> bool:
    """Try the swaps in a critical path's blocks in random order, and keep the first that gains."""
    side, untried = forward(graph), 0
    for number in range(trace_path(graph, source)[0] - 1):
        if side.after[graph.path[number]] == graph.path[number + 1]:
            graph.path[untried] = graph.path[number]
            untried += 1
    while untried:
        pick = draw(graph.random, untried)
        node, other = graph.path[pick], side.after[graph.path[pick]]
        untried -= 1
        graph.path[pick] = graph.path[untried]
        if may_follow(graph, side, node, other) and _swap_bound(side, node, other) < makespan:
            move_behind(graph, signed(node), signed(other))
            tried[0] += 1
            if longest_path(graph, sources)[0] < makespan:
                return True
            move_behind(graph, signed(other), signed(node))
    return False


@kernel
def descend(shop: Tables, graph: Graph, jobs: Jobs, walk: Walk) -> None:
    """Swap neighbours in critical blocks until no swap gains, on every row, in place."""
    genes, choices, seeds, tried, steps, stop = walk
    for row in range(len(genes)):
        if stop[0]:
            return
        graph.random[0] = seeds[row]
        window = Window(genes[row], choices[row], signed(0))
        sources = load_window(graph, shop, jobs, window)
        for _ in range(steps):
            makespan, source = longest_path(graph, sources)
            if stop[0] or not _gaining_swap(graph, sources, makespan, source, tried[row:]):
                break
        keep_as_best(graph, choices[row])
        save_best(graph, shop, window)


@step
def _mark_block_ends(graph: Graph, blocks: int, on: int) -> None:
    begin = 0
    for block in range(blocks):
        last = graph.block_ends[block]
        graph.marked[graph.path[begin]] = graph.marked[graph.path[last]] = on
        begin = signed(last) + 1


@step
def _accepted_move(graph: Graph, blocks: int, moves: Array, makespan: int, heat: float) -> int:
    """The offset of the first end insertion that Metropolis's rule would accept if they were proposed at
    random, or -1 if there is none. It is drawn directly, by adding Gumbel noise to each log chance."""
    chosen, highest = -1, -math.inf
    _mark_block_ends(graph, blocks, signed(1))
    for number in range(block_moves(graph, blocks, signed(NO_LIMIT), moves)):
        at = number * COLUMNS
        node, target, kind = moves[at + NODE], moves[at + TARGET], moves[at + KIND]
        to_an_end = graph.marked[target] or graph.after[node] == target or graph.before[node] == target
        score = min(makespan - moves[at + ESTIMATE], 0) / heat
        if to_an_end and score + _MOST_NOISE > highest and is_safe(graph, node, target, kind):
            score -= math.log(-math.log((draw(graph.random, 2**20) + 0.5) / 2**20))
            if score > highest:
                chosen, highest = at, score
    _mark_block_ends(graph, blocks, signed(0))
    return chosen


@kernel
def anneal(shop: Tables, graph: Graph, jobs: Jobs, walk: Walk, moves: Array, temperature: float) -> None:
    """Simulated annealing by critical-end insertion, on every row, in place; a row keeps its best."""
    genes, choices, seeds, tried, steps, stop = walk
    for row in range(len(genes)):
        if stop[0]:
            return
        graph.random[0] = seeds[row]
        window = Window(genes[row], choices[row], signed(0))
        sources = load_window(graph, shop, jobs, window)
        best = previous = 2**62
        gains = -1
        for now in range(steps + 1):
            makespan, source = longest_path(graph, sources)
            gains, previous = gains + (makespan < previous), makespan
            if makespan < best:
                best = makespan
                keep_as_best(graph, choices[row])
            if now == steps or stop[0]:
                break
            heat = max(temperature * (1 - COOLING * (gains // GAINS_PER_COOLING)), 1e-9)
            at = _accepted_move(graph, trace_path(graph, source)[1], moves, makespan, heat)
            if at < 0:
                break
            move_behind(graph, moves[at + NODE], anchor_of(graph, moves[at + TARGET], moves[at + KIND]))
            tried[row] += 1
        save_best(graph, shop, window)
