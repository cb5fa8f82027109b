"""The default solver: path relinking between elites, tabu search, and survival that keeps them apart."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from jssp_torch import operators as op
from jssp_torch._algorithms.base import Algorithm, Group
from jssp_torch._algorithms.parameters import count
from jssp_torch._improve import Workspace
from jssp_torch._random import below

T = dict(pop=12, gens=40, screen=4, cross="pr", d0=0.5, power=1.0, end=1.0, first=1.0, dec="active", near=0)


@dataclass(frozen=True)
class Parameters:
    population: int | None = count(None, 2, 1000)
    steps: int | None = count(None, 1)


class State(NamedTuple):
    genes: Tensor
    choices: Tensor | None
    cost: Tensor
    spread: float
    steps: int


class Memetic(Algorithm[Parameters, State]):
    Parameters = Parameters
    State = State
    chooses_machines = True

    def start(self) -> State:
        run, shop = self.run, self.shop
        size = T["pop"]
        where = {"generator": run.generator, "device": run.device}
        choices = op.least_loaded_choices(shop, size * 4, **where) if shop.flexible else None
        genes = op.dispatch(shop, size * 4, "mwkr", noise=0.3, choices=choices, **where)
        genes[size * 2:] = op.random_population(shop, size * 2, **where)
        group = run.written_back(genes, choices, "full-active").best(size)
        steps = int(run.seconds * 2 * 2e8 / (300 + shop.num_operations) / size / T["gens"] * T["first"])
        group, steps = self._search(group, steps)
        d = self._distance(group).double()
        return State(*group, float(d.sum() / size / (size - 1)), steps)

    def _distance(self, g: Group) -> Tensor:
        return op.distance(self.shop, g.genes, g.genes, choices=None if g.choices is None else (g.choices, g.choices))

    def _search(self, group: Group, steps: int) -> tuple[Group, int]:
        run = self.run
        t = run.clock()
        workspace = Workspace(self.shop, group.genes, group.choices, run.generator)
        run.offer(workspace.genes, workspace.choices, None)
        workspace.search("tabu", steps, run.goal)
        steps = int(steps * min(run.seconds / T["gens"] / (run.clock() - t), 2))
        return run.evaluate(*workspace.result()), steps

    def step(self, state: State) -> State:
        run, shop = self.run, self.shop
        old = Group(*state[:3])
        size, k = len(old.cost), T["screen"]
        kids = T.get("kids", size)
        first = op.tournament(old.cost, kids, T.get("tour", 1), generator=run.generator) if T.get("tour") else torch.arange(size)
        second = (first + 1 + below(size - 1, run.generator, (kids,), run.device)) % size
        if T["near"]:
            d = self._distance(old)
            other = (first + 1 + below(size - 1, run.generator, (kids,), run.device)) % size
            second = torch.where(d[first, other] < d[first, second], other, second)
        a, b = old.take(first.repeat_interleave(k)), old.take(second.repeat_interleave(k))
        genes = op.path_relink(shop, a.genes, b.genes, generator=run.generator, fraction=T.get("frac", 0.5))
        if T["cross"] != "pr":
            j = op.jox(shop, a.genes, b.genes, generator=run.generator)
            genes = j if T["cross"] == "jox" else torch.where((torch.arange(len(j)) // k % 2 == 0)[:, None], j, genes)
        choices = None if a.choices is None else op.uniform_crossover(a.choices, b.choices, generator=run.generator)
        brood = run.written_back(genes, choices, T["dec"])
        brood = brood.take(brood.cost.reshape(kids, k).argmin(1) + torch.arange(kids) * k)
        children, steps = self._search(brood, state.steps)
        children = run.written_back(children.genes, children.choices, "semi-active")
        everyone = children.join(old)
        least = max(state.spread * T["d0"] * max(1 - run.clock() / run.seconds / T["end"], 0) ** T["power"], 1)
        d, cost = self._distance(everyone).numpy(), everyone.cost.numpy()
        import numpy as np
        keep = [int(cost.argmin())]
        near = d[keep[0]].copy()
        while len(keep) < size:
            near[keep] = -1
            ok = near >= least
            keep.append(int(np.where(ok, cost, 2**62).argmin() if ok.any() else near.argmax()))
            near = np.minimum(near, d[keep[-1]])
        return State(*everyone.take(torch.tensor(keep)), state.spread, steps)
