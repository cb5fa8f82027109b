"""Tabu search on one window of one chromosome, by any objective."""

from __future__ import annotations

import math

from jssp_kernels.cpu.goals import Goal
from jssp_kernels.cpu.jit import kernel, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.rows import fill
from jssp_kernels.cpu.search.bundles import Limits, Window
from jssp_kernels.cpu.search.constrained import graph as g
from jssp_kernels.cpu.search.constrained.graph import Graph, get
from jssp_kernels.cpu.search.constrained.heads import exact_rank, keep, load_graph, save
from jssp_kernels.cpu.search.constrained.job_tails import JobTails, open_window, update_tails
from jssp_kernels.cpu.search.constrained.moves import trace_lane
from jssp_kernels.cpu.search.constrained.neighbourhood import (
    NO_MOVE,
    RIVALS,
    Move,
    Neighbourhood,
    Turn,
    Workspace,
    best_shift,
    best_transfer,
    forbid_return,
)
from jssp_kernels.cpu.search.constrained.relink import relink, spot_of
from jssp_kernels.network import Network
from jssp_kernels.tables import Array, Tables


@step
def _pick_lane(job_tails: JobTails, random: Array) -> int:
    """One that costs something, with a chance in proportion to its slope; else that of the makespan."""
    total = 0.0
    for lane in range(1, len(job_tails.value)):
        total += job_tails.slope[lane] * (job_tails.value[lane] > 0)
    left = total * (draw(random, 2**24) + 0.5) / 2**24
    for lane in range(1, len(job_tails.value) if total else 0):
        left -= job_tails.slope[lane] * (job_tails.value[lane] > 0)
        if left < 0:
            return lane
    return 0


@step
def _apply(shop: Tables, network: Network, graph: Graph, move: Move) -> int:
    """Returns the last place whose tail is out of date."""
    nodes, node, changes = graph.nodes, move.node, move.choice != get(graph.nodes, move.node, g.CHOICE)
    if changes:
        g.assign(shop, network, nodes, node, move.choice)
        g.set_lags(shop, network, nodes, get(nodes, node, g.JOB))
    high = relink(graph, node, move.spot)
    # Lags between machines pass over operations of zero duration, so the arc that changed may lie behind them.
    while changes and g.inside(graph, node + g.NODE) and not get(nodes, node + g.NODE, g.WORK):
        node += g.NODE
    return max(high, get(nodes, node, g.PLACE))


@kernel
def search_window(
    shop: Tables,
    network: Network,
    goal: Goal,
    whole: Graph,
    job_tails: JobTails,
    workspace: Workspace,
    kind: Neighbourhood,
    window: Window,
    limits: Limits,
) -> tuple[int, int]:
    """Improve a window in place. Returns the whole chromosome's rank and the moves made.

    In a part of a shop only the estimated cost is known during the search, so the result may turn out worse.
    """
    (genes, choices, low), size, nodes, random = window, len(workspace.path), whole.nodes, workspace.random
    load_graph(shop, network, whole, genes, choices, workspace.job_ends)
    rank = exact_rank(shop, goal, nodes, workspace.job_ends)
    open_window(shop, goal, whole, job_tails, low, size)
    graph, partial = g.window_of(whole, low, size), size < len(genes)
    for until in (workspace.order_until, workspace.option_until, workspace.worker_until):
        fill(until, 0)
    for number in range(size):
        g.put(nodes, graph.order[number], g.SPARE, number * RIVALS)
    keep(graph, workspace.best)
    cost = least = update_tails(graph, job_tails, size - 1)
    (shortest, longest), now, gained = limits.tenure, signed(0), 0
    while now < limits.steps and now - gained < limits.patience and rank > limits.goal and not limits.stop[0]:
        now += 1
        length = trace_lane(graph, job_tails, _pick_lane(job_tails, random), random, workspace.path)
        begin = draw(random, length + kind.stretch - 1) + 1 - kind.stretch if length > kind.stretch else 0
        begin = max(min(begin, length - kind.stretch), 0)
        end, turn = min(begin + kind.stretch, length), Turn(kind, now, least - cost - 1e-3)
        move = best_shift(graph, job_tails, workspace, turn, workspace.path[:length], (begin, end))
        if len(choices):
            move = best_transfer(shop, network, graph, job_tails, workspace, turn, workspace.path[begin:end], move)
        allowed = -kind.heat * math.log((draw(random, 2**20) + 0.5) / 2**20) if kind.heat else 0.99 * NO_MOVE
        if move.change > allowed:
            continue
        back = Move(0.0, move.node, spot_of(nodes, move.node), get(nodes, move.node, g.CHOICE))
        forbid_return(shop, graph, workspace, move, now + 1 + shortest + draw(random, longest - shortest + 1))
        before, cost = cost, update_tails(graph, job_tails, _apply(shop, network, graph, move))
        if cost - before > allowed:
            forbid_return(shop, graph, workspace, back, now + 1 + longest)
            cost = update_tails(graph, job_tails, _apply(shop, network, graph, back))
        found = rank if partial else exact_rank(shop, goal, nodes, workspace.job_ends)
        if cost < least if partial else found < rank:
            rank, least, gained = found, cost, now
            keep(graph, workspace.best)
    if gained:
        save(nodes, workspace.best, genes[low : low + size], choices)
    if gained and partial:
        load_graph(shop, network, whole, genes, choices, workspace.job_ends)
        rank = exact_rank(shop, goal, nodes, workspace.job_ends)
    return rank, now
