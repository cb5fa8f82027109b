"""The tails of each node in a window, towards each job's end.

Under the makespan a node has one tail: the longest path from its start to the end of the schedule. A due-date objective
needs one for each job, since each has a critical path of its own. They are kept side by side in the lanes of a vector:

    tail[node, lane] = max over the lane's jobs of (longest path from the node to the job's end) - the job's reference
    value[lane] = max over nodes of head[node] + tail[node, lane]
    cost = sum over lanes of slope[lane] * max(value[lane], 0)

Lane 0 has all jobs with the reference 0, so its value is the makespan. Every other lane mostly has one job, with its
due date as the reference and its weight as the slope, so that the cost is the weighted tardiness. Where there are more
jobs than lanes, those that end last share some. Late jobs that share a lane are referred to their present ends, so the
lane gains only if all of them do.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jssp_kernels.codes import LATE_JOBS, MAKESPAN, MAX_LATENESS, UNDATED
from jssp_kernels.cpu.goals import Goal
from jssp_kernels.cpu.jit import index, part, signed, step
from jssp_kernels.cpu.rows import copy, fill, never
from jssp_kernels.cpu.search.constrained import graph as g
from jssp_kernels.cpu.search.constrained.graph import Arcs, Graph, ShopClock, finish, get, inside, on_clock, put
from jssp_kernels.cpu.simd import add, load, maximum, splat, store
from jssp_kernels.tables import LANES, Array, Tables

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop

MOST_LANES = 64
_LATE_GROUPS, _PUNCTUAL_GROUPS = 12, 4
# What a tick of makespan counts beside a tick of a job of mean weight, and what being late at all counts
# under LATE_JOBS, in mean durations.
_TIE, _STEP = 0.01, 30


class JobTails(NamedTuple):
    tails: (
        Array  # vectors, at the offsets in the nodes' TAIL: the window's nodes, and then its exits; see `open_window`
    )
    value: Array
    bypass: Array  # each lane's value over the paths that avoid the window
    slope: Array
    step: Array  # what a lane costs for being above 0 at all
    entry: Array  # each resource's last node before the window
    machines: int
    sources: Array  # the nodes in the window that a job or an arc from outside may lead to, and then a 0


def lane_count(shop: Shop, goal: Goal) -> int:
    wanted = 2 if goal.objective in (MAKESPAN, MAX_LATENESS) else min(shop.jobs + 1, MOST_LANES)
    return -(-wanted // LANES) * LANES


def empty_job_tails(shop: Shop, goal: Goal, size: int) -> JobTails:
    """For a window of `size` operations."""
    width, kind, resources = lane_count(shop, goal), shop.tables.duration.dtype, g.resource_count(shop)
    tails = g.on_cache_line((size + shop.jobs + resources + len(shop.lists.arcs)) * width, kind)
    first, second = g.on_cache_line(2 * width, kind).reshape(2, -1)
    vectors = first, second, np.zeros(width, np.float32), np.zeros(width, np.float32)
    return JobTails(tails, *vectors, np.zeros(resources, np.int64), shop.machines, np.zeros(size + 1, np.int64))


@step
def unreachable(tails: Array) -> int:
    return -never(tails)


@step
def _raise_by(tails: Array, width: int, row: int, successor_row: int, length: int) -> None:
    for lane in range(0, width, LANES):
        store(
            tails,
            row + lane,
            maximum(load(tails, row + lane), add(load(tails, successor_row + lane), splat(tails, length))),
        )


@step
def _add_links(arcs: Arcs | None, nodes: Array, job_tails: JobTails, node: int, row: int, by_worker: int) -> None:
    """Raise the tails in a row by the paths through the node's worker, whose next tails are in `by_worker`, and through
    its arcs to other jobs."""
    if arcs is None:
        return
    tails, width, length = job_tails.tails, len(job_tails.value), get(nodes, node, g.LENGTH)
    if g.has_worker(nodes, node):
        after = get(nodes, node, g.BY_WORKER + g.AFTER)
        _raise_by(tails, width, row, by_worker, length + get(nodes, after, g.BY_WORKER + g.QUEUE_ARC))
    for arc in g.leaving(arcs, nodes, node):
        _raise_by(tails, width, row, get(nodes, arcs.target[index(arc)], g.TAIL), length + arcs.length[index(arc)])


@step
def _set_tails(nodes: Array, job_tails: JobTails, node: int, row: int, by_job: int, by_machine: int) -> None:
    """Fill a row from those of the node's successors in its job and on its machine."""
    tails, length, lane = job_tails.tails, get(nodes, node, g.LENGTH), 0
    job_arc = splat(tails, length + get(nodes, node + g.NODE, g.JOB_ARC))
    machine_arc = splat(tails, length + get(nodes, get(nodes, node, g.AFTER), g.QUEUE_ARC))
    while lane < len(job_tails.value):
        own_job = add(load(tails, by_job + lane), job_arc)
        store(tails, row + lane, maximum(own_job, add(load(tails, by_machine + lane), machine_arc)))
        lane += LANES


@step
def _raise_to(values: Array, tails: Array, row: int, head: int) -> None:
    for lane in range(0, len(values), LANES):
        store(values, lane, maximum(load(values, lane), add(load(tails, row + lane), splat(tails, head))))


@part
def update_tails(graph: Graph, job_tails: JobTails, high: int) -> float:
    """From a place in the order back, and then the lanes' values. Returns what they cost."""
    nodes, tails, value = graph.nodes, job_tails.tails, job_tails.value
    for distance in range(high + 1):
        node = signed(graph.order[index(high - distance)])
        row, by_machine = get(nodes, node, g.TAIL), get(nodes, get(nodes, node, g.AFTER), g.TAIL)
        _set_tails(nodes, job_tails, node, row, get(nodes, node + g.NODE, g.TAIL), by_machine)
        _add_links(graph.arcs, nodes, job_tails, node, row, get(nodes, get(nodes, node, g.BY_WORKER + g.AFTER), g.TAIL))
    copy(job_tails.bypass, value)
    number = 0
    while source_at(graph, job_tails, number):
        node = source_at(graph, job_tails, number)
        if node > 0:
            _raise_to(value, tails, get(nodes, node, g.TAIL), get(nodes, node, g.HEAD))
        number += 1
    cost = 0.0
    for lane in range(len(value)):
        cost += (job_tails.slope[lane] * value[lane] + job_tails.step[lane]) * (value[lane] > 0)
    return cost


@step
def source_at(graph: Graph, job_tails: JobTails, number: int) -> int:
    """The nodes at which a path can enter the window: -1 stands for none, and 0 ends them."""
    if number >= len(job_tails.entry):
        return signed(job_tails.sources[index(number - len(job_tails.entry))])
    node = get(graph.nodes, job_tails.entry[index(number)], g.AFTER + g.BY_WORKER * (number >= job_tails.machines))
    return node if inside(graph, node) else -1


@step
def _join(job_tails: JobTails, row: int, lane: int, reference: int, weight: float) -> None:
    job_tails.tails[index(row + lane)] = -reference
    job_tails.slope[index(lane)] += weight


@step
def _gap(clock: ShopClock, earlier: int, later: int, far: int) -> int:
    """Between two due dates, which may lie outside the horizon, on the clock and at most `far`."""
    low, high = min(max(earlier, 0), far), min(max(later, 0), far)
    return min(later - earlier - (high - low) + on_clock(clock, high) - on_clock(clock, low), far)


@step
def _deal_lanes(shop: Tables, goal: Goal, graph: Graph, job_tails: JobTails, rest: Array, job_rows: int) -> None:
    """Give lanes to the jobs that end among `rest`, the nodes from the window on, and start their tails."""
    nodes, width, far = graph.nodes, len(job_tails.value), goal.horizon + 1
    jobs, weights, earliest, work = 0, 0.0, UNDATED, 0.0
    for job in range(len(goal.due)):
        last = g.sentinel_after(shop, job) - g.NODE
        jobs += (get(nodes, last, g.PLACE) >= 0) & (goal.due[job] != UNDATED) & (goal.weight[job] > 0)
        weights, earliest, work = (
            weights + goal.weight[job],
            min(earliest, goal.due[job]),
            work + get(nodes, last, g.LENGTH),
        )
    own = jobs if jobs < width else width - 1 - _LATE_GROUPS - _PUNCTUAL_GROUPS
    job_tails.slope[0], dealt = 1 if goal.objective == MAKESPAN else _TIE, 0
    for number in range(len(rest)):
        node = signed(rest[number])
        job = get(nodes, node, g.JOB)
        if node + g.NODE != g.sentinel_after(shop, job):
            continue
        row, due, weight = (
            job_rows + job * width,
            goal.due[index(job)],
            goal.weight[index(job)] * len(goal.due) / max(weights, 1),
        )
        put(nodes, node + g.NODE, g.TAIL, row)
        fill(job_tails.tails[row : row + width], unreachable(job_tails.tails))
        job_tails.tails[index(row)] = 0
        if goal.objective == MAKESPAN or due == UNDATED:
            continue
        if goal.objective == MAX_LATENESS:
            # Shifted so that the lane stays above 0.
            job_tails.tails[index(row + 1)], job_tails.slope[1] = far - _gap(graph.clock, earliest, due, far), 1
        elif weight > 0:
            reference, end = (
                on_clock(graph.clock, min(due, far)) if due >= 0 else -1,
                finish(nodes, node) + get(nodes, node + g.NODE, g.JOB_ARC),
            )
            if dealt < own:
                _join(job_tails, row, 1 + dealt, reference, weight)
            elif end > reference:
                _join(job_tails, row, 1 + own + (dealt - own) * _LATE_GROUPS // (jobs - own), end - far, weight)
            else:
                _join(job_tails, row, width - 1 - (dealt - own) * _PUNCTUAL_GROUPS // (jobs - own), reference, weight)
            dealt += 1
    if goal.objective == LATE_JOBS:
        for lane in range(1, width):
            job_tails.step[lane] = job_tails.slope[lane] * _STEP * work / len(goal.due)


@step
def _waits_for_parts(arcs: Arcs | None, nodes: Array, node: int) -> bool:
    if arcs is None:
        return False
    return len(g.entering(arcs, nodes, node)) > 0


@step
def _note_entry(arcs: Arcs | None, nodes: Array, job_tails: JobTails, node: int) -> None:
    job_tails.entry[index(get(nodes, node, g.MACHINE))] = node
    if arcs is not None and g.has_worker(nodes, node):
        job_tails.entry[index(job_tails.machines + get(nodes, node, g.WORKER))] = node


@step
def _fold_links(
    arcs: Arcs | None, nodes: Array, job_tails: JobTails, node: int, row: int, first_row: int, size: int
) -> None:
    """`_fold` for a node's worker and its arcs between jobs. `first_row` is that of resource 0."""
    if arcs is None:
        return
    tails, width, before = job_tails.tails, len(job_tails.value), get(nodes, node, g.BY_WORKER + g.BEFORE)
    by_worker = first_row + (job_tails.machines + get(nodes, node, g.WORKER)) * width
    _add_links(arcs, nodes, job_tails, node, row, by_worker)
    if g.has_worker(nodes, node):
        copy(tails[row : row + width], tails[by_worker : by_worker + width])
        if get(nodes, before, g.PLACE) < size:
            put(nodes, node, g.TAIL, by_worker)
        if get(nodes, before, g.PLACE) < 0:
            _raise_to(job_tails.bypass, tails, row, finish(nodes, before) + get(nodes, node, g.BY_WORKER + g.QUEUE_ARC))
    for number in g.entering(arcs, nodes, node):
        arc, own = index(arcs.entering[index(number)]), first_row + (len(job_tails.entry) + number) * width
        copy(tails[row : row + width], tails[own : own + width])
        put(nodes, node, g.TAIL, own)
        if get(nodes, arcs.source[arc], g.PLACE) < 0:
            _raise_to(job_tails.bypass, tails, row, finish(nodes, arcs.source[arc]) + arcs.length[arc])


@step
def _fold(graph: Graph, job_tails: JobTails, node: int, job_rows: int, resource_rows: int, size: int) -> None:
    """A node after the window overwrites the tails of its job and its resources. Its TAIL is a row that no other node
    will overwrite, if a node before it is in the window or may come to be."""
    nodes, tails, width, before = graph.nodes, job_tails.tails, len(job_tails.value), get(graph.nodes, node, g.BEFORE)
    by_job, by_machine = job_rows + get(nodes, node, g.JOB) * width, resource_rows + get(nodes, node, g.MACHINE) * width
    _set_tails(nodes, job_tails, node, by_job, by_job, by_machine)
    put(nodes, node, g.TAIL, by_machine if get(nodes, before, g.PLACE) < size else by_job)
    _fold_links(graph.arcs, nodes, job_tails, node, by_job, resource_rows, size)
    for lane in range(0, width, LANES):
        store(tails, by_machine + lane, load(tails, by_job + lane))
    if get(nodes, node - g.NODE, g.PLACE) < 0:
        _raise_to(job_tails.bypass, tails, by_job, finish(nodes, node - g.NODE) + get(nodes, node, g.JOB_ARC))
    if get(nodes, before, g.PLACE) < 0:
        _raise_to(job_tails.bypass, tails, by_job, finish(nodes, before) + get(nodes, node, g.QUEUE_ARC))


@part
def open_window(shop: Tables, goal: Goal, graph: Graph, job_tails: JobTails, low: int, size: int) -> None:
    """In a freshly loaded graph, sum up all that follows a window in one vector of tails for each way out of it: a job,
    a resource, or an arc between jobs."""
    nodes, tails, width, order = graph.nodes, job_tails.tails, len(job_tails.value), graph.order
    job_rows, resource_rows = size * width, (size + len(goal.due)) * width
    fill(tails[resource_rows:], unreachable(tails))
    fill(job_tails.bypass, unreachable(tails))
    fill(job_tails.slope, 0)
    for resource in range(len(job_tails.entry)):
        job_tails.entry[resource] = g.ring_of(shop, resource)
        put(nodes, job_tails.entry[resource], g.TAIL, resource_rows + resource * width)
    sources = 0
    for number in range(len(order)):
        node = signed(order[number])
        put(nodes, node, g.PLACE, number - low)
        if number < low:
            _note_entry(graph.arcs, nodes, job_tails, node)
        elif number < low + size:
            put(nodes, node, g.TAIL, (number - low) * width)
            job_tails.sources[index(sources)] = node
            sources += (get(nodes, node - g.NODE, g.PLACE) < 0) | _waits_for_parts(graph.arcs, nodes, node)
    job_tails.sources[index(sources)] = 0
    _deal_lanes(shop, goal, graph, job_tails, order[low:], job_rows)
    for number in range(len(order) - 1, low + size - 1, -1):
        _fold(graph, job_tails, signed(order[index(number)]), job_rows, resource_rows, size)
