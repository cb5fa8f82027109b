"""A shop's rules of time in plain Python. The feasibility check rests on them, so no kernel shares them."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

from jssp_torch._model.constraints import FIRST, NO_FAMILY, Constraints


class Calendar:
    """When one machine works."""

    def __init__(self, spans: Sequence[tuple[int, int]] = ()) -> None:
        self.begins, self.ends = [begin for begin, _ in spans], [end for _, end in spans]
        self._lost = [0, *accumulate(end - begin for begin, end in spans)]
        self._worked = [begin - lost for begin, lost in zip(self.begins, self._lost, strict=False)]

    def next_working(self, time: int) -> int:
        span = bisect_right(self.begins, time) - 1
        return max(time, self.ends[span]) if span >= 0 else time

    def worked(self, time: int) -> int:
        """The working time before an instant."""
        time = self.next_working(time)
        return time - self._lost[bisect_right(self.ends, time)]

    def finish(self, time: int, work: int) -> int:
        """The first instant by which the machine has done `work` since `time`."""
        if not work or not self.begins:
            return time + work
        total = self.worked(time) + work
        return total + self._lost[bisect_left(self._worked, total)]

    def begin_for(self, end: int, work: int) -> int:
        """The last instant from which `work` is done by `end`."""
        total = self.worked(end) - work
        return total + self._lost[bisect_right(self._worked, total)]

    def first_start(self, time: int, work: int, whole: bool) -> int:
        time = self.next_working(time)
        while whole and self.finish(time, work) != time + work:
            time = self.ends[bisect_right(self.begins, time)]
        return time


class Timing:
    """Calendars, set-ups and transport by machine number, in ticks times `factor`."""

    def __init__(self, constraints: Constraints, factor: int = 1) -> None:
        spans: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for machine, begin, end in constraints.downtime.tolist():
            spans[machine].append((begin * factor, end * factor))
        self.calendars = defaultdict(Calendar, {machine: Calendar(own) for machine, own in spans.items()})
        self._setups = {(on, before, after): time * factor for on, before, after, time in constraints.setups.tolist()}
        self._transport = {(source, target): time * factor for source, target, time in constraints.transport.tolist()}
        self._family = constraints.family.tolist()
        self.release = [time * factor for time in constraints.release.tolist()]
        self.wait = [time * factor for time in constraints.wait.tolist()]
        self.whole = constraints.whole.tolist()

    def setup(self, machine: int, before: int | None, operation: int) -> int:
        """Between two operations, or from the machine's start."""
        if before is not None and self._family[before] == NO_FAMILY:
            return 0
        family = FIRST if before is None else self._family[before]
        return int(self._setups.get((machine, family, self._family[operation]), 0))

    def transport(self, source: int | None, target: int) -> int:
        return int(self._transport.get((source, target), 0))
