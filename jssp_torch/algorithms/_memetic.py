"""The default solver: offspring bred and screened in batch, tabu search, and survival that keeps elites apart."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from jssp_torch import operators as op
from jssp_torch._batch.decoding import decode, encode
from jssp_torch._batch.improve import Workspace, is_large
from jssp_torch._batch.randomness import below, draws
from jssp_torch._model.instance import core
from jssp_torch.algorithms._base import Method
from jssp_torch.algorithms._group import Group
from jssp_torch.algorithms._parameters import count
from jssp_torch.algorithms._seeding import first_schedules, packing_decoder
from jssp_torch.algorithms._stages import Stage, first_stage, next_stages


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


class Memetic(Method[Parameters, State]):
    parameter_type = Parameters
    state_type = State
    chooses_machines = True

    def start(self) -> State:
        stage = first_stage(self.run, self.parameters.population, self.parameters.steps)
        elites = self._newcomers(stage.elites, stage)
        return State(*elites, float(self._distances(elites).sum() / (stage.elites * (stage.elites - 1))))

    def step(self, state: State) -> State:
        elites = Group(state.genes, state.choices, state.cost)
        for stage in next_stages(self.run, self.parameters.population, self.parameters.steps):
            elites = self._deepen(elites, stage) if is_large(self.shop) else self._evolve(elites, stage, state.spread)
            if elites.cost.min() <= self.run.goal:
                break
        return State(*elites, state.spread)

    def _deepen(self, elites: Group, stage: Stage) -> Group:
        """On a large shop one line of descent takes any budget, and mixing schedules would undo its work."""
        packed = self.run.written_back(elites.genes, elites.choices, packing_decoder(self.shop))
        return self._search(packed, stage).join(elites).best(stage.elites)

    def _evolve(self, elites: Group, stage: Stage, spread: float) -> Group:
        # A new round, or a run resumed with more time, needs more variety than is left.
        if (missing := stage.elites - len(elites.cost)) > 0:
            elites = elites.join(self._newcomers(missing, stage))
        children = self._search(self._breed(elites, stage), stage)
        return self._survivors(children.join(elites), stage.elites, max(stage.apart * spread, 1))

    def _newcomers(self, size: int, stage: Stage) -> Group:
        seeds = first_schedules(self.run, -(-size // 3) if is_large(self.shop) else size)
        return self._search(seeds.best(size), stage)

    def _breed(self, elites: Group, stage: Stage) -> Group:
        """Elites take turns to have a brood with a random other, and the best of each brood goes on.

        In a child, some jobs have the starts and machines that they have in the mate. So whole jobs move,
        which tabu search cannot bring about.
        """
        run, size, brood, jobs = self.run, len(elites.cost), self.parameters.brood, self.shop.num_jobs
        number = torch.arange(stage.children, device=run.device)
        mates = number + 1 + below(size - 1, run.generator, number.shape, run.device)
        own, mates = (rows[:, None] % size for rows in (number, mates))
        taken = draws(run.generator, (stage.children, brood, jobs), run.device).argsort(dim=-1, stable=True)
        from_mate = (taken < stage.share * jobs).index_select(-1, core(self.shop).flat.on(run.device).job)

        def mixed(rows: Tensor) -> Tensor:
            return torch.where(from_mate, rows[mates], rows[own]).flatten(0, 1)

        genes = encode(self.shop, mixed(decode(self.shop, elites.genes, choices=elites.choices).starts))
        # The packed makespan tells better than the active one what tabu search will make of a child.
        young = run.written_back(genes, None if elites.choices is None else mixed(elites.choices), "full-active")
        return young.take(young.cost.reshape(-1, brood).argmin(1) + number * brood)

    def _search(self, group: Group, stage: Stage) -> Group:
        workspace = Workspace(self.shop, group.genes, group.choices, self.run.generator)
        with self.run.searching(workspace):
            workspace.tabu(stage.steps, stage.patience, self.run.goal)
        return self.run.written_back(*workspace.result(), "semi-active")

    def _distances(self, group: Group) -> Tensor:
        choices = None if group.choices is None else (group.choices, group.choices)
        return op.distance(self.shop, group.genes, group.genes, choices=choices)

    def _survivors(self, everyone: Group, size: int, apart: float) -> Group:
        """The best that stay `apart` from all chosen before; when none does, the farthest.

        As that distance falls to zero, the search turns from exploring to refining (Constantino and Segura 2022).
        """
        distance, cost = self._distances(everyone).cpu().numpy(), everyone.cost.cpu().numpy()
        chosen = [int(cost.argmin())]
        nearest = distance[chosen[0]].copy()
        while len(chosen) < size:
            nearest[chosen[-1]] = -1
            far = np.flatnonzero(nearest >= apart)
            chosen.append(int(far[cost[far].argmin()] if len(far) else nearest.argmax()))
            nearest = np.minimum(nearest, distance[chosen[-1]])
        return everyone.take(torch.tensor(chosen, device=self.run.device))
