"""Tabu search on one window of one chromosome."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import by_address, index, kernel, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.rows import fill
from jssp_kernels.cpu.search.alternatives import (
    EXCHANGE,
    Alternatives,
    begin_search,
    machine_moves,
    surcharge,
    weigh_waste,
)
from jssp_kernels.cpu.search.bundles import Limits, Window
from jssp_kernels.cpu.search.graph import Graph, longest_path, move_behind, sort_by_heads, trace_path
from jssp_kernels.cpu.search.moves import (
    COLUMNS,
    ESTIMATE,
    KIND,
    LATER,
    NO_LIMIT,
    NODE,
    TARGET,
    anchor_of,
    block_moves,
    empty_moves,
    is_safe,
)
from jssp_kernels.cpu.search.windows import Jobs, keep_as_best, load_window, save_best
from jssp_kernels.tables import Array, Tables

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop

# A node remembers its rivals by job number modulo this: exact for small shops, linear in memory for all.
_RIVALS = 64
_SHORT_PATH, _LONG_PATH = 16, 100
# A sort costs about as much as two moves, and takes some hundred moves to wear off.
_MOVES_A_SORT = 128


class Memory(NamedTuple):
    moves: Array
    rival: Array  # each node's column in `order_until`
    order_until: Array  # [node, rival]: the step until which the node may not go ahead of the rival again


def empty_memory(shop: Shop, graph: Graph) -> Memory:
    size, nodes = len(graph.order), graph.rings
    return Memory(empty_moves(shop, size), np.zeros(nodes, np.uint8), np.zeros(nodes * _RIVALS, np.int32))


@step
def _slot(memory: Memory, ahead: int, behind: int) -> int:
    return index(signed(ahead) * _RIVALS + memory.rival[behind])


@step
def _is_tabu(memory: Memory, node: int, target: int, kind: int, now: int) -> bool:
    """A move is judged by the last node that it passes; judging it by all of them searched worse."""
    ahead, behind = (target, node) if kind == LATER else (node, target)
    return signed(memory.order_until[_slot(memory, ahead, index(behind))]) > now


@step
def _forbid_return(graph: Graph, memory: Memory, node: int, target: int, kind: int, until: int) -> None:
    links, passed = graph.after if kind == LATER else graph.before, index(node)
    while passed != index(target):
        passed = index(links[passed])
        slot = _slot(memory, index(node), passed) if kind == LATER else _slot(memory, passed, index(node))
        memory.order_until[slot] = until


@step
def _select(
    graph: Graph, memory: Memory, alternatives: Alternatives | None, count: int, best: int, now: int
) -> tuple[int, int]:
    """The offset and estimate of the best safe move that is allowed or promises a record. If all are tabu,
    it is a random one, and if none is safe, -1; either has the estimate NO_LIMIT."""
    moves, chosen, least, ties = memory.moves, -1, NO_LIMIT, 0
    for number in range(count):
        at = number * COLUMNS
        estimate = moves[index(at + ESTIMATE)]
        if estimate > least:
            continue
        node, target, kind = moves[index(at + NODE)], moves[index(at + TARGET)], moves[index(at + KIND)]
        if kind < 0:
            if not is_safe(graph, node, target, kind):
                continue
            if estimate >= best and _is_tabu(memory, node, target, kind, now):
                estimate = NO_LIMIT
        elif alternatives is not None:
            back = kind // EXCHANGE - 1 if kind >= EXCHANGE else kind
            tabu = max(alternatives.until[index(kind % EXCHANGE)], alternatives.until[index(back)]) > now
            if tabu and estimate - min(surcharge(graph, alternatives, node, target, kind), 0) >= best:
                estimate = NO_LIMIT
        if estimate <= least:
            ties = 1 if estimate < least else ties + 1
            if ties == 1 or draw(graph.random, ties) == 0:
                chosen, least = at, estimate
    return chosen, least


@step
def _apply(graph: Graph, shop: Tables, memory: Memory, alternatives: Alternatives | None, at: int, until: int) -> None:
    node, target, kind = memory.moves[at + NODE], memory.moves[at + TARGET], memory.moves[at + KIND]
    anchor, left = anchor_of(graph, target, kind), signed(graph.before[node])
    if kind < 0:
        _forbid_return(graph, memory, node, target, kind, until)
    while True:
        if alternatives is not None:
            anchor = signed(graph.before[target]) if kind >= EXCHANGE else anchor
            if kind >= 0:
                alternatives.until[graph.option[node]] = until
                graph.option[node], graph.length[node] = kind % EXCHANGE, shop.duration[kind % EXCHANGE]
        move_behind(graph, node, anchor)
        if kind < EXCHANGE:
            return
        node, anchor, kind = target, left, kind // EXCHANGE - 1


@step
def _tenure(graph: Graph, nodes: int, percent: tuple[int, int]) -> int:
    """A random share of the critical path's length, since a longer path offers more ways to undo a move."""
    nodes = min(max(nodes, _SHORT_PATH), _LONG_PATH)
    return nodes * (percent[0] + draw(graph.random, percent[1] - percent[0] + 1)) // 100


@step
def _prepare(graph: Graph, shop: Tables, memory: Memory) -> int:
    """Forget the last search; returns the window's mean duration."""
    fill(memory.order_until, 0)
    work = 0
    for place in range(len(graph.order)):
        node = graph.order[place]
        memory.rival[node] = shop.job[graph.operation[node]] % _RIVALS
        work += graph.length[node]
    return work // len(graph.order)


@step
def _search(
    shop: Tables,
    graph: Graph,
    memory: Memory,
    alternatives: Alternatives | None,
    window: Window,
    sources: int,
    limits: Limits,
) -> tuple[int, int]:
    margin = _prepare(graph, shop, memory) // 2
    if alternatives is not None:
        begin_search(graph, alternatives)
    best, now, gained = NO_LIMIT, 0, 0
    while True:
        makespan, source = longest_path(graph, sources)
        if makespan <= best:
            best, gained = makespan, now if makespan < best else gained
            keep_as_best(graph, window.choices)
            if alternatives is not None:
                weigh_waste(alternatives, best)
        if now >= limits.steps or now - gained >= limits.patience or best <= limits.goal or limits.stop[0]:
            return best, now
        if now % _MOVES_A_SORT == _MOVES_A_SORT - 1:
            sort_by_heads(graph)
        nodes, blocks = trace_path(graph, source)
        # The move to take is nearly always within a margin, so those are tried first.
        limit = makespan + margin
        while True:
            count = block_moves(graph, blocks, limit, memory.moves)
            if alternatives is not None:
                count = machine_moves(graph, shop, alternatives, nodes, limit, memory.moves, count)
            chosen, estimate = _select(graph, memory, alternatives, count, best, now + 1)
            if estimate <= limit:
                break
            limit = NO_LIMIT
        if chosen < 0:
            return best, now
        now += 1
        _apply(graph, shop, memory, alternatives, chosen, now + 1 + _tenure(graph, nodes, limits.tenure))


@kernel
def search_window(
    shop: Tables,
    room: Graph,
    jobs: Jobs,
    memory: Memory,
    alternatives: Alternatives | None,
    part: Window,
    limits: Limits,
) -> tuple[int, int]:
    """Improve a window in place. Returns the longest path through it and the moves made."""
    tables, graph, window = by_address(shop), by_address(room), by_address(part)
    sources = load_window(graph, tables, by_address(jobs), window)
    outcome = _search(tables, graph, by_address(memory), by_address(alternatives), window, sources, by_address(limits))
    save_best(graph, tables, window)
    return outcome
