"""What stays of an old plan: work that has begun, work that was planned to start before now, and pins."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Mapping

from jssp_torch._errors import InputError
from jssp_torch._model.constraints import NO_WORKER
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.replanning.facts import Entry, begun_work
from jssp_torch._model.timetable import PINNED, PLANNED

Queue = list[tuple[int, int, int]]
"""Start, end and operation, in order."""


class Frozen:
    """`kept` holds the operations that will not be planned again. In each job they come before all others.

    `lost` holds why an operation that was planned to start before now cannot stay, and `stretched` those that stay but
    end at another time.
    """

    def __init__(self, shop: Instance, plan: Mapping[int, Entry], now: int) -> None:
        self.shop, self.plan, self.now, self.routes, self.timing = (
            shop,
            plan,
            now,
            core(shop).routes,
            core(shop).any_timing,
        )
        self.kept: dict[int, Entry] = {}
        self.lost: dict[int, str] = {}
        self.stretched: list[int] = []
        self.queues: dict[int, Queue] = defaultdict(list)
        self.duties: dict[int, Queue] = defaultdict(list)
        self._job, self._first = self.routes.job.tolist(), self.routes.first.tolist()
        for operation, entry in begun_work(shop, plan, now).items():
            self._keep(operation, entry)
        self.has_status = any(entry.status != PLANNED for entry in plan.values())
        # Once the floor reports, work that it does not mention has not begun.
        if not any(entry.reported and entry.status != PINNED for entry in plan.values()):
            self._keep_planned()
        self._keep_pins()

    def _keep(self, operation: int, entry: Entry) -> None:
        self.kept[operation] = entry
        if entry.end > entry.start:
            insort(self.queues[entry.machine], (entry.start, entry.end, operation))
            if entry.worker != NO_WORKER:
                insort(self.duties[entry.worker], (entry.start, entry.end, operation))

    def predecessors(self, operation: int) -> list[int]:
        parts = [self._first[job + 1] - 1 for job in self.timing.awaited.get(operation, ())]
        return [operation - 1] * (operation > self._first[self._job[operation]]) + parts

    def source(self, operation: int) -> int | None:
        """The machine that its job comes from, once the steps before it are kept."""
        earlier = (self.kept[own] for own in range(operation - 1, self._first[self._job[operation]] - 1, -1))
        return next((entry.machine for entry in earlier if entry.end > entry.start), None)

    def _arrival(self, operation: int, machine: int, work: int) -> int:
        timing, job = self.timing, self._job[operation]
        ready = (
            timing.release[job]
            if operation == self._first[job]
            else self.kept[operation - 1].end + timing.wait[operation - 1]
        )
        ready += timing.transport(self.source(operation), machine) if work else 0
        return max([ready, *(self.kept[own].end + timing.wait[own] for own in self.predecessors(operation))])

    def _clash(self, operation: int, entry: Entry) -> tuple[str, int | None, int] | None:
        """Why its resources are taken, by which operation, and the next time at which they may not be."""
        timing, machine, calendar = self.timing, entry.machine, self.timing.calendar(entry.machine)
        place = bisect_left(queue := self.queues[machine], (entry.start + 1,))
        _, free, before = queue[place - 1] if place else (0, 0, None)
        if entry.start < (ready := calendar.finish(free, timing.setup(machine, before, operation))):
            return "its machine is not free and set up by then", before, ready
        for start, end, after in queue[place : place + 1]:
            if calendar.finish(entry.end, timing.setup(machine, operation, after)) > start:
                return "its machine is needed again before it is done", after, end
        place = bisect_left(duties := self.duties[entry.worker], (entry.end,))
        return next(
            (
                ("its worker is busy", other, end)
                for _, end, other in duties[max(place - 1, 0) : place]
                if end > entry.start
            ),
            None,
        )

    def _timed(self, operation: int, entry: Entry, time: int) -> Entry:
        work = int(self.routes.duration[entry.option])
        worker = entry.worker if work else NO_WORKER
        start, end = self.timing.span(operation, entry.machine, worker, work, time)
        return entry._replace(worker=worker, start=start, end=end)

    def _hold(self, operation: int, old: Entry) -> tuple[str, int | None] | None:
        """Keep an operation's machine and start; or else say why not, and which other operation is in the way."""
        if old.option < 0:
            return "its machine can no longer do it", None
        if any(before not in self.kept for before in self.predecessors(operation)):
            return "an earlier step of its job, or a part that it waits for, is not kept", None
        crew, causes = self.timing.crew[operation], list[tuple[str, int | None]]()
        for worker in [old.worker] if old.worker in crew else crew:
            entry = self._timed(operation, old._replace(worker=worker), old.start)
            if old.start < self._arrival(operation, entry.machine, entry.end - entry.start):
                return "its job is not ready by then", None
            if entry.start != old.start:
                is_down = self._timed(operation, old._replace(worker=NO_WORKER), old.start).start != old.start
                causes.append(("its machine is down" if is_down else "its worker is away", None))
            elif entry.end > entry.start and (clash := self._clash(operation, entry)):
                causes.append(clash[:2])
            else:
                self._keep(operation, entry)
                return None
        return causes[0]

    def _in_order(self, operations: Iterator[int]) -> list[int]:
        rank = self.routes.constraints.job_order.argsort().tolist()
        return sorted(operations, key=lambda own: (self.plan[own].start, rank[self._job[own]], own))

    def _keep_planned(self) -> None:
        for operation in self._in_order(
            o for o, own in self.plan.items() if own.start < self.now and o not in self.kept
        ):
            if cause := self._hold(operation, old := self.plan[operation]):
                self.lost[operation] = cause[0]
            else:
                self.stretched += [operation] * (self.kept[operation].end != old.end)

    def _soonest(self, operation: int, entry: Entry) -> Entry:
        """In the first gap from now on."""
        time = max(self._arrival(operation, entry.machine, int(self.routes.duration[entry.option])), self.now)
        while (entry := self._timed(operation, entry, time)).end > entry.start and (
            clash := self._clash(operation, entry)
        ):
            time = max(clash[2], time + 1)
        return entry

    def _before(self, pins: list[int]) -> list[int]:
        """All that pins wait for and that is not kept yet, by the first pin that does, and each after its
        predecessors."""
        found: dict[int, None] = {}
        for pin in pins:
            waiting = [pin]
            while waiting:
                lacking = [own for own in self.predecessors(waiting[-1]) if own not in self.kept and own not in found]
                waiting += lacking
                found |= {} if lacking else {waiting.pop(): None}
        return list(found)

    def _keep_pins(self) -> None:
        """What a pin waits for is fixed with it, so that no search can make it late. That work keeps its old times if
        all of them hold, and else goes as early as it can."""
        pins = self._in_order(o for o, own in self.plan.items() if own.status == PINNED and o not in self.kept)
        for pin in (pin for pin in pins if self.plan[pin].start < self.now):
            raise self._refusal(pin, "its start is past, and it has no actual start", None)
        while pins := [pin for pin in pins if pin not in self.kept]:
            before = self._copy(self.kept, self.queues, self.duties)
            for as_planned in (True, False):
                if (failure := self._try_pins(pins, as_planned)) is None:
                    return
                self.kept, self.queues, self.duties = self._copy(*before)
            # The old plan may still show a way, as when a short operation in between spares the pin a long set-up.
            assert failure is not None
            last = self.plan[failure[0]].start
            for own in self._in_order(
                o for o, old in self.plan.items() if self.now <= old.start <= last and o not in self.kept
            ):
                self._hold(own, self.plan[own])
            if failure[0] not in self.kept:
                raise self._refusal(*failure)

    @staticmethod
    def _copy(
        kept: dict[int, Entry], *holders: dict[int, Queue]
    ) -> tuple[dict[int, Entry], dict[int, Queue], dict[int, Queue]]:
        queues, duties = (defaultdict(list, {key: [*queue] for key, queue in own.items()}) for own in holders)
        return dict(kept), queues, duties

    def _try_pins(self, pins: list[int], as_planned: bool) -> tuple[int, str, int | None] | None:
        """The first pin that does not hold, why, and the operation in its way."""
        # The pins' places are taken first, so that nothing else gets into them.
        operations, spots = self._before(pins), {}
        for pin in (pin for pin in pins if self.plan[pin].option >= 0):
            spots[pin] = spot = self._timed(pin, self.plan[pin], self.plan[pin].start)
            self._keep(pin, spot)
            del self.kept[pin]
        for operation in operations:
            old = self.plan.get(operation)
            if old and old.status == PINNED:
                for queue in (self.queues[old.machine], self.duties[old.worker]) if operation in spots else ():
                    queue[:] = [own for own in queue if own[2] != operation]
                if cause := self._hold(operation, old):
                    return operation, *cause
            elif not (as_planned and old and old.start >= self.now and self._hold(operation, old) is None):
                options = range(self.routes.first_option[operation], self.routes.first_option[operation + 1])
                ways = (
                    Entry("", own, int(self.routes.machine[own]), w, 0, 0)
                    for own in options
                    for w in self.timing.crew[operation]
                )
                self._keep(operation, min((self._soonest(operation, way) for way in ways), key=lambda entry: entry.end))
        return None

    def _refusal(self, pin: int, cause: str, other: int | None) -> InputError:
        where = f" ({self.plan[other].place})" if other is not None and other in self.plan else ""
        rival = "" if other is None else f", because of {self.routes.describe(other)}{where}"
        return InputError(f"{self.plan[pin].place}: the pin of {self.routes.describe(pin)} cannot hold: {cause}{rival}")
