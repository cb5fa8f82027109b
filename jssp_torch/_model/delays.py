"""Why a job ends when it does: how soon it could have ended, and where its time went."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jssp_torch._model.constraints import NO_WORKER, Label
from jssp_torch._model.instance import core
from jssp_torch._model.timetable import PLANNED, Timetable

USES = "work", "setup", "queue", "downtime", "wait", "transport"
# Of the ways through a job's alternative machines, only so many of the soonest are followed.
_MOST_WAYS = 16


class _JobFields(NamedTuple):
    job: Label
    release: float
    due: float | None
    weight: float
    end: float
    lateness: float | None


class Job(_JobFields):
    """A job of a schedule, in the user's labels and units. `due` and `lateness` are None without a due date.

    Three attributes are no further items, so a Job unpacks into six. `earliest_end` is its end if it had the shop to
    itself. `time_spent` splits the time from its release to its end into work, setup, queue, downtime, wait and
    transport. `longest_queue` is the machine in front of which it queued longest, or None.
    """

    earliest_end: float
    time_spent: dict[str, float]
    longest_queue: Label | None


class _Way(NamedTuple):
    """How far a job that is alone has come."""

    ready: int
    source: int | None
    visits: tuple[
        tuple[int, int, int], ...
    ]  # the machine, operation and end of its last visit to each that has set-ups


class _Alone:
    def __init__(self, times: Timetable) -> None:
        self.times, self.routes, self.timing = times, core(times.shop).routes, core(times.shop).any_timing
        self.first_option, self.machine, self.duration = (column.tolist() for column in self.routes[1:4])
        self.set_up = set(self.routes.constraints.setups[:, 0].tolist())
        self.fixed = set() if times.status is None else set(np.flatnonzero(times.status != PLANNED).tolist())

    def _taken(self, way: _Way, operation: int, machine: int, end: int, works: bool) -> _Way:
        others = tuple(visit for visit in way.visits if visit[0] != machine)
        visits = (*others, (machine, operation, end)) if works and machine in self.set_up else way.visits
        return _Way(end + self.timing.wait[operation], machine if works else way.source, visits)

    def _ways(self, way: _Way, operation: int, parts: int) -> Iterator[_Way]:
        timing, times = self.timing, self.times
        if operation in self.fixed:
            end = int(times.ends[operation])
            yield self._taken(way, operation, int(times.machines[operation]), end, end > times.starts[operation])
            return
        for option in range(self.first_option[operation], self.first_option[operation + 1]):
            machine, work = self.machine[option], self.duration[option]
            end = max(way.ready + (timing.transport(way.source, machine) if work else 0), parts, times.now)
            if work:
                _, before, free = next((visit for visit in way.visits if visit[0] == machine), (0, None, 0))
                time = max(end, timing.calendar(machine).finish(free, timing.setup(machine, before, operation)))
                end = min(end for _, end in timing.spans(operation, machine, work, time))
            yield self._taken(way, operation, machine, end, work > 0)

    def ends(self) -> list[int]:
        """Each part of an assembly has a shop to itself too. What is done, running or pinned stays as it is."""
        first, ends, planned = self.routes.first.tolist(), [0] * len(self.timing.release), self.times.job_ends.tolist()
        for job in self.routes.constraints.job_order.tolist():
            ways = [_Way(self.timing.release[job], None, ())]
            for operation in range(first[job], first[job + 1]):
                parts = max((ends[part] for part in self.timing.awaited.get(operation, ())), default=0)
                later, best = (
                    set(
                        self.machine[self.first_option[operation + 1] : self.first_option[first[job + 1]]]
                        if self.set_up
                        else ()
                    ),
                    {},
                )
                for way in sorted(
                    (new for old in ways for new in self._ways(old, operation, parts)), key=lambda way: -way.ready
                ):
                    best[way.source, tuple(visit for visit in way.visits if visit[0] in later)] = way
                ways = sorted(best.values(), key=lambda way: way.ready)[:_MOST_WAYS]
            # Another job's operation may be a shorter way between two families than the set-up itself.
            ends[job] = min(ways[0].ready, planned[job])
        return ends


def _uses(times: Timetable) -> Iterator[tuple[list[int], int | None]]:
    """Each job's time by `USES`, and its longest queue. A wait for a worker or for parts counts as queueing."""
    routes, timing, job_ends = core(times.shop).routes, core(times.shop).any_timing, times.job_ends.tolist()
    starts, ends, machines, work, setups = (
        own.tolist() for own in (*times[1:3], times.machines, times.work, times.setups())
    )
    for job, (low, high) in enumerate(pairwise(routes.first.tolist())):
        used, queues, time, source, wait = dict.fromkeys(USES, 0), Counter[int](), timing.release[job], None, 0
        for operation in range(low, high):
            machine, start, end = machines[operation], max(starts[operation], time), max(ends[operation], time)
            # Work that has really begun may have cut a wait or a journey short.
            waited = min(time + wait, start)
            arrived = min(waited + (timing.transport(source, machine) if work[operation] else 0), start)
            ready = min(max([arrived, *(job_ends[part] for part in timing.awaited.get(operation, ()))]), start)
            calendar = timing.calendar(machine, NO_WORKER)
            idle = calendar.worked(start) - calendar.worked(ready) if work[operation] else start - ready
            setup, working = min(setups[operation], idle), min(work[operation], end - start)
            parts = (
                working,
                setup,
                ready - arrived + idle - setup,
                end - ready - idle - working,
                waited - time,
                arrived - waited,
            )
            for use, part in zip(USES, parts, strict=True):
                used[use] += part
            queues[machine] += parts[2]
            time, wait, source = end, timing.wait[operation], machine if work[operation] else source
        used["wait"] += max(job_ends[job] - time, 0)
        yield list(used.values()), next((machine for machine, time in queues.most_common(1) if time), None)


def _classic_uses(times: Timetable) -> Iterator[tuple[list[int], int | None]]:
    """`_uses` where there is only work and queueing, which is many times quicker."""
    first, queue = core(times.shop).routes.first, times.starts - np.roll(times.ends, 1)
    queue[first[:-1]] = times.starts[first[:-1]]
    for low, high in pairwise(first.tolist()):
        machines, own = np.unique(times.machines[low:high], return_inverse=True)
        queued, longest = int(queue[low:high].sum()), int(machines[np.bincount(own, queue[low:high]).argmax()])
        yield [int(times.ends[high - 1]) - queued, 0, queued, 0, 0, 0], longest if queued else None


def jobs_of(times: Timetable, number: Callable[[int, int], Any]) -> Iterator[Job]:
    """With number(ticks, scale) for each time and weight."""
    routes, classic = (
        core(times.shop).routes,
        core(times.shop).timing is None and times.status is None and not times.now,
    )
    own, scale = routes.constraints, routes.scale
    earliest = core(times.shop).alone.job_ends.tolist() if classic else _Alone(times).ends()
    columns = (column.tolist() for column in (own.release, own.due, own.dated, own.weight, times.job_ends))
    rows = zip(routes.job_labels, *columns, earliest, (_classic_uses if classic else _uses)(times), strict=True)
    for label, release, due, dated, weight, end, soonest, (used, queue) in rows:
        by, lateness = (number(due, scale), number(end - due, scale)) if dated else (None, None)
        job = Job(label, number(release, scale), by, number(weight, own.weight_scale), number(end, scale), lateness)
        job.earliest_end, job.longest_queue = (
            number(soonest, scale),
            None if queue is None else routes.machine_labels[queue],
        )
        job.time_spent = {use: number(ticks, scale) for use, ticks in zip(USES, used, strict=True)}
        yield job
