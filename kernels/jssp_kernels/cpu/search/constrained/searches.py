"""Local search by any objective on rows of valid chromosomes, in place and over threads."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

import numpy as np

from jssp_kernels.codes import LATE_JOBS, MAKESPAN, MAX_LATENESS
from jssp_kernels.cpu.breed import genes as fused
from jssp_kernels.cpu.decode import constrained
from jssp_kernels.cpu.decode.ordering import put_in_order
from jssp_kernels.cpu.goals import Goal, rank_once
from jssp_kernels.cpu.search.bundles import MOST_STEPS, Limits, Rows, Walk, Window, over_shares, window_lows
from jssp_kernels.cpu.search.constrained.graph import empty_graph
from jssp_kernels.cpu.search.constrained.job_tails import empty_job_tails, lane_count
from jssp_kernels.cpu.search.constrained.lists import Cooling, Room, anneal_list, empty_room
from jssp_kernels.cpu.search.constrained.moves import MOST_REACH
from jssp_kernels.cpu.search.constrained.neighbourhood import Neighbourhood, empty_workspace
from jssp_kernels.cpu.search.constrained.tabu import search_window
from jssp_kernels.cpu.search.constrained.walks import walk_rows
from jssp_kernels.cpu.threads import over_tasks, per_thread
from jssp_kernels.shop import Shop
from jssp_kernels.tables import Array, Batch

# A move costs nodes times lanes. A shop is searched whole up to the first figure, and else in windows of the second.
# These numbers were fitted on the tuning sets of scripts/bench_constrained.py.
_WHOLE, _WINDOW = 24_000, 12_800
_TENURE = 2, 6
# In mean durations. In a window, most stretches of a path offer no good move, and making one anyway undoes the rest.
_WINDOW_HEAT = 8
_PATIENCES_A_WINDOW = 4
# The reach and the stretch of a `Neighbourhood`: in a window, with set-ups, and without.
_IN_WINDOW, _WITH_SETUPS, _PLAIN = (MOST_REACH, 4), (6, 8), (4, 32)
# Annealing on the list: the steps between two turns in time, and the places that a shift may cross for each job.
_TURN, _REACH_A_JOB = 50, 2


def window_size(shop: Shop, goal: Goal) -> int:
    width = lane_count(shop, goal)
    return shop.operations if shop.operations * width <= _WHOLE else _WINDOW // width


def _neighbourhood(shop: Shop, goal: Goal) -> Neighbourhood:
    inner, stepped = bool(shop.any_network.setup.any()), goal.objective == LATE_JOBS
    if window_size(shop, goal) < shop.operations and goal.objective not in (MAKESPAN, MAX_LATENESS):
        return Neighbourhood(*_IN_WINDOW, inner, stepped, _WINDOW_HEAT * float(shop.tables.duration.mean()))
    return Neighbourhood(*(_WITH_SETUPS if inner else _PLAIN), inner, stepped, 0.0)


class Searcher:
    """One thread's means of decoding and searching."""

    def __init__(self, shop: Shop, goal: Goal) -> None:
        self.shop, self.goal, self.size = shop, goal, window_size(shop, goal)
        self.workspace, kind = empty_workspace(shop, self.size), _neighbourhood(shop, goal)
        self.graph, self.job_tails = empty_graph(shop), empty_job_tails(shop, goal, self.size)
        room = self.graph, self.job_tails, self.workspace
        self._kernel, self.evaluations = partial(search_window, shop.tables, shop.any_network, goal, *room, kind), 0

    def spent(self) -> int:
        """The evaluations since the last call."""
        spent, self.evaluations = self.evaluations, 0
        return spent

    def _search(self, window: Window, limits: Limits) -> tuple[int, int]:
        rank, moves = self._kernel(window, limits)
        self.evaluations += moves
        return rank, moves

    def starts_of(self, genes: Array, choices: Array) -> Array:
        shop, starts = self.shop, np.empty((1, len(genes)), np.int64)
        batch = Batch(genes[None], choices[None] if shop.flexible else None, np.empty(1, np.int64), starts)
        constrained.semi_active(shop.tables, shop.any_network, batch, self.workspace.job_ends[None], 0, 1)
        return starts[0]

    def rank_of(self, genes: Array, choices: Array) -> int:
        self.starts_of(genes, choices)
        return int(rank_once(self.goal, self.workspace.job_ends))

    def sample_call(self) -> partial[Any]:
        """Of the tabu search, to compile it by."""
        window = Window(np.zeros(1, self.shop.gene_type), np.zeros(1, np.int16), 0)
        return partial(self._kernel, window, Limits(0, 0, _TENURE, 0, np.zeros(1, np.uint8)))

    def sort(self, starts: Array, genes: Array) -> None:
        """Fill `genes` with the chromosome in which neighbours are neighbours in time."""
        fused.sequence(self.shop.tables.job, starts[None], genes[None], 0, 1)
        put_in_order(self.shop, genes[None])

    @cached_property
    def room(self) -> Room:
        return empty_room(self.shop)

    def anneal(
        self, genes: Array, choices: Array, seed: int, steps: int, heat: tuple[float, float], goal: int, stop: Array
    ) -> None:
        """On the list, from one temperature to another, in units of rank."""
        shop, self.room.random[0] = self.shop, seed
        turn = _TURN if shop.reversible and self.goal.objective == MAKESPAN else 0
        cooling = Cooling(steps, *heat, _REACH_A_JOB * shop.jobs, turn, goal, stop)
        put_in_order(shop, genes[None])
        anneal_list(shop.tables, (shop.network, shop.mirror), self.goal, self.room, cooling, genes, choices)
        self.evaluations += steps

    def tabu(self, genes: Array, choices: Array, seed: int, lengths: tuple[int, int], goal: int, stop: Array) -> int:
        """Search for at most `lengths`: moves in all, and moves without a gain. Returns the rank."""
        steps, patience = (min(length, MOST_STEPS) for length in lengths)
        limits, size = Limits(steps, patience, _TENURE, goal, stop), self.size
        self.workspace.random[0] = seed
        put_in_order(self.shop, genes[None])
        if size == len(genes):
            return int(self._search(Window(genes, choices, 0), limits)[0])
        random, patience = np.random.default_rng(seed), min(patience, size + size // 2)
        rank = int(self._search(Window(genes, choices, 0), limits._replace(steps=0))[0])
        while steps > 0 and rank > goal and not stop[0]:
            self.sort(self.starts_of(genes, choices), genes)
            for low in window_lows(len(genes), size, random):
                trial = Window(genes.copy(), choices.copy(), low)
                found, moves = self._search(
                    trial, limits._replace(steps=min(steps, _PATIENCES_A_WINDOW * patience), patience=patience)
                )
                if found <= rank:
                    genes[:], choices[:], rank = trial.genes, trial.choices, found
                if (steps := steps - max(moves, 1)) <= 0 or rank <= goal or stop[0]:
                    break
        return rank


def tabu(shop: Shop, goal: Goal, rows: Rows, steps: int, bound: int) -> None:
    stop, searcher = np.zeros(1, np.uint8), per_thread(partial(Searcher, shop, goal))

    def work(row: int) -> None:
        searcher().tabu(rows.genes[row], rows.choices[row], int(rows.seeds[row]), (steps, steps), bound, stop)
        rows.tried[row] += searcher().spent()

    over_tasks(work, len(rows.genes), lambda: stop.fill(1))


def walk(shop: Shop, goal: Goal, rows: Rows, steps: int, temperature: float | None) -> None:
    """Annealing, or without a temperature descent."""

    def work(share: Walk) -> None:
        room = empty_graph(shop), empty_workspace(shop, shop.operations)
        walk_rows(
            shop.tables, shop.any_network, goal, *room, share, -1.0 if temperature is None else float(temperature)
        )

    put_in_order(shop, rows.genes)
    over_shares(rows, steps, work)
