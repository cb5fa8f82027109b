"""Which configuration is better: tests on each shop, and over all shops. Lower values are better throughout."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from jssp_torch._model.constraints import Array
from jssp_torch._sweep.report import Summary

LEVEL = 0.05
# With fewer shops than this the chi-square approximation is poor, and a sign test cannot reach the level.
LEAST_SHOPS = 6
# Up to so many ways to split two samples, all are tried. The normal approximation would overstate small, tied ones.
_MOST_SPLITS = 20_000


def interval(values: Sequence[float]) -> tuple[float, float] | None:
    """Student's, for the mean, at 1 - LEVEL."""
    if len(values) < 2:
        return None
    mean, half = float(np.mean(values)), float(stats.t.ppf(1 - LEVEL / 2, len(values) - 1) * stats.sem(values))
    return mean - half, mean + half


def rank_sum(one: Sequence[float], other: Sequence[float]) -> float:
    """The two-sided p-value of the Wilcoxon-Mann-Whitney test."""
    ranks = stats.rankdata([*one, *other]).tolist()
    return _rank_sum(tuple(sorted(ranks[: len(one)])), tuple(sorted(ranks[len(one) :])))


@cache
def _rank_sum(one: tuple[float, ...], other: tuple[float, ...]) -> float:
    if len({*one, *other}) == 1:
        return 1.0
    if math.comb(len(one) + len(other), len(one)) > _MOST_SPLITS or min(len(one), len(other)) < 2:
        return float(stats.mannwhitneyu(one, other).pvalue)

    def total(own: Array, _: Array, axis: int) -> Array:
        return np.asarray(own.sum(axis))

    return float(stats.permutation_test((one, other), total, n_resamples=np.inf, vectorized=True).pvalue)


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjusted for being tested together."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return [min(value, 1.0) for value in adjusted.tolist()]


class Standing(NamedTuple):
    """A configuration on one shop, against the one with the best mean there."""

    summary: Summary
    verdict: str  # best mean, differs, not shown, too few seeds, or nothing to compare
    p_value: float | None = None


def by_problem(summaries: Sequence[Summary]) -> dict[tuple[str, str], list[Summary]]:
    """By instance and objective."""
    problems: dict[tuple[str, str], list[Summary]] = defaultdict(list)
    for summary in summaries:
        problems[summary.instance, summary.objective].append(summary)
    return problems


def standings(rivals: Sequence[Summary]) -> list[Standing]:
    """Of one problem's configurations, by rising mean."""
    best, *others = sorted(rivals, key=lambda summary: np.mean(summary.values))

    def can_differ(other: Summary) -> bool:
        """Whether the test could reach the level, even if all of one sample lay below all of the other."""
        sizes = len(best.runs), len(other.runs)
        return min(sizes) > 1 and math.comb(sum(sizes), sizes[0]) >= 2 * len(others) / LEVEL

    tested = [number for number, other in enumerate(others) if can_differ(other)]
    p_values = dict(zip(tested, holm([rank_sum(best.values, others[n].values) for n in tested]), strict=True))
    found = [Standing(best, "best mean" if others else "nothing to compare")]
    for number, other in enumerate(others):
        verdict = "too few seeds" if (p := p_values.get(number)) is None else "differs" if p <= LEVEL else "not shown"
        found.append(Standing(other, verdict, p))
    return found


class Ranking(NamedTuple):
    """Configurations over the shops on which all of them ran."""

    labels: list[str]
    """By rising mean rank."""
    ranks: list[float]
    shops: int
    left_out: int
    p_value: float | None
    """Of Friedman's test; None with too few shops."""
    critical_difference: float | None
    """Nemenyi's: mean ranks that lie closer are not shown to differ."""

    @property
    def significant(self) -> bool:
        return self.p_value is not None and self.p_value <= LEVEL

    def cliques(self) -> list[tuple[int, int]]:
        """The first and last of each longest run of configurations that are not shown to differ."""
        reach = self.critical_difference if self.significant else math.inf
        lasts = (np.searchsorted(self.ranks, np.add(self.ranks, reach or 0), "left") - 1).tolist()
        return [(first, last) for first, last in enumerate(lasts) if last > max([first, *lasts[:first]])]


def friedman(labels: Sequence[str], means: Array, left_out: int = 0) -> Ranking:
    """From means [shops, configurations]. For two configurations, the test is the exact sign test."""
    (shops, count), ranks = means.shape, stats.rankdata(means, axis=1)
    p_value = difference = None
    if shops >= LEAST_SHOPS:
        difference = float(
            stats.studentized_range.ppf(1 - LEVEL, count, np.inf) * (count * (count + 1) / shops / 12) ** 0.5
        )
        if not (decided := int(np.ptp(ranks, axis=1).astype(bool).sum())):
            p_value = 1.0
        elif count == 2:
            p_value = float(stats.binomtest(int((ranks[:, 0] == 1).sum()), decided).pvalue)
        else:
            p_value = float(stats.friedmanchisquare(*means.T).pvalue)
    order = np.argsort(mean_ranks := ranks.mean(0), kind="stable")
    return Ranking([labels[n] for n in order], mean_ranks[order].tolist(), shops, left_out, p_value, difference)


def rankings(summaries: Sequence[Summary]) -> dict[str, Ranking]:
    """For each objective that has several configurations, and a shop on which all of them ran."""
    tables: dict[str, list[dict[str, float]]] = defaultdict(list)
    for (_, objective), rivals in by_problem(summaries).items():
        tables[objective].append({rival.label: float(np.mean(rival.values)) for rival in rivals})
    found = {}
    for objective, rows in tables.items():
        labels = list(dict.fromkeys(label for row in rows for label in row))
        complete = [[row[label] for label in labels] for row in rows if len(row) == len(labels)]
        if len(labels) > 1 and complete:
            found[objective] = friedman(labels, np.array(complete), len(rows) - len(complete))
    return found
