"""Keeping the start of an old plan, and turning what is left into a shop of its own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from jssp_torch._model.builder import RouteBuilder
from jssp_torch._model.calendar import Timing
from jssp_torch._model.constraints import FIRST
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.schedule import Schedule, timetable
from jssp_torch._model.ticks import Exact, to_exact


class Pinned(NamedTuple):
    """An operation's place in a plan, in ticks."""

    option: int
    start: int
    end: int


class Frozen:
    """The operations of an old plan that start before `until` and can stay where they are.

    `lost` holds why each other one of those cannot, and `stretched` those that now end at another time.
    """

    def __init__(self, shop: Instance, plan: Mapping[int, Pinned], until: int) -> None:
        self.shop, self.until, self.routes = shop, until, core(shop).routes
        self.timing = core(shop).timing or Timing(self.routes.constraints)
        self.kept: dict[int, Pinned] = {}
        self.lost: dict[int, str] = {}
        self.stretched: list[int] = []
        self._job, self._next = self.routes.job.tolist(), self.routes.first[:-1].tolist()
        self._ready = list(self.timing.release)
        self._source: dict[int, int] = {}
        self._last: dict[int, int] = {}
        for operation in sorted((o for o in plan if plan[o].start < until), key=lambda o: (plan[o].start, o)):
            if cause := self._keep(operation, plan[operation]):
                self.lost[operation] = cause

    def _keep(self, operation: int, old: Pinned) -> str | None:
        """Or else say why not."""
        routes, timing, job, start = self.routes, self.timing, self._job[operation], old.start
        if old.option < 0:
            return "its machine can no longer do it"
        machine, work = int(routes.machine[old.option]), int(routes.duration[old.option])
        calendar, before = timing.calendars[machine], self._last.get(machine)
        if operation != self._next[job]:
            return "an earlier step of its job is not kept"
        if start < self._ready[job] + (timing.transport(self._source.get(job), machine) if work else 0):
            return "its job is not ready by then"
        if work and calendar.first_start(start, work, timing.whole[operation]) != start:
            return "its machine is down"
        free = 0 if before is None else self.kept[before].end
        if work and start < calendar.finish(free, timing.setup(machine, before, operation)):
            return "its machine is not free and set up by then"
        end = calendar.finish(start, work)
        self.kept[operation], self._next[job], self._ready[job] = (
            Pinned(old.option, start, end),
            operation + 1,
            end + timing.wait[operation],
        )
        self.stretched += [operation] * (end != old.end)
        if work:
            self._source[job], self._last[machine] = machine, operation
        return None

    def remainder(self) -> tuple[Instance, list[int]]:
        """A shop whose schedules have the objectives of the whole, and each of its operations' number in the whole.

        A job keeps its dates. It begins with an operation of no duration, numbered -1, whose wait ends when the job
        may go on. A machine is down until its kept work is done, and begins in that work's family.
        """
        routes, builder, origins = self.routes, RouteBuilder(), list[int]()
        constraints, time = routes.constraints, partial(to_exact, scale=routes.scale)
        machines, first_option = list(range(len(routes.machine_labels))), routes.first_option.tolist()
        options = list(zip(routes.machine.tolist(), map(time, routes.duration.tolist()), strict=True))
        journeys = defaultdict(list)
        for source, target, ticks in constraints.transport.tolist():
            builder.constraints.add_transport(source, target, time(ticks))
            journeys[source].append((target, ticks))

        def add(choices: list[tuple[int, Exact]], origin: int, wait: int) -> None:
            builder.add_operation(choices)
            family = int(constraints.family[origin]) if origin >= 0 and constraints.family[origin] >= 0 else None
            builder.constraints.set_operation(
                builder.last_operation, family, time(wait), origin < 0 or not constraints.whole[origin]
            )
            origins.append(origin)

        for job, label in enumerate(routes.job_labels):
            rest, ready, release = (
                range(self._next[job], routes.first[job + 1]),
                self._ready[job],
                self.timing.release[job],
            )
            builder.add_job(label)
            due, weight = (
                time(int(constraints.due[job])) if constraints.dated[job] else None,
                to_exact(int(constraints.weight[job]), constraints.weight_scale),
            )
            builder.constraints.set_job(job, time(release), due, weight)
            begins = max(ready, self.until) if rest else ready
            left = [
                (target, ready + ticks - begins)
                for target, ticks in journeys[self._source.get(job, -1)]
                if ready + ticks > begins
            ]
            if rest and left:
                # A job still on its way leaves from a machine of its own, after one tick of work there.
                machines.append(own := len(machines))
                add([(own, 0)], -1, begins - release - 1)
                add([(own, time(1))], -1, 0)
                for target, ticks in left:
                    builder.constraints.add_transport(own, target, time(ticks))
            else:
                add([(0, 0)], -1, begins - release)
            for operation in rest:
                add(
                    options[first_option[operation] : first_option[operation + 1]],
                    operation,
                    self.timing.wait[operation],
                )
        for machine, begin, end in [
            *constraints.downtime.tolist(),
            *((m, 0, self.kept[o].end) for m, o in self._last.items()),
        ]:
            builder.constraints.add_downtime(machine, time(begin), time(end))
        for machine, before, after, ticks in constraints.setups.tolist():
            begins_in = int(constraints.family[self._last[machine]]) if machine in self._last else None
            if before != FIRST:
                builder.constraints.add_setup(machine, before, after, time(ticks))
            if (None if before == FIRST else before) == begins_in:
                builder.constraints.add_setup(machine, None, after, time(ticks))
        return Instance(builder.build(machines, scale=routes.scale), self.shop.name), origins

    def merged(self, rest: Schedule, origins: list[int]) -> Schedule:
        """The whole schedule, from one of the remainder."""
        starts, choices = np.zeros((2, self.shop.num_operations), np.int64)
        times, own = timetable(rest), np.array(origins)
        starts[own[own >= 0]], choices[own[own >= 0]] = times.starts[own >= 0], times.choices[own >= 0]
        for operation, (option, start, _) in self.kept.items():
            starts[operation], choices[operation] = start, option - self.routes.first_option[operation]
        return Schedule(self.shop, starts, choices)
