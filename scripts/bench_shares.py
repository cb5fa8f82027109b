"""The share of the default solver's work that cannot run in parallel, and a model of what more cores would give.

The solver plans 20 s for so many cores, but runs on one. Its start and four generations across the run are timed, and
played on the model's cores. All that the main thread does counts as serial, and so does Python's part of each task.
"""

from __future__ import annotations

import heapq
import random
import time
from collections.abc import Callable, Sequence
from typing import Any
from unittest.mock import patch

import jssp_torch as jt
from common import header, mean, row

LIMIT, GENERATIONS, CORES = 20, 4, (2, 8, 16, 64)
# Of a batch, so many tasks are run; the others take their times and results.
SAMPLE = 8


class Model:
    """It stands in for the solver's threads and its clock."""

    def __init__(self, cores: int, locked: float) -> None:
        self.free, self.locked = [0.0] * cores, locked
        self.now = self.began = self.last_start = self.work = self.serial = 0.0
        self.pending: list[tuple[float, Any]] = []
        self.results: dict[int, Any] = {}
        self.parts: list[tuple[float, float, float]] = []
        """The wall time, work and serial work of the start and of each generation."""
        self.times: list[float] = []
        self.mark = time.perf_counter()

    def __enter__(self) -> Model:
        return self

    def __exit__(self, *_: object) -> None:
        self.pending.clear()

    def _count_main_thread(self) -> None:
        taken = time.perf_counter() - self.mark
        self.now, self.work, self.serial = self.now + taken, self.work + taken, self.serial + taken

    def add(self, tasks: Sequence[Callable[[], object]]) -> None:
        self._count_main_thread()
        timed = []
        for task in tasks[:SAMPLE]:
            began, result = time.perf_counter(), task()
            timed.append((time.perf_counter() - began, result))
        self.times += [taken for taken, _ in timed]
        for taken, result in timed + random.choices(timed, k=len(tasks) - len(timed)):
            # Tasks begin one after another, since each holds Python's lock for a while.
            self.last_start = max(heapq.heappop(self.free), self.now, self.last_start + self.locked)
            heapq.heappush(self.free, self.last_start + taken)
            self.pending.append((self.last_start + taken, result))
            self.work, self.serial = self.work + taken, self.serial + self.locked
        self.mark = time.perf_counter()

    def take(self, count: int) -> list[Any]:
        self._count_main_thread()
        taken, self.pending = self.pending[:count], self.pending[count:]
        self.now, self.mark = max(self.now, *(end for end, _ in taken)), time.perf_counter()
        return [result for _, result in taken]

    def next_generation(self, _: jt.Progress) -> bool:
        self._count_main_thread()
        self.parts.append((max(self.now - self.began, self.work / len(self.free), self.serial), self.work, self.serial))
        self.now = self.began = self.last_start = LIMIT * (len(self.parts) - 0.5) / GENERATIONS
        self.free, self.work, self.serial, self.mark = [self.now] * len(self.free), 0.0, 0.0, time.perf_counter()
        return len(self.parts) > GENERATIONS


def played(shop: jt.Instance, cores: int, locked: float, **parameters: int) -> Model:
    model = Model(cores, locked)
    with (
        patch("jssp_torch.algorithms._memetic.evolution.Crew", lambda *_: model),
        patch("jssp_torch.algorithms._memetic.evolution.prover_for", lambda *_: None),
        patch("jssp_torch._solver.loop.Clock", lambda *_: lambda: model.now),
    ):
        jt.solve(shop, time_limit=LIMIT, threads=cores, seed=1, callback=model.next_generation, **parameters)
    return model


def cell(model: Model) -> str:
    (wall, work, serial), *generations = model.parts
    share = (LIMIT - wall) / GENERATIONS
    work += sum(share * own_work / own_wall for own_wall, own_work, _ in generations)
    serial += sum(share * own_serial / own_wall for own_wall, _, own_serial in generations)
    return f"{100 * serial / work:.1f}% ({work / LIMIT:.1f})"


def main() -> None:
    # A task with next to nothing for the kernels to do shows Python's part of any.
    jt.solve(tiny := jt.load("ft06"), generations=1)
    locked = mean(played(tiny, 2, 0, steps=1, brood=1).times)
    print(f"Python's part of a task: at most {1e6 * locked:.0f} µs")
    header("serial share (speed-up)", *(f"{cores} cores" for cores in CORES))
    for name in ("ft10", "ta41", "dmu71"):
        jt.solve(shop := jt.load(name), generations=1)
        row(name, *(cell(played(shop, cores, locked)) for cores in CORES))


if __name__ == "__main__":
    main()
