"""Shops with constraints: the default solver against best-known values, dispatching rules and PyJobShop.

A shop is named as in SETS, or is the path of a shop file with due dates. The solver is told only its time limit.
"""

from __future__ import annotations

import argparse
import csv
import itertools
import resource
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import torch

import jssp_torch as jt
import shops
from common import gap, header, mean, mean_row, row
from jssp_torch import operators as op
from jssp_torch.operators._urgency import Measures

SETS = {
    "tardiness-tuning": [f"tardy-la{number}-1.3" for number in (16, 21, 24, 27, 29, 31, 36, 40)],
    "tardiness-held-out": [f"tardy-la{number}-1.3" for number in (19, 22, 25, 28, 30, 33, 37, 39)],
    "setups-tuning": [f"setups-la{number:02}" for number in (1, 6, 11, 13, 16)],
    "setups-held-out": [f"setups-la{number:02}" for number in (3, 8, 12, 15, 19)],
    "workers-tuning": [
        f"workers-{name}"
        for name in ["ft10-5", "orb01-5", "la24-8", "la37-9", "ta08-9", "swv01-7", "la21-5", "abz7-10"]
    ],
    "workers-held-out": [
        f"workers-{name}"
        for name in ["orb03-6", "la19-6", "la25-8", "la38-9", "ta04-10", "swv03-7", "la27-9", "yn1-10"]
    ],
    "assemblies-tuning": [
        f"assembly-{name}"
        for name in ["DAFJS06", "DAFJS07", "DAFJS10", "DAFJS19", "DAFJS29", "DAFJS30", "YFJS14", "YFJS19"]
    ],
    "assemblies-held-out": [
        f"assembly-{name}"
        for name in ["DAFJS05", "DAFJS09", "DAFJS12", "DAFJS16", "DAFJS22", "DAFJS27", "YFJS17", "YFJS20"]
    ],
}


def best_known(data: Path, folder: str, name: str, **more: str) -> int:
    lines = csv.DictReader((data / folder / "bounds.csv").read_text().splitlines())
    return next(int(line["best_known"]) for line in lines if line.items() >= {"name": name, **more}.items())


def problem(name: str, data: Path) -> tuple[jt.Instance, str, float]:
    """The shop, its objective, and the value to compare with: the best known, or else that of the best rule."""
    kind, base, *more = name.split("-") if not name.endswith(".json") else ("file", name)
    if kind == "tardy":
        own = shops.with_due_dates(jt.load(base).to_jobs(), float(more[0]))
        return jt.Instance.from_dict(own), "tardiness", best_known(data, "tardiness", base, factor=more[0])
    if kind == "setups":
        own = shops.with_setups(jt.load(data / "flexible" / f"edata-{base}.fjs").to_jobs())
        return jt.Instance.from_dict(own), "makespan", best_known(data, "setups", f"edata-{base}")
    if kind == "workers":
        own = shops.with_operators(jt.load(base).to_jobs(), int(more[0]))
        return jt.Instance.from_dict(own), "makespan", best_known(data, "workers", base, operators=more[0])
    if kind == "assembly":
        return jt.load(data / "assemblies" / f"{base}.txt"), "makespan", best_known(data, "assemblies", base)
    made = {"works": shops.works, "staffed": shops.staffed_works}
    shop = jt.load(name) if kind == "file" else jt.Instance.from_dict(made[kind](int(base), int(more[0])))
    return shop, "tardiness", best_rule(shop)


def best_rule(shop: jt.Instance) -> float:
    """The least tardiness by any rule: on machines chosen by load and, where the rule can, as they fall free."""
    choices = op.least_loaded_choices(shop, 1, generator=torch.Generator().manual_seed(1))
    fixed = [
        jt.cost(shop, op.dispatch(shop, 1, rule, choices=choices), "tardiness", choices=choices).item()
        for rule in op.RULES
    ]
    measures = Measures(shop)
    free = [jt.Schedule(shop, *measures.dispatch(measures.textbook(rule))) for rule in ("edd", "atc", "atcs")]
    return min(*fixed, *(schedule.value("tardiness") for schedule in free))


def pyjobshop_value(shop: jt.Instance, objective: str, seconds: float) -> float:
    """For due dates, weights, set-ups, assemblies, and workers who are all alike. It does better on the makespan with 8
    threads, even on two cores."""
    from pyjobshop import Model

    model, described, on_machine = Model(), shop.to_dict(), defaultdict(list)
    machines = {str(label): model.add_machine() for label in shop.machine_labels}
    pool = [model.add_renewable(len(shop.worker_labels))] if shop.worker_labels else []
    routes, links = {}, []
    for job in described["jobs"]:
        own, tasks = (
            model.add_job(weight=job.get("weight", 1), due_date=job.get("due")),
            routes.setdefault(job["name"], []),
        )
        for operation in job["operations"]:
            tasks.append(task := model.add_task(job=own))
            links += [(part, task) for part in operation.get("after", ())]
            for name, duration in operation["machines"].items():
                model.add_mode(task, [machines[name], *pool], duration, [0, *[1] * len(pool)])
                on_machine[name].append((task, operation.get("family")))
        for before, after in pairwise(tasks):
            model.add_end_before_start(before, after)
    for part, task in links:
        model.add_end_before_start(routes[part][-1], task)
    for machine in described.get("machines", []):
        for (before, one), (after, other) in itertools.permutations(on_machine[machine["name"]], 2):
            if setup := machine.get("setups", {}).get(one, {}).get(other):
                model.add_setup_time(machines[machine["name"]], before, after, setup)
    model.set_objective(
        weight_makespan=int(objective == "makespan"), weight_total_tardiness=int(objective == "tardiness")
    )
    return model.solve(time_limit=seconds, display=False, num_workers=8 if objective == "makespan" else 2).objective


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "shops", nargs="+", help=f"names such as works-60-1 and staffed-60-1, files, or {', '.join(SETS)}"
    )
    parser.add_argument(
        "--data", type=Path, default=Path(), help="the folder of the public data; see docs/benchmarks.md"
    )
    parser.add_argument("--seconds", type=float, nargs="+", default=[20])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--threads", type=int)
    parser.add_argument("--pyjobshop", type=float, metavar="SECONDS", help="also run PyJobShop (the bench extra)")
    options = parser.parse_args()
    columns = [f"{limit:g} s" for limit in options.seconds] + ["PyJobShop"] * bool(options.pyjobshop)
    for entry in options.shops:
        gaps = []
        header(entry, "reference", *(f"{column}: value (gap %)" for column in columns), "first plan, s", "peak MB")
        for name in SETS.get(entry, [entry]):
            (shop, objective, best), values = problem(name, options.data), []
            for limit in options.seconds:
                own = {"objective": objective, "time_limit": limit, "threads": options.threads}
                results = [jt.solve(shop, seed=seed, **own) for seed in options.seeds]
                values.append([result.schedule.value(objective) for result in results])
            memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
            values += [[pyjobshop_value(shop, objective, options.pyjobshop)]] if options.pyjobshop else []
            gaps.append([[gap(value, best) for value in own] for own in values])
            cells = (f"{round(mean(own), 1):.10g} ({gap(mean(own), best):.2f})" for own in values)
            row(name, best, *cells, results[0].history[0].seconds, memory)
        mean_row(options.seeds, gaps, 2)


if __name__ == "__main__":
    main()
