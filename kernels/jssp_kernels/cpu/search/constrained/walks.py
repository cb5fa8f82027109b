"""The published algorithms' descent and annealing, by the real objective. Each move is judged by its exact result."""

from __future__ import annotations

import math

from jssp_kernels.cpu.goals import Goal
from jssp_kernels.cpu.jit import kernel, part, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.search.bundles import Walk
from jssp_kernels.cpu.search.constrained.graph import (
    AFTER,
    BEFORE,
    CRITICAL,
    HEAD,
    MACHINE_ARC,
    NODE,
    Graph,
    exact_rank,
    finish,
    get,
    inside,
    keep,
    load_graph,
    put,
    save,
    sentinel_after,
)
from jssp_kernels.cpu.search.constrained.relink import may_go_behind, relink
from jssp_kernels.cpu.search.constrained.tabu import Workspace
from jssp_kernels.cpu.search.walks import COOLING, GAINS_PER_COOLING
from jssp_kernels.network import Network
from jssp_kernels.reference.costs import MAKESPAN, MAX_LATENESS
from jssp_kernels.tables import Array, Tables


@step
def _held_by_machine(graph: Graph, node: int) -> bool:
    nodes, before = graph.nodes, get(graph.nodes, node, BEFORE)
    return inside(graph, before) and finish(nodes, before) + get(nodes, node, MACHINE_ARC) == get(nodes, node, HEAD)


@part
def _critical_arcs(shop: Tables, goal: Goal, graph: Graph, job_ends: Array, found: Array) -> int:
    """Fill `found` with the nodes that wait for their machine, on the way to an end that counts."""
    nodes, latest, most = graph.nodes, 0, -(2**62)
    for job in range(len(job_ends)):
        latest, most = max(latest, job_ends[job]), max(most, job_ends[job] - goal.due[job])
    for number in range(len(graph.order)):
        put(nodes, graph.order[number], CRITICAL, 0)
    for job in range(len(job_ends)):
        by = job_ends[job] - goal.due[job]
        counts = by == most if goal.objective == MAX_LATENESS else by > 0 and goal.objective != MAKESPAN
        put(nodes, sentinel_after(shop, job) - NODE, CRITICAL, counts or job_ends[job] == latest)
    count = 0
    for number in range(len(graph.order) - 1, -1, -1):
        node = signed(graph.order[number])
        if get(nodes, node, CRITICAL):
            held = _held_by_machine(graph, node)
            put(nodes, get(nodes, node, BEFORE) if held else node - NODE, CRITICAL, 1)
            found[count] = node
            count += held
    return count


@step
def _end_insertion(graph: Graph, node: int, forwards: bool) -> tuple[int, int]:
    """A move of the node to its block's front, or of the one before it to the block's end: a node and its anchor."""
    nodes, edge = graph.nodes, node
    if forwards:
        while (
            get(nodes, get(nodes, edge, AFTER), CRITICAL)
            and inside(graph, get(nodes, edge, AFTER))
            and _held_by_machine(graph, get(nodes, edge, AFTER))
        ):
            edge = get(nodes, edge, AFTER)
        return get(nodes, node, BEFORE), edge
    while _held_by_machine(graph, edge):
        edge = get(nodes, edge, BEFORE)
    return node, get(nodes, edge, BEFORE)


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
            node, anchor = get(nodes, untried[pick], BEFORE), signed(untried[pick])
            if descent:
                count -= 1
                untried[pick] = untried[count]
            else:
                node, anchor = _end_insertion(graph, anchor, draw(workspace.random, 2) == 0)
                made += 1
            if not may_go_behind(graph, node, anchor):
                continue
            home = get(nodes, node, BEFORE)
            relink(graph, node, anchor)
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
        save(shop, nodes, workspace.best, walk.genes[row], walk.choices[row])
