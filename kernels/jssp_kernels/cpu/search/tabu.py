"""Tabu search on one window of one chromosome."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.lending import lend
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.rows import fill
from jssp_kernels.cpu.search.bundles import Limits, Window
from jssp_kernels.cpu.search.graph import Graph, longest_path, move_behind, trace_path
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
    machine_moves,
)
from jssp_kernels.cpu.search.windows import Jobs, keep_as_best, load_window, save_best
from jssp_kernels.rules import Array
from jssp_kernels.shop import Shop, Tables

# A node remembers its rivals by job number modulo this: exact for small shops, linear in memory for all.
_RIVALS = 64
_SHORT_PATH, _LONG_PATH = 16, 100


class Memory(NamedTuple):
    moves: Array
    rival: Array  # each node's column in `order_until`
    order_until: Array  # [node, rival]: the step until which the node may not go ahead of the rival again
    option_until: Array  # the step until which an option may not be taken again


def empty_memory(shop: Shop, graph: Graph) -> Memory:
    options = np.zeros(len(shop.tables.machine) * shop.flexible, np.int32)
    size, nodes = len(graph.order), graph.rings
    return Memory(empty_moves(shop, size), np.zeros(nodes, np.uint8), np.zeros(nodes * _RIVALS, np.int32), options)


@step
def _slot(memory: Memory, ahead: int, behind: int) -> int:
    return index(signed(ahead) * _RIVALS + memory.rival[behind])


@step
def _is_tabu(memory: Memory, node: int, target: int, kind: int, now: int) -> bool:
    """A move is judged by the last node that it passes; judging it by all of them searched worse."""
    if kind >= 0:
        return memory.option_until[kind] > now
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
def _select(graph: Graph, memory: Memory, count: int, best: int, now: int) -> tuple[int, int]:
    """The offset and estimate of the best safe move that is allowed or promises a record. If all are tabu,
    it is a random one, and if none is safe, -1; either has the estimate NO_LIMIT."""
    moves, chosen, least, ties = memory.moves, -1, NO_LIMIT, 0
    for number in range(count):
        at = number * COLUMNS
        estimate = moves[index(at + ESTIMATE)]
        if estimate > least:
            continue
        node, target, kind = moves[index(at + NODE)], moves[index(at + TARGET)], moves[index(at + KIND)]
        if not is_safe(graph, node, target, kind):
            continue
        if estimate >= best and _is_tabu(memory, node, target, kind, now):
            estimate = NO_LIMIT
        if estimate <= least:
            ties = 1 if estimate < least else ties + 1
            if ties == 1 or draw(graph.random, ties) == 0:
                chosen, least = at, estimate
    return chosen, least


@step
def _apply(graph: Graph, shop: Tables, memory: Memory, at: int, until: int) -> None:
    node, target, kind = memory.moves[at + NODE], memory.moves[at + TARGET], memory.moves[at + KIND]
    if kind >= 0:
        memory.option_until[graph.option[node]] = until
        graph.option[node], graph.length[node] = kind, shop.duration[kind]
    else:
        _forbid_return(graph, memory, node, target, kind, until)
    move_behind(graph, node, anchor_of(graph, target, kind))


@step
def _tenure(graph: Graph, nodes: int, percent: tuple[int, int]) -> int:
    """A random share of the critical path's length, since a longer path offers more ways to undo a move."""
    nodes = min(max(nodes, _SHORT_PATH), _LONG_PATH)
    return nodes * (percent[0] + draw(graph.random, percent[1] - percent[0] + 1)) // 100


@step
def _prepare(graph: Graph, shop: Tables, memory: Memory) -> int:
    """Forget the last search; returns the window's mean duration."""
    fill(memory.order_until, 0)
    fill(memory.option_until, 0)
    work = 0
    for place in range(len(graph.order)):
        node = graph.order[place]
        memory.rival[node] = shop.job[graph.operation[node]] % _RIVALS
        work += graph.length[node]
    return work // len(graph.order)


@step
def _next_move(
    graph: Graph, shop: Tables, memory: Memory, path: tuple[int, int], limit: int, best: int, now: int
) -> int:
    """The move that `_select` takes from all. It is nearly always within `limit`, so those are tried first."""
    nodes, blocks = path
    while True:
        count = block_moves(graph, blocks, limit, memory.moves)
        if len(memory.option_until):
            count = machine_moves(graph, shop, nodes, limit, memory.moves, count)
        chosen, estimate = _select(graph, memory, count, best, now)
        if estimate <= limit:
            return chosen
        limit = NO_LIMIT


@kernel
def search_window(
    tables: Tables, room: Graph, of_jobs: Jobs, recall: Memory, part: Window, limits: Limits
) -> tuple[int, int]:
    """Improve a window in place. Returns the longest path through it and the moves made."""
    steps, patience, tenure, goal, stop = limits
    shop, graph, jobs, memory, window = lend(tables), lend(room), lend(of_jobs), lend(recall), lend(part)
    sources = load_window(graph, shop, jobs, window)
    margin = _prepare(graph, shop, memory) // 2
    best, now, gained = NO_LIMIT, 0, 0
    while True:
        makespan, source = longest_path(graph, sources)
        if makespan <= best:
            best, gained = makespan, now if makespan < best else gained
            keep_as_best(graph, window.choices)
        if now >= steps or now - gained >= patience or best <= goal or stop[0]:
            break
        nodes, blocks = trace_path(graph, source)
        chosen = _next_move(graph, shop, memory, (nodes, blocks), makespan + margin, best, now + 1)
        if chosen < 0:
            break
        now += 1
        _apply(graph, shop, memory, chosen, now + 1 + _tenure(graph, nodes, tenure))
    save_best(graph, shop, window)
    return best, now
