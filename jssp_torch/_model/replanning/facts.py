"""What has really happened. Facts beat the model, so they are checked only against each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from jssp_torch._errors import InputError
from jssp_torch._model.constraints import NO_WORKER
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.timetable import DONE, PLANNED, RUNNING


class Entry(NamedTuple):
    """An operation as an old plan has it, in ticks."""

    place: str
    option: int  # -1 if its machine cannot do it
    machine: int
    worker: int
    start: int
    end: int
    status: int = PLANNED
    reported: bool = False
    """Whether its status is news from the floor, and not that of an earlier result."""
    remaining: int | None = None


def _work_of(shop: Instance, operation: int, entry: Entry) -> int:
    """On a machine that is not among its own, it is taken to need as long as on its first."""
    routes = core(shop).routes
    return int(routes.duration[routes.first_option[operation] if entry.option < 0 else entry.option])


def _predecessors(shop: Instance, operation: int) -> list[int]:
    routes = core(shop).routes
    parts = [int(routes.first[job + 1]) - 1 for job in core(shop).any_timing.awaited.get(operation, ())]
    return parts + [operation - 1] * (operation > int(routes.first[routes.job_of(operation)]))


def _running_end(shop: Instance, operation: int, entry: Entry, now: int) -> int:
    calendar = core(shop).any_timing.calendar(entry.machine, entry.worker)
    if entry.remaining is not None:
        return calendar.finish(now, entry.remaining)
    # Calendars begin at time 0, so of work that began before it the old plan knows better.
    known = entry.reported and entry.start >= 0
    return max(calendar.finish(entry.start, _work_of(shop, operation, entry)) if known else entry.end, now)


class _Facts:
    def __init__(self, shop: Instance, plan: Mapping[int, Entry], now: int) -> None:
        self.shop, self.plan, self.routes = shop, plan, core(shop).routes
        self.begun = {operation: entry for operation, entry in plan.items() if entry.status >= RUNNING}
        for operation, entry in self.begun.items():
            if entry.reported and max(entry.start, entry.end if entry.status == DONE else 0) > now:
                raise self.refusal(operation, "has an actual time that is later than --freeze-until")
            if entry.status == RUNNING:
                self.begun[operation] = entry._replace(end=_running_end(shop, operation, entry, now))

    def refusal(self, operation: int, cause: str, other: int | None = None) -> InputError:
        second = "" if other is None else f" {self.routes.describe(other)} ({self.plan[other].place})"
        return InputError(f"{self.plan[operation].place}: {self.routes.describe(operation)} {cause}{second}")

    def close_earlier_steps(self) -> dict[int, int]:
        """All that a begun operation waits for is done by its start. Returns those of them that no fact speaks of, each
        with that time, in an order in which each comes before its own predecessors."""
        limits: dict[int, tuple[int, int]] = {}
        silent, first = {}, self.routes.first.tolist()
        for job in self.routes.constraints.job_order[::-1].tolist():
            for operation in range(first[job + 1] - 1, first[job] - 1, -1):
                entry, limit = self.begun.get(operation), limits.get(operation)
                if entry and limit:
                    if limit[0] < (entry.end if entry.status == DONE else entry.start):
                        raise self.refusal(limit[1], "actually starts before the end of", operation)
                    self.begun[operation] = entry._replace(end=min(entry.end, limit[0]), status=DONE)
                elif limit:
                    silent[operation] = limit[0]
                if own := (entry.start, operation) if entry else limit:
                    for before in _predecessors(self.shop, operation):
                        limits[before] = min(limits.get(before, own), own)
        return silent

    def queues(self) -> dict[tuple[str, int], list[tuple[int, int, int]]]:
        queues = defaultdict[tuple[str, int], list[tuple[int, int, int]]](list)
        for operation, entry in self.begun.items():
            for holder in (("machine", entry.machine), ("worker", entry.worker)) if entry.end > entry.start else ():
                queues[holder] += [(entry.start, entry.end, operation)] * (holder[1] != NO_WORKER)
        return queues

    def check_queues(self) -> None:
        for (kind, _), queue in self.queues().items():
            for (_, free, before), (start, _, operation) in pairwise(sorted(queue)):
                if start < free:
                    still = ", which is still running:" if self.begun[before].status == RUNNING else ""
                    raise self.refusal(
                        operation, f"has its {kind} at the same time as another operation{still or ':'}", before
                    )

    def fill_in(self, silent: dict[int, int]) -> None:
        """They get their planned times as far as those fit the facts, and else no time at all."""
        queues, routes = self.queues(), self.routes
        for operation, limit in reversed(silent.items()):
            option = int(routes.first_option[operation])
            entry = self.plan.get(operation) or Entry("", option, int(routes.machine[option]), NO_WORKER, limit, limit)
            ready = max((self.begun[before].end for before in _predecessors(self.shop, operation)), default=None)
            end = min(entry.end, limit) if ready is None else max(min(entry.end, limit), ready)
            start = min(entry.start, end) if ready is None else max(min(entry.start, end), ready)
            own = [queues["machine", entry.machine], *[queues["worker", entry.worker]] * (entry.worker != NO_WORKER)]
            if any(begin < end and start < stop for queue in own for begin, stop, _ in queue):
                start = end
            for queue in own if end > start else ():
                queue.append((start, end, operation))
            self.begun[operation] = entry._replace(start=start, end=end, status=DONE)


def begun_work(shop: Instance, plan: Mapping[int, Entry], now: int) -> dict[int, Entry]:
    """The operations that are done or running, each with its end. Facts that contradict each other are refused."""
    facts = _Facts(shop, plan, now)
    if facts.begun:
        silent = facts.close_earlier_steps()
        facts.check_queues()
        facts.fill_in(silent)
    return facts.begun
