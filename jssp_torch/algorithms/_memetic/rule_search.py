"""The default solver's first schedules for a constrained shop: dispatching rules whose constants are fitted to the
shop."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.breed.dispatching import Urgency
from jssp_torch._model.constraints import Array
from jssp_torch._model.objectives import NEED_DUE_DATES
from jssp_torch.operators._urgency import Measures


class Rule(NamedTuple):
    """An ATCS rule or, if `planned`, one that follows a rough plan of when each job should end."""

    planned: bool
    due_lookahead: float  # as a power of 2, in mean durations
    setup_lookahead: float  # likewise, in mean set-ups
    allowance: float  # for the work that is left in the job
    by_weight: float
    by_work: float
    by_duration: float
    by_machine: float  # as a power of 2: the dislike of a slower alternative
    margin: float


_LOW, _HIGH = np.array([[0, -3, 0, 0, 0, 0, -1, -0.5], [7, 2, 3, 1.5, 1, 1, 4, 0.5]])


def random_rule(random: np.random.Generator) -> Rule:
    return Rule(bool(random.integers(2)), *random.uniform(_LOW, _HIGH, len(_LOW)).tolist())


def varied(rule: Rule, random: np.random.Generator) -> Rule:
    change = random.standard_normal(len(_LOW)) * (_HIGH - _LOW) / 6 * random.integers(2, size=len(_LOW))
    return Rule(rule.planned, *np.clip(rule[1:] + change, 2 * _LOW - _HIGH, 2 * _HIGH - _LOW).tolist())


class RuleBook:
    def __init__(self, measures: Measures, objective: str) -> None:
        self.measures, self.objective = measures, objective
        self.length = 1.0
        """About how long a schedule is."""

    def _planned_ends(self, rule: Rule) -> Array:
        """When each job should end, if the whole shop were one machine. That machine is filled backwards. The last
        free place goes to a job that would be on time there, or else to the one with the least weight for its work."""
        m = self.measures
        if self.objective in ("makespan", "max-lateness"):
            return m.due * (self.objective == "max-lateness")
        # An assembly and its parts count as one job, since it is of no use to finish only some of them.
        products, product = np.unique(m.product, return_inverse=True)
        now, load = self.length * (1 + 0.1 * rule.margin), np.bincount(product, m.load)
        due = (m.due[products] - (np.inf if self.objective == "flow-time" else 0)).tolist()
        latest, share = np.argsort(m.due[products]).tolist(), (load * now / load.sum()).tolist()
        cheapest = np.argsort(-m.weight[products] / load ** (0.3 + rule.by_work)).tolist()
        ends: dict[int, float] = {}
        while len(ends) < len(due):
            for jobs in (latest, cheapest):
                while jobs[-1] in ends:
                    jobs.pop()
            job = latest[-1] if due[latest[-1]] >= now else cheapest[-1]
            ends[job], now = now, now - share[job]
        return np.array([ends[job] for job in product.tolist()])

    def urgency(self, rule: Rule) -> Urgency:
        m, lookahead = self.measures, 2**rule.due_lookahead * self.measures.mean_duration
        weighted = self.objective not in ("makespan", "max-lateness")
        left = m.after + m.shortest + m.downstream * (self.objective == "makespan")
        base = weighted * rule.by_weight * np.log(m.weight)[m.job] - rule.by_duration * np.log(m.shortest)
        by_slack = 0.0
        if rule.planned:
            base -= (
                self._planned_ends(rule)[m.job] - 2 * rule.allowance * (m.after + m.shortest + m.downstream)
            ) / lookahead
        else:
            others = np.bincount(m.product, m.load)[m.product] - m.load
            base += rule.by_work * np.log(left + weighted * others[m.job]) * (-1 if weighted else 2)
            by_slack = (self.objective in NEED_DUE_DATES) / lookahead
        slower = np.log(m.duration / m.shortest[m.operation]) * 2**rule.by_machine
        latest = m.due[m.job] - rule.allowance * left - rule.margin * lookahead
        return Urgency(base[m.operation] - slower, latest, by_slack, 2**-rule.setup_lookahead / m.mean_setup)
