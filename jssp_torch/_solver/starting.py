"""What a run starts from: an old plan, whole or in part, and the reading that a checkpoint was made with."""

from __future__ import annotations

import logging
import math
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import torch

from jssp_torch._batch.decoding import decode, encode
from jssp_torch._errors import InputError, InputWarning, listed, naming
from jssp_torch._model.freezing import Frozen, Pinned
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.schedule import Schedule
from jssp_torch._read.apply.dates import time_in
from jssp_torch._read.matching import Check
from jssp_torch._read.reading import FEATURES, Reading
from jssp_torch._read.schedules import Source, check_timetable, ignoring_for, refusal, valid_schedule

log = logging.getLogger("jssp_torch")


class Start(NamedTuple):
    shop: Instance
    """The one to search."""
    initial: Schedule | None = None
    whole: Callable[[Schedule], Schedule] | None = None
    """Joins a schedule of it to what was frozen."""


def _warn(source: Source, message: str) -> None:
    warnings.warn(f"{source if isinstance(source, str | os.PathLike) else 'start_from'}: {message}", InputWarning, 4)


def older_reading(shop: Instance) -> Instance | None:
    """The shop as its file reads with all features ignored, if that differs. Something may have been stored from it."""
    origin = core(shop).origin
    older = origin.without(FEATURES) if origin and origin.features else None
    return None if older == shop else older


def warn_of_older_reading(stored: object, shop: Instance) -> None:
    origin = core(shop).origin
    ignored = ",".join(origin.features if origin else ())
    message = f"it was made from {shop.name} with {ignored} ignored, and goes on so, as with --ignore {ignored}"
    warnings.warn(f"{stored}: {message}; start afresh elsewhere to plan with them", InputWarning, 4)


def _in_order_of(shop: Instance, plan: Mapping[int, Pinned]) -> Schedule:
    """Each machine's operations in the plan's order and as early as can be. One that it lacks goes before its job's
    next, or else last."""
    routes = core(shop).routes
    starts = np.full(shop.num_operations, max((own.start for own in plan.values()), default=0) + 1)
    choices = np.zeros(shop.num_operations, np.int64)
    for operation, (option, start, _) in plan.items():
        starts[operation], choices[operation] = max(start, 0), max(option - routes.first_option[operation], 0)
    job = routes.job.tolist()
    for operation in range(shop.num_operations - 2, -1, -1):
        if operation not in plan and job[operation] == job[operation + 1]:
            starts[operation] = starts[operation + 1]
    genes = encode(shop, torch.from_numpy(starts))
    return decode(shop, genes, choices=torch.from_numpy(choices) if shop.flexible else None).schedule()


def _described(shop: Instance, operation: int) -> str:
    routes = core(shop).routes
    job = routes.job_of(operation)
    return f"job {routes.job_labels[job]} step {routes.step_label(job, operation)}"


def _report(source: Source, check: Check, frozen: Frozen) -> None:
    shop, by_cause = frozen.shop, defaultdict(list)
    for operation, cause in frozen.lost.items():
        by_cause[cause].append(_described(shop, operation))
    for cause, names in by_cause.items():
        _warn(source, f"could not keep {listed(names, 10)}: {cause}")
    if stretched := [_described(shop, operation) for operation in frozen.stretched]:
        _warn(
            source,
            f"kept the start but not the end of {listed(stretched, 10)}: the duration or the downtime has changed",
        )
    if gone := list(
        dict.fromkeys(
            str(violation.job) for violation in check.violations if violation.kind in ("unknown", "duplicate")
        )
    ):
        _warn(source, f"could not keep operations of {listed(gone, 10)}, which the shop no longer has")
    log.info("kept %d operations in place, and planning %d", len(frozen.kept), shop.num_operations - len(frozen.kept))


def start_of(shop: Instance, source: Source | None, freeze_until: object = None, said: Reading | None = None) -> Start:
    if source is None:
        if freeze_until is not None:
            raise InputError("--freeze-until needs a plan to keep, from --start-from")
        return Start(shop)
    if isinstance(source, Schedule) and freeze_until is None:
        if source.instance != shop:
            raise InputError(f"start_from is a schedule of another instance ({source.instance.name})")
        return Start(shop, source)
    check = check_timetable(shop, source, said)
    plan = {
        operation: Pinned(-1 if operation in check.misplaced else option, start // check.factor, end // check.factor)
        for operation, (option, _, start, end) in check.placed.items()
    }
    if freeze_until is None:
        if not check.violations:
            return Start(shop, valid_schedule(shop, check))
        if not (ignored := ",".join(ignoring_for(shop, source, said))):
            raise refusal(shop, source, check, "; if the shop has changed, give --freeze-until")
        _warn(source, f"it holds only with --ignore {ignored}, so its order is kept and its times are not")
        return Start(shop, _in_order_of(shop, plan))
    with naming("--freeze-until"):
        until = math.ceil(time_in(shop, freeze_until, said.date_order if said else None) * shop.scale)
        frozen = Frozen(shop, plan, max(until, 0))
        rest, origins = frozen.remainder()
    _report(source, check, frozen)
    shifts = core(rest).routes.first_option[:-1] - core(shop).routes.first_option[origins]
    own = {
        n: plan[o]._replace(option=plan[o].option + int(shifts[n]))
        for n, o in enumerate(origins)
        if o in plan and plan[o].option >= 0
    }
    return Start(rest, _in_order_of(rest, own), partial(frozen.merged, origins=origins))
