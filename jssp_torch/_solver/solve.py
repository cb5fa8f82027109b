"""The public entry to the solver."""

from __future__ import annotations

import os
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

from jssp_torch._batch.checks import check_device
from jssp_torch._errors import InputError, check_count, shown
from jssp_torch._model.instance import Instance
from jssp_torch._model.schedule import Schedule
from jssp_torch._read.schedules import load_schedule
from jssp_torch._solver import checkpoint as checkpoints
from jssp_torch._solver.loop import Loop
from jssp_torch._solver.result import Progress, Result
from jssp_torch._solver.settings import check_settings
from jssp_torch._write.files import check_writable


def solver_device(device: str | torch.device) -> torch.device:
    if (chosen := check_device(device)).type == "meta":
        raise InputError("the meta device holds no values to solve with; choose from auto, cpu, cuda, cuda:N")
    return chosen


def solve(
    shop: Instance,
    algorithm: str = "memetic",
    *,
    time_limit: float | None = None,
    generations: int | None = None,
    target: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    device: str | torch.device = "auto",
    start_from: Schedule | str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    callback: Callable[[Progress], object] | None = None,
    **parameters: Any,
) -> Result:
    """Search for a short schedule until a budget ends or the lower bound is reached.

    The time limit is 10 s unless it or `generations` is given. `target` is a makespan that is good
    enough. Without a `seed`, a random one is used and reported. The result is never worse than
    `start_from`. A `checkpoint` file is saved as the run goes, and resumed if it exists. `callback` is
    called after each generation, and stops the run by returning True. Other keywords are the algorithm's
    parameters. On Ctrl-C, the best schedule so far is returned with the stop reason "interrupted".
    """
    settings = check_settings(shop, algorithm, parameters, time_limit, generations, target)
    seed = None if seed is None else check_count("seed", seed)
    threads = None if threads is None else check_count("threads", threads, 1, 1024)
    device = solver_device(device)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {shown(callback)}")
    if start_from is not None and not isinstance(start_from, Schedule):
        start_from = load_schedule(shop, start_from)
    if start_from is not None and start_from.instance != shop:
        raise InputError(f"start_from is a schedule of another instance ({start_from.instance.name})")
    file, snapshot = None if checkpoint is None else Path(checkpoint), None
    if file is not None:
        check_writable(file)
        if file.exists():
            snapshot = checkpoints.load(file, settings, device, seed)
            seed = snapshot.seed
    loop = Loop(settings, [secrets.randbits(31) if seed is None else seed], device, start_from, callback, file)
    if snapshot is not None:
        loop.resume(snapshot)
    return loop.results(threads)[0]
