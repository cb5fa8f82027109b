"""Local search on rows of valid chromosomes, in place and over threads."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jssp_kernels.cpu import genes as fused
from jssp_kernels.cpu.graph import empty_graph
from jssp_kernels.cpu.moves import empty_moves
from jssp_kernels.cpu.semi_active import semi_active
from jssp_kernels.cpu.tabu import MOST_STEPS, empty_memory, search_window
from jssp_kernels.cpu.threads import over_tasks, thread_count
from jssp_kernels.cpu.walks import anneal, descend
from jssp_kernels.cpu.windows import problem_of
from jssp_kernels.shop import Array, Shop


class Tabu(NamedTuple):
    steps: int
    patience: int  # the most steps without a gain
    tenure: tuple[int, int]  # the least and most, in per cent of the critical path's length
    windows: tuple[int, ...]  # how many operations to search at a time; each row draws one of these


def _sort_by_start(shop: Shop, genes: Array, choices: Array) -> int:
    """Make neighbours in the chromosome neighbours in time; returns the makespan."""
    makespan, starts = np.empty(1, np.int64), np.empty((1, shop.operations), np.int64)
    tables = shop.first, shop.job, shop.first_option, shop.machine, shop.duration, shop.machines
    semi_active(*tables, genes[None], choices[None] if shop.flexible else None, makespan, starts, 0, 1)
    fused.sequence(shop.job, starts, genes[None], 0, 1)
    return int(makespan[0])


def _tabu_row(
    shop: Shop, genes: Array, choices: Array, seed: int, plan: Tabu, goal: int, stop: Array, rooms: dict[object, Any]
) -> int:
    """Returns the makespan. `rooms` keeps a thread's working memory from one row to the next."""
    size = min(plan.windows[seed % len(plan.windows)], shop.operations)
    if (key := (threading.get_ident(), size)) not in rooms:
        rooms[key] = empty_graph(shop, size), problem_of(shop), empty_memory(shop, size)
    graph, problem, memory = rooms[key]
    graph.random[0] = seed
    settings = min(plan.patience, MOST_STEPS), plan.tenure, goal, stop

    def search(low: int, steps: int) -> Any:
        return search_window(graph, problem, memory, genes, choices, low, steps, *settings)

    if size == shop.operations:
        return search(0, min(plan.steps, MOST_STEPS))[0]

    # A move in a window costs the same however large the shop is. Each sweep cuts the windows anew.
    random, budget = np.random.default_rng(seed), plan.steps
    while (makespan := _sort_by_start(shop, genes, choices)) > goal and budget > 0 and not stop[0]:
        lows = np.arange(-random.integers(size), shop.operations, size).clip(0, shop.operations - size)
        for low in random.permutation(lows):
            longest, moves = search(int(low), min(size, budget))
            # Loading a window is work too, even if it has no move.
            budget -= max(moves, size // 10, 1)
            if budget <= 0 or stop[0] or longest <= goal:
                break
    return makespan


def tabu(shop: Shop, genes: Array, choices: Array, seeds: Array, plan: Tabu, bound: int, goal: int) -> None:
    """Tabu search on each row. `choices` has no columns for a classic shop.

    A row ends at the lower `bound`. One that reaches `goal` also ends the later rows' searches and undoes
    them. Earlier rows run on, so the outcome does not depend on which thread was faster.
    """
    stop = np.zeros((len(genes), 1), np.uint8)
    before, rooms = (genes.copy(), choices.copy()), dict[object, Any]()

    def work(row: int) -> None:
        if not stop[row, 0]:
            makespan = _tabu_row(
                shop, genes[row], choices[row], int(seeds[row]), plan, max(goal, bound), stop[row], rooms
            )
            if makespan <= goal:
                stop[row + 1 :] = 1

    over_tasks(work, len(genes), lambda: stop.fill(1))
    undone = stop[:, 0] == 1
    genes[undone], choices[undone] = before[0][undone], before[1][undone]


def _walk(shop: Shop, genes: Array, choices: Array, seeds: Array, walk: Callable[..., None]) -> None:
    """Call walk(graph, problem, genes, choices, seeds, stop) on a share of the rows for each thread."""
    stop, tasks = np.zeros(1, np.uint8), min(len(genes), thread_count())

    def work(task: int) -> None:
        rows = slice(task * len(genes) // tasks, (task + 1) * len(genes) // tasks)
        walk(empty_graph(shop, shop.operations), problem_of(shop), genes[rows], choices[rows], seeds[rows], stop)

    over_tasks(work, tasks, lambda: stop.fill(1))


def descent(shop: Shop, genes: Array, choices: Array, seeds: Array, steps: int) -> None:
    _walk(shop, genes, choices, seeds, lambda *batch: descend(*batch, min(steps, MOST_STEPS)))


def annealing(shop: Shop, genes: Array, choices: Array, seeds: Array, steps: int, temperature: float) -> None:
    settings = min(steps, MOST_STEPS), float(temperature)
    _walk(shop, genes, choices, seeds, lambda *batch: anneal(*batch, empty_moves(shop, shop.operations), *settings))
