"""What the command, the page and the workbook say in words: lengths of time, what was read, and what has changed."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from jssp_torch._errors import listed
from jssp_torch._model.constraints import UNITS
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.ticks import to_exact, written
from jssp_torch._model.timetable import Timetable

CHANGES = {
    "moved": "moved",
    "added": "added",
    "removed": "removed",
    "newly_late": "newly late",
    "no_longer_late": "no longer late",
}
WARNINGS = "warnings"
"""Among a result's details, those about its old plan. They go into the hand-outs only."""


def length(ticks: int, shop: Instance) -> str:
    """Such as "2 d 3 h", where a day is 24 hours. Without a unit it is the plain number."""
    if (unit := core(shop).constraints.epoch.unit) is None:
        return written(to_exact(ticks, shop.scale))
    seconds, parts = Fraction(abs(ticks) * UNITS[unit], shop.scale), []
    left = round(seconds / 60) * 60 if seconds >= 3600 else round(seconds)
    for name, size in (("d", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        count, left = divmod(left, size)
        parts += [f"{count} {name}"] * bool(count)
    return "-" * (ticks < 0) + (" ".join(parts) or (f"{float(seconds):.2g} s" if ticks else "0"))


def due_date(shop: Instance, job: int) -> datetime.date | None:
    """A day, if it was given as one."""
    routes, own = core(shop).routes, core(shop).constraints
    moment = own.epoch.moment(int(own.due[job]), shop.scale) if own.dated[job] else None
    return (moment - datetime.timedelta(hours=12)).date() if moment and job in routes.paperwork.due_days else moment


def described(shop: Instance) -> list[str]:
    """One line of what was read, and one for each of its tables."""
    sizes = [f"{shop.num_jobs} jobs", f"{shop.num_machines} machines", f"{shop.num_operations} operations"]
    features = ["alternative machines"] * core(shop).routes.has_alternatives + core(shop).constraints.features()
    unit, start, _ = core(shop).constraints.epoch
    clock = [f"times in {unit}" + (f" from {start:%Y-%m-%d %H:%M}" if start else "")] * bool(unit)
    first = f"{shop.name}: " + "; ".join(", ".join(part) for part in (sizes, features, clock) if part)
    return [first, *(origin.understood if (origin := core(shop).origin) else ())]


def warnings_of(shop: Instance, details: Mapping[str, Any]) -> list[str]:
    return [*(origin.warnings if (origin := core(shop).origin) else ()), *details.get(WARNINGS, ())]


def moved_operations(shop: Instance, changes: Mapping[str, list[Any]]) -> list[int]:
    first = dict(zip(shop.job_labels, core(shop).routes.first.tolist(), strict=False))
    return [first[own["job"]] + own["step"] for own in changes["moved"]]


def change_lines(shop: Instance, changes: Mapping[str, list[Any]], most: int) -> Iterator[str]:
    """For each kind of change that there is, its count and at most so many names."""
    moved = [core(shop).routes.describe(own).removeprefix("job ") for own in moved_operations(shop, changes)]
    for key, names in (dict(changes) | {"moved": moved}).items():
        yield from [f"{len(names)} {CHANGES[key]}: {listed(names, most)}"] * bool(names)


def awaited(times: Timetable) -> dict[int, str]:
    """For each operation of an assembly, its parts, and which of them held it up."""
    routes, timing, ends, found = core(times.shop).routes, core(times.shop).any_timing, times.job_ends.tolist(), {}
    for operation, parts in timing.awaited.items():
        job, last = routes.job_of(operation), times.last_part(operation)
        assert last is not None
        ready = (
            timing.release[job]
            if operation == routes.first[job]
            else int(times.ends[operation - 1]) + timing.wait[operation - 1]
        )
        delay = min(ends[last], int(times.starts[operation])) - ready
        held = f"; waited {length(delay, times.shop)} for {routes.job_labels[last]}" * (delay > 0)
        found[operation] = listed([routes.job_labels[part] for part in parts], 30) + held
    return found
