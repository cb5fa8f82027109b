"""The default solver for a shop with constraints, or with an objective other than the makespan."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from jssp_kernels.cpu.breed.constrained import Brood, breed, siblings
from jssp_kernels.cpu.breed.elites import Parent
from jssp_kernels.cpu.goals import goal_of
from jssp_kernels.cpu.search.constrained.searches import Searcher, window_size
from jssp_kernels.cpu.threads import per_thread, thread_count
from jssp_torch._model.constraints import Array
from jssp_torch._model.instance import core
from jssp_torch._model.schedule import timetable
from jssp_torch.algorithms._context import Context
from jssp_torch.algorithms._memetic.evolution import Evolution, Member, Parameters
from jssp_torch.algorithms._memetic.rule_search import Rule, RuleBook, random_rule, varied
from jssp_torch.algorithms._memetic.stages import Moment, Stage, constrained_stage
from jssp_torch.operators._urgency import Measures

_RULES_AT_ONCE, _RULE_PARENTS = 8, 6
# Operations times jobs, which is about what one dispatching costs, that a thread gets through in a second.
_DISPATCH_WORK = 1e9
_RULE_SHARE, _MOST_RULES, _ROUND_SECONDS = 0.08, 2000, 5.0


class ConstrainedMemetic(Evolution):
    def __init__(self, run: Context, parameters: Parameters) -> None:
        self.goal = goal_of(core(run.shop).flat, run.ranking)
        super().__init__(run, parameters, self.goal)
        self.searcher = per_thread(partial(Searcher, self.flat, self.goal))
        self.book = RuleBook(Measures(run.shop), run.objective)
        self.size = window_size(self.flat, self.goal)
        self.windowed = self.size < self.flat.operations

    def stage(self, moment: Moment) -> Stage:
        return constrained_stage(self.run, self.parameters.population, self.parameters.steps, moment, self.size)

    def newcomers(self, count: int, stage: Stage, first: bool) -> list[Member]:
        members = self._first_schedules(count, first)
        if first and (initial := self.run.initial) is not None:
            times = timetable(initial)
            members[-1] = self._timed(times.starts, times.choices.astype(np.int16)[: len(members[0].choices)])
        self.rehearse(members[0].genes, members[0].choices, stage)
        return self.improved([(member.genes, member.choices) for member in members], stage)

    def searches(self) -> list[partial[Any]]:
        return [self.searcher().sample_call()]

    def bred(self, own: Member, mate: Member, stage: Stage, seed: int) -> tuple[Array, Array]:
        flat, child = self.flat, Parent(np.empty_like(own.starts), np.empty_like(own.choices))
        # The best of a large brood is mostly like its parent, so small ones keep more variety. But a search by windows
        # takes so long that it should only get good children.
        size = 4 * self.parameters.brood if self.windowed else 1 + seed % self.parameters.brood
        parents = (Parent(member.starts, member.choices) for member in (own, mate))
        brood = Brood(size, round(stage.share * flat.jobs), seed, flat.derived(siblings))
        breed(flat.tables, flat.any_network, self.goal, *parents, brood, child)
        self.searcher().evaluations += size
        self.searcher().sort(child.starts, genes := np.empty_like(own.genes))
        return genes, child.choices

    def searched(self, genes: Array, choices: Array, stage: Stage, seed: int) -> Member:
        searcher = self.searcher()
        cost = searcher.tabu(genes, choices, seed, (stage.steps, stage.patience), self.run.goal, self.stop)
        searcher.sort(starts := searcher.starts_of(genes, choices), genes)
        return self.member(cost, genes, choices, starts)._replace(evaluations=searcher.spent())

    def starts_of(self, genes: Array, choices: Array) -> Array:
        return self.searcher().starts_of(genes, choices)

    def _timed(self, starts: Array, choices: Array) -> Member:
        genes: Array = np.empty(len(starts), self.flat.gene_type)
        searcher = self.searcher()
        searcher.sort(starts, genes)
        return self.member(searcher.rank_of(genes, choices), genes, choices, starts)._replace(evaluations=1)

    def _dispatched(self, rule: Rule | str) -> Member:
        measures = self.book.measures
        return self._timed(
            *measures.dispatch(measures.textbook(rule) if isinstance(rule, str) else self.book.urgency(rule))
        )

    def _first_schedules(self, count: int, fitted: bool) -> list[Member]:
        """The best that differ, of the textbook rules and of random ones that evolve for a share of the budget."""
        run, random, flat = self.run, self.random(), self.flat
        found = [*self.in_parallel([partial(self._dispatched, "atcs")])]
        self.book.length = float(found[0].starts.max()) + 1
        found += self.in_parallel([partial(self._dispatched, rule) for rule in ("edd", "atc")])
        seconds = _ROUND_SECONDS if run.seconds is None else min(run.seconds, 1e6) * thread_count()
        affordable = _RULE_SHARE * seconds * _DISPATCH_WORK / (flat.operations * (flat.jobs + 600) + 3e5)
        # Where the shop is searched whole, variety counts for more than the best rule.
        wanted = min(affordable, _MOST_RULES if fitted and self.windowed else 4 * count)
        tried: list[tuple[Member, Rule]] = []
        for turn in range(math.ceil(max(wanted, count) / _RULES_AT_ONCE)):
            if min(member.cost for member in (*found, *(member for member, _ in tried[:1]))) <= run.goal:
                break
            evolving = turn >= 4 and self.windowed
            parents = random.integers(_RULE_PARENTS, size=_RULES_AT_ONCE) % max(len(tried), 1)
            rules = [varied(tried[parent][1], random) if evolving else random_rule(random) for parent in parents]
            members = self.in_parallel([partial(self._dispatched, rule) for rule in rules])
            different = {member.cost: (member, rule) for member, rule in (*tried, *zip(members, rules, strict=False))}
            tried = [different[cost] for cost in sorted(different)[: max(count, _RULE_PARENTS)]]
        best = sorted((*found, *(member for member, _ in tried)), key=lambda member: member.cost)
        return [best[number % len(best)] for number in range(count)]
