"""Zhou and Wang: cooperative coevolution, with a subpopulation of preference lists for each machine."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from jssp_torch import operators as op
from jssp_torch._batch.randomness import below, draws
from jssp_torch._errors import shown
from jssp_torch._model.instance import Instance, core
from jssp_torch.algorithms._base import Method
from jssp_torch.algorithms._parameters import at_most, count, option, switch
from jssp_torch.encodings import decode_preferences, to_preferences

PARTNERS = ("all", "best", "random", "position", "best+random", "best+position", "random+position")


@dataclass(frozen=True)
class Parameters:
    population: int = count(30, 2)
    partners: str = option("all", PARTNERS)
    write_back: bool = switch(True)
    first_gene: bool = switch(True)
    newcomers: int = count(25)
    newcomer_interval: int = count(5, 1)

    def __post_init__(self) -> None:
        at_most(self, "population", "newcomers")


class State(NamedTuple):
    lists: Tensor  # [machines, population, jobs]
    cost: Tensor  # [machines, population]


class Coevolution(Method[Parameters, State]):
    parameter_type = Parameters
    state_type = State

    @staticmethod
    def objection(shop: Instance) -> str | None:
        routes = core(shop).routes
        visits, times = np.unique(
            (routes.job * shop.num_machines + routes.machine)[routes.duration > 0], return_counts=True
        )
        if not len(again := visits[times > 1]):
            return None
        job, machine = divmod(int(again[0]), shop.num_machines)
        visit = f"job {shown(shop.job_labels[job])} revisits machine {shown(shop.machine_labels[machine])}"
        return f"{visit}, and a preference list has one place for each job; use memetic or ga"

    @cached_property
    def _one_machine(self) -> Instance:
        """A shop whose chromosomes are the permutations of the jobs, so that the operators work on lists."""
        return Instance.from_jobs([[(0, 1)]] * self.shop.num_jobs)

    def start(self) -> State:
        lists = self._fresh(self.parameters.population)
        if self.run.initial is not None:
            lists[:, 0] = to_preferences(self.shop, self.run.initial.starts).to(lists)
        state = State(lists, lists.new_zeros(lists.shape[:2], dtype=torch.int64))
        for machine in range(len(lists)):
            state.lists[machine], state.cost[machine] = self._evaluate(
                state, machine, lists[machine, None], "random+position"
            )
        return state

    def step(self, state: State) -> State:
        p, generator = self.parameters, self.run.generator
        for machine, (lists, cost) in enumerate(zip(*state, strict=True)):
            mates = op.take(lists, op.roulette(cost, p.population, generator=generator))
            crossed = op.lox(self._one_machine, lists, mates, generator=generator)
            mutated = op.swap(self._one_machine, crossed, generator=generator)
            child, child_cost = self._evaluate(state, machine, torch.stack([crossed, mutated]), p.partners)
            lists.copy_(torch.where((child_cost < cost)[:, None], child, lists))
            cost.copy_(torch.minimum(child_cost, cost))
        if p.newcomers and (self.run.generation + 1) % p.newcomer_interval == 0:
            for machine, (lists, cost, fresh) in enumerate(zip(*state, self._fresh(p.newcomers), strict=True)):
                worst = cost.argsort(stable=True)[-p.newcomers :]
                lists[worst], cost[worst] = self._evaluate(state, machine, fresh[None], p.partners, worst)
        return state

    def _fresh(self, size: int) -> Tensor:
        """Random lists [machines, size, jobs], each led by a job that begins on its machine, if one does."""
        shop, device = self.shop, self.run.device
        keys = draws(self.run.generator, (shop.num_machines, size, shop.num_jobs), device)
        if self.parameters.first_gene:
            begins_on = torch.from_numpy(core(shop).routes.machine[core(shop).routes.first[:-1]]).to(device)
            begins = (begins_on == torch.arange(shop.num_machines, device=device)[:, None])[:, None]
            leader = (draws(self.run.generator, keys.shape, device) * begins).argmax(-1, keepdim=True)
            keys.scatter_add_(-1, leader, begins.any(-1, keepdim=True).expand_as(leader) * -(2**31))
        return keys.argsort(dim=-1, stable=True).to(core(shop).flat.gene_dtype)

    def _evaluate(
        self, state: State, machine: int, candidates: Tensor, partners: str, places: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """For each place, the best of its candidates [variants, places, jobs] over the kinds of partner."""
        (machines, size, _), device = state.lists.shape, self.run.device
        own = torch.arange(candidates.shape[1], device=device)
        picks = {
            "best": state.cost.argmin(1, keepdim=True).expand(-1, len(own)),
            "random": below(size, self.run.generator, (machines, len(own)), device),
            "position": (own if places is None else places).expand(machines, -1),
        }
        kinds = list(picks) if partners == "all" else partners.split("+")
        teams = op.take(state.lists, torch.cat([picks[kind] for kind in kinds], 1)).transpose(0, 1)
        whole = teams.unflatten(0, (len(kinds), -1)).repeat(len(candidates), 1, 1, 1)
        whole[:, :, machine] = candidates.repeat_interleave(len(kinds), 0)
        batch = decode_preferences(self.shop, whole)
        cost, winner = self.run.offer_decoded(batch).min(0)
        starts = batch.starts[winner, own]
        if self.parameters.write_back:
            return to_preferences(self.shop, starts)[:, machine], cost
        return whole[winner, own, machine], cost
