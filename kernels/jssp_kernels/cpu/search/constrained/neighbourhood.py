"""Choosing the tabu search's next move, among those of a stretch of one critical path.

A node may shift within a block of its machine's or its worker's queue, go to another machine, or go to another worker.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jssp_kernels.cpu.decode.appending import crew_of, option_count
from jssp_kernels.cpu.jit import index, part, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.search.constrained import graph as g
from jssp_kernels.cpu.search.constrained import reinsertion
from jssp_kernels.cpu.search.constrained.graph import Arcs, Graph, get, inside
from jssp_kernels.cpu.search.constrained.heads import parts_ready
from jssp_kernels.cpu.search.constrained.job_tails import JobTails
from jssp_kernels.cpu.search.constrained.moves import (
    Exits,
    Option,
    empty_exits,
    estimate_shift,
    estimate_transfer,
    option_for,
)
from jssp_kernels.cpu.search.constrained.relink import Spot, is_later, may_go, shifted, spot_of
from jssp_kernels.cpu.timing import work_from
from jssp_kernels.network import Network
from jssp_kernels.tables import Array, Tables

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop

RIVALS = 64
"""The tabu list has this many entries for each node. Jobs, or workers, that are equal modulo it share one."""
NO_MOVE = 1e30
# How many places in another queue are tried, and how many other workers.
_PLACES, _OTHER_WORKERS = 4, 3


class Neighbourhood(NamedTuple):
    reach: int  # how many operations a shift passes at most
    stretch: int  # how many nodes of a critical path have their moves tried
    inner: bool  # whether shifts that leave both ends of a block alone are tried; only set-ups make them gain
    stepped: bool  # whether a job costs something for being late at all
    heat: float  # if above 0, a move that costs several times this is not made, or is taken back


class Workspace(NamedTuple):
    """A search's working memory. A node's SPARE column is where its entries in the tabu lists begin."""

    path: Array
    best: Array  # see `heads.keep`
    job_ends: Array
    order_until: Array  # [node, job]: the step until which the node may not go ahead of that job again
    option_until: Array  # likewise for going back to a machine
    worker_until: Array  # [node, worker]
    random: Array
    exits: Exits


class Move(NamedTuple):
    change: float
    node: int
    spot: Spot
    choice: int


class Turn(NamedTuple):
    """One step of the search."""

    kind: Neighbourhood
    now: int
    record: float  # a change in cost below this would beat the best so far


def empty_workspace(shop: Shop, size: int) -> Workspace:
    sizes = size * RIVALS, len(shop.tables.machine) * shop.flexible, size * RIVALS * shop.staffed
    lists = np.zeros(size, np.uint32), np.zeros((2, size), np.uint32), np.zeros(shop.jobs, np.int64)
    exits = empty_exits(int(np.bincount(shop.lists.arcs[:, 0]).max(initial=0)))
    return Workspace(*lists, *(np.zeros(own, np.int32) for own in sizes), np.zeros(1, np.uint64), exits)  # type: ignore[call-arg, arg-type]


@step
def _entry(nodes: Array, node: int, rival: int) -> int:
    return index(get(nodes, node, g.SPARE) + (rival & (RIVALS - 1)))


@step
def _better(graph: Graph, best: Move, move: Move, tabu: bool, record: float, random: Array) -> Move:
    """A tabu move counts only if it promises a record, or at random if nothing else is left."""
    change = move.change + draw(random, 2**16) * 1e-8
    if tabu and move.change >= record:
        change = NO_MOVE * (0.5 + draw(random, 2**16) * 1e-6)
    if change < best.change and may_go(graph, graph.arcs, move.node, move.spot):
        return Move(change, move.node, move.spot, move.choice)
    return best


@step
def _shift_change(
    graph: Graph,
    arcs: Arcs | None,
    job_tails: JobTails,
    exits: Exits,
    block: Array,
    later: bool,
    spot: Spot,
    stepped: bool,
) -> float:
    if arcs is None:
        return float(estimate_shift(graph, job_tails, exits, block, later, stepped))
    nodes, node = graph.nodes, signed(block[0] if later else block[len(block) - 1])
    tables = (
        get(nodes, node, g.ROW),
        get(nodes, node, g.COLUMN),
        get(nodes, node, g.LAG),
        get(nodes, node + g.NODE, g.LAG),
    )
    option = Option(get(nodes, node, g.MACHINE), get(nodes, node, g.WORKER), g.work_at(nodes, node), *tables)
    return float(reinsertion.estimate(graph, arcs, job_tails, exits, node, option, spot, stepped))


@step
def _best_shift(
    graph: Graph,
    job_tails: JobTails,
    workspace: Workspace,
    turn: Turn,
    queue: int,
    path: Array,
    span: tuple[int, int],
    best: Move,
) -> Move:
    """A block is a run of the path that is also a run of the queue."""
    nodes, kind = graph.nodes, turn.kind
    for low in range(span[0], span[1]):
        first = signed(path[index(low)])
        opens = low == 0 or get(nodes, first, queue + g.BEFORE) != path[index(low - 1)]
        for high in range(low + 1, min(low + kind.reach + 1, len(path))):
            last = signed(path[index(high)])
            if get(nodes, last, queue + g.BEFORE) != path[index(high - 1)]:
                break
            if (
                kind.inner
                or opens
                or high + 1 == len(path)
                or get(nodes, last, queue + g.AFTER) != path[index(high + 1)]
            ):
                tabu = workspace.order_until[_entry(nodes, last, get(nodes, first, g.JOB))] > turn.now
                for way in range(1 + (high > low + 1)):
                    node, anchor = (first, last) if way == 0 else (last, get(nodes, first, queue + g.BEFORE))
                    spot, block = shifted(graph, graph.arcs, queue, node, anchor), path[low : high + 1]
                    change = _shift_change(
                        graph, graph.arcs, job_tails, workspace.exits, block, way == 0, spot, kind.stepped
                    )
                    if change < best.change:
                        move = Move(change, node, spot, get(nodes, node, g.CHOICE))
                        best = _better(graph, best, move, tabu, turn.record, workspace.random)
    return best


@step
def _queue_count(arcs: Arcs | None, workspace: Workspace) -> int:
    return 1 if arcs is None else 1 + (len(workspace.worker_until) > 0)


@part
def best_shift(
    graph: Graph, job_tails: JobTails, workspace: Workspace, turn: Turn, path: Array, span: tuple[int, int]
) -> Move:
    best = Move(NO_MOVE, 0, Spot(0, 0), 0)
    for which in range(_queue_count(graph.arcs, workspace)):
        best = _best_shift(graph, job_tails, workspace, turn, which * g.BY_WORKER, path, span, best)
    return best


@step
def _places(graph: Graph, queue: int, entry: int, node: int, comes: int) -> tuple[int, int]:
    """The first anchor to try in another queue, and how many: those around the node's present time, from when it
    `comes` on."""
    nodes, anchor, after = graph.nodes, entry, queue + g.AFTER
    while inside(graph, get(nodes, anchor, after)) and get(nodes, get(nodes, anchor, after), g.END) <= comes:
        anchor = get(nodes, anchor, after)
    probe, ahead = get(nodes, anchor, after), 0
    while inside(graph, probe) and get(nodes, probe, g.END) <= get(nodes, node, g.END):
        probe, ahead = get(nodes, probe, after), ahead + 1
    for _ in range(ahead + 2 - _PLACES):
        anchor = get(nodes, anchor, after)
    return anchor, min(ahead + 2, _PLACES)


@step
def _transfer_change(
    graph: Graph,
    arcs: Arcs | None,
    job_tails: JobTails,
    exits: Exits,
    node: int,
    option: Option,
    spot: Spot,
    stepped: bool,
) -> float:
    if arcs is None:
        return float(estimate_transfer(graph, job_tails, exits, node, option, spot.anchor, stepped))
    return float(reinsertion.estimate(graph, arcs, job_tails, exits, node, option, spot, stepped))


@step
def _best_place(
    graph: Graph,
    job_tails: JobTails,
    workspace: Workspace,
    turn: Turn,
    queue: int,
    move: Move,
    option: Option,
    comes: int,
    best: Move,
) -> Move:
    """For the node and choice of `move`, in the queue of its new machine or worker. A `move.change` of 1 means tabu."""
    resource = option.machine if queue == g.BY_MACHINE else job_tails.machines + option.worker
    anchor, count = _places(graph, queue, signed(job_tails.entry[index(resource)]), move.node, comes)
    for _ in range(count):
        spot = Spot(anchor, move.spot.worker_anchor) if queue == g.BY_MACHINE else Spot(move.spot.anchor, anchor)
        change = _transfer_change(
            graph, graph.arcs, job_tails, workspace.exits, move.node, option, spot, turn.kind.stepped
        )
        if change < best.change:
            best = _better(
                graph, best, Move(change, move.node, spot, move.choice), move.change > 0, turn.record, workspace.random
            )
        anchor = get(graph.nodes, anchor, queue + g.AFTER)
        if not inside(graph, anchor):
            break
    return best


@part
def best_transfer(
    shop: Tables,
    network: Network,
    graph: Graph,
    job_tails: JobTails,
    workspace: Workspace,
    turn: Turn,
    stretch: Array,
    best: Move,
) -> Move:
    nodes = graph.nodes
    for number in range(len(stretch)):
        node = signed(stretch[number])
        operation, own, spot = get(nodes, node, g.OPERATION), get(nodes, node, g.OPTION), spot_of(nodes, node)
        first, count, parts = (
            signed(shop.first_option[index(operation)]),
            option_count(shop, operation),
            parts_ready(graph.arcs, nodes, node),
        )
        for other in range(first, first + count * (get(nodes, node, g.WORK) > 0)):
            if other != own and shop.duration[index(other)]:
                choice = get(nodes, node, g.CHOICE) + other - own
                option, tabu = (
                    option_for(shop, network, nodes, node, choice),
                    workspace.option_until[index(other)] > turn.now,
                )
                comes, move = (
                    max(get(nodes, node - g.NODE, g.END) + option.lag, parts),
                    Move(1.0 if tabu else 0.0, node, spot, choice),
                )
                best = _best_place(graph, job_tails, workspace, turn, signed(g.BY_MACHINE), move, option, comes, best)
        size = crew_of(network.links, operation)[1]
        if size > 1 and g.has_worker(nodes, node):
            comes = max(max(g.arrives(nodes, node), parts), get(nodes, spot.anchor, g.END))
            seat, left = draw(workspace.random, size), _OTHER_WORKERS
            for offset in range(size):
                choice = own - first + count * ((seat + offset) % size)
                option = option_for(shop, network, nodes, node, choice)
                # One who is away until after the node's present end is of no use.
                present = work_from(graph.calendars, option.work.calendar, comes, signed(1), False)[0] < get(
                    nodes, node, g.END
                )
                if left and present and option.worker != get(nodes, node, g.WORKER):
                    move = Move(
                        1.0 if workspace.worker_until[_entry(nodes, node, option.worker)] > turn.now else 0.0,
                        node,
                        spot,
                        choice,
                    )
                    best, left = (
                        _best_place(graph, job_tails, workspace, turn, signed(g.BY_WORKER), move, option, comes, best),
                        left - 1,
                    )
    return best


@step
def _forbid_passing_back(graph: Graph, workspace: Workspace, queue: int, node: int, anchor: int, until: int) -> None:
    nodes, later = graph.nodes, is_later(graph, node, anchor)
    passed, stop = (anchor, node) if later else (get(nodes, node, queue + g.BEFORE), anchor)
    while passed != stop:
        ahead, behind = (node, passed) if later else (passed, node)
        workspace.order_until[_entry(nodes, ahead, get(nodes, behind, g.JOB))] = until
        passed = get(nodes, passed, queue + g.BEFORE)


@step
def forbid_return(shop: Tables, graph: Graph, workspace: Workspace, move: Move, until: int) -> None:
    """Before the move is made."""
    nodes, node, step = graph.nodes, move.node, move.choice - get(graph.nodes, move.node, g.CHOICE)
    if step % option_count(shop, get(nodes, node, g.OPERATION)):
        workspace.option_until[index(get(nodes, node, g.OPTION))] = until
    elif step:
        workspace.worker_until[_entry(nodes, node, get(nodes, node, g.WORKER))] = until
    else:
        for which in range(_queue_count(graph.arcs, workspace)):
            _forbid_passing_back(graph, workspace, which * g.BY_WORKER, node, move.spot[which], until)
