"""One thread's means of breeding and searching in a classic shop, on plain arrays."""

from __future__ import annotations

from functools import cache, partial
from typing import Any

import numpy as np

from jssp_kernels.cpu.breed import genes as fused
from jssp_kernels.cpu.breed.elites import Parent, mix_jobs
from jssp_kernels.cpu.decode.active import active
from jssp_kernels.cpu.decode.semi_active import semi_active
from jssp_kernels.cpu.search.alternatives import empty_alternatives
from jssp_kernels.cpu.search.bundles import MOST_STEPS, Limits, Window, window_lows
from jssp_kernels.cpu.search.graph import empty_graph
from jssp_kernels.cpu.search.tabu import empty_memory, search_window
from jssp_kernels.cpu.search.windows import empty_jobs
from jssp_kernels.shop import Shop
from jssp_kernels.tables import Array, Batch

WHOLE_SHOP = 2500
"""A shop of more operations is searched a window at a time."""
_WINDOWS = (1000, 1600, 2500)
# In per cent of the critical path's length. The default solver's short searches do better with the shorter.
_TENURE, _WINDOW_TENURE = (15, 40), (25, 50)


def _room(shop: Shop, size: int) -> tuple[Any, ...]:
    """The first arguments of `search_window`."""
    graph = empty_graph(shop, size)
    return shop.tables, graph, empty_jobs(shop), empty_memory(shop, graph), empty_alternatives(shop)


class Searcher:
    def __init__(self, shop: Shop, brood: int = 1, windows: tuple[int, ...] | None = None) -> None:
        """Each search draws one of `windows`: how many operations to search at a time."""
        self.shop, self._room = shop, cache(partial(_room, shop))
        self._windows = windows or (_WINDOWS if shop.operations > WHOLE_SHOP else (shop.operations,))
        rows = brood, shop.operations
        self._brood = Parent(np.empty(rows, np.int64), np.empty((brood, shop.operations * shop.flexible), np.int16))
        genes: Array = np.empty(rows, shop.gene_type)
        choices = self._brood.choices if shop.flexible else None
        self._batch = Batch(genes, choices, np.empty(brood, np.int64), self._brood.starts)
        self._random = np.zeros(1, np.uint64)
        self._evaluations = 0

    def spent(self) -> int:
        """The chromosomes decoded and moves made since the last call."""
        spent, self._evaluations = self._evaluations, 0
        return spent

    def sample_call(self) -> partial[Any]:
        """Of the tabu search, to compile it by."""
        window = Window(self._batch.rows[0], self._brood.choices[0], 0)
        limits = Limits(0, 0, _TENURE, 0, np.zeros(1, np.uint8))
        room = self._room(min(self._windows[0], self.shop.operations))
        return partial(search_window, *room, window, limits)

    def child(self, own: Parent, mate: Parent, taken: int, seed: int) -> tuple[Array, Array]:
        """The genes and choices of the best of a brood, packed. That makespan tells better than the active one what
        tabu search will make of a child."""
        self._random[0] = seed + 1
        mix_jobs(self.shop.tables.first, own, mate, taken, self._random, self._brood)
        return self._best_packed(len(self._batch.rows))

    def packed(self, starts: Array) -> tuple[Array, Array]:
        """Genes and choices for operations in the order of these starts, in a shop without alternatives."""
        self._brood.starts[0] = starts
        return self._best_packed(1)

    def _best_packed(self, size: int) -> tuple[Array, Array]:
        tables, brood, batch = self.shop.tables, self._brood, self._batch
        fused.sequence(tables.job, brood.starts, batch.rows, 0, size)
        active(tables, True, batch, 0, size)
        self._evaluations += size
        best = int(batch.makespan[:size].argmin())
        fused.sequence(tables.job, brood.starts, batch.rows, best, best + 1)
        return batch.rows[best].copy(), brood.choices[best].copy()

    def timed(self, genes: Array, choices: Array) -> tuple[int, Array]:
        """The semi-active makespan and starts."""
        makespan, starts = self._batch.makespan, np.empty((1, len(genes)), np.int64)
        batch = Batch(genes[None], choices[None] if self.shop.flexible else None, makespan, starts)
        semi_active(self.shop.tables, batch, 0, 1)
        return int(makespan[0]), starts[0]

    def tabu(self, genes: Array, choices: Array, seed: int, lengths: tuple[int, int], goal: int, stop: Array) -> int:
        """Search in place for at most `lengths`: moves in all, and moves without a gain. Returns the makespan."""
        size, (steps, patience) = len(genes), (min(length, MOST_STEPS) for length in lengths)
        room = self._room(width := min(self._windows[seed % len(self._windows)], size))
        room[1].random[0] = seed
        if width == size:
            limits = Limits(steps, patience, _TENURE, goal, stop)
            makespan, moves = search_window(*room, Window(genes, choices, 0), limits)
            self._evaluations += moves
            return int(makespan)

        # A move in a window costs the same however large the shop is.
        random = np.random.default_rng(seed)
        while True:
            makespan, starts = self.timed(genes, choices)
            fused.sequence(self.shop.tables.job, starts[None], genes[None], 0, 1)
            if makespan <= goal or steps <= 0 or stop[0]:
                return makespan
            for low in window_lows(size, width, random):
                limits = Limits(min(width, steps), patience, _WINDOW_TENURE, goal, stop)
                longest, moves = search_window(*room, Window(genes, choices, low), limits)
                self._evaluations += moves
                # Loading a window is work too, even if it has no move.
                steps -= max(moves, width // 10, 1)
                if steps <= 0 or stop[0] or longest <= goal:
                    break
