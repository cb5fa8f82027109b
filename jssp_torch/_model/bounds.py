"""Lower bounds, in ticks, computed from the shop alone."""

from __future__ import annotations

import heapq
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jssp_kernels.prices import load_prices
from jssp_torch._model.calendar import Timing
from jssp_torch._model.constraints import Array
from jssp_torch._model.objectives import MAKESPAN, MAX_LATENESS, value_of
from jssp_torch._model.routes import Routes

# Comparing groups of machines is quadratic; the most loaded ones give the bound.
_GROUPS = 300
# With more ways than this through an operation, the transport after it is left out.
_WAYS = 12


class Alone(NamedTuple):
    """What holds of each operation even if its job had the shop to itself."""

    head: Array  # it starts no sooner
    shortest: Array
    tail: Array  # its job ends at least this long after it
    job_ends: Array  # [jobs]: no job ends sooner
    downstream: Array  # [jobs]: the assemblies that wait for it end at least this long after it does


def alone(routes: Routes, timing: Timing | None) -> Alone:
    shortest, job, constraints = (
        np.minimum.reduceat(routes.duration, routes.first_option[:-1]),
        routes.job,
        routes.constraints,
    )
    done = np.concatenate([[0], (shortest + constraints.wait).cumsum()])
    head, tail = done[:-1] - done[routes.first[job]], done[routes.first[job + 1]] - done[1:] + constraints.wait
    downstream, links = np.zeros(len(routes.job_labels), np.int64), constraints.after
    if timing is None:
        return Alone(head, shortest, tail, np.diff(done[routes.first]), downstream)
    for operation, part in links[np.argsort(-np.argsort(constraints.job_order)[job[links[:, 0]]])].tolist():
        downstream[part] = max(downstream[part], shortest[operation] + tail[operation] + downstream[job[operation]])
    heads, ends = _earliest(routes, timing)
    return Alone(np.array(heads, np.int64), shortest, tail, np.array(ends, np.int64), downstream)


def _earliest(routes: Routes, timing: Timing) -> tuple[list[int], list[int]]:
    """Each operation's earliest start and each job's earliest end, with transport, downtime and the parts that it waits
    for."""
    first_option, machines, durations = (column.tolist() for column in routes[1:4])
    heads, job_ends, first = [0] * len(timing.wait), [0] * len(timing.release), routes.first.tolist()
    for job in routes.constraints.job_order.tolist():
        ready: dict[int | None, int] = {None: timing.release[job]}  # by the machine that the job comes from
        for operation in range(first[job], first[job + 1]):
            ways: list[tuple[int, int, int | None]] = []
            parts = max((job_ends[part] for part in timing.awaited.get(operation, ())), default=0)
            for option in range(first_option[operation], first_option[operation + 1]):
                machine, work = machines[option], durations[option]
                if work:
                    arrives = min(time + timing.transport(source, machine) for source, time in ready.items())
                    starts, ends = zip(*timing.spans(operation, machine, work, max(arrives, parts)), strict=True)
                    ways.append((min(ends), min(starts), machine))
                else:
                    ways += [(max(time, parts), max(time, parts), source) for source, time in ready.items()]
            heads[operation] = min(start for _, start, _ in ways)
            ways.sort(key=lambda way: -way[0])
            ready = {source if len(ways) <= _WAYS else None: end + timing.wait[operation] for end, _, source in ways}
        job_ends[job] = min(ready.values())
    return heads, job_ends


def lower_bound(routes: Routes, least: Alone) -> int:
    """Of the makespan: the best of the latest job, each machine's preemptive bound, and the loads of groups of machines
    or workers."""
    head, shortest, tail, job_ends, _ = least
    bound = int(job_ends.max())

    # An operation of zero duration does not wait for its machine.
    fixed = np.flatnonzero((np.diff(routes.first_option) == 1) & (shortest > 0))
    machine = routes.machine[routes.first_option[fixed]]
    order = np.lexsort((head[fixed], machine))
    queues = np.split(fixed[order], np.flatnonzero(np.diff(machine[order])) + 1) if len(fixed) else []
    for queue in sorted(queues, key=lambda queue: -shortest[queue].sum()):
        if head[queue[-1]] + shortest[queue].sum() + tail[queue].max() > bound:
            bound = max(bound, _preemptive(head[queue].tolist(), shortest[queue].tolist(), tail[queue].tolist()))
    if routes.has_alternatives:
        machines = routes.machine.tolist()
        groups = [frozenset(machines[low:high]) for low, high in pairwise(routes.first_option.tolist())]
        bound = max(bound, _group_load(groups, least), _priced_load(routes, head, tail))
    if routes.constraints.staffed:
        crews = list(map(frozenset, routes.constraints.crews))
        bound = max(bound, _group_load([crews[crew] for crew in routes.constraints.crew.tolist()], least))
    return bound


def _preemptive(heads: list[int], lengths: list[int], tails: list[int]) -> int:
    """Jackson's preemptive schedule of one machine, for heads in order: always run the longest tail."""
    ready: list[list[int]] = []
    time = bound = 0
    for head, length, tail in zip([*heads, 2**62], [*lengths, 0], [*tails, 0], strict=True):
        while ready and time + ready[0][1] <= head:
            negative_tail, left = heapq.heappop(ready)
            time += left
            bound = max(bound, time - negative_tail)
        if ready:
            ready[0][1] -= head - time
        time = head
        heapq.heappush(ready, [-tail, length])
    return bound


def _group_load(groups: list[frozenset[int]], least: Alone) -> int:
    """Work that needs one of a group of resources takes at least its even share of them. Each operation has a group."""
    (head, shortest, tail), members = least[:3], defaultdict[frozenset[int], list[int]](list)
    for operation in (operation for operation in np.flatnonzero(shortest).tolist() if groups[operation]):
        members[groups[operation]].append(operation)
    totals = {g: (int(shortest[own].sum()), int(head[own].min()), int(tail[own].min())) for g, own in members.items()}
    loaded = heapq.nlargest(_GROUPS, totals, key=lambda group: totals[group][0] / len(group))
    bound = 0
    for group in [*loaded, frozenset().union(*totals)] if totals else []:
        inside = [totals[other] for other in (loaded if group in loaded else totals) if other <= group]
        work, heads, tails = zip(*inside, strict=True)
        bound = max(bound, min(heads) + -(-sum(work) // len(group)) + min(tails))
    return bound


def _priced_load(routes: Routes, head: Array, tail: Array) -> int:
    """Work cannot be spread better than with fractions of operations allowed."""
    return int(head.min() + tail.min()) + load_prices(routes.first_option, routes.machine, routes.duration)[1]


def objective_bound(routes: Routes, least: Alone, objective: str) -> int:
    """No objective gains from a later end, so each is at least its value with every job alone."""
    constraints = routes.constraints
    if objective == MAKESPAN:
        return lower_bound(routes, least._replace(tail=least.tail + least.downstream[routes.job]))
    bound = value_of(objective, constraints, least.job_ends.tolist())
    if objective == MAX_LATENESS and constraints.dated.all():
        # With a tail that is longer the sooner a job is due, the makespan is the lateness plus a constant.
        latest = int(constraints.due.max())
        extra = latest - constraints.due
        shifted = least._replace(tail=least.tail + extra[routes.job], job_ends=least.job_ends + extra)
        bound = lower_bound(routes, shifted) - latest
    return bound
