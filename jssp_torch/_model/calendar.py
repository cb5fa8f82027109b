"""Working time, set-ups and transport in plain Python. The feasibility check rests on this, so no kernel uses it."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import accumulate

from jssp_torch._model.constraints import FIRST, NO_FAMILY, NO_WORKER, Array, Constraints


class Calendar:
    """A clock that stops during some spans of downtime, which may overlap."""

    def __init__(self, spans: Iterable[tuple[int, int]] = ()) -> None:
        self.begins, self.ends = list[int](), list[int]()
        for begin, end in sorted(spans):
            if self.ends and begin <= self.ends[-1]:
                self.ends[-1] = max(self.ends[-1], end)
            else:
                self.begins.append(begin)
                self.ends.append(end)
        self._lost = [0, *accumulate(end - begin for begin, end in zip(self.begins, self.ends, strict=True))]
        self._worked = [begin - lost for begin, lost in zip(self.begins, self._lost, strict=False)]

    def next_working(self, time: int) -> int:
        """The time itself, or the end of the downtime that it falls into."""
        span = bisect_right(self.begins, time) - 1
        return max(time, self.ends[span]) if span >= 0 else time

    def worked(self, time: int) -> int:
        """What the clock shows at a time."""
        time = self.next_working(time)
        return time - self._lost[bisect_right(self.ends, time)]

    def finish(self, time: int, work: int) -> int:
        """When the clock has first moved on by `work` since `time`."""
        if not work or not self.begins:
            return time + work
        total = self.worked(time) + work
        return total + self._lost[bisect_left(self._worked, total)]

    def begin_for(self, end: int, work: int) -> int:
        """The latest time for which `finish` is at most `end`."""
        total = self.worked(end) - work
        return total + self._lost[bisect_right(self._worked, total)]

    def first_start(self, time: int, work: int, whole: bool) -> int:
        """The soonest start from `time` on. `whole` work must not meet any downtime."""
        time = self.next_working(time)
        while whole and self.finish(time, work) != time + work:
            time = self.ends[bisect_right(self.begins, time)]
        return time

    def span(self, time: int, work: int, whole: bool) -> tuple[int, int]:
        """That start, and the end."""
        upcoming = bisect_right(self.ends, time)
        if not work or upcoming == len(self.begins) or time + work <= self.begins[upcoming]:
            return time, time + work
        return (start := self.first_start(time, work, whole)), self.finish(start, work)


def _spans_of(table: Array, factor: int) -> dict[int, frozenset[tuple[int, int]]]:
    spans = defaultdict(list)
    for owner, begin, end in table.tolist():
        spans[owner].append((begin * factor, end * factor))
    return {owner: frozenset(own) for owner, own in spans.items()}


class Timing:
    """A shop's constraints by the numbers of machines, workers and operations, in ticks times `factor`."""

    def __init__(self, constraints: Constraints, factor: int = 1) -> None:
        down, away = _spans_of(constraints.downtime, factor), _spans_of(constraints.absences, factor)
        shared = cache(lambda one, other: Calendar((*one, *other)))
        self._calendar = cache(lambda machine, worker: shared(down.get(machine, ()), away.get(worker, ())))
        self._setups = {(on, before, after): time * factor for on, before, after, time in constraints.setups.tolist()}
        self._transport = {(source, target): time * factor for source, target, time in constraints.transport.tolist()}
        self._crew_calendars: dict[tuple[int, tuple[int, ...]], set[Calendar]] = {}
        self._family = constraints.family.tolist()
        self.release = [time * factor for time in constraints.release.tolist()]
        self.wait = [time * factor for time in constraints.wait.tolist()]
        self.whole, self.awaited = constraints.whole.tolist(), constraints.awaited()
        self.crew = [constraints.crews[crew] or (NO_WORKER,) for crew in constraints.crew.tolist()]

    def calendar(self, machine: int, worker: int = NO_WORKER) -> Calendar:
        """Of the time in which both work. Equal downtime gives the very same object."""
        found: Calendar = self._calendar(machine, worker)
        return found

    def setup(self, machine: int, before: int | None, operation: int) -> int:
        """Between two operations, or from the machine's start."""
        if before is not None and self._family[before] == NO_FAMILY:
            return 0
        family = FIRST if before is None else self._family[before]
        return int(self._setups.get((machine, family, self._family[operation]), 0))

    def transport(self, source: int | None, target: int) -> int:
        return int(self._transport.get((source, target), 0))

    def span(self, operation: int, machine: int, worker: int, work: int, time: int) -> tuple[int, int]:
        """The soonest start from `time` on, and the end."""
        return self.calendar(machine, worker).span(time, work, self.whole[operation])

    def spans(self, operation: int, machine: int, work: int, time: int) -> list[tuple[int, int]]:
        """`span` for each of its workers whose hours differ."""
        if (key := (machine, self.crew[operation])) not in self._crew_calendars:
            self._crew_calendars[key] = {self.calendar(machine, worker) for worker in key[1]}
        return [calendar.span(time, work, self.whole[operation]) for calendar in self._crew_calendars[key]]
