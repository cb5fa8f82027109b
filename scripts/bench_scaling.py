"""How time and memory grow: with the population, with the shop, and with the file. Linux only."""

from __future__ import annotations

import argparse
import ctypes
import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import torch

import jssp_torch as jt
from common import header, ratio, row, seconds


def extra_megabytes(function: Callable[[], object]) -> float:
    """How far the process's resident memory rises during a call."""

    def status(key: str) -> float:
        return int(re.search(rf"{key}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1024

    # Memory that was freed but kept would hide the rise.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    function()
    return status("VmHWM") - before


def random_routes(jobs: int, machines: int) -> list[list[tuple[int, int]]]:
    random = np.random.default_rng(jobs)
    return [
        list(zip(random.permutation(machines).tolist(), random.integers(1, 100, machines).tolist(), strict=True))
        for _ in range(jobs)
    ]


def populations(device: str) -> None:
    shop = jt.load("ft10")
    genes = jt.random_population(shop, 1_000_000, generator=torch.Generator().manual_seed(1), device=device)

    def evaluate(rows: int) -> None:
        jt.makespan(shop, genes[:rows])[-1].item()

    header("ft10 chromosomes", "time for each, over that at 10,000", "population, MB", "extra memory, MB")
    for rows in (10_000, 100_000, 1_000_000):
        times = ratio(partial(evaluate, rows), partial(evaluate, 10_000))[1] * 10_000 / rows
        row(f"{rows:,}", times, genes[:rows].nbytes / 2**20, extra_megabytes(partial(evaluate, rows)))


def moves() -> None:
    header("operations (jobs × machines)", "µs a tabu step", "extra memory of a search, MB")
    for jobs, machines in ((100, 100), (316, 316), (1000, 100)):
        shop = jt.Instance.from_jobs(random_routes(jobs, machines))
        genes = jt.operators.dispatch(shop)
        jt.improve(shop, genes, steps=10)
        calls = [
            partial(jt.improve, shop, genes, steps=30_000, generator=torch.Generator().manual_seed(seed))
            for seed in range(6)
        ]
        row(f"{jobs * machines:,} ({jobs} × {machines})", sum(map(seconds, calls)) / 0.18, extra_megabytes(calls[0]))


def files() -> None:
    header("operations", "pairs, s", "CSV, s", "xlsx, s")
    for jobs in (1_000, 10_000):
        routes = random_routes(jobs, 10)
        table = [("job", "step", "machine", "duration")]
        table += [
            (f"J{job}", step, f"M{m}", d) for job, route in enumerate(routes) for step, (m, d) in enumerate(route)
        ]
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, name) for name in ("shop.txt", "shop.csv", "shop.xlsx")]
            paths[0].write_text(
                f"{jobs} 10\n" + "".join(" ".join(f"{m} {d}" for m, d in route) + "\n" for route in routes)
            )
            paths[1].write_text("".join(",".join(map(str, line)) + "\n" for line in table))
            book = openpyxl.Workbook()
            for line in table:
                book.active.append(line)
            book.save(paths[2])
            del book
            row(f"{10 * jobs:,}", *(seconds(partial(jt.load, path)) for path in paths))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    torch.set_num_threads(1)
    populations(parser.parse_args().device)
    moves()
    files()
