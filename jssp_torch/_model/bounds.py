"""Lower bounds on the makespan, computed from the routes alone."""

from __future__ import annotations

import heapq
from collections import defaultdict

import numpy as np

from jssp_torch._model.routes import Array, Routes

# Comparing groups of machines is quadratic; the most loaded ones give the bound.
_GROUPS = 300


def lower_bound(routes: Routes) -> int:
    """The best of the longest job, each machine's preemptive bound and each machine group's load, in ticks."""
    shortest = np.minimum.reduceat(routes.duration, routes.first_option[:-1])
    done, job = np.concatenate([[0], shortest.cumsum()]), routes.job
    head, tail = done[:-1] - done[routes.first[job]], done[routes.first[job + 1]] - done[1:]
    bound = int((head + shortest + tail).max())

    # An operation of zero duration does not wait for its machine.
    fixed = np.flatnonzero((np.diff(routes.first_option) == 1) & (shortest > 0))
    machine = routes.machine[routes.first_option[fixed]]
    order = np.lexsort((head[fixed], machine))
    queues = np.split(fixed[order], np.flatnonzero(np.diff(machine[order])) + 1) if len(fixed) else []
    for queue in sorted(queues, key=lambda queue: -shortest[queue].sum()):
        if head[queue[-1]] + shortest[queue].sum() + tail[queue].max() > bound:
            bound = max(bound, _preemptive(head[queue].tolist(), shortest[queue].tolist(), tail[queue].tolist()))
    if len(routes.machine) > len(shortest):
        bound = max(bound, _group_load(routes, shortest, head, tail))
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


def _group_load(routes: Routes, shortest: Array, head: Array, tail: Array) -> int:
    """Work that can go only to a group of machines takes at least its even share of them."""
    members: dict[frozenset[int], list[int]] = defaultdict(list)
    machines, first = routes.machine.tolist(), routes.first_option.tolist()
    for operation in np.flatnonzero(shortest).tolist():
        members[frozenset(machines[first[operation] : first[operation + 1]])].append(operation)
    totals = {g: (int(shortest[own].sum()), int(head[own].min()), int(tail[own].min())) for g, own in members.items()}
    loaded = heapq.nlargest(_GROUPS, totals, key=lambda group: totals[group][0] / len(group))
    bound = 0
    for group in [*loaded, frozenset().union(*totals)] if totals else []:
        inside = [totals[other] for other in (loaded if group in loaded else totals) if other <= group]
        work, heads, tails = zip(*inside, strict=True)
        bound = max(bound, min(heads) + -(-sum(work) // len(group)) + min(tails))
    return bound
