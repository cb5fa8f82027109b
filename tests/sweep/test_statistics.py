"""The report's statistics, on worked examples from the literature."""

import json
import shutil

import numpy as np
import pytest
import torch
from scipy import stats

import jssp_torch as jt
from helpers import ROOT
from jssp_torch._sweep import paper, statistics
from jssp_torch._sweep.comparison_charts import attainment, convergence, critical_differences
from jssp_torch._sweep.report import summarise

# Demšar 2006, "Statistical comparisons of classifiers over multiple data sets": the ranks of four variants of C4.5.
DEMSAR = [
    [4, 1, 4, 4, 4, 1, 3, 2.5, 4, 2.5, 4, 3, 4, 3],
    [3, 2, 1, 1, 2, 2.5, 2, 2.5, 3, 2.5, 2.5, 2, 1, 1],
    [2, 3, 2, 3, 3, 4, 4, 4, 2, 2.5, 1, 4, 2, 4],
    [1, 4, 3, 2, 1, 2.5, 1, 1, 1, 2.5, 2.5, 1, 3, 2],
]


def test_friedman_and_nemenyi_on_demsars_example():
    ranking = statistics.friedman("abcd", np.array(DEMSAR).T)
    assert ranking.labels == list("dbca") and ranking.ranks == pytest.approx([1.964, 2.0, 2.893, 3.143], abs=5e-4)
    # His statistic is 9.28, which the correction for ties raises to 10.228.
    assert ranking.p_value == pytest.approx(stats.chi2.sf(10.228346, 3))
    assert ranking.critical_difference == pytest.approx(1.25, abs=5e-3) and ranking.cliques() == [(0, 3)]


def test_the_rank_sum_test_on_hollander_and_wolfes_example():
    at_term, earlier = [0.80, 0.83, 1.89, 1.04, 1.45, 1.38, 1.91, 1.64, 0.73, 1.46], [1.15, 0.88, 0.90, 0.74, 1.21]
    assert statistics.rank_sum(at_term, earlier) == pytest.approx(2 * 0.1272, abs=1e-4)
    # Of the 20 ways to split six values, two are this extreme. The normal approximation would give 0.047.
    assert statistics.rank_sum([55] * 3, [56] * 3) == pytest.approx(0.1)
    assert statistics.rank_sum([55] * 30, [55] * 30) == 1


def test_holms_correction_and_students_interval():
    assert statistics.holm([0.607, 0.019, 0.016]) == pytest.approx([0.607, 0.048, 0.048])
    # Student 1908: the extra hours of sleep under the second drug.
    extra = [1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4]
    assert statistics.interval(extra) == pytest.approx((0.700, 2.460), abs=1e-3) and statistics.interval([1]) is None


def run(shop, algorithm, seed, makespan, **more):
    history = [
        {"seconds": 0.1, "evaluations": 10, "makespan": 200},
        {"seconds": 0.2 + seed, "evaluations": 100 * (seed + 1), "makespan": makespan},
    ]
    record = {"instance": shop, "fingerprint": shop, "algorithm": algorithm, "parameters": {}, "seed": seed}
    record |= {"budget": {"generations": 9, "target": len(shop)}, "best_known": 100, "makespan": makespan}
    return record | {"seconds": 9.0, "evaluations": 1000, "history": history} | more


def made_up(shops, seeds, offsets):
    runs = [
        run("s" * (shop + 1), name, seed, 100 + offset + seed)
        for shop in range(shops)
        for name, offset in offsets.items()
        for seed in range(seeds)
    ]
    return summarise(runs)


def test_what_differs_from_the_best_and_when_nothing_is_claimed():
    found = statistics.standings(made_up(1, 6, {"far": 20, "best": 0, "near": 1}))
    assert [(own.summary.label, own.verdict) for own in found[1:]] == [("near", "not shown"), ("far", "differs")]
    assert found[2].p_value == pytest.approx(2 * 2 / 924)
    few = made_up(5, 3, {"a": 0, "b": 50})
    assert {own.verdict for own in statistics.standings(few[:2])} == {"best mean", "too few seeds"}
    assert "nothing is claimed" in paper.by_shop(few).caption
    assert "nothing is claimed" in paper.finding(statistics.rankings(few)["makespan"])


def test_ranks_over_shops_ignore_settings_that_follow_the_shop_and_incomplete_shops():
    ranking = statistics.rankings(made_up(8, 1, {"c": 9, "a": 0, "b": 5})[:-1])["makespan"]
    assert ranking[:4] == (["a", "b", "c"], [1, 2, 3], 7, 1) and ranking.cliques() == [(0, 1), (1, 2)]
    assert [line.get_xdata().round().tolist() for line in critical_differences(ranking).axes[0].lines[3:]] == [
        [1, 2],
        [2, 3],
    ]
    assert statistics.rankings(made_up(6, 1, {"a": 0, "b": 1}))["makespan"].p_value == 2 / 64
    assert "no difference is shown" in paper.finding(
        statistics.rankings(made_up(6, 1, dict.fromkeys("abc", 0)))["makespan"]
    )


def test_the_plots_show_medians_and_shares():
    summaries = made_up(1, 5, {"a": 0})
    median = convergence(summaries, "evaluations").axes[0].lines[0].get_xydata()
    assert median[[0, -1]].tolist() == [[10, 100], [1000, 2]]
    shares = attainment(summaries, "evaluations", [1.5]).axes[0].lines[0].get_xydata()
    assert shares.tolist() == [[10, 0], [100, 0.2], [200, 0.4], [1000, 0.4]]


def test_users_names_stay_text():
    table = paper.by_shop(summarise([run("[a]_b|<i>\n50% & $x^2$ \\input{y}--#~", "m:C", 0, 100)]))
    assert r"| \[a\]\_b\|\<i\> 50% \& \$x^2\$ \\input{y}--\#\~ |" in "".join(paper.markdown([table]))
    escaped = (
        r"{[}a{]}\_b\textbar{}\textless{}i\textgreater{} 50\% \& \$x\textasciicircum{}2\$"
        r" \textbackslash{}input\{y\}-{}-\#\textasciitilde{} &"
    )
    assert escaped in "".join(paper.latex([table]))


def test_unnamed_shops_are_told_apart_and_ranked(command, tmp_path):
    shops = jt.Shops.random(4, 6, 6, generator=torch.Generator().manual_seed(1))
    entry = {"algorithm": "ga", "population": [2, 200]}
    jt.sweep({"instances": [shops, shops[0], shops[1]], "generations": 5, "runs": [entry]}, tmp_path)
    code, _, told = command("report", tmp_path, "--plots", "svg", "--gaps", 20)
    assert code == 0 and "ga population=200 1.00, ga population=2 2.00" in told and "sign test gives p = 0.031" in told
    assert len({summary.instance for summary in summarise(jt.load_sweep(tmp_path))}) == 6
    assert all((tmp_path / name).exists() for name in ("report.md", "report.tex", "critical-difference.svg"))


def test_runs_from_before_evaluations_were_counted_are_reported(command, tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format-1/papers", tmp_path / "old")
    assert [run["evaluations"] for run in json.loads(command("report", folder, "--json")[1])] == [None] * 3
    assert command("report", folder)[0] == 0 and not list(folder.glob("*evaluations*"))
