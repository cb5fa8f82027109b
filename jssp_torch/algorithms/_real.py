"""The default solver for a shop with rules or an objective other than the makespan.

Its searches are short, so a thread breeds, searches and measures a child in one task, without torch.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch

from jssp_kernels.cpu.breed import genes as fused
from jssp_kernels.cpu.breed.real import Brood, Parent, breed_real
from jssp_kernels.cpu.goals import goal_of
from jssp_kernels.cpu.search.real.searches import searchers, window_size
from jssp_kernels.cpu.threads import over_tasks, thread_count
from jssp_torch._batch.randomness import draws
from jssp_torch._model.instance import core
from jssp_torch._model.schedule import timetable
from jssp_torch._model.terms import Array
from jssp_torch.algorithms._base import Method
from jssp_torch.algorithms._context import Context
from jssp_torch.algorithms._group import Group
from jssp_torch.algorithms._memetic import Parameters, State, survivors
from jssp_torch.algorithms._rule_search import Rule, RuleBook, random_rule, varied
from jssp_torch.algorithms._stages import Stage, moments, real_stage
from jssp_torch.operators._urgency import Measures

_RULES_AT_ONCE, _RULE_PARENTS = 8, 6
# Operations times jobs, which is about what one dispatching costs, that a thread gets through in a second.
_DISPATCH_WORK = 1e9
_RULE_SHARE, _MOST_RULES, _ROUND_SECONDS = 0.08, 2000, 5.0


class _Member(NamedTuple):
    cost: int
    genes: Array
    choices: Array
    starts: Array


class RealMemetic(Method[Parameters, State]):
    parameter_type = Parameters
    state_type = State
    chooses_machines = True

    def __init__(self, run: Context, parameters: Parameters) -> None:
        super().__init__(run, parameters)
        self.flat = core(run.shop).flat
        self.goal = goal_of(self.flat, run.ranking)
        self.searcher, self.stop = searchers(self.flat, self.goal), np.zeros(1, np.uint8)
        self.book = RuleBook(Measures(run.shop), run.objective)
        self.size = window_size(self.flat, self.goal)

    def start(self) -> State:
        stage = real_stage(self.run, self.parameters.population, self.parameters.steps, 0, self.size)
        seeds = self._first_schedules(stage.elites)
        if (initial := self.run.initial) is not None:
            times = timetable(initial)
            seeds[-1] = self._member(times.starts, times.choices.astype(np.int16)[: len(seeds[0].choices)])
        places = self._places(elites := self._improved(stage, seeds))
        apart = np.mean([distances_to(places, row).sum() for row in range(min(len(elites), 16))])
        return self._state(elites, float(apart) / max(len(elites) - 1, 1))

    def step(self, state: State) -> State:
        choices = np.zeros((len(state.cost), 0), np.int16) if state.choices is None else state.choices.cpu().numpy()
        rows = zip(state.cost.tolist(), state.genes.cpu().numpy(), choices, strict=True)
        elites = [_Member(cost, genes, own, self.searcher().starts_of(genes, own)) for cost, genes, own in rows]
        for progress in moments(self.run, self.parameters.steps is not None or self.size < self.flat.operations):
            stage = real_stage(self.run, self.parameters.population, self.parameters.steps, progress, self.size)
            elites = self._evolve(elites, stage, state.spread)
            if elites[0].cost <= self.run.goal:
                break
        return self._state(elites, state.spread)

    def _state(self, elites: list[_Member], spread: float) -> State:
        return State(*self._group(elites), spread)

    def _group(self, members: list[_Member]) -> Group:
        cost, genes, choices = (
            torch.from_numpy(np.array(column)).to(self.run.device) for column in list(zip(*members, strict=True))[:3]
        )
        return Group(genes, choices if self.flat.flexible else None, cost)

    def _member(self, starts: Array, choices: Array) -> _Member:
        genes: Array = np.empty(len(starts), self.flat.gene_type)
        searcher = self.searcher()
        searcher.sort(starts, genes)
        return _Member(searcher.tabu(genes, choices, 0, (0, 0), 0, self.stop), genes, choices, starts)

    def _in_parallel(self, tasks: Sequence[Callable[[], _Member]]) -> list[_Member]:
        """The best result is offered, also if the clock or Ctrl-C ends the work."""
        done: dict[int, _Member] = {}
        try:
            over_tasks(lambda task: done.update({task: tasks[task]()}), len(tasks), lambda: self.stop.fill(1))
        finally:
            if finished := [member for _, member in sorted(done.copy().items(), key=lambda item: item[0])]:
                self.run.offer(*self._group([min(finished, key=lambda member: member.cost)]))
        return finished

    def _random(self) -> np.random.Generator:
        return np.random.default_rng(draws(self.run.generator, (2,), self.run.device).tolist())

    def _dispatched(self, rule: Rule | str) -> _Member:
        measures = self.book.measures
        return self._member(
            *measures.dispatch(measures.textbook(rule) if isinstance(rule, str) else self.book.urgency(rule))
        )

    def _first_schedules(self, count: int, fitted: bool = True) -> list[_Member]:
        """The best that differ, of the textbook rules and of random ones that evolve for a share of the budget."""
        run, random, flat = self.run, self._random(), self.flat
        found = [*self._in_parallel([partial(self._dispatched, "atcs")])]
        self.book.length = float(found[0].starts.max()) + 1
        found += self._in_parallel([partial(self._dispatched, rule) for rule in ("edd", "atc")])
        seconds = _ROUND_SECONDS if run.seconds is None else min(run.seconds, 1e6) * thread_count()
        affordable = _RULE_SHARE * seconds * _DISPATCH_WORK / (flat.operations * (flat.jobs + 600) + 3e5)
        # Where the shop is searched whole, variety counts for more than the best rule.
        wanted = min(affordable, _MOST_RULES if fitted and self.size < flat.operations else 4 * count)
        tried: list[tuple[_Member, Rule]] = []
        for turn in range(math.ceil(max(wanted, count) / _RULES_AT_ONCE)):
            if min(member.cost for member in (*found, *(member for member, _ in tried[:1]))) <= run.goal:
                break
            evolving = turn >= 4 and self.size < flat.operations
            parents = random.integers(_RULE_PARENTS, size=_RULES_AT_ONCE) % max(len(tried), 1)
            rules = [varied(tried[parent][1], random) if evolving else random_rule(random) for parent in parents]
            members = self._in_parallel([partial(self._dispatched, rule) for rule in rules])
            different = {member.cost: (member, rule) for member, rule in (*tried, *zip(members, rules, strict=True))}
            tried = [different[cost] for cost in sorted(different)[: max(count, _RULE_PARENTS)]]
        best = sorted((*found, *(member for member, _ in tried)), key=lambda member: member.cost)
        return [best[number % len(best)] for number in range(count)]

    def _searched(self, stage: Stage, sources: Sequence[Callable[[int], _Member]]) -> list[_Member]:
        """Each source makes a schedule from a seed, which then gets tabu search."""

        def develop(source: Callable[[int], _Member], seed: int) -> _Member:
            (_, genes, choices, _), searcher = source(seed), self.searcher()
            genes, choices = genes.copy(), choices.copy()
            cost = searcher.tabu(genes, choices, seed, (stage.steps, stage.patience), self.run.goal, self.stop)
            searcher.sort(starts := searcher.starts_of(genes, choices), genes)
            return _Member(cost, genes, choices, starts)

        seeds = self._random().integers(2**62, size=len(sources)).tolist()
        return self._in_parallel([partial(develop, *task) for task in zip(sources, seeds, strict=True)])

    def _improved(self, stage: Stage, members: list[_Member]) -> list[_Member]:
        return self._searched(stage, [partial(lambda member, seed: member, member) for member in members])

    def _child(self, own: _Member, mate: _Member, stage: Stage, seed: int) -> _Member:
        flat, windowed = self.flat, self.size < self.flat.operations
        child = Parent(np.empty_like(own.starts), np.empty_like(own.choices))
        # Small broods keep odd children alive. A search by windows takes so long that only good ones repay it.
        size = 4 * self.parameters.brood if windowed else 1 + seed % self.parameters.brood
        parents = (Parent(member.starts, member.choices) for member in (own, mate))
        cost = breed_real(
            flat.tables, flat.any_rules, self.goal, *parents, Brood(size, round(stage.share * flat.jobs), seed), child
        )
        self.searcher().sort(child.starts, genes := np.empty_like(own.genes))
        return _Member(cost, genes, child.choices, child.starts)

    def _places(self, members: list[_Member]) -> Array:
        """Rows whose summed differences are distances: each operation's rank on its machine, and its choice."""
        genes, choices = (np.array([member[column] for member in members]) for column in (1, 2))
        ranks = np.empty(genes.shape, np.int32)
        fused.machine_ranks(self.flat.tables, genes, choices if self.flat.flexible else None, ranks, 0, len(genes))
        return np.concatenate([ranks, 3 * choices], 1)

    def _evolve(self, elites: list[_Member], stage: Stage, spread: float) -> list[_Member]:
        # A new round, or a run resumed with more time, needs more variety than is left.
        if (missing := stage.elites - len(elites)) > 0:
            elites = elites + self._improved(stage, self._first_schedules(missing, fitted=False))
        size, turns = len(elites), self._random().integers(max(len(elites) - 1, 1), size=stage.children).tolist()
        pairs = ((elites[number % size], elites[(number + 1 + turn) % size]) for number, turn in enumerate(turns))
        everyone = self._searched(stage, [partial(self._child, *pair, stage) for pair in pairs]) + elites
        cost, distances = np.array([member.cost for member in everyone]), partial(distances_to, self._places(everyone))
        return [everyone[number] for number in survivors(cost, distances, stage.elites, max(stage.apart * spread, 1))]


def distances_to(places: Array, row: int) -> Array:
    distances: Array = np.abs(places - places[row]).sum(1)
    return distances
