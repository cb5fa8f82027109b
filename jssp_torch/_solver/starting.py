"""What a run starts from: an old plan, whole or in part, and the reading that a checkpoint was made with."""

from __future__ import annotations

import logging
import math
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import torch

from jssp_torch._batch.decoding import decode, encode
from jssp_torch._errors import InputError, InputWarning, listed, naming
from jssp_torch._model.instance import Instance, core, with_finer_ticks
from jssp_torch._model.replanning.changes import OldPlan
from jssp_torch._model.replanning.facts import Entry
from jssp_torch._model.replanning.freezing import Frozen
from jssp_torch._model.replanning.remainder import Remainder
from jssp_torch._model.schedule import Schedule, schedule_of, timetable
from jssp_torch._model.timetable import DONE, PLANNED, RUNNING
from jssp_torch._read.apply.dates import time_in
from jssp_torch._read.matching import Check
from jssp_torch._read.old_plan import old_plan, says_more
from jssp_torch._read.reading import FEATURES, Reading
from jssp_torch._read.schedules import Source, check_timetable, ignoring_for, reaching, refusal, valid_schedule

log = logging.getLogger("jssp_torch")


# What earlier releases did not read: workers and assemblies, and before that anything but the routes.
_ONCE_IGNORED = ("workers", "after"), FEATURES
# Shifts are laid out far beyond the work's needs. They are laid out anew once this share of that time has passed.
_SHIFTS_USED_UP = Fraction(1, 4)


class Start(NamedTuple):
    shop: Instance
    """The one to search."""
    initial: Schedule | None = None
    whole: Callable[[Schedule], Schedule] | None = None
    """Joins a schedule of it to what was frozen."""
    old: OldPlan | None = None
    entries: Mapping[int, Entry | None] = {}
    """The old plan by the operations of the shop to search; None for one that is not the user's."""
    narrowed: bool = False
    """Whether the shop to search allows fewer schedules than it might, so that its optimum proves nothing."""


def _name(source: Source) -> object:
    return source if isinstance(source, str | os.PathLike) else "start_from"


def _warn(source: Source, check: Check, message: str) -> None:
    check.warnings.append(message)
    warnings.warn(f"{_name(source)}: {message}", InputWarning, 4)


def older_readings(shop: Instance) -> Iterator[tuple[Instance, Callable[[object], None]]]:
    """The other shops that its file gave to earlier releases, each with a function that warns of going on with it."""
    origin = core(shop).origin
    for features in _ONCE_IGNORED if origin else ():
        ignored = ",".join(feature for feature in origin.features if feature in features) if origin else ""

        def warn(stored: object, ignored: str = ignored) -> None:
            message = f"it was made from {shop.name} with {ignored} ignored, and goes on so, as with --ignore {ignored}"
            warnings.warn(f"{stored}: {message}; start afresh elsewhere to plan with them", InputWarning, 4)

        if ignored and origin and (older := origin.without(features)) not in (None, shop):
            yield older, warn


def _in_order_of(shop: Instance, plan: Mapping[int, Entry]) -> Schedule:
    """Each machine's operations in the plan's order and as early as can be. One that it lacks goes before its job's
    next, or else last."""
    routes = core(shop).routes
    starts = np.full(shop.num_operations, max((own.start for own in plan.values()), default=0) + 1)
    choices = np.zeros(shop.num_operations, np.int64)
    for operation, entry in plan.items():
        starts[operation] = max(entry.start, 0)
        choices[operation] = 0 if entry.option < 0 else routes.choice_of(operation, entry.option, entry.worker)
    job = routes.job.tolist()
    for operation in range(shop.num_operations - 2, -1, -1):
        if job[operation] == job[operation + 1] and (
            operation not in plan or starts[operation] > starts[operation + 1]
        ):
            starts[operation] = starts[operation + 1]
    genes = encode(shop, torch.from_numpy(starts))
    return decode(shop, genes, choices=torch.from_numpy(choices) if shop.flexible else None).schedule()


def _report(source: Source, check: Check, frozen: Frozen) -> None:
    by_cause, describe = defaultdict(list), frozen.routes.describe
    for operation, cause in frozen.lost.items():
        by_cause[cause].append(describe(operation))
    for cause, names in by_cause.items():
        _warn(source, check, f"could not keep {listed(names, 10)}: {cause}")
    if stretched := list(map(describe, frozen.stretched)):
        _warn(
            source,
            check,
            f"kept the start but not the end of {listed(stretched, 10)}: the duration or the downtime has changed",
        )
    if gone := dict.fromkeys(str(own.job) for own in check.violations if own.kind in ("unknown", "duplicate")):
        _warn(source, check, f"could not keep operations of {listed(gone, 10)}, which the shop no longer has")
    log.info(
        "kept %d operations in place, and planning %d", len(frozen.kept), frozen.shop.num_operations - len(frozen.kept)
    )


def _only_jobs_differ(check: Check) -> bool:
    """Whether all that is wrong with a plan is that whole jobs have come or gone."""
    known = {check.routes.job_labels[job] for job in check.jobs if job is not None}
    kinds = "missing", "unknown", "makespan", "objective"
    come_or_gone = [own for own in check.violations if own.kind in kinds and own.job not in known]
    return (
        bool(known) and len(come_or_gone) == len(check.violations) and any(own.job is not None for own in come_or_gone)
    )


def _latest_fact(plan: Mapping[int, Entry]) -> int:
    return max([0, *(own.end if own.status == DONE else own.start for own in plan.values() if own.status >= RUNNING)])


def _with_the_past(plan: Mapping[int, Entry], now: int) -> dict[int, Entry]:
    """Without news from the floor, what was to start before time 0 has started. The shop's calendars cannot tell."""
    if any(entry.reported for entry in plan.values()):
        return dict(plan)
    past = {own: entry for own, entry in plan.items() if entry.start < 0 and entry.status == PLANNED}
    return {
        **plan,
        **{own: entry._replace(status=DONE if entry.end <= now else RUNNING) for own, entry in past.items()},
    }


def _replanning(check: Check, source: Source, freeze_until: object, said: Reading | None) -> Start:
    # Facts are kept to the digit, so with any the shop takes their ticks.
    factor = check.factor if any(map(says_more, check.lines)) or any(line.start < 0 for line in check.lines) else 1
    with naming(_name(source)):
        old = old_plan(check, check.factor // factor)
    scale = check.shop.scale * factor
    with naming("--freeze-until"):
        given = None if freeze_until is None else time_in(check.shop, freeze_until, said.date_order if said else None)
    now = _latest_fact(old.entries) if given is None else max(math.ceil(given * scale), 0)
    with naming(_name(source)):
        shop = with_finer_ticks(reaching(check.shop, Fraction(now, scale), _SHIFTS_USED_UP), factor)
        if shop.scale != scale:
            raise InputError("the shop's shifts cannot be laid out that far")
        frozen = Frozen(shop, _with_the_past(old.entries, now), now)
    rest = Remainder(frozen)
    _report(source, check, frozen)
    shifts = (core(rest.shop).routes.first_option[:-1] - frozen.routes.first_option[rest.origins]).tolist()
    known = ((number, old.entries[origin]) for number, origin in enumerate(rest.origins) if origin in old.entries)
    entries = {n: entry._replace(option=entry.option + shifts[n]) if entry.option >= 0 else entry for n, entry in known}
    added = {number: None for number, origin in enumerate(rest.origins) if origin < 0}
    return Start(rest.shop, _in_order_of(rest.shop, entries), rest.merged, old, {**entries, **added})


def start_of(
    shop: Instance,
    source: Source | None,
    freeze_until: object = None,
    said: Reading | None = None,
    stable: bool = False,
) -> Start:
    if source is None:
        if freeze_until is not None or stable:
            raise InputError(f"--{'stable' if stable else 'freeze-until'} needs a plan to keep, from --start-from")
        return Start(shop)
    if isinstance(source, Schedule) and source.instance == shop and timetable(source).status is None:
        # Equal shops may differ in their labels.
        source = schedule_of(timetable(source)._replace(shop=shop))
    check = check_timetable(shop, source, said)
    if freeze_until is not None or any(map(says_more, check.lines)):
        return _replanning(check, source, freeze_until, said)
    shop, old = check.shop, old_plan(check, check.factor)
    if not check.violations:
        return Start(shop, valid_schedule(check), None, old, old.entries)
    if not (stable and old.entries) and not _only_jobs_differ(check):
        if isinstance(source, Schedule):
            raise InputError(f"start_from is a schedule of another instance ({source.instance.name})")
        if not (ignored := ",".join(ignoring_for(shop, source, said))):
            raise refusal(shop, source, check, "; if the shop has changed, give --freeze-until")
        _warn(source, check, f"it holds only with --ignore {ignored}, so its order is kept and its times are not")
    return Start(shop, _in_order_of(shop, old.entries), None, old, old.entries)
