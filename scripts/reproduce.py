"""Rerun a paper's table with its parameters, its switches and our readings, or compare all algorithms at one budget.

Runs are stored as a sweep, so the same command resumes. Each has one thread, and stops early at the optimum.
"""

from __future__ import annotations

import argparse
import math
import tomllib
from functools import cache
from pathlib import Path
from statistics import pvariance
from typing import Any

import jssp_torch as jt
from common import gap, header, mean, row
from jssp_torch._sweep.paper import finding
from jssp_torch._sweep.report import described, summarise
from jssp_torch._sweep.statistics import by_problem, rankings, standings

PAPERS = tomllib.loads(Path(__file__).with_name("papers.toml").read_text(encoding="utf-8"))
ALGORITHMS = ["memetic", "ga", *PAPERS, "three-row"]
# The shops, runs and budgets of the comparisons of all algorithms.
SHOPS, SEEDS = ["ft10", "orb01", "la21", "la29", "la36", "abz7", "ta01", "ta21"], 6
BUDGETS: dict[str, dict[str, Any]] = {"equal-time": {"time_limit": 0.5}, "equal-evaluations": {"evaluations": 100_000}}
PARTS, RUNS = ("table", "claims", "readings"), 5
Entry = dict[str, Any]


def optimum(name: str) -> int:
    return jt.best_known(jt.load(name))


@cache
def defaults(algorithm: str) -> Entry:
    parameters = jt.solve(jt.load("ft06"), algorithm, generations=0).parameters
    return {name: value for name, value in parameters.items() if value is not None}


def entry(algorithm: str, name: str, **settings: Any) -> Entry:
    """With every parameter named, since a folder from an earlier version would go on with its own defaults."""
    return {"algorithm": algorithm, "instances": name, "target": optimum(name), **defaults(algorithm), **settings}


class Runner:
    def __init__(self, options: argparse.Namespace, runs: int) -> None:
        self.options = options
        self.seeds = 1 if options.quick else options.runs or runs

    def budget(self, generations: int | dict[str, int], name: str) -> int:
        full = generations[name] if isinstance(generations, dict) else generations
        return max(full // 50, 2) if self.options.quick else full

    def run(self, entries: list[Entry]) -> list[list[dict[str, Any]]]:
        """The stored runs of each entry."""
        options, folder = self.options, self.options.output / self.options.paper
        where = {"workers": options.workers, "device": options.device, "threads": 1}
        summary = jt.sweep({"seeds": self.seeds, "runs": entries}, folder, progress=True, **where)
        assert not summary.failed, f"see {folder / 'failed'}"
        stored = [run for run in jt.load_sweep(folder, schedules=False) if run["seed"] < self.seeds]

        def matches(run: dict[str, Any], wanted: Entry) -> bool:
            found = {"algorithm": run["algorithm"], "instances": run["instance"], **run["budget"], **run["parameters"]}
            return {name: value for name, value in found.items() if value is not None} == wanted

        return [[run for run in stored if matches(run, wanted)] for wanted in entries]


def figures(runs: list[dict[str, Any]]) -> list[float]:
    makespans = [run["makespan"] for run in runs]
    return [min(makespans), mean(makespans), max(makespans), mean(run["seconds"] for run in runs)]


def beside(ours: float, theirs: float, digits: int) -> str:
    return f"{ours:.{digits}f}" + ("" if math.isnan(theirs) else f" ({theirs:.{max(digits, 1) if theirs % 1 else 0}f})")


def table(runner: Runner, algorithm: str) -> None:
    paper = PAPERS[algorithm]
    entries = [entry(algorithm, name, generations=runner.budget(paper["generations"], name)) for name in paper["table"]]
    results, errors = runner.run(entries), []
    print(f"\n{algorithm}, {runner.seeds} runs each. In brackets: {paper['source']}.")
    header("instance", "optimum", "best", "mean", "worst", "seconds", "seconds for all generations")
    for (name, published), runs in zip(paper["table"].items(), results, strict=True):
        ours, best = figures(runs), optimum(name)
        # Where runs stopped at the optimum, this extends their pace to the whole budget.
        done = sum(run["generations"] for run in runs)
        whole = f"{ours[3] * len(runs) / done * runs[0]['budget']['generations']:.1f}" if done > 100 else ""
        row(name, best, *map(beside, ours, published, (0, 1, 0, 1)), whole)
        errors.append([gap(value, best) for value in (*ours[:3], *published[:3])])
    means = [mean(column) for column in zip(*errors, strict=True)]
    cells = (f"{a:.2f}" + ("" if math.isnan(b) else f" ({b:.2f})") for a, b in zip(means[:3], means[3:], strict=True))
    row("mean error, %", "", *cells, "", "")


def comparison(runner: Runner, title: str, names: list[str], lines: dict[str, list[Entry]]) -> None:
    results = iter(runner.run([item for line in lines.values() for item in line]))
    header(title, *names, "mean ± standard error")
    for label in lines:
        gaps = [[gap(run["makespan"], optimum(name)) for run in next(results)] for name in names]
        error = math.sqrt(sum(pvariance(own) / max(len(own) - 1, 1) for own in gaps)) / len(names)
        row(label, *map(mean, gaps), f"{mean(map(mean, gaps)):.2f} ± {error:.2f}")


def variants(runner: Runner, algorithm: str, claim: Entry) -> None:
    generations, lines = claim.get("generations", PAPERS[algorithm]["generations"]), {}
    for variant in [{}, *claim["variants"]]:
        label = " ".join(f"`{key}={value}`".lower() for key, value in variant.items()) or "defaults"
        lines[label] = [
            entry(algorithm, n, generations=runner.budget(generations, n), **variant) for n in claim["instances"]
        ]
    comparison(runner, f"mean gap of {runner.seeds} runs, %", claim["instances"], lines)


def compare_all(runner: Runner, budget: Entry) -> None:
    """The mean gaps, ranks and tests of `jssp-torch report`, which also draws them."""
    options = runner.options
    budget = {name: type(value)(value / 50) if options.quick else value for name, value in budget.items()}
    runner.run([entry(algorithm, name, **budget) for algorithm in ALGORITHMS for name in SHOPS])
    summaries = summarise(jt.load_sweep(folder := options.output / options.paper, schedules=False))
    cells = {
        (own.summary.label, own.summary.instance): f"{own.summary.figures()['gap']:.2f}"
        + "†" * (own.verdict == "differs")
        for rivals in by_problem(summaries).values()
        for own in standings(rivals)
    }
    ranks = rankings(summaries)["makespan"]
    header(f"mean gap of {runner.seeds} runs at {described(budget)}, %", *SHOPS, "mean rank")
    for label, rank in zip(ranks.labels, ranks.ranks, strict=True):
        row(f"`{label}`", *(cells[label, name] for name in SHOPS), rank)
    print(f"\n{finding(ranks)} For the plots: jssp-torch report {folder}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paper", choices=[*PAPERS, *BUDGETS])
    parser.add_argument("--quick", action="store_true", help="one run each, at a fiftieth of the budget")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--runs", type=int, help="for each instance; by default as in papers.toml")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--output", type=Path, default=Path("results"))
    options = parser.parse_args()
    if options.paper in BUDGETS:
        compare_all(Runner(options, SEEDS), BUDGETS[options.paper])
        return
    paper = PAPERS[options.paper]
    if "table" in options.parts:
        table(Runner(options, paper.get("runs", RUNS)), options.paper)
    for part in (paper[name] for name in options.parts if name in paper and name != "table"):
        variants(Runner(options, part.get("runs", RUNS)), options.paper, part)


if __name__ == "__main__":
    main()
