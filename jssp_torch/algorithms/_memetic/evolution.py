"""The default solver's outer loop: elites breed, their children get tabu search, and survival keeps elites apart.

One task breeds and searches one child, on a thread and without torch. Tasks go out in batches. Batch n + 1 is bred from
the elites as they were before batch n came back, so threads always have work, and yet the result does not depend on
which task ends first.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch

from jssp_kernels.compiling import building
from jssp_kernels.cpu.breed.elites import choose_survivors
from jssp_kernels.cpu.breed.genes import machine_ranks, sequence
from jssp_kernels.cpu.goals import Goal
from jssp_kernels.cpu.precompile import compiling_elsewhere, is_cold
from jssp_kernels.cpu.prove.provers import prover_for
from jssp_kernels.cpu.threads import Crew
from jssp_torch._batch.randomness import draws
from jssp_torch._model.constraints import Array
from jssp_torch._model.instance import core
from jssp_torch.algorithms._context import Context
from jssp_torch.algorithms._group import Group
from jssp_torch.algorithms._memetic.proof import Proof
from jssp_torch.algorithms._memetic.sketch import offer_sketch
from jssp_torch.algorithms._memetic.stages import Moment, Stage, first_moment, moments, settled
from jssp_torch.algorithms._method import Method
from jssp_torch.algorithms._parameters import count

# The first elites whose distances give the spread.
_SAMPLE = 16


@dataclass(frozen=True)
class Parameters:
    population: int | None = count(None, 2, 2000)
    steps: int | None = count(None, 1)
    brood: int = count(8, 1, 10_000)


class State(NamedTuple):
    genes: torch.Tensor
    choices: torch.Tensor | None
    cost: torch.Tensor
    spread: float  # the mean distance between the first elites


class Member(NamedTuple):
    cost: int
    genes: Array
    choices: Array  # empty where no operation has alternatives
    starts: Array
    ranks: Array  # of each operation on its machine
    evaluations: int = 0  # that it took to make


Task = Callable[[], Member]


class Evolution(Method[Parameters, State]):
    parameter_type = Parameters
    state_type = State
    chooses_machines, batched = True, False

    def __init__(self, run: Context, parameters: Parameters, goal: Goal | None = None) -> None:
        super().__init__(run, parameters)
        self.flat, self.stop = core(run.shop).flat, np.zeros(1, np.uint8)
        self.windowed = False
        """Whether the shop is so large that one line of descent takes any budget."""
        self._known: tuple[torch.Tensor, list[Member]] | None = None
        """The last state's genes, and its members."""
        self._least_offered, self.has_helpers = math.inf, False
        # A budget of generations is run in full, whatever the machine's speed.
        prover = None if run.seconds is None else prover_for(self.flat, goal)
        self.proof = prover and Proof(run, prover)

    @abstractmethod
    def stage(self, moment: Moment) -> Stage: ...

    @abstractmethod
    def newcomers(self, count: int, stage: Stage, first: bool) -> list[Member]:
        """Searched schedules that owe nothing to the elites. Those that are not the `first` fill up a population."""

    @abstractmethod
    def bred(self, own: Member, mate: Member, stage: Stage, seed: int) -> tuple[Array, Array]:
        """A child's genes and choices."""

    @abstractmethod
    def searched(self, genes: Array, choices: Array, stage: Stage, seed: int) -> Member:
        """It may change the arrays."""

    @abstractmethod
    def starts_of(self, genes: Array, choices: Array) -> Array: ...

    def member(self, cost: int, genes: Array, choices: Array, starts: Array | None = None) -> Member:
        ranks = np.empty((1, len(genes)), np.int32)
        machine_ranks(
            self.flat.tables, None, genes[None], self._machines(choices)[None] if len(choices) else None, ranks, 0, 1
        )
        return Member(cost, genes, choices, self.starts_of(genes, choices) if starts is None else starts, ranks[0])

    def _machines(self, choices: Array) -> Array:
        """Choices without their workers, in whom schedules may differ and still be alike."""
        if not (self.flat.staffed and choices.size):
            return choices
        return (choices % np.diff(self.flat.tables.first_option)).astype(np.int16)

    @abstractmethod
    def searches(self) -> list[partial[Any]]:
        """Calls of the kernels that take longest to compile, in the order in which they are needed."""

    @contextmanager
    def preparing(self) -> Iterator[bool]:
        """With an empty cache, other processes compile the searches while this one compiles the rest."""
        searches = self.searches()
        with compiling_elsewhere(searches, [self.proof.prover.call(0)] if self.proof else []) as self.has_helpers:
            with building():
                # A budget of generations must give the same run whatever the cache holds.
                sketched = self.run.seconds is not None and is_cold(searches[:1]) and offer_sketch(self.run)
            yield sketched

    def rehearse(self, genes: Array, choices: Array, stage: Stage) -> None:
        """Have the kernels between the searches compiled, while helpers are still at those."""
        if self.has_helpers:
            member, self.has_helpers = self.member(0, genes, choices), False
            self.bred(member, member, stage, 0)
            self._survivors([member], 1, 0)

    def start(self) -> State:
        stage = self.stage(first_moment(self.run))
        elites = self.newcomers(stage.elites, stage, True)
        # `_survivors` also gives distances to the survivor, and the least possible cost makes `own` that one.
        sample = (own._replace(cost=-(2**63)) for own in elites[:_SAMPLE])
        totals = [self._survivors([own, *elites], 1, 0)[1][1:].sum() for own in sample]
        return self._state(elites, float(np.mean(totals)) / max(len(elites) - 1, 1))

    def step(self, state: State) -> State:
        elites, under_way, proof = self._members(state), deque[int](), self.proof
        stages = map(self.stage, moments(self.run, self.windowed or self.parameters.steps is not None))
        random = self.random()
        with self._crew() as crew:
            for number, stage in enumerate(stages):
                # A new round, or a run resumed with more time, needs more variety than is left.
                if (missing := stage.elites - len(elites)) > 0:
                    elites = elites + self.newcomers(missing, stage, False)
                if self._least_offered <= self.run.goal:
                    break
                tasks = self._broods(elites, stage, random)
                # Two batches are under way at a time, and the prover must not run twice at once.
                if proof and number % 2 == 0 and proof.is_due():
                    tasks.insert(0, partial(self._proved, proof, min(elites, key=lambda member: member.cost)))
                crew.add(tasks)
                under_way.append(len(tasks))
                if len(under_way) > 1:
                    elites = self._admit(crew, elites, under_way.popleft(), stage, state.spread)
                    if self._least_offered <= self.run.goal:
                        break
            else:
                elites = self._admit(crew, elites, under_way[0], stage, state.spread)
        if proof and proof.least is not None:
            self.run.bound = proof.least
        return self._state(elites, state.spread)

    def stagnated(self) -> bool:
        return settled(self.run)

    def random(self) -> np.random.Generator:
        return np.random.default_rng(draws(self.run.generator, (2,), self.run.device).tolist())

    def in_parallel(self, tasks: Sequence[Task]) -> list[Member]:
        """All results, or those up to one that reaches the goal."""
        with self._crew() as crew:
            crew.add(tasks)
            return self._offered(crew.take(len(tasks)))

    def improved(self, starts: Sequence[tuple[Array, Array]], stage: Stage) -> list[Member]:
        """Genes and choices after tabu search."""
        tasks = zip(starts, self.random().integers(2**62, size=len(starts)).tolist(), strict=True)
        return self.in_parallel([partial(self.searched, g.copy(), c.copy(), stage, seed) for (g, c), seed in tasks])

    @contextmanager
    def _crew(self) -> Iterator[Crew[Member]]:
        """If the clock or Ctrl-C ends the work, what it has found so far is offered."""
        crew: Crew[Member] = Crew(partial(self.stop.fill, 1), lambda member: member.cost <= self.run.goal)
        try:
            with crew:
                yield crew
        except BaseException:
            self._offered(list(crew.results.copy().values()))
            raise

    def _offered(self, members: list[Member]) -> list[Member]:
        self.run.count(sum(member.evaluations for member in members))
        if members and (best := min(members, key=lambda member: member.cost)).cost < self._least_offered:
            self.run.offer(*self._group([best]))
            self._least_offered = best.cost
        return members

    def _broods(self, elites: list[Member], stage: Stage, random: np.random.Generator) -> list[Task]:
        """Elites take turns, from a random one on, to have a brood with a random other."""
        size = len(elites)
        own = random.permutation(size)[np.arange(stage.children) % size]
        mates = (own + 1 + random.integers(max(size - 1, 1), size=stage.children)) % size
        draws = zip(own.tolist(), mates.tolist(), random.integers(2**62, size=stage.children).tolist(), strict=True)
        return [partial(self._child, elites[one], elites[other], stage, seed) for one, other, seed in draws]

    def _child(self, own: Member, mate: Member, stage: Stage, seed: int) -> Member:
        return self.searched(*self.bred(own, mate, stage, seed), stage, seed)

    def _proved(self, proof: Proof, best: Member) -> Member:
        """The best again, unless the exact search finds a better one."""
        if (found := proof.turn(best.cost).schedule) is None:
            return best._replace(evaluations=0)
        tables, genes = self.flat.tables, np.empty_like(best.genes)
        sequence(tables.job, found[0][None], genes[None], 0, 1)
        choices = found[1].astype(np.int16)[: len(best.choices)]
        return self.searched(genes, choices, Stage(0, 0, 0, 0), 0)

    def _admit(self, crew: Crew[Member], elites: list[Member], count: int, now: Stage, spread: float) -> list[Member]:
        everyone = self._offered(crew.take(count)) + elites
        chosen = self._survivors(everyone, min(now.elites, len(everyone)), max(now.apart * spread, 1))[0]
        return [everyone[number] for number in chosen.tolist()]

    def _survivors(self, members: list[Member], size: int, apart: float) -> tuple[Array, Array]:
        cost, _, choices, _, ranks, _ = zip(*members, strict=True)
        nearest, chosen = np.empty(len(members), np.int64), np.empty(size, np.int64)
        choose_survivors(
            np.array(cost), np.array(ranks), self._machines(np.array(choices)), float(apart), nearest, chosen
        )
        return chosen, nearest

    def _members(self, state: State) -> list[Member]:
        if self._known is not None and self._known[0] is state.genes:
            return self._known[1]
        choices = np.zeros((len(state.cost), 0), np.int16) if state.choices is None else state.choices.cpu().numpy()
        return list(map(self.member, state.cost.tolist(), state.genes.cpu().numpy(), choices))

    def _state(self, elites: list[Member], spread: float) -> State:
        state = State(*self._group(elites), spread)
        self._known = state.genes, elites
        return state

    def _group(self, members: list[Member]) -> Group:
        columns = list(zip(*members, strict=True))[:3]
        cost, genes, choices = (torch.from_numpy(np.array(column)) for column in columns)
        return Group(genes, choices if self.flat.flexible else None, cost)
