"""Local search on rows of valid chromosomes, in place and over threads."""

from __future__ import annotations

import threading
from functools import cache
from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.breed import genes as fused
from jssp_kernels.cpu.decode.semi_active import semi_active
from jssp_kernels.cpu.search.bundles import MOST_STEPS, Limits, Rows, Walk, Window, over_shares
from jssp_kernels.cpu.search.graph import Graph, empty_graph
from jssp_kernels.cpu.search.moves import empty_moves
from jssp_kernels.cpu.search.tabu import Memory, empty_memory, search_window
from jssp_kernels.cpu.search.walks import anneal, descend
from jssp_kernels.cpu.search.windows import Jobs, empty_jobs
from jssp_kernels.cpu.threads import over_tasks
from jssp_kernels.rules import Array
from jssp_kernels.shop import Batch, Shop


class Tabu(NamedTuple):
    steps: int
    patience: int  # the most steps without a gain
    tenure: tuple[int, int]  # the least and most, in per cent of the critical path's length
    windows: tuple[int, ...]  # how many operations to search at a time; each row draws one of these


def _sort_by_start(shop: Shop, genes: Array, choices: Array) -> int:
    """Make neighbours in the chromosome neighbours in time; returns the makespan."""
    makespan, starts = np.empty(1, np.int64), np.empty((1, shop.operations), np.int64)
    semi_active(shop.tables, Batch(genes[None], choices[None] if shop.flexible else None, makespan, starts), 0, 1)
    fused.sequence(shop.tables.job, starts, genes[None], 0, 1)
    return int(makespan[0])


def _tabu_row(shop: Shop, room: tuple[Graph, Jobs, Memory], whole: Window, seed: int, limits: Limits) -> int:
    """Returns the makespan."""
    graph, size = room[0], len(room[0].order)
    graph.random[0] = seed
    if size == shop.operations:
        return int(search_window(shop.tables, *room, whole, limits)[0])

    # A move in a window costs the same however large the shop is. Each sweep cuts the windows anew.
    random, budget, goal, stop = np.random.default_rng(seed), limits.steps, limits.goal, limits.stop
    while (makespan := _sort_by_start(shop, whole.genes, whole.choices)) > goal and budget > 0 and not stop[0]:
        lows = np.arange(-random.integers(size), shop.operations, size).clip(0, shop.operations - size)
        for low in random.permutation(lows).tolist():
            part = whole._replace(low=low), limits._replace(steps=min(size, budget))
            longest, moves = search_window(shop.tables, *room, *part)
            # Loading a window is work too, even if it has no move.
            budget -= max(moves, size // 10, 1)
            if budget <= 0 or stop[0] or longest <= goal:
                break
    return makespan


def tabu(shop: Shop, rows: Rows, plan: Tabu, bound: int, goal: int) -> None:
    """Tabu search on each row.

    A row ends at the lower `bound`. One that reaches `goal` also ends the later rows' searches and undoes
    them. Earlier rows run on, so the outcome does not depend on which thread was faster.
    """
    genes, choices, seeds = rows
    stop, before = np.zeros((len(genes), 1), np.uint8), (genes.copy(), choices.copy())
    lengths = min(plan.steps, MOST_STEPS), min(plan.patience, MOST_STEPS)

    @cache
    def room(thread: int, size: int) -> tuple[Graph, Jobs, Memory]:
        graph = empty_graph(shop, size)
        return graph, empty_jobs(shop), empty_memory(shop, graph)

    def work(row: int) -> None:
        if not stop[row, 0]:
            seed, limits = int(seeds[row]), Limits(*lengths, plan.tenure, max(goal, bound), stop[row])
            own = room(threading.get_ident(), min(plan.windows[seed % len(plan.windows)], shop.operations))
            if _tabu_row(shop, own, Window(genes[row], choices[row], 0), seed, limits) <= goal:
                stop[row + 1 :] = 1

    over_tasks(work, len(genes), lambda: stop.fill(1))
    undone = stop[:, 0] == 1
    genes[undone], choices[undone] = before[0][undone], before[1][undone]


def walk(shop: Shop, rows: Rows, steps: int, temperature: float | None) -> None:
    """Annealing, or without a temperature descent."""

    def work(share: Walk) -> None:
        room = shop.tables, empty_graph(shop, shop.operations), empty_jobs(shop)
        if temperature is None:
            descend(*room, share)
        else:
            anneal(*room, share, empty_moves(shop, shop.operations), float(temperature))

    over_shares(rows, steps, work)
