"""The public entry to the solver."""

from __future__ import annotations

import datetime
import os
import secrets
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from jssp_torch._errors import InputError, check_count, shown
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.objectives import objectives_of
from jssp_torch._model.schedule import Schedule
from jssp_torch._solver.checkpoint import Keeper, Stored, refusing
from jssp_torch._solver.devices import device_for, solver_device
from jssp_torch._solver.loop import Loop
from jssp_torch._solver.result import Progress, Result
from jssp_torch._solver.settings import Budget, Settings, check_settings
from jssp_torch._solver.staffing import with_fixed_workers
from jssp_torch._solver.starting import Start, older_readings, start_of
from jssp_torch._write.files import check_writable
from jssp_torch.algorithms._algorithm import Algorithm

# A failed run that took less than this is as quickly repeated as fetched from a file.
_WORTH_SAVING = 2.0


def prepare(
    settings: Settings,
    seed: int | None,
    device: str | torch.device,
    starting: Callable[[Instance], Start],
    checkpoint: str | os.PathLike[str] | None,
) -> Loop:
    seed = None if seed is None else check_count("seed", seed)
    chosen, stored, snapshot = device_for(settings, device), None, None
    if checkpoint is not None:
        check_writable(path := Path(checkpoint))
        stored = Stored(path) if path.exists() else None
    if stored is not None:
        with refusing(path):
            chosen = solver_device(stored.device) if device == "auto" else chosen
        for older, warn in (
            older_readings(settings.shop) if core(settings.shop).fingerprint != stored.fingerprint else ()
        ):
            if core(older).fingerprint == stored.fingerprint and settings.objective in objectives_of(
                core(older).constraints
            ):
                warn(path)
                settings = settings.on(older)
                break
        settings = stored.settings_meant(settings)
    start = starting(settings.shop)
    if start.whole is not None and settings.own_objective:
        raise InputError(
            "a function as the objective cannot go with freeze_until, as it would see only part of the plan"
        )
    settings = settings.on((start := with_fixed_workers(settings, start)).shop)
    if stored is not None:
        snapshot = stored.snapshot(settings, chosen, seed)
        seed = snapshot.seed
    loop = Loop(settings, [secrets.randbits(31) if seed is None else seed], chosen, start)
    if checkpoint is not None:
        loop.keeper = Keeper(path, settings, chosen)
    if snapshot is not None:
        loop.resume(snapshot, path)
    return loop


def check_threads(threads: int | None) -> int | None:
    return None if threads is None else check_count("threads", threads, 1, 1024)


def _point_to_result(error: BaseException, result: Result) -> None:
    """An exception that nobody catches takes its attributes with it, so longer work is also saved."""
    note = f"The best schedule so far, of makespan {result.schedule.makespan}, is this exception's `result`"
    if result.seconds >= _WORTH_SAVING:
        with suppress(InputError, OSError):
            result.save(path := Path(tempfile.mkdtemp(prefix="jssp-torch-"), "best.json"))
            note += f", and is saved in {path}"
    error.add_note(note + ".")


def solve(
    shop: Instance,
    algorithm: str | type[Algorithm] = "memetic",
    *,
    objective: str | Callable[..., Tensor] | None = None,
    time_limit: float | None = None,
    generations: int | None = None,
    evaluations: int | None = None,
    target: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    device: str | torch.device = "auto",
    start_from: Schedule | str | os.PathLike[str] | Iterable[Mapping[str, Any]] | None = None,
    freeze_until: float | str | datetime.date | None = None,
    stable: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    callback: Callable[[Progress], object] | None = None,
    **parameters: Any,
) -> Result:
    """Search for a good schedule until a budget ends or one is proved optimal.

    `algorithm` is a built-in one's name, a subclass of `algorithms.Algorithm`, or "module:Class". `objective` is
    makespan (the default), tardiness, max-lateness, late-jobs or flow-time; ga also takes a function.

    The time limit is 10 s unless it, `generations` or `evaluations` is given. An evaluation is one chromosome decoded
    or one move of local search, and the run ends at the first generation that reaches them. `target` is a value of the
    objective that is good enough. With no budget and no target, a small shop ends sooner, once more search is
    unlikely to gain.

    Without a `seed`, a random one is used and reported. The result is never worse than `start_from`.
    With `freeze_until`, a time or a date, what that plan starts before then stays, and the shop may have changed.
    The plan's rows may also have "actual start", "actual end", "remaining" and "pin". With `stable`, the result is the
    plan with the fewest moves among those within so many per cent of the best.
    A `checkpoint` file is saved as the run goes, and resumed if it exists. `callback` is called after each
    generation, and stops the run by returning True. Other keywords are the algorithm's parameters.

    On Ctrl-C, the best schedule so far is returned with the stop reason "interrupted". Any exception that ends
    a run carries the best so far as its attribute `result`.
    """
    settings = check_settings(
        shop,
        algorithm,
        parameters | {"objective": objective},
        Budget(time_limit, generations, target, evaluations, stable),
    )
    threads = check_threads(threads)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {shown(callback)}")
    starting = partial(start_of, source=start_from, freeze_until=freeze_until, stable=settings.stable is not None)
    loop = prepare(settings, seed, device, starting, checkpoint)
    loop.callback = callback
    try:
        return loop.results(threads)[0]
    except BaseException as error:
        if isinstance(result := getattr(error, "result", None), Result):
            _point_to_result(error, result)
        raise
