"""The unit of work that a worker gets. It carries its shop, so workers need no shared files."""

from __future__ import annotations

import re
import traceback
from dataclasses import replace
from typing import Any, NamedTuple

from jssp_torch._model.instance import core
from jssp_torch._model.schedule import timetable
from jssp_torch._read.bundled import best_known
from jssp_torch._solver.devices import device_for
from jssp_torch._solver.loop import Loop
from jssp_torch._solver.result import Progress, details_of
from jssp_torch._solver.versions import versions
from jssp_torch._sweep.plan import Configuration
from jssp_torch._write.schedules import schedule_json

# The genes of seeds that advance together: on a CPU, more than this gains nothing and falls out of the cache.
_BATCH_GENES = {False: 2**19, True: 2**25}


class Task(NamedTuple):
    configuration: Configuration
    seeds: tuple[int, ...]
    attempt: int = 1


class Place(NamedTuple):
    """Where a worker runs its tasks."""

    device: str
    threads: int | None
    gpu: int | None = None
    """Its turn among the GPUs, for a run that takes one under auto."""


def file_name(configuration: Configuration, seed: int) -> str:
    settings = configuration.settings
    shop, algorithm = (
        re.sub(r"[^A-Za-z0-9_]+", "-", name)[:40].strip("-") for name in (settings.shop.name, settings.algorithm)
    )
    return f"{shop}-{algorithm}-{configuration.key}-{seed}.json"


def tasks_of(configuration: Configuration, seeds: list[int], most: int, on_gpu: bool) -> list[Task]:
    """Seeds of `ga` go together, up to `most`, unless they would share a time limit."""
    settings, size = configuration.settings, 1
    if settings.algorithm == "ga" and settings.time_limit is None:
        genes = settings.parameters.population * settings.parameters.islands * settings.shop.num_operations
        size = max(min(most, _BATCH_GENES[on_gpu] // genes), 1)
    return [Task(configuration, tuple(seeds[low : low + size])) for low in range(0, len(seeds), size)]


def run_task(task: Task, place: Place) -> list[str]:
    """The record of each seed's run. Seeds that ran together share their time equally."""
    records, together, settings = [], len(task.seeds), task.configuration.settings
    loop = Loop(settings, task.seeds, device_for(settings, place.device, place.gpu))
    for result in loop.results(place.threads):
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        history = [Progress(point.seconds / together, *point[1:], point.objective) for point in result.history]
        details = details_of(replace(result, seconds=result.seconds / together, history=history))
        details |= {"budget": task.configuration.budget, "seeds_together": together, "threads": loop.threads}
        details |= {"versions": versions(), "fingerprint": core(settings.shop).fingerprint}
        records.append(schedule_json(timetable(result.schedule), details | {"best_known": best_known(settings.shop)}))
    return records


def failure_of(error: BaseException) -> dict[str, Any]:
    return {"error": f"{type(error).__name__}: {error}", "traceback": traceback.format_exception(error)}


def attempt(task: Task, place: Place) -> list[str] | dict[str, Any]:
    """The records, or what went wrong. Both are plain data, which any process can unpickle."""
    try:
        return run_task(task, place)
    except Exception as error:
        return failure_of(error)
