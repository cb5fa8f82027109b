"""Zhou and Wang: cooperative coevolution, with a subpopulation of preference lists for each machine."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.reference import preferences
from jssp_kernels.reference.preferences import Turn
from jssp_torch._batch.backends import kernels_for
from jssp_torch._batch.randomness import draws
from jssp_torch._errors import shown
from jssp_torch._model.instance import Instance, core
from jssp_torch.algorithms._method import Method, Rows
from jssp_torch.algorithms._parameters import at_most, count, option, revised, switch
from jssp_torch.encodings import to_preferences

PARTNERS = ("all", "best", "random", "position", "best+random", "best+position", "random+position")
_KINDS = {"best": preferences.BEST, "random": preferences.RANDOM, "position": preferences.POSITION}


@dataclass(frozen=True)
class Parameters:
    population: int = count(30, 2)
    partners: str = option("all", PARTNERS)
    write_back: bool = switch(True)
    first_gene: bool = switch(True)
    newcomers: int = count(25)
    newcomer_interval: int = count(5, 1)
    in_turn: bool = revised(switch(True), False)
    reevaluate: bool = revised(switch(True), False)
    drift: bool = revised(switch(True), False)

    def __post_init__(self) -> None:
        at_most(self, "population", "newcomers")


class State(NamedTuple):
    lists: Tensor  # [runs, machines, population, jobs]
    cost: Tensor  # [runs, machines, population]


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

    @staticmethod
    def rows(parameters: Parameters) -> Rows:
        """An individual waits for the one before it, so only runs fill a GPU."""
        return Rows(parameters.population, 1, False)

    def phase(self) -> bool:
        """Whether newcomers come."""
        return self.parameters.newcomers > 0 and (self.run.generation + 1) % self.parameters.newcomer_interval == 0

    def start(self) -> State:
        lists = self._fresh(self.parameters.population)
        if self.run.initial is not None:
            lists[:, :, 0] = to_preferences(self.shop, self.run.initial.starts).to(lists)
        state = State(lists, lists.new_zeros(lists.shape[:-1], dtype=torch.int64))
        for machine in range(self.shop.num_machines):
            state = self._turn(state, machine, "random+position")
        return state

    def step(self, state: State) -> State:
        p = self.parameters
        for machine in range(self.shop.num_machines):
            if p.reevaluate:
                state = self._turn(state, machine, p.partners)
            state = self._turn(state, machine, p.partners, breeds=True)
        if self.phase():
            for machine, fresh in enumerate(self._fresh(p.newcomers).unbind(1)):
                worst = self._ranked(state.cost[:, machine])[:, -p.newcomers :]
                state.lists[:, machine].scatter_(1, worst[..., None].expand_as(fresh), fresh)
                state = self._turn(state, machine, p.partners, places=worst)
        return state

    def restore(self, fields: dict[str, Any]) -> State:
        """The kernel trusts its lists."""
        state = super().restore(fields)
        shape = len(state.cost), self.shop.num_machines, self.parameters.population
        jobs = torch.arange(self.shop.num_jobs).expand(*shape, -1)
        if state.cost.shape != shape or not torch.equal(state.lists.cpu().long().sort().values, jobs):
            raise ValueError
        return state

    def keep(self, state: State, runs: Tensor) -> State:
        return State(state.lists[runs], state.cost[runs])

    def _draws(self, *shape: int) -> Tensor:
        """[runs, *shape]"""
        return draws(self.run.generator, (self.run.runs, *shape), self.run.device)

    @cached_property
    def _begins(self) -> Tensor:
        """[machines, 1, jobs]: whether the job begins on the machine."""
        routes = core(self.shop).routes
        begins = routes.machine[routes.first[:-1]] == np.arange(self.shop.num_machines)[:, None, None]
        return torch.from_numpy(begins).to(self.run.device)

    def _fresh(self, size: int) -> Tensor:
        """Random lists [runs, machines, size, jobs], each led by a job that begins on its machine, if one does."""
        shape = self.shop.num_machines, size, self.shop.num_jobs
        keys = self._draws(*shape)
        if self.parameters.first_gene:
            leader = (self._draws(*shape) * self._begins).argmax(-1, keepdim=True)
            keys.scatter_add_(-1, leader, self._begins.any(-1, keepdim=True).expand_as(leader) * -(2**31))
        return keys.argsort(dim=-1, stable=True).to(core(self.shop).flat.gene_dtype)

    def _ranked(self, cost: Tensor) -> Tensor:
        """Places from the best to the worst."""
        if not self.parameters.drift:
            return cost.argsort(dim=-1, stable=True)
        shuffled = self._draws(*cost.shape[1:]).argsort(dim=-1, stable=True)
        return shuffled.gather(-1, cost.gather(-1, shuffled).argsort(dim=-1, stable=True))

    def _best(self, cost: Tensor) -> Tensor:
        """The first of `_ranked`, without sorting."""
        if not self.parameters.drift:
            return cost.argmin(-1)
        return self._draws(*cost.shape[1:]).masked_fill_(cost > cost.amin(-1, keepdim=True), 2**31).argmin(-1)

    def _turn(
        self, state: State, machine: int, partners: str, places: Tensor | None = None, breeds: bool = False
    ) -> State:
        """The machine's individuals, or those at some places, are evaluated with their partners one after another.
        If they breed, each has two children, and gives way to one that is better."""
        p, run = self.parameters, self.run
        places = torch.arange(p.population, device=run.device).expand(run.runs, -1) if places is None else places
        lots = self._draws(places.shape[1], preferences.PARTNERS + 2 * self.shop.num_machines)
        kinds = sum(1 << kind for name, kind in _KINDS.items() if partners == "all" or name in partners)
        turn = Turn(machine, places, lots, self._best(state.cost), kinds, breeds, p.in_turn, p.write_back, p.drift)
        kernels = kernels_for(state.cost).preferences
        lists, cost, least, starts = kernels.take_turn(core(self.shop).flat, *state, run.ranking, turn)
        run.count(places.shape[1] * (1 + breeds) * kinds.bit_count())
        run.offer(starts, None, least, None)
        return State(lists, cost)
