"""The published algorithms' descent and annealing, by any objective. Each move is judged by its exact result."""

from __future__ import annotations

import math

from jssp_kernels.codes import MAKESPAN, MAX_LATENESS
from jssp_kernels.cpu.goals import Goal
from jssp_kernels.cpu.jit import kernel, part, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.search.bundles import Walk
from jssp_kernels.cpu.search.constrained import graph as g
from jssp_kernels.cpu.search.constrained.graph import Arcs, Graph, get, held_by, inside, put
from jssp_kernels.cpu.search.constrained.heads import exact_rank, keep, load_graph, save
from jssp_kernels.cpu.search.constrained.neighbourhood import Workspace
from jssp_kernels.cpu.search.constrained.relink import may_go, relink, shifted, spot_of
from jssp_kernels.cpu.search.walks import COOLING, GAINS_PER_COOLING
from jssp_kernels.network import Network
from jssp_kernels.tables import Array, Tables

CRITICAL = g.SPARE


@step
def _holding_queue(graph: Graph, arcs: Arcs | None, node: int) -> int:
    """The one in which the node waits for the one before it, or -1."""
    if held_by(graph, signed(g.BY_MACHINE), node):
        return g.BY_MACHINE
    return g.BY_WORKER if arcs is not None and held_by(graph, signed(g.BY_WORKER), node) else -1


@step
def _awaited(arcs: Arcs | None, nodes: Array, node: int) -> int:
    """The predecessor that holds up a node which no queue does."""
    if arcs is not None:
        for number in g.entering(arcs, nodes, node):
            arc = arcs.entering[number]
            if g.finish(nodes, arcs.source[arc]) + arcs.length[arc] == get(nodes, node, g.HEAD):
                return signed(arcs.source[arc])
    return node - g.NODE


@part
def _critical_arcs(shop: Tables, goal: Goal, graph: Graph, job_ends: Array, found: Array) -> int:
    """Fill `found` with the nodes that wait in a queue, on the way to an end that counts, each plus that queue."""
    nodes, latest, most = graph.nodes, 0, -(2**62)
    for job in range(len(job_ends)):
        latest, most = max(latest, job_ends[job]), max(most, job_ends[job] - goal.due[job])
    for number in range(len(graph.order)):
        put(nodes, graph.order[number], CRITICAL, 0)
    for job in range(len(job_ends)):
        by = job_ends[job] - goal.due[job]
        counts = by == most if goal.objective == MAX_LATENESS else by > 0 and goal.objective != MAKESPAN
        put(nodes, g.sentinel_after(shop, job) - g.NODE, CRITICAL, counts or job_ends[job] == latest)
    count = 0
    for number in range(len(graph.order) - 1, -1, -1):
        node = signed(graph.order[number])
        if get(nodes, node, CRITICAL):
            queue = _holding_queue(graph, graph.arcs, node)
            put(
                nodes,
                get(nodes, node, queue + g.BEFORE) if queue >= 0 else _awaited(graph.arcs, nodes, node),
                CRITICAL,
                1,
            )
            found[count] = node + queue
            count += queue >= 0
    return count


@step
def _end_insertion(graph: Graph, queue: int, node: int, forwards: bool) -> tuple[int, int]:
    """A move of the node to its block's front, or of the one before it to the block's end: a node and its anchor."""
    nodes, edge = graph.nodes, node
    if forwards:
        after = get(nodes, edge, queue + g.AFTER)
        while get(nodes, after, CRITICAL) and inside(graph, after) and held_by(graph, queue, after):
            edge, after = after, get(nodes, after, queue + g.AFTER)
        return get(nodes, node, queue + g.BEFORE), edge
    while held_by(graph, queue, edge):
        edge = get(nodes, edge, queue + g.BEFORE)
    return node, get(nodes, edge, queue + g.BEFORE)


@kernel
def walk_rows(
    shop: Tables, network: Network, goal: Goal, graph: Graph, workspace: Workspace, walk: Walk, temperature: float
) -> None:
    """With a negative temperature, swap critical neighbours for as long as one gains. Else anneal by moves to a
    block's end. A row keeps its best."""
    nodes, ends, untried, descent = graph.nodes, workspace.job_ends, workspace.path, temperature < 0
    for row in range(len(walk.genes)):
        workspace.random[0] = walk.seeds[row]
        load_graph(shop, network, graph, walk.genes[row], walk.choices[row], ends)
        rank = best = exact_rank(shop, goal, nodes, ends)
        keep(graph, workspace.best)
        count, gains, made = _critical_arcs(shop, goal, graph, ends, untried), 0, 0
        while count and made < walk.steps and not walk.stop[0]:
            pick = draw(workspace.random, count)
            queue = signed(untried[pick]) % g.NODE
            node, anchor = get(nodes, untried[pick], g.BEFORE), signed(untried[pick]) - queue
            if descent:
                count -= 1
                untried[pick] = untried[count]
            else:
                node, anchor = _end_insertion(graph, queue, anchor, draw(workspace.random, 2) == 0)
                made += 1
            home, spot = spot_of(nodes, node), shifted(graph, graph.arcs, queue, node, anchor)
            if not may_go(graph, graph.arcs, node, spot):
                continue
            relink(graph, node, spot)
            walk.tried[row] += 1
            found, heat = (
                exact_rank(shop, goal, nodes, ends),
                temperature * (1 - COOLING * (gains // GAINS_PER_COOLING)),
            )
            allowed = -max(heat, 0) * goal.span * math.log((draw(workspace.random, 2**20) + 0.5) / 2**20)
            if found < rank or (not descent and found - rank <= allowed):
                gains, made, rank = gains + (found < rank), made + descent, found
                count = _critical_arcs(shop, goal, graph, ends, untried)
                if rank < best:
                    best = rank
                    keep(graph, workspace.best)
            else:
                relink(graph, node, home)
        save(nodes, workspace.best, walk.genes[row], walk.choices[row])
