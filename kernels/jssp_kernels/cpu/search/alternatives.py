"""Moves to another machine: to the best place there (Mastrolilli and Gambardella 2000), or in exchange for a node.

If all machines are full, moving an operation to a slower one may shorten today's critical path and still make a good
schedule impossible. So a move's estimate gets a surcharge: the change in duration × machine price, with the prices of
`prices.py`. It weighs more the nearer the makespan is to the bound that the loads alone give.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import index, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.rows import fill, never
from jssp_kernels.cpu.search.graph import Graph
from jssp_kernels.cpu.search.moves import COLUMNS, note
from jssp_kernels.prices import MOST_PRICE, load_prices
from jssp_kernels.tables import Array, Tables

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop

# A move's KIND is the node's new option, and it goes behind TARGET. In an exchange it takes TARGET's place instead,
# and KIND also holds EXCHANGE times one more than TARGET's new option.
EXCHANGE = 2**32
# Priced work counts for nothing up to this ratio of the load bound to the makespan, and in full at 1.
_LOOSE = 0.5
# Each search draws one of these for what it counts in full. Half of them also try exchanges, which take long to list.
_WEIGHTS = (1.0, 2.0, 4.0, 8.0)


class Alternatives(NamedTuple):
    until: Array  # of each option: the step until which it may not be taken again
    waste: Array  # its priced work, beyond the least of its operation's
    bound: int  # of the makespan, from the loads
    weight: Array  # [2]: what waste counts for now, and in full
    exchanges: Array  # [1]: whether to list them


def _priced(shop: Shop) -> tuple[Array, int]:
    first_option, machine, duration = shop.tables.first_option, shop.tables.machine, shop.tables.duration
    prices, bound = load_prices(first_option, machine, duration)
    work = prices / MOST_PRICE * duration
    least = np.minimum.reduceat(work, first_option[:-1].astype(np.intp))
    return work - np.repeat(least, np.diff(first_option)), bound


def empty_alternatives(shop: Shop) -> Alternatives | None:
    if not shop.flexible:
        return None
    return Alternatives(
        np.zeros(len(shop.tables.machine), np.int32), *shop.derived(_priced), np.zeros(2), np.ones(1, np.uint8)
    )


@step
def begin_search(graph: Graph, alternatives: Alternatives) -> None:
    fill(alternatives.until, 0)
    alternatives.weight[1], alternatives.exchanges[0] = (
        _WEIGHTS[draw(graph.random, len(_WEIGHTS))],
        draw(graph.random, 2),
    )


@step
def weigh_waste(alternatives: Alternatives, makespan: int) -> None:
    tightness = max(alternatives.bound / max(makespan, 1) - _LOOSE, 0.0) / (1 - _LOOSE)
    alternatives.weight[0] = alternatives.weight[1] * min(tightness, 1.0)


@step
def _dearer(graph: Graph, alternatives: Alternatives, node: int, option: int) -> int:
    return signed(alternatives.weight[0] * (alternatives.waste[option] - alternatives.waste[graph.option[node]]))


@step
def surcharge(graph: Graph, alternatives: Alternatives, node: int, target: int, kind: int) -> int:
    """The part of a listed move's estimate that is priced work."""
    extra = _dearer(graph, alternatives, index(node), index(kind % EXCHANGE))
    return extra + (_dearer(graph, alternatives, index(target), index(kind // EXCHANGE - 1)) if kind >= EXCHANGE else 0)


@step
def _best_place(graph: Graph, ring: int, released: int, following: int) -> tuple[int, int]:
    """The shortest head plus tail for a node on another machine, and the node to go behind for it.

    It must follow whatever might precede its job's last operation, and precede whatever might follow
    the next; heads and tails tell which those are.
    """
    anchor, best, best_anchor = ring, never(graph.end), ring
    while True:
        follower = signed(graph.after[index(anchor)])
        ends_later, longer = graph.end[index(follower)] > released, graph.tail[index(follower)] > following
        if follower == ring or ends_later or not longer:
            value = max(released, graph.end[index(anchor)]) + max(following, graph.tail[index(follower)])
            if value < best:
                best, best_anchor = value, anchor
            if follower == ring or not longer:
                return best, best_anchor
        anchor = follower


@step
def _no_path(graph: Graph, one: int, other: int) -> bool:
    """Whether heads or tails rule out a path from one node to the other."""
    late = graph.end[one] > graph.end[other] - graph.length[other]
    return late | (graph.tail[one] - graph.length[one] < graph.tail[other])


@step
def _around(graph: Graph, node: int, place: int) -> int:
    """The head plus the tail of a node in another's place, without its own length."""
    head = max(graph.end[node - index(1)], graph.end[graph.before[place]])
    return head + max(graph.tail[node + index(1)], graph.tail[graph.after[place]])


@step
def _exchanges(
    graph: Graph, shop: Tables, alternatives: Alternatives, move: tuple[int, int], limit: int, moves: Array, count: int
) -> int:
    """A node takes the place of one on an option's machine, which takes its own. Loads change only by the difference
    of their lengths, so full machines can be balanced finely. With no path between the two, that makes no cycle."""
    node, option = move
    ring, home = index(graph.rings + shop.machine[option]), shop.machine[graph.option[node]]
    other, dearer = index(graph.after[ring]), _dearer(graph, alternatives, node, option)
    while other != ring and _no_path(graph, node, other):
        if _no_path(graph, other, node):
            there, here = _around(graph, node, other) + shop.duration[option], _around(graph, other, node)
            least = max(there, here) + dearer - signed(alternatives.weight[0] * alternatives.waste[graph.option[other]])
            operation = graph.operation[other]
            low = index(shop.first_option[operation])
            for back in range(low, index(shop.first_option[operation + 1]) if least <= limit else low):
                if shop.machine[back] == home:
                    estimate = (
                        max(there, here + shop.duration[back]) + dearer + _dearer(graph, alternatives, other, back)
                    )
                    kind = signed(option) + (signed(back) + 1) * EXCHANGE
                    note(moves, count, estimate, signed(node), signed(other), kind)
                    count += (estimate <= limit) & (count * COLUMNS < len(moves) // 2)
        other = index(graph.after[other])
    return count


@step
def machine_moves(
    graph: Graph, shop: Tables, alternatives: Alternatives, nodes: int, limit: int, moves: Array, count: int
) -> int:
    """Add the moves of each node of the path to each of its other machines. A node whose own job and priced work
    exceed the limit on a machine is not exchanged there either, whatever its partner would save."""
    for number in range(nodes):
        node = index(graph.path[number])
        released, following = graph.end[node - index(1)], graph.tail[node + index(1)]
        operation, current = graph.operation[node], shop.machine[graph.option[node]]
        for option in range(index(shop.first_option[operation]), index(shop.first_option[operation + 1])):
            machine, length = shop.machine[option], shop.duration[option] + _dearer(graph, alternatives, node, option)
            if machine != current and released + length + following <= limit:
                value, anchor = _best_place(graph, graph.rings + machine, released, following)
                note(moves, count, value + length, signed(node), anchor, signed(option))
                count += value + length <= limit
                if alternatives.exchanges[0]:
                    count = _exchanges(graph, shop, alternatives, (node, option), limit, moves, count)
    return count
