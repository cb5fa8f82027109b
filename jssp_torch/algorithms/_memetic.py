"""The default solver: offspring bred and screened in batch, tabu search, and survival that keeps elites apart."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from jssp_torch import operators as op
from jssp_torch._batch.decoding import decode, encode
from jssp_torch._batch.improve import is_large
from jssp_torch._batch.randomness import below, draws
from jssp_torch._model.instance import core
from jssp_torch._model.terms import Array
from jssp_torch.algorithms._base import Method
from jssp_torch.algorithms._context import Context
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


def survivors(cost: Array, distances: Callable[[int], Array], size: int, apart: float) -> list[int]:
    """The best that stay `apart` from all chosen before; when none does, the farthest.

    As that distance falls to zero, the search turns from exploring to refining (Constantino and Segura 2022).
    """
    chosen = [int(cost.argmin())]
    nearest = distances(chosen[0]).copy()
    while len(chosen) < size:
        nearest[chosen[-1]] = -1
        far = np.flatnonzero(nearest >= apart)
        chosen.append(int(far[cost[far].argmin()] if len(far) else nearest.argmax()))
        nearest = np.minimum(nearest, distances(chosen[-1]))
    return chosen


class Memetic(Method[Parameters, State]):
    parameter_type = Parameters
    state_type = State
    chooses_machines = True

    def __init__(self, run: Context, parameters: Parameters) -> None:
        super().__init__(run, parameters)
        self._known: tuple[Tensor, Tensor] | None = None
        """The elites' genes and their starts, which the search that made them had to work out anyway."""

    def start(self) -> State:
        stage = first_stage(self.run, self.parameters.population, self.parameters.steps)
        elites = self._newcomers(stage.elites, stage)[0]
        pairs = stage.elites * (stage.elites - 1)
        return State(*elites, 0.0 if is_large(self.shop) else float(self._distances(elites).sum() / pairs))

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
        return self._search(packed, stage)[0].join(elites).best(stage.elites)

    def _evolve(self, elites: Group, stage: Stage, spread: float) -> Group:
        if self._known is not None and self._known[0] is elites.genes:
            starts = self._known[1]
        else:
            starts = decode(self.shop, elites.genes, choices=elites.choices).starts
        # A new round, or a run resumed with more time, needs more variety than is left.
        if (missing := stage.elites - len(elites.cost)) > 0:
            newcomers, their_starts = self._newcomers(missing, stage)
            elites, starts = elites.join(newcomers), torch.cat([starts, their_starts])
        children, their_starts = self._search(self._breed(elites, starts, stage), stage)
        everyone = children.join(elites)
        distance, cost = self._distances(everyone).cpu().numpy(), everyone.cost.cpu().numpy()
        chosen = survivors(cost, lambda row: distance[row], stage.elites, max(stage.apart * spread, 1))
        elites = everyone.take(kept := torch.tensor(chosen, device=self.run.device))
        self._known = elites.genes, torch.cat([their_starts, starts])[kept]
        return elites

    def _newcomers(self, size: int, stage: Stage) -> tuple[Group, Tensor]:
        seeds = first_schedules(self.run, -(-size // 3) if is_large(self.shop) else size)
        return self._search(seeds.best(size), stage)

    def _breed(self, elites: Group, starts: Tensor, stage: Stage) -> Group:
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

        genes = encode(self.shop, mixed(starts))
        # The packed makespan tells better than the active one what tabu search will make of a child.
        choices = None if elites.choices is None else mixed(elites.choices)
        young = decode(self.shop, genes, "full-active", choices=choices)
        best = young.makespan.reshape(-1, brood).argmin(1) + number * brood
        group = Group(
            encode(self.shop, young.starts[best]), None if choices is None else choices[best], young.makespan[best]
        )
        run.offer(*group)
        return group

    def _search(self, group: Group, stage: Stage) -> tuple[Group, Tensor]:
        """The improved group, written back, and its starts."""
        workspace = self.run.workspace(group.genes, group.choices)
        with self.run.searching(workspace):
            workspace.tabu(stage.steps, stage.patience, self.run.goal)
        genes, choices = workspace.result()
        batch = decode(self.shop, genes, choices=choices)
        return Group(encode(self.shop, batch.starts), choices, self.run.offer_decoded(batch, choices)), batch.starts

    def _distances(self, group: Group) -> Tensor:
        choices = None if group.choices is None else (group.choices, group.choices)
        return op.distance(self.shop, group.genes, group.genes, choices=choices)
