"""The simple local searches of the published algorithms: critical-block descent and simulated annealing."""

from __future__ import annotations

import math

from jssp_kernels.cpu.graph import (
    Graph,
    Problem,
    Side,
    block_end,
    draw,
    keep_as_best,
    load_window,
    longest_path,
    may_follow,
    mirror,
    move_behind,
    save_best,
    trace_path,
)
from jssp_kernels.cpu.jit import kernel, signed, step
from jssp_kernels.shop import Array

# Van Bael et al.: the temperature falls by a hundredth of its first value after every 20 improvements.
_COOLING, _GAINS_PER_COOLING = 0.01, 20


@step
def _swap_bound(side: Side, node: int, other: int) -> int:
    """The longest path through two neighbours on a machine once they are swapped."""
    other_end = max(side.end[side.before[node]], side.end[side.job_before[other]]) + side.length[other]
    node_end = max(other_end, side.end[side.job_before[node]]) + side.length[node]
    rest = max(side.tail[side.after[other]], side.tail[side.job_after[node]])
    return max(other_end + side.tail[side.job_after[other]], node_end + rest)


@step
def _gaining_swap(graph: Graph, sources: int, makespan: int, source: int) -> bool:
    """Try the swaps in a critical path's blocks in random order, and keep the first that gains."""
    side, untried = graph.side, 0
    for number in range(trace_path(graph, source) - 1):
        if side.after[graph.path[number]] == graph.path[number + 1]:
            graph.path[untried] = graph.path[number]
            untried += 1
    while untried:
        pick = draw(graph.random, untried)
        node, other = graph.path[pick], side.after[graph.path[pick]]
        untried -= 1
        graph.path[pick] = graph.path[untried]
        if may_follow(side, len(graph.order), node, other) and _swap_bound(side, node, other) < makespan:
            move_behind(graph, signed(node), signed(other))
            if longest_path(graph, sources)[0] < makespan:
                return True
            move_behind(graph, signed(other), signed(node))
    return False


@kernel
def descend(
    graph: Graph, problem: Problem, genes: Array, choices: Array, seeds: Array,
    steps: int, stop: Array,
) -> None:  # fmt: skip
    """Swap neighbours in critical blocks until no swap gains, on every row, in place."""
    for row in range(len(genes)):
        if stop[0]:
            return
        graph.random[0] = seeds[row]
        sources = load_window(graph, problem, genes[row], choices[row], signed(0))
        for _ in range(steps):
            makespan, source = longest_path(graph, sources)
            if stop[0] or not _gaining_swap(graph, sources, makespan, source):
                break
        keep_as_best(graph)
        save_best(graph, problem, genes[row], choices[row], signed(0))


@step
def _furthest(graph: Graph, side: Side, origin: int, end: int, direction: int) -> int:
    """The node nearest to a block's end that the one at path index `origin` can safely pass, or -1."""
    for number in range(end, origin, -direction):
        if may_follow(side, len(graph.order), graph.path[origin], graph.path[number]):
            return signed(graph.path[number])
    return -1


@step
def _end_insertion(graph: Graph, nodes: int) -> tuple[int, int]:
    """A random node of a block and the anchor that takes it to a random end; the anchor may be -1."""
    pick, begin = draw(graph.random, nodes), signed(0)
    last = block_end(graph, begin, nodes)
    while last < pick:
        begin = last + 1
        last = block_end(graph, begin, nodes)
    node = signed(graph.path[pick])
    if pick == begin or (pick < last and draw(graph.random, 2)):
        return node, _furthest(graph, graph.side, pick, last, signed(1))
    target = _furthest(graph, mirror(graph.side), pick, begin, signed(-1))
    return node, signed(graph.side.before[target]) if target >= 0 else -1


@step
def _anneal(graph: Graph, sources: int, steps: int, temperature: float, stop: Array) -> None:
    current, source = longest_path(graph, sources)
    best, gains = current, 0
    keep_as_best(graph)
    for _ in range(steps):
        nodes, node, anchor = trace_path(graph, source), signed(0), signed(-1)
        for _attempt in range(nodes):
            node, anchor = _end_insertion(graph, nodes)
            if anchor >= 0:
                break
        if stop[0]:
            break
        if anchor < 0:
            continue
        previous = signed(graph.side.before[node])
        move_behind(graph, node, anchor)
        makespan, new_source = longest_path(graph, sources)
        heat = temperature * max(1 - _COOLING * (gains // _GAINS_PER_COOLING), 0)
        if makespan - current > -heat * math.log((draw(graph.random, 2**30) + 1) / 2**30):
            move_behind(graph, node, previous)
            continue
        gains += makespan < current
        current, source = makespan, new_source
        if current < best:
            best = current
            keep_as_best(graph)


@kernel
def anneal(
    graph: Graph, problem: Problem, genes: Array, choices: Array, seeds: Array,
    steps: int, temperature: float, stop: Array,
) -> None:  # fmt: skip
    """Simulated annealing by critical-end insertion, on every row, in place; a row keeps its best."""
    for row in range(len(genes)):
        if stop[0]:
            return
        graph.random[0] = seeds[row]
        sources = load_window(graph, problem, genes[row], choices[row], signed(0))
        _anneal(graph, sources, steps, temperature, stop)
        save_best(graph, problem, genes[row], choices[row], signed(0))
