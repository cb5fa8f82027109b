"""The unit of work that a worker gets. It carries its shop, so workers need no shared files."""

from __future__ import annotations

import re
import traceback
from typing import Any, NamedTuple

from jssp_torch._model.instance import core
from jssp_torch._model.schedule import timetable
from jssp_torch._read.bundled import best_known
from jssp_torch._solver.devices import device_for
from jssp_torch._solver.loop import Loop
from jssp_torch._solver.result import details_of
from jssp_torch._solver.settings import Settings
from jssp_torch._solver.staffing import with_fixed_workers
from jssp_torch._solver.starting import Start
from jssp_torch._solver.versions import versions
from jssp_torch._sweep.plan import Configuration
from jssp_torch._write.schedules import schedule_json


def file_part(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "-", name)[:40].strip("-")


class PlannedRun(NamedTuple):
    configuration: Configuration
    seed: int

    @property
    def file_name(self) -> str:
        settings = self.configuration.settings
        names = "-".join(map(file_part, (settings.shop.name, settings.algorithm)))
        return f"{names}-{self.configuration.key}-{self.seed}.json"


class Task(NamedTuple):
    """A batch of runs, which differ only in their seeds and rates."""

    runs: tuple[PlannedRun, ...]
    attempt: int = 1

    @property
    def settings(self) -> Settings:
        return self.runs[0].configuration.settings


class Place(NamedTuple):
    """Where a worker runs its tasks."""

    device: str
    threads: int | None
    gpu: int | None = None
    """Its turn among the GPUs, for a run that takes one under auto."""


def run_task(task: Task, place: Place) -> list[str]:
    """The record of each run."""
    settings, seeds = task.settings, [run.seed for run in task.runs]
    variants = [run.configuration.settings.parameters for run in task.runs]
    start, device = (
        with_fixed_workers(settings, Start(settings.shop)),
        device_for(settings, place.device, place.gpu, len(seeds)),
    )
    loop = Loop(settings.on(start.shop), seeds, device, start, variants)
    results = loop.results(place.threads)
    if any(result.stop_reason == "interrupted" for result in results):
        raise KeyboardInterrupt
    shared = {"budget": task.runs[0].configuration.budget, "seeds_together": len(seeds), "threads": loop.threads}
    shared |= {"versions": versions(), "fingerprint": core(settings.shop).fingerprint}
    shared |= {"source": settings.source.digest, "source_file": settings.source.file} if settings.source else {}
    shared |= {"best_known": best_known(settings.shop)}
    return [schedule_json(timetable(result.schedule), details_of(result) | shared) for result in results]


def failure_of(error: BaseException) -> dict[str, Any]:
    return {"error": f"{type(error).__name__}: {error}", "traceback": traceback.format_exception(error)}


def attempt(task: Task, place: Place) -> list[str] | dict[str, Any]:
    """The records, or what went wrong. Both are plain data, which any process can unpickle."""
    try:
        return run_task(task, place)
    except Exception as error:
        return failure_of(error)
