"""How a new plan differs from an old one."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from jssp_torch._model.constraints import Label
from jssp_torch._model.instance import core
from jssp_torch._model.replanning.facts import Entry
from jssp_torch._model.timetable import Timetable


class OldPlan(NamedTuple):
    entries: Mapping[int, Entry]
    """By operation of the shop as it is now."""
    removed: list[Label]
    """The jobs that the shop no longer has."""
    late: Mapping[int, bool]
    """Whether a job was late, where the plan's file says so. Otherwise its old end is held against its due date."""
    warnings: list[str]


def longest_rising(values: list[int]) -> set[int]:
    """The places of a longest run of values, not necessarily neighbours, that rises."""
    tails, lasts, before = list[int](), list[int](), list[int]()
    for place, value in enumerate(values):
        length = bisect_left(tails, value)
        before.append(lasts[length - 1] if length else -1)
        tails[length : length + 1], lasts[length : length + 1] = [value], [place]
    kept, place = set(), lasts[-1] if lasts else -1
    while place >= 0:
        kept.add(place)
        place = before[place]
    return kept


def old_ranks(entries: Mapping[int, Entry]) -> dict[int, int]:
    """Numbers that rise along each old queue."""
    return {
        own: rank for rank, own in enumerate(sorted(entries, key=lambda own: (entries[own].start, entries[own].end)))
    }


def moved(times: Timetable, entries: Mapping[int, Entry]) -> list[int]:
    """Those on another machine, and the fewest that must leave each queue for its old and new orders to agree."""
    rank, machines, queues = old_ranks(entries), times.machines.tolist(), defaultdict(list)
    found = [operation for operation, entry in entries.items() if entry.machine != machines[operation]]
    for operation in times.placed.queues(times.machines).tolist():
        if (entry := entries.get(operation)) and entry.machine == machines[operation] and entry.end > entry.start:
            queues[entry.machine].append(operation)
    for queue in queues.values():
        kept = longest_rising([rank[operation] for operation in queue])
        found += [operation for place, operation in enumerate(queue) if place not in kept]
    return sorted(found)


def changes_of(times: Timetable, old: OldPlan) -> dict[str, list[Any]]:
    routes, ends = core(times.shop).routes, times.job_ends.tolist()
    own, labels, job, old_ends = routes.constraints, routes.job_labels, routes.job.tolist(), dict[int, int]()
    for operation, entry in old.entries.items():
        old_ends[job[operation]] = max(old_ends.get(job[operation], entry.end), entry.end + int(own.wait[operation]))
    was, now = (
        {number for number in old_ends if known.get(number, own.dated[number] and finish[number] > own.due[number])}
        for known, finish in ((old.late, old_ends), ({}, ends))
    )
    return {
        "moved": [{"job": labels[job[o]], "step": o - int(routes.first[job[o]])} for o in moved(times, old.entries)],
        "added": [label for number, label in enumerate(labels) if number not in old_ends],
        "removed": old.removed,
        "newly_late": [labels[number] for number in sorted(now - was)],
        "no_longer_late": [labels[number] for number in sorted(was - now)],
    }
