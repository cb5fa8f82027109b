"""The unit of work that a worker gets. It carries its shop, so workers need no shared files."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

from jssp_torch._model.instance import core
from jssp_torch._model.schedule import timetable
from jssp_torch._read.bundled import best_known
from jssp_torch._solver.loop import Loop
from jssp_torch._solver.result import details_of
from jssp_torch._solver.solve import solver_device
from jssp_torch._solver.versions import versions
from jssp_torch._sweep.plan import Configuration
from jssp_torch._write.schedules import schedule_json

# The genes of seeds that advance together: on a CPU, more than this gains nothing and falls out of the cache.
_BATCH_GENES = {False: 2**19, True: 2**25}


class Task(NamedTuple):
    configuration: Configuration
    seeds: tuple[int, ...]
    attempt: int = 1


def file_name(configuration: Configuration, seed: int) -> str:
    settings = configuration.settings
    shop = re.sub(r"[^A-Za-z0-9_]+", "-", settings.shop.name)[:40].strip("-")
    return f"{shop}-{settings.algorithm}-{configuration.key}-{seed}.json"


def tasks_of(configuration: Configuration, seeds: list[int], most: int, on_gpu: bool) -> list[Task]:
    """Seeds of `ga` go together, up to `most`, unless they would share a time limit."""
    settings, size = configuration.settings, 1
    if settings.algorithm == "ga" and settings.time_limit is None:
        genes = settings.parameters.population * settings.parameters.islands * settings.shop.num_operations
        size = max(min(most, _BATCH_GENES[on_gpu] // genes), 1)
    return [Task(configuration, tuple(seeds[low : low + size])) for low in range(0, len(seeds), size)]


def run_task(task: Task, device: str, threads: int | None) -> list[str]:
    """The record of each seed's run. Seeds that ran together share their time equally."""
    records, together = [], len(task.seeds)
    for result in Loop(task.configuration.settings, task.seeds, solver_device(device)).results(threads):
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        history = [point._replace(seconds=point.seconds / together) for point in result.history]
        details = details_of(replace(result, seconds=result.seconds / together, history=history))
        details |= {"budget": task.configuration.budget, "seeds_together": together, "versions": versions()}
        details |= {
            "fingerprint": core(result.schedule.instance).fingerprint,
            "best_known": best_known(result.schedule.instance),
        }
        records.append(schedule_json(timetable(result.schedule), details))
    return records
