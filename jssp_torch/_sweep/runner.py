"""Running what a plan still lacks."""

from __future__ import annotations

import os
from collections import deque
from concurrent.futures import FIRST_COMPLETED, CancelledError, wait
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from jssp_torch._errors import InputError, check_count
from jssp_torch._solver.solve import check_threads
from jssp_torch._sweep.batches import tasks_of
from jssp_torch._sweep.cluster import Cluster
from jssp_torch._sweep.plan import Plan, read_plan
from jssp_torch._sweep.resuming import with_stored_code, with_stored_defaults, with_stored_shops
from jssp_torch._sweep.store import Store
from jssp_torch._sweep.tasks import PlannedRun, Task, failure_of
from jssp_torch._sweep.workers import Processes, Records, ThisProcess, Workers, stop_if_unguarded
from jssp_torch.algorithms._parameters import as_dict

ATTEMPTS = 2


class SweepSummary(NamedTuple):
    """Numbers of runs."""

    finished: int
    already_done: int
    failed: int


def _record_failure(store: Store, task: Task, failure: dict[str, Any]) -> None:
    for run in task.runs:
        settings = run.configuration.settings
        record = {"instance": settings.shop.name, "algorithm": settings.algorithm, "seed": run.seed}
        record |= {"attempt": task.attempt, "parameters": as_dict(settings.parameters)}
        store.put_failure(run.file_name, record | failure)


def _drain(waiting: deque[Task], workers: Workers, store: Store, bar: tqdm) -> int:
    """Run the tasks; returns how many runs failed for good."""
    running: dict[Records, Task] = {}
    failed = 0
    while waiting or running:
        while waiting and len(running) < workers.capacity:
            task = waiting.popleft()
            # Another sweep on this folder may have done some meanwhile.
            missing = tuple(run for run in task.runs if not store.has(run.file_name))
            bar.update(len(task.runs) - len(missing))
            if missing:
                running[workers.submit(task := task._replace(runs=missing))] = task
        done = wait(running, 1, FIRST_COMPLETED).done
        if not done:
            bar.refresh()
            workers.check()
        for future in done:
            task = running.pop(future)
            if error := CancelledError() if future.cancelled() else future.exception():
                workers.blame(error)
                workers.check()
            if isinstance(outcome := failure_of(error) if error else future.result(), list):
                for run, record in zip(task.runs, outcome, strict=True):
                    store.put(run.file_name, record)
                bar.update(len(task.runs))
                continue
            _record_failure(store, task, outcome)
            if task.attempt < ATTEMPTS:
                # One run at a time, in case their number was the trouble.
                waiting.extend(Task((run,), task.attempt + 1) for run in task.runs)
            else:
                failed += len(task.runs)
                bar.set_postfix(failed=failed)
                bar.update(len(task.runs))
    return failed


def sweep(
    plan: Plan,
    output: str | os.PathLike[str],
    *,
    workers: int = 1,
    scheduler: Any = None,
    device: str = "auto",
    threads: int | None = None,
    progress: bool = False,
) -> SweepSummary:
    """Run a plan (a TOML file, or the same as a dict), storing each run under `output` as it ends.

    Runs already there are skipped. `workers` are local processes, which share the threads and GPUs;
    `scheduler` is the address of a Dask scheduler, or a Dask client or cluster, which is left open. `threads` is for
    each worker.
    """
    stop_if_unguarded()
    configurations, seeds = read_plan(plan)
    threads = check_threads(threads)
    if check_count("workers", workers, 1, 1024) > 1 and scheduler:
        raise InputError("give local workers or a scheduler, not both")
    pool: Workers
    if scheduler:
        pool = Cluster(scheduler, str(device), threads)
    else:
        pool = Processes(workers, str(device), threads) if workers > 1 else ThisProcess(str(device), threads)
    with closing(pool):
        store = Store(Path(output))
        store.prepare()
        configurations = with_stored_shops(with_stored_defaults(configurations, store, output), store, output)
        planned = [PlannedRun(configuration, seed) for configuration in configurations for seed in seeds]
        missing = with_stored_code([run for run in planned if not store.has(run.file_name)], store, output)
        total, todo = len(planned), len(missing)
        # Runs go together only as far as that leaves every worker something to do.
        tasks = deque(tasks_of(missing, -(-todo // (1 if pool.count == 1 else 2 * pool.count)), pool.room_for))
        with tqdm(
            total=total, initial=total - todo, unit="run", disable=None if progress else True, smoothing=0.05
        ) as bar:
            failed = _drain(tasks, pool, store, bar)
    return SweepSummary(todo - failed, total - todo, failed)
