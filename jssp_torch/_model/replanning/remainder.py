"""The work that is still to be planned, as a shop of its own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from jssp_torch._model.builder import RouteBuilder
from jssp_torch._model.constraints import FIRST
from jssp_torch._model.instance import Instance
from jssp_torch._model.replanning.freezing import Frozen, Queue
from jssp_torch._model.schedule import Schedule, schedule_of, timetable
from jssp_torch._model.ticks import Exact, to_exact
from jssp_torch._model.timetable import PLANNED, Timetable


class Remainder:
    """`shop` has schedules with the objectives of the whole. `origins` holds each of its operations' number in the
    whole.

    A job keeps its dates. It begins with an operation of no duration, whose origin is -1 and whose wait ends when the
    job may go on. A machine or worker is down until the work that it has begun is over, and is booked for its pinned
    work.
    """

    def __init__(self, frozen: Frozen) -> None:
        self.frozen, self.routes, self.builder = frozen, frozen.routes, RouteBuilder()
        self.own, self.time = self.routes.constraints, partial(to_exact, scale=self.routes.scale)
        self.origins: list[int] = []
        self._machines = list(range(len(self.routes.machine_labels)))
        self._journeys = defaultdict(list)
        for source, target, ticks in self.own.transport.tolist():
            self.builder.constraints.add_transport(source, target, self.time(ticks))
            self._journeys[source].append((target, ticks))
        options = list(zip(self.routes.machine.tolist(), map(self.time, self.routes.duration.tolist()), strict=True))
        first_option = self.routes.first_option.tolist()
        for job in range(len(self.routes.job_labels)):
            for operation in self._begin_job(job):
                self._add(
                    options[first_option[operation] : first_option[operation + 1]],
                    operation,
                    frozen.timing.wait[operation],
                )
        self._add_setups()
        booked = tuple(self._add_calendars())
        routes = self.builder.build(self._machines, scale=self.routes.scale)
        self.shop = Instance(routes._replace(constraints=routes.constraints._replace(booked=booked)), frozen.shop.name)

    def _add(self, options: list[tuple[int, Exact]], origin: int, wait: int) -> None:
        own, constraints = self.own, self.builder.constraints
        self.builder.add_operation(options)
        family, operation = (
            int(own.family[origin]) if origin >= 0 and own.family[origin] >= 0 else None,
            len(self.origins),
        )
        constraints.set_operation(operation, family, self.time(wait), origin < 0 or not own.whole[origin])
        if origin >= 0 and own.crew[origin]:
            constraints.links.set_crew(operation, own.crews[own.crew[origin]], "")
        for part in self.frozen.timing.awaited.get(origin, ()):
            constraints.links.add_link(operation, part, "")
        self.origins.append(origin)

    def _begin_job(self, job: int) -> range:
        """Returns its operations that are left."""
        frozen, own, time, (low, high) = self.frozen, self.own, self.time, self.routes.first[job : job + 2].tolist()
        rest = range(next((operation for operation in range(low, high) if operation not in frozen.kept), high), high)
        ready = (
            frozen.timing.release[job]
            if rest.start == low
            else frozen.kept[rest.start - 1].end + frozen.timing.wait[rest.start - 1]
        )
        begins = max(ready, frozen.now if rest else 0)
        journeys = self._journeys[frozen.source(rest.start)] if rest else ()
        left = [(target, ready + ticks - begins) for target, ticks in journeys if ready + ticks > begins and begins > 0]
        release = min(frozen.timing.release[job], begins - bool(left))
        self.builder.add_job(job)
        due, weight = (
            time(int(own.due[job])) if own.dated[job] else None,
            to_exact(int(own.weight[job]), own.weight_scale),
        )
        self.builder.constraints.set_job(job, time(release), due, weight)
        if left:
            # A job still on its way leaves from a machine of its own, after one tick of work there.
            self._machines.append(stage := len(self._machines))
            self._add([(stage, 0)], -1, begins - release - 1)
            self._add([(stage, time(1))], -1, 0)
            for target, ticks in left:
                self.builder.constraints.add_transport(stage, target, time(ticks))
        else:
            # At time 0 there is no room for that tick, so there the longest journey counts.
            longest = max([0, *(ready + ticks - begins for _, ticks in journeys)])
            self._add([(0, 0)], -1, begins - release + longest)
        return rest

    def _last_begun(self, queue: Queue) -> tuple[int, int | None]:
        """The end and number of the last operation that starts by now."""
        return next(((end, own) for start, end, own in reversed(queue) if start <= self.frozen.now), (0, None))

    def _add_setups(self) -> None:
        """A machine begins in the family of its last operation."""
        lasts = {machine: self._last_begun(queue)[1] for machine, queue in self.frozen.queues.items()}
        for machine, before, after, ticks in self.own.setups.tolist():
            if before != FIRST:
                self.builder.constraints.add_setup(machine, before, after, self.time(ticks))
            last = lasts.get(machine)
            if (None if before == FIRST else before) == (None if last is None else self.own.family[last]):
                self.builder.constraints.add_setup(machine, None, after, self.time(ticks))

    def _with_setups(self, machine: int, start: int, end: int, operation: int) -> tuple[int, int]:
        """A booking has room for the longest set-ups before and after it, since its neighbours are not known yet."""
        setups, family = self.own.setups[self.own.setups[:, 0] == machine], self.own.family[operation]
        before, after = (int(setups[(setups[:, side] == family) & (family >= 0), 3].max(initial=0)) for side in (2, 1))
        calendar = self.frozen.timing.calendar(machine)
        return max(calendar.begin_for(start, before), 0) if before else start, calendar.finish(end, after)

    def _add_calendars(self) -> Iterator[tuple[bool, int, int, int]]:
        """Yields the bookings."""
        frozen, constraints, time = self.frozen, self.builder.constraints, self.time
        constraints.links.workers = {worker: [] for worker in range(len(self.own.worker_labels))}
        for is_worker, queues, table in (
            (False, frozen.queues, self.own.downtime),
            (True, frozen.duties, self.own.absences),
        ):
            taken = [(holder, 0, max(self._last_begun(queue)[0], 0)) for holder, queue in queues.items() if queue]
            for holder, begin, end in (*table.tolist(), *taken):
                (constraints.add_absence if is_worker else constraints.add_downtime)(holder, time(begin), time(end))
            for holder, queue in queues.items():
                for start, end, operation in (own for own in queue if own[0] > frozen.now):
                    span = (start, end) if is_worker else self._with_setups(holder, start, end, operation)
                    (constraints.add_absence if is_worker else constraints.add_downtime)(holder, *map(time, span))
                    yield is_worker, holder, *span

    def merged(self, rest: Schedule) -> Schedule:
        """The whole schedule, from one of the remainder."""
        frozen, origins, columns = (
            self.frozen,
            np.array(self.origins),
            np.zeros((6, self.frozen.shop.num_operations), np.int64),
        )
        columns[:5, origins[origins >= 0]], columns[5] = np.stack(timetable(rest)[1:6])[:, origins >= 0], PLANNED
        for operation, entry in frozen.kept.items():
            choice = 0 if entry.option < 0 else self.routes.choice_of(operation, entry.option, entry.worker)
            columns[:, operation] = entry.start, entry.end, choice, entry.machine, entry.worker, entry.status
        starts, ends, choices, machines, workers, status = columns
        return schedule_of(
            Timetable(
                frozen.shop, starts, ends, choices, machines, workers, status if frozen.has_status else None, frozen.now
            )
        )
