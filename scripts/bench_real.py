"""Real shops: the default solver against best-known values, dispatching rules and PyJobShop.

The shops are written by `rules.py`, which comes with the benchmark data.
"""

from __future__ import annotations

import argparse
import csv
import itertools
import resource
import subprocess
import sys
import tempfile
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import torch

import jssp_torch as jt
from common import gap, header, mean, row
from jssp_torch import operators as op
from jssp_torch.operators._urgency import Measures

SETS = {
    "tardiness": [f"tardy-la{number}-1.3" for number in (16, 21, 24, 27, 29, 31, 36, 40)],
    "setups": [f"setups-la{number:02}" for number in (1, 6, 11, 13, 16)],
    "plants": ["plant-60-1", "plant-200-1"],
}
# Plain annealing on a chromosome, in C++, after 40 s of one core.
ANNEALING = {"plant-60-1": 11_003, "plant-200-1": 187_853}


def shop_of(name: str, data: Path) -> jt.Instance:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{name}.json")
        subprocess.run([sys.executable, data / "shops" / "rules.py", "write", name, path], check=True)
        return jt.load(path)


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


def reference(name: str, shop: jt.Instance, data: Path) -> float:
    if name.startswith("plant"):
        return ANNEALING.get(name) or best_rule(shop)
    values = {}
    for line in csv.DictReader((data / "tardiness" / "bounds.csv").read_text().splitlines()):
        values[f"tardy-{line['name']}-{line['factor']}"] = line["best_known"]
    for line in csv.DictReader((data / "setups" / "bounds.csv").read_text().splitlines()):
        values[line["name"].replace("edata", "setups")] = line["best_known"]
    return int(values[name])


def pyjobshop_value(shop: jt.Instance, objective: str, seconds: float) -> float:
    """For shops with due dates, weights and set-ups between families. On set-ups it does better with 8 workers."""
    from pyjobshop import Model

    model, described, on_machine = Model(), shop.to_dict(), defaultdict(list)
    machines = {str(label): model.add_machine() for label in shop.machine_labels}
    for job in described["jobs"]:
        own, tasks = model.add_job(weight=job.get("weight", 1), due_date=job.get("due")), []
        for operation in job["operations"]:
            tasks.append(task := model.add_task(job=own))
            for name, duration in operation["machines"].items():
                model.add_mode(task, machines[name], duration)
                on_machine[name].append((task, operation.get("family")))
        for before, after in pairwise(tasks):
            model.add_end_before_start(before, after)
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
    parser.add_argument("shops", nargs="+", help=f"names for rules.py, or the sets {', '.join(SETS)}")
    parser.add_argument("--data", type=Path, required=True, help="the folder with shops/, tardiness/ and setups/")
    parser.add_argument("--seconds", type=float, nargs="+", default=[20])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--threads", type=int)
    parser.add_argument("--pyjobshop", type=float, metavar="SECONDS", help="also run PyJobShop (the bench extra)")
    options, gaps = parser.parse_args(), []
    columns = [f"{limit:g} s" for limit in options.seconds] + ["PyJobShop"] * bool(options.pyjobshop)
    header("shop", "reference", *(f"{column}: value (gap %)" for column in columns), "first plan, s", "peak MB")
    for name in (name for entry in options.shops for name in SETS.get(entry, [entry])):
        shop, objective = shop_of(name, options.data), "makespan" if name.startswith("setups") else "tardiness"
        best, values = reference(name, shop, options.data), []
        for limit in options.seconds:
            results = [
                jt.solve(shop, objective=objective, time_limit=limit, seed=s, threads=options.threads)
                for s in options.seeds
            ]
            values.append(mean(result.schedule.value(objective) for result in results))
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        values += [pyjobshop_value(shop, objective, options.pyjobshop)] if options.pyjobshop else []
        gaps.append([gap(value, best) for value in values])
        row(
            name,
            best,
            *(f"{value:.8g} ({gap(value, best):.2f})" for value in values),
            results[0].history[0].seconds,
            memory,
        )
    row("mean gap", "", *map(mean, zip(*gaps, strict=True)), "", "")


if __name__ == "__main__":
    main()
