"""Replanning: how few operations a small order moves, and how soon a large plant has a plan after a day's facts."""

from __future__ import annotations

import argparse
import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import openpyxl

import jssp_torch as jt
from common import gap, header, row, seconds
from shops import DAY, staffed_works, works

# That makes about 140 operations.
ORDERS = 31


def small_order(options: argparse.Namespace) -> None:
    header("shop", "objective", "operations", "moved", "moved with `stable=2`", "its objective over the other's, %")
    for seed in options.seeds:
        for make, objective in ((works, "tardiness"), (works, "makespan"), (staffed_works, "tardiness")):
            own, draw = make(ORDERS, seed), random.Random(seed)
            old = jt.solve(jt.Instance.from_dict(own), objective=objective, seed=seed).schedule
            model = draw.choice([job for job in own["jobs"][:ORDERS] if "due" in job])
            route = [step | {"machines": dict.fromkeys(step["machines"], 15)} for step in model["operations"][:3]]
            own["jobs"].append(model | {"name": "Small order", "operations": route})
            given = {"objective": objective, "seed": seed, "start_from": old}
            results = [jt.solve(jt.Instance.from_dict(own), stable=stable, **given) for stable in (None, 2)]
            free, stable = (result.schedule.value(objective) or 1 for result in results)
            moved = (len(result.changes["moved"]) for result in results)
            row(own["name"], objective, old.instance.num_operations, *moved, gap(stable, free))


def report_a_day(plan: Path) -> None:
    """On the work lists: all that was to begin on the first day did, and took a minute less."""
    book = openpyxl.load_workbook(plan)
    for sheet in book:
        names = [cell.value for cell in sheet[1]]
        for cells in sheet.iter_rows(min_row=2) if "actual start" in names else ():
            own = dict(zip(names, cells, strict=True))
            if (start := own["start"].value) < DAY:
                end = own["end"].value - 1
                own["actual start"].value, own["actual end"].value = start, end if end < DAY else None
    book.save(plan)


def large_plant(options: argparse.Namespace) -> None:
    header("2,000 orders with a day of facts, s", "`solve` to its first plan", "the whole command", "`import torch`")
    for make in (works, staffed_works):
        with tempfile.TemporaryDirectory() as folder:
            path, plan = Path(folder, "shop.json"), Path(folder, "plan.xlsx")
            path.write_text(json.dumps(make(2000, options.seeds[0])))
            jt.solve(shop := jt.load(path), objective="tardiness", time_limit=3).save(plan)
            report_a_day(plan)
            given = {"objective": "tardiness", "time_limit": 0.01, "start_from": plan}
            jt.solve(shop, **given)
            flags = ["--objective", "tardiness", "--time-limit", "0.01", "--start-from"]
            commands = ["-m", "jssp_torch", "solve", path, *flags, plan], ["-c", "import torch"]
            calls = [
                lambda own=own: subprocess.run([sys.executable, *own], check=True, capture_output=True)
                for own in commands
            ]
            row(shop.name, seconds(lambda shop=shop, given=given: jt.solve(shop, **given)), *map(seconds, calls))


def main() -> None:
    parts = {"stable": small_order, "large": large_plant}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        parts[name](options)


if __name__ == "__main__":
    main()
