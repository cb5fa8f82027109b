"""Decoders, a GA generation and batches of shops through the public calls, as ratios to a plain C loop. Needs gcc.

moptipy and job_shop_lib are shown too, if they are installed.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from statistics import median

import numpy as np
import torch

import jssp_torch as jt
from bench_batches import measure_batches
from common import header, ratio, row, seconds
from yardstick import Call, yardstick

ROWS, PEER_ROWS = 4096, 32
DECODERS = ("semi-active", "giffler-thompson", "non-delay", "active", "full-active")


def peers(shop: jt.Instance, genes: torch.Tensor) -> Iterator[tuple[str, Call]]:
    """Each decodes a few rows one by one, and also builds the schedule."""
    routes = shop.to_jobs()
    with suppress(ImportError):
        from moptipy.examples.jssp.gantt_space import GanttSpace
        from moptipy.examples.jssp.instance import Instance
        from moptipy.examples.jssp.ob_encoding import OperationBasedEncoding

        # Its narrow integers overflow in sums under NumPy 2, which matters only to its lower bound.
        with np.errstate(over="ignore"):
            instance = Instance("shop", shop.num_machines, shop.num_jobs, np.array(routes, np.int8))
        encoding, gantt = OperationBasedEncoding(instance), GanttSpace(instance).create()
        yield "moptipy", lambda: [encoding.decode(chromosome, gantt) for chromosome in genes.numpy()]
    with suppress(ImportError):
        from job_shop_lib import JobShopInstance, Operation
        from job_shop_lib.dispatching import Dispatcher

        dispatcher = Dispatcher(JobShopInstance([[Operation(*step) for step in route] for route in routes]))

        def dispatch_all() -> None:
            for chromosome in genes.tolist():
                dispatcher.reset()
                for job in chromosome:
                    dispatcher.dispatch(dispatcher.next_operation(job))

        yield "job_shop_lib", dispatch_all


def evaluation(shop: jt.Instance, genes: torch.Tensor, decoder: str = "semi-active", backend: str = "auto") -> Call:
    """Reading a value makes a GPU finish."""
    return lambda: jt.makespan(shop, genes, decoder, backend)[-1].item()


def generation(shop: jt.Instance, baseline: Call, device: str) -> tuple[float, float]:
    """As `ratio`; the baseline runs between generations."""
    marks: list[tuple[float, float]] = []
    jt.solve(
        shop,
        "ga",
        population=ROWS,
        generations=60,
        seed=1,
        device=device,
        callback=lambda now: marks.append((now.seconds, seconds(baseline))),
    )
    times = [(later - earlier - between, between) for (earlier, between), (later, _) in pairwise(marks[2:])]
    return median(own for own, _ in times), median(own / other for own, other in times)


def speed_up(call: Call) -> float:
    """Of two threads over one, from turns of a few calls each."""
    gains = []
    for _ in range(9):
        times = []
        for threads in (2, 1):
            torch.set_num_threads(threads)
            times.append(median(seconds(call) for _ in range(5)))
        gains.append(times[1] / times[0])
    return median(gains)


def machine_speed_up(call: Call) -> float:
    """What the machine gives two threads that share nothing: the ceiling for `speed_up`."""

    def many(_: object = None) -> None:
        for _ in range(10):
            call()

    with ThreadPoolExecutor(2) as pool:
        return 2 * ratio(many, lambda: list(pool.map(many, range(2))))[1]


def measure(name: str, device: str) -> dict[str, str]:
    shop = jt.load(name)
    at_home = jt.random_population(shop, ROWS, generator=torch.Generator().manual_seed(1))
    baseline, genes = yardstick(shop, at_home), at_home.to(device)
    found = {"C yardstick": (ratio(baseline, baseline)[0], 1.0)}
    found |= {decoder: ratio(evaluation(shop, genes, decoder), baseline) for decoder in DECODERS}
    found["a whole `ga` generation"] = generation(shop, baseline, device)
    found["semi-active, torch definition"] = ratio(evaluation(shop, genes, backend="torch"), baseline)
    for peer, call in peers(shop, at_home[:PEER_ROWS]):
        found[f"semi-active, {peer}"] = tuple(value * ROWS / PEER_ROWS for value in ratio(call, baseline, 0.5))
    cells = {key: f"{times:.2f} ({1e9 * taken / genes.numel():.1f} ns)" for key, (taken, times) in found.items()}
    for decoder in ("semi-active", "giffler-thompson", "active") if device == "cpu" else ():
        cells[f"{decoder}: speed-up on 2 threads"] = f"{speed_up(evaluation(shop, genes, decoder)):.2f}"
    cells["two yardsticks at once: speed-up"] = f"{machine_speed_up(baseline):.2f}"
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--only", choices=["decoders", "batches"], help="batches are measured on the CPU")
    options = parser.parse_args()
    torch.set_num_threads(1)
    if options.only != "decoders":
        measure_batches()
    if options.only == "batches":
        return
    columns = {name: measure(name, options.device) for name in ("ta21", "ta41")}
    header("time over the yardstick's (time a gene)", *columns)
    for key in columns["ta21"]:
        row(key, *(column[key] for column in columns.values()))


if __name__ == "__main__":
    main()
