"""Tabu search on one window of one chromosome, by the real objective."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.goals import Goal
from jssp_kernels.cpu.jit import index, kernel, part, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.rows import fill
from jssp_kernels.cpu.search.bundles import Limits, Window
from jssp_kernels.cpu.search.constrained.graph import (
    AFTER,
    BEFORE,
    END,
    JOB,
    NODE,
    OPERATION,
    OPTION,
    PLACE,
    SLOT,
    WORK,
    Graph,
    assign,
    exact_rank,
    get,
    inside,
    keep,
    load_graph,
    put,
    save,
    set_lags,
    window_of,
)
from jssp_kernels.cpu.search.constrained.job_tails import JobTails, open_window, update_tails
from jssp_kernels.cpu.search.constrained.moves import (
    Exits,
    empty_exits,
    estimate_shift,
    estimate_transfer,
    option_for,
    trace_lane,
)
from jssp_kernels.cpu.search.constrained.relink import may_go_behind, relink
from jssp_kernels.network import Network
from jssp_kernels.shop import Shop
from jssp_kernels.tables import Array, Tables

_RIVALS = 64
NO_MOVE = 1e30
_PLACES = 4


class Neighbourhood(NamedTuple):
    reach: int  # how many operations a move passes at most
    stretch: int  # how many nodes of a critical path have their moves tried
    inner: bool  # whether moves that leave both ends of a block alone are tried; only set-ups make them gain
    stepped: bool  # whether lanes have steps
    heat: float  # if above 0, a move that costs several times this is not made, or is taken back


class Workspace(NamedTuple):
    """A search's working memory."""

    path: Array
    best: Array
    job_ends: Array
    order_until: Array  # [node, job modulo _RIVALS]: the step until which the node may not go ahead of that job again
    option_until: Array
    random: Array
    exits: Exits


class Move(NamedTuple):
    change: float
    node: int
    anchor: int
    option: int  # -1 within a machine


def empty_workspace(shop: Shop, size: int) -> Workspace:
    memory = np.zeros(size * _RIVALS, np.int32), np.zeros(len(shop.tables.machine) * shop.flexible, np.int32)
    lists = np.zeros(size, np.uint32), np.zeros(size, np.uint32)
    return Workspace(*lists, np.zeros(shop.jobs, np.int64), *memory, np.zeros(1, np.uint64), empty_exits())


@step
def _slot(nodes: Array, ahead: int, behind: int) -> int:
    return index(get(nodes, ahead, SLOT) + get(nodes, behind, JOB) % _RIVALS)


@step
def _pick_lane(job_tails: JobTails, random: Array) -> int:
    """One that costs something, by its slope; else the makespan."""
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
def _better(graph: Graph, best: Move, move: Move, tabu: bool, record: float, random: Array) -> Move:
    """A tabu move counts only if it promises a record, or at random if nothing else is left."""
    change = move.change + draw(random, 2**16) * 1e-8
    if tabu and move.change >= record:
        change = NO_MOVE * (0.5 + draw(random, 2**16) * 1e-6)
    if change < best.change and may_go_behind(graph, move.node, move.anchor):
        return Move(change, move.node, move.anchor, move.option)
    return best


@part
def _best_shift(
    graph: Graph,
    job_tails: JobTails,
    workspace: Workspace,
    kind: Neighbourhood,
    path: Array,
    span: tuple[int, int],
    now: int,
    record: float,
) -> Move:
    nodes, best = graph.nodes, Move(NO_MOVE, 0, 0, -1)
    for low in range(span[0], span[1]):
        first = signed(path[index(low)])
        opens = low == 0 or get(nodes, first, BEFORE) != path[index(low - 1)]
        for high in range(low + 1, min(low + kind.reach + 1, len(path))):
            last = signed(path[index(high)])
            if get(nodes, last, BEFORE) != path[index(high - 1)]:
                break
            if kind.inner or opens or high + 1 == len(path) or get(nodes, last, AFTER) != path[index(high + 1)]:
                tabu = workspace.order_until[_slot(nodes, last, first)] > now
                for way in range(1 + (high > low + 1)):
                    change = estimate_shift(
                        graph, job_tails, workspace.exits, path[low : high + 1], way == 0, kind.stepped
                    )
                    if change < best.change:
                        node, anchor = (first, last) if way == 0 else (last, get(nodes, first, BEFORE))
                        best = _better(
                            graph, best, Move(float(change), node, anchor, -1), tabu, record, workspace.random
                        )
    return best


@part
def _best_transfer(
    shop: Tables,
    network: Network,
    graph: Graph,
    job_tails: JobTails,
    workspace: Workspace,
    kind: Neighbourhood,
    stretch: Array,
    best: Move,
    now: int,
    record: float,
) -> Move:
    """On another machine, the places around the operation's present start are tried."""
    nodes = graph.nodes
    for number in range(len(stretch)):
        node = signed(stretch[number])
        operation = index(get(nodes, node, OPERATION))
        for choice in range(signed(shop.first_option[operation]), signed(shop.first_option[operation + index(1)])):
            if choice == get(nodes, node, OPTION) or not (get(nodes, node, WORK) and shop.duration[index(choice)]):
                continue
            option, tabu = option_for(shop, network, nodes, node, choice), workspace.option_until[index(choice)] > now
            anchor = signed(job_tails.entry[index(option.machine)])
            while (
                inside(graph, get(nodes, anchor, AFTER))
                and get(nodes, get(nodes, anchor, AFTER), END) <= option.arrives
            ):
                anchor = get(nodes, anchor, AFTER)
            probe, ahead = anchor, 0
            while inside(graph, get(nodes, probe, AFTER)) and get(nodes, get(nodes, probe, AFTER), END) <= get(
                nodes, node, END
            ):
                probe, ahead = get(nodes, probe, AFTER), ahead + 1
            for _ in range(ahead + 2 - _PLACES):
                anchor = get(nodes, anchor, AFTER)
            for _ in range(min(ahead + 2, _PLACES)):
                change = estimate_transfer(graph, job_tails, workspace.exits, node, option, anchor, kind.stepped)
                if change < best.change:
                    best = _better(
                        graph, best, Move(float(change), node, anchor, choice), tabu, record, workspace.random
                    )
                anchor = get(nodes, anchor, AFTER)
                if not inside(graph, anchor):
                    break
    return best


@step
def _forbid_return(graph: Graph, workspace: Workspace, move: Move, until: int) -> None:
    nodes, node = graph.nodes, move.node
    if move.option >= 0:
        workspace.option_until[index(get(nodes, node, OPTION))] = until
    elif inside(graph, move.anchor) and get(nodes, move.anchor, PLACE) > get(nodes, node, PLACE):
        passed = node
        while passed != move.anchor:
            passed = get(nodes, passed, AFTER)
            workspace.order_until[_slot(nodes, node, passed)] = until
    else:
        passed = get(nodes, node, BEFORE)
        while passed != move.anchor:
            workspace.order_until[_slot(nodes, passed, node)] = until
            passed = get(nodes, passed, BEFORE)


@step
def _apply(shop: Tables, network: Network, graph: Graph, move: Move) -> int:
    """Returns the last place whose tail is out of date."""
    node = move.node
    if move.option >= 0:
        assign(shop, network, graph.nodes, node, move.option)
        set_lags(shop, network, graph.nodes, get(graph.nodes, node, JOB))
    high = relink(graph, node, move.anchor)
    # Transport passes over operations of zero duration, so the arc that changed may lie behind them.
    while move.option >= 0 and inside(graph, node + NODE) and not get(graph.nodes, node + NODE, WORK):
        node += NODE
    return max(high, get(graph.nodes, node, PLACE))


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
    (genes, choices, low), size, nodes = window, len(workspace.best), whole.nodes
    load_graph(shop, network, whole, genes, choices, workspace.job_ends)
    rank = exact_rank(shop, goal, nodes, workspace.job_ends)
    open_window(shop, goal, whole, job_tails, low, size)
    graph, partial = window_of(whole, low, size), size < len(genes)
    fill(workspace.order_until, 0)
    fill(workspace.option_until, 0)
    for number in range(size):
        put(nodes, graph.order[number], SLOT, number * _RIVALS)
    keep(graph, workspace.best)
    cost = least = update_tails(graph, job_tails, size - 1)
    now = gained = 0
    while now < limits.steps and now - gained < limits.patience and rank > limits.goal and not limits.stop[0]:
        now += 1
        length = trace_lane(graph, job_tails, _pick_lane(job_tails, workspace.random), workspace.random, workspace.path)
        begin = draw(workspace.random, length + kind.stretch - 1) + 1 - kind.stretch if length > kind.stretch else 0
        begin = max(min(begin, length - kind.stretch), 0)
        end, record = min(begin + kind.stretch, length), least - cost - 1e-3
        move = _best_shift(graph, job_tails, workspace, kind, workspace.path[:length], (begin, end), now, record)
        if len(choices):
            move = _best_transfer(
                shop, network, graph, job_tails, workspace, kind, workspace.path[begin:end], move, now, record
            )
        allowed = -kind.heat * math.log((draw(workspace.random, 2**20) + 0.5) / 2**20) if kind.heat else 0.99 * NO_MOVE
        if move.change > allowed:
            continue
        back = Move(
            0.0, move.node, get(nodes, move.node, BEFORE), get(nodes, move.node, OPTION) if move.option >= 0 else -1
        )
        _forbid_return(
            graph,
            workspace,
            move,
            now + 1 + limits.tenure[0] + draw(workspace.random, limits.tenure[1] - limits.tenure[0] + 1),
        )
        before, cost = cost, update_tails(graph, job_tails, _apply(shop, network, graph, move))
        if cost - before > allowed:
            _forbid_return(graph, workspace, back, now + 1 + limits.tenure[1])
            cost = update_tails(graph, job_tails, _apply(shop, network, graph, back))
        found = rank if partial else exact_rank(shop, goal, nodes, workspace.job_ends)
        if cost < least if partial else found < rank:
            rank, least, gained = found, cost, now
            keep(graph, workspace.best)
    if gained:
        save(shop, nodes, workspace.best, genes[low : low + size], choices)
    if gained and partial:
        load_graph(shop, network, whole, genes, choices, workspace.job_ends)
        rank = exact_rank(shop, goal, nodes, workspace.job_ends)
    return rank, now
