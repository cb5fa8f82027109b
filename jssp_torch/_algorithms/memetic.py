"""The default solver: offspring bred and screened in batch, tabu search, and survival that keeps elites apart."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.threads import thread_count
from jssp_torch import operators as op
from jssp_torch._algorithms.base import Algorithm
from jssp_torch._algorithms.group import Group
from jssp_torch._algorithms.parameters import count
from jssp_torch._algorithms.seeding import first_schedules, packing_decoder
from jssp_torch._improve import WHOLE_SHOP, Workspace
from jssp_torch._random import below

# Without a time limit to plan by: the moves that sizes are chosen for, and the first round of generations.
_NOMINAL_MOVES, _FIRST_ROUND = 8e6, 30
# The least distance between elites at the start, as a share of the mean distance.
_FIRST_DISTANCE = 0.5


@dataclass(frozen=True)
class Parameters:
    population: int | None = count(None, 2, 2000)
    steps: int | None = count(None, 1)
    brood: int = count(8, 1, 10_000)


class State(NamedTuple):
    genes: Tensor
    choices: Tensor | None
    cost: Tensor
    spread: float  # the mean distance between the first elites
    steps: int  # of each tabu search
    pace: float  # the seconds that a generation's searches should take; 0 if the clock has no say


class Memetic(Algorithm[Parameters, State]):
    parameter_type = Parameters
    state_type = State
    chooses_machines = True

    @property
    def _large(self) -> bool:
        """Then one line of descent takes any budget, and mixing schedules would undo its work."""
        return self.shop.num_operations > WHOLE_SHOP

    def _sizes(self) -> tuple[int, int, float]:
        """The population, the steps of a search and the pace. A larger budget buys more of each."""
        p, seconds, operations = self.parameters, self.run.seconds, self.shop.num_operations
        threads = 2 if seconds is None else thread_count()
        if self._large:
            return p.population or max(threads, 2), p.steps or min(2 * operations, 50_000), 0
        # A first guess at the speed; the pace corrects it. The rules below were fitted on the tuning set.
        move_seconds = (0.6 + operations / 300) * (2 if self.shop.flexible else 1) * 1e-6
        moves = _NOMINAL_MOVES if seconds is None else min(seconds, 1e6) * threads / move_seconds
        steps = p.steps or int(95 * moves ** (1 / 3) * (operations / 400) ** 0.3) + 1
        # A whole number of searches for each thread leaves none idle at the end of a generation.
        wanted = min(max(0.6 * math.sqrt(moves / steps), 2), 256)
        size = p.population or max(max(round(wanted / threads), 1) * threads, 2)
        return size, steps, 0 if seconds is None or p.steps else size * steps * move_seconds / threads

    def start(self) -> State:
        size, steps, pace = self._sizes()
        seeds = first_schedules(self.run, -(-size // 3) if self._large else size)
        elites, steps = self._search(seeds.best(size), steps, pace)
        return State(*elites, float(self._distances(elites).sum() / (size * (size - 1))), steps, pace)

    def step(self, state: State) -> State:
        elites = Group(state.genes, state.choices, state.cost)
        if self._large:
            children = self.run.written_back(elites.genes, elites.choices, packing_decoder(self.shop))
        else:
            children = self._breed(elites)
        children, steps = self._search(children, state.steps, state.pace)
        apart = 0 if self._large else max(_FIRST_DISTANCE * state.spread * (1 - self._progress()), 1)
        return State(*self._survivors(children.join(elites), len(elites.cost), apart), state.spread, steps, state.pace)

    def _progress(self) -> float:
        """From 0 to 1 over a time limit. Otherwise over rounds that double in length, so that a run is
        the beginning of every longer one."""
        if self.run.seconds is not None:
            return self.run.clock() / self.run.seconds
        return math.log2(1 + (self.run.generation + 1) / _FIRST_ROUND - 1e-9) % 1

    def _breed(self, elites: Group) -> Group:
        """Each elite has a brood with a random other, and the best of each brood goes on.

        Path relinking mixes the orders on the machines; JOX moves whole jobs, which tabu search cannot.
        """
        run, size, brood = self.run, len(elites.cost), self.parameters.brood
        own = torch.arange(size, device=run.device)
        mates = (own + 1 + below(size - 1, run.generator, (size,), run.device)) % size
        turn = own.roll(run.generation)
        a, b = (elites.take(rows[turn].repeat_interleave(brood)) for rows in (own, mates))
        half = size // 2 * brood
        by_job = op.jox(self.shop, a.genes[:half], b.genes[:half], generator=run.generator)
        by_path = op.path_relink(self.shop, a.genes[half:], b.genes[half:], generator=run.generator)
        choices = None
        if a.choices is not None and b.choices is not None:
            choices = op.uniform_crossover(a.choices, b.choices, generator=run.generator)
        young = run.written_back(torch.cat([by_job, by_path]), choices, "active")
        return young.take(young.cost.reshape(size, brood).argmin(1) + own * brood)

    def _search(self, group: Group, steps: int, pace: float) -> tuple[Group, int]:
        """Tabu search on each; also gives the steps that would have kept the pace."""
        run, began = self.run, self.run.clock()
        workspace = Workspace(self.shop, group.genes, group.choices, run.generator)
        with run.searching(workspace):
            workspace.search("tabu", steps, run.goal)
        if pace:
            steps = min(int(steps * min(pace / max(run.clock() - began, 1e-6), 2)) + 1, 2**30)
        return run.written_back(*workspace.result(), "semi-active"), steps

    def _distances(self, group: Group) -> Tensor:
        choices = None if group.choices is None else (group.choices, group.choices)
        return op.distance(self.shop, group.genes, group.genes, choices=choices)

    def _survivors(self, everyone: Group, size: int, apart: float) -> Group:
        """The best that stay `apart` from all chosen before; when none does, the farthest.

        As that distance falls to zero, the search turns from exploring to refining (Constantino and Segura 2022).
        """
        if not apart:
            return everyone.best(size)
        distance, cost = self._distances(everyone).cpu().numpy(), everyone.cost.cpu().numpy()
        chosen = [int(cost.argmin())]
        nearest = distance[chosen[0]].copy()
        while len(chosen) < size:
            nearest[chosen] = -1
            far = np.flatnonzero(nearest >= apart)
            chosen.append(int(far[cost[far].argmin()] if len(far) else nearest.argmax()))
            nearest = np.minimum(nearest, distance[chosen[-1]])
        return everyone.take(torch.tensor(chosen, device=self.run.device))
