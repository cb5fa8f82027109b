"""Local search on rows of valid chromosomes, in place and over threads."""

from __future__ import annotations

from functools import partial

import numpy as np

from jssp_kernels.cpu.search.bundles import Rows, Walk, over_shares
from jssp_kernels.cpu.search.graph import empty_graph
from jssp_kernels.cpu.search.moves import empty_moves
from jssp_kernels.cpu.search.searcher import Searcher
from jssp_kernels.cpu.search.walks import anneal, descend
from jssp_kernels.cpu.search.windows import empty_jobs
from jssp_kernels.cpu.threads import over_tasks, per_thread
from jssp_kernels.shop import Shop


def tabu(shop: Shop, rows: Rows, steps: int, bound: int) -> None:
    """Tabu search on each row, which ends early at the lower `bound`."""
    stop, searcher = np.zeros(1, np.uint8), per_thread(partial(Searcher, shop))

    def work(row: int) -> None:
        searcher().tabu(rows.genes[row], rows.choices[row], int(rows.seeds[row]), (steps, steps), bound, stop)
        rows.tried[row] += searcher().spent()

    over_tasks(work, len(rows.genes), lambda: stop.fill(1))


def walk_in_turn(shop: Shop, temperature: float | None, share: Walk) -> None:
    """Annealing, or without a temperature descent, on the calling thread."""
    room = shop.tables, empty_graph(shop, shop.operations), empty_jobs(shop)
    if temperature is None:
        descend(*room, share)
    else:
        anneal(*room, share, empty_moves(shop, shop.operations), float(temperature))


def walk(shop: Shop, rows: Rows, steps: int, temperature: float | None) -> None:
    over_shares(rows, steps, partial(walk_in_turn, shop, temperature))
