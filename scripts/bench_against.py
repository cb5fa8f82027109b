"""The working tree's kernels, search and reader beside those of a commit, on one thread."""

from __future__ import annotations

import argparse
import csv
import json
import random
import tempfile
from collections.abc import Callable
from pathlib import Path

import openpyxl

import jssp_torch as jt
from common import checkout, header, row, speed_up_over
from shops import with_due_dates, works

DECODERS = ("semi-active", "active", "giffler-thompson", "non-delay", "full-active")
SEEDED = "generator=torch.Generator().manual_seed(1)"
SEARCH = f"choices=few, objective=objective, {SEEDED}"
WORKS = {
    **{f"`makespan`, {decoder}": f"jt.makespan(shop, genes, '{decoder}', choices=choices)" for decoder in DECODERS},
    "`decode`, semi-active": "jt.decode(shop, genes, choices=choices)",
    "`makespan` on one row": "for _ in range(200): jt.makespan(shop, genes[:1], choices=one)",
    "`jox`": f"jt.operators.jox(shop, genes, genes.flip(0), {SEEDED})",
    "`lox`": f"jt.operators.lox(shop, genes, genes.flip(0), {SEEDED})",
    "tabu search": f"jt.improve(shop, genes[:4], steps=2000, {SEARCH})",
    "annealing": f"jt.improve(shop, genes[:4], 'annealing', {SEARCH})",
}
PREPARE = (
    f"genes = jt.random_population(shop, 1024, {SEEDED});"
    f"choices = jt.operators.random_choices(shop, 1024, {SEEDED}) if shop.flexible else None;"
    "one, few = (None if choices is None else choices[:rows] for rows in (1, 4))"
)
# The host's share of a generation on a GPU: Warp's launches, on the CPU, of kernels that have next to nothing to do.
ON_WARP = "from jssp_torch._batch import backends; backends.AUTO['cpu'] = 'warp'; shop = jt.load('ft06')"
HOST_WORK = "jt.solve(shop, 'ga', population=4, generations=300, seed=1, device='cpu', threads=1)"

Run = Callable[[str], float]


def kernels(old: Run, new: Run, folder: Path, options: argparse.Namespace) -> None:
    routes, columns = jt.load("ta21").to_jobs(), []
    shops = {
        "ta21": ({"jobs": with_due_dates(routes)["jobs"]}, "makespan"),
        "ta21 with due dates and releases": (with_due_dates(routes), "tardiness"),
        "works-60": (works(60), "tardiness"),
    }
    for number, job in enumerate(shops["ta21 with due dates and releases"][0]["jobs"]):
        job["release"] = 10 * number
    for shop, objective in shops.values():
        (path := folder / "shop.json").write_text(json.dumps(shop))
        for run in (old, new):
            run(f"shop, objective = jt.load({str(path)!r}), {objective!r}; {PREPARE}")
        columns.append([speed_up_over(old, new, line, options.turns) for line in WORKS.values()])
    header(f"speed-up over {options.commit}", *shops)
    for cells in zip(WORKS, *columns, strict=True):
        row(*cells)


def reading(old: Run, new: Run, folder: Path, options: argparse.Namespace) -> None:
    draw, rows, book = random.Random(1), [("job", "step", "machine", "duration")], openpyxl.Workbook(write_only=True)
    for job in range(1000):
        rows += [(f"J{job}", 10 * n, f"M{m}", draw.randint(1, 99)) for n, m in enumerate(draw.sample(range(100), 100))]
    with (folder / "shop.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    sheet = book.create_sheet()
    for cells in rows:
        sheet.append(cells)
    book.save(folder / "shop.xlsx")
    header("reading 100,000 operations", f"speed-up over {options.commit}")
    for name in ("shop.csv", "shop.xlsx"):
        row(name[5:], speed_up_over(old, new, f"jt.load({str(folder / name)!r})", options.turns // 3 + 1))


def host(old: Run, new: Run, folder: Path, options: argparse.Namespace) -> None:
    for run in (old, new):
        run(ON_WARP)
    found = speed_up_over(old, new, HOST_WORK, options.turns)
    print(f"\nThe host's work for a `ga` generation on Warp's kernels, without graphs: {found:.2f} times as fast")


def main() -> None:
    parts = {part.__name__: part for part in (kernels, reading, host)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--turns", type=int, default=21)
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    with checkout(options.commit) as old, checkout(None) as new, tempfile.TemporaryDirectory() as folder:
        for name in [options.only] if options.only else parts:
            parts[name](old, new, Path(folder), options)


if __name__ == "__main__":
    main()
