"""Schedule quality of the default solver at given time limits, with CP-SAT beside it.

The solver is told only its time limit. It ends sooner only where it proves the optimum by itself.
"""

from __future__ import annotations

import argparse
import csv
from pathlib import Path

import torch

import jssp_torch as jt
from common import gap, header, mean, mean_row, row

SETS = {
    "tuning": "la29 abz8 swv11 yn1 ta11 ta21 ta32 ta41 ta62 dmu16 dmu41 dmu71",
    "held-out": "abz9 swv06 yn3 ta25 ta46 dmu07 dmu52 dmu76",
    "two-set": "dmu52 dmu71 dmu76",
    "optima": "ft10 la21 la24 la25 la36 la37 la38 la39",
    "flexible": " ".join(f"mk{number:02}" for number in range(1, 16)),
    "loads": "dpp-18a vdata-abz7 behnke-06 dpp-11a rdata-la21 mk13",
    "families": "dpp-07a dpp-13a behnke-16",
    "flexible-held-out": "dpp-12a dpp-17a vdata-la29 rdata-la38 edata-la29 behnke-36 seti5cc",
    "small": "ft06 ft10 la16 la17 la18 la19 la20",
    "industrial": " ".join(f"bel{number:02}" for number in range(20)),
    "large-tuning": "dct-short-100-10000-1 dct-long-100-10000-1 dct-long-100-10000-2 tai_100_100_1 tai_100_100_2"
    " dct-short-1000-100000-1 tai_1000_100_1",
    "large-held-out": "dct-short-100-10000-2",
}
FOLDERS = "instances", "flexible", "large"
BUNDLED_BOUNDS = Path(__file__).parents[1] / "instances" / "bounds.csv"


def bounds(data: Path | None) -> dict[str, int]:
    """The best-known makespan of each instance."""
    found = {}
    for file in [BUNDLED_BOUNDS, *(data / folder / "bounds.csv" for folder in FOLDERS if data)]:
        for line in csv.DictReader(file.read_text().splitlines()):
            found[line["name"]] = int(line.get("best_known") or line["upper_bound"])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="+", help=f"names, or the sets {', '.join(SETS)}")
    parser.add_argument("--seconds", type=float, nargs="+", default=[20], help="0 gives no budget")
    parser.add_argument("--early", type=float, metavar="SECONDS", help="also show the last limit's best by then")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--cpsat", type=float, metavar="SECONDS", help="also run CP-SAT (the bench extra)")
    parser.add_argument("--threads", type=int, default=torch.get_num_threads())
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--data", type=Path, help="the folder of the public data; see docs/benchmarks.md")
    options = parser.parse_args()
    names = [name for entry in options.instances for name in SETS.get(entry, entry).split()]
    known, gaps = bounds(options.data), []
    if missing := [name for name in names if name not in known]:
        parser.error(f"{missing[0]} is not bundled: give its folder's parent with --data")

    columns = [f"{limit:g} s" if limit else "no budget" for limit in options.seconds]
    columns += [f"that, by {options.early:g} s"] if options.early else []
    columns += [f"CP-SAT {options.cpsat:g} s"] if options.cpsat else []
    header("instance", "best known", *(f"{column}: makespan (gap %)" for column in columns), "longest run, s", "proved")
    for name in names:
        shop = jt.load(name if name in jt.instance_names() else next(options.data.glob(f"*/{name}.*")))
        best, makespans = known[name], []
        where = {"threads": options.threads, "device": options.device}
        for limit in options.seconds:
            budget = {"time_limit": limit} if limit else {}
            results = [jt.solve(shop, seed=seed, **budget, **where) for seed in options.seeds]
            makespans.append([result.schedule.makespan for result in results])
        if options.early:
            early = ([point for point in result.history if point.seconds <= options.early] for result in results)
            makespans.append([history[-1].makespan for history in early])
        if options.cpsat:
            from cpsat import cpsat_makespan

            makespans.append([cpsat_makespan(shop, options.cpsat, options.threads, options.seeds[0])])
        gaps.append([[gap(makespan, best) for makespan in own] for own in makespans])
        cells = (f"{round(mean(own), 1):.10g} ({gap(mean(own), best):.2f})" for own in makespans)
        row(name, best, *cells, max(result.seconds for result in results), sum(result.optimal for result in results))
    mean_row(options.seeds, gaps, 2)


if __name__ == "__main__":
    main()
