"""A vector of tails for each node of a window: one lane for each thing that the objective cares about.

A lane stands for some jobs, each with a reference time. Its value is the most by which one of them ends after
its reference, and it costs its slope for each tick above 0. Lane 0 is the makespan. Mostly a lane is one job with
its due date; where there are more jobs than lanes, those that end last share some.
Late jobs that share a lane all refer to their present ends, so it gains only if they all do.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.goals import Goal
from jssp_kernels.cpu.jit import index, part, signed, step
from jssp_kernels.cpu.rows import copy, fill, never
from jssp_kernels.cpu.search.constrained.graph import (
    AFTER,
    BEFORE,
    HEAD,
    JOB,
    JOB_ARC,
    LENGTH,
    MACHINE,
    MACHINE_ARC,
    NODE,
    PLACE,
    TAIL,
    Graph,
    ShopClock,
    finish,
    get,
    inside,
    on_cache_line,
    on_clock,
    put,
    ring_of,
    sentinel_after,
)
from jssp_kernels.cpu.simd import add, load, maximum, splat, store
from jssp_kernels.reference.costs import LATE_JOBS, MAKESPAN, MAX_LATENESS, UNDATED
from jssp_kernels.shop import Shop
from jssp_kernels.tables import LANES, Array, Tables

MOST_LANES = 64
_LATE_GROUPS, _PUNCTUAL_GROUPS = 12, 4
# What a tick of makespan counts beside a tick of a job of mean weight, and what being late at all counts
# under LATE_JOBS, in mean durations.
_TIE, _STEP = 0.01, 30


class JobTails(NamedTuple):
    tails: Array  # vectors, at the offsets in the nodes' TAIL: the window's, and then each job's and machine's exit
    value: Array
    bypass: Array  # over the paths that avoid the window
    slope: Array
    step: Array  # what a lane costs for being above 0 at all
    entry: Array  # each machine's last node before the window
    sources: Array  # each job's first node in the window, and then a 0


def lane_count(shop: Shop, goal: Goal) -> int:
    wanted = 2 if goal.objective in (MAKESPAN, MAX_LATENESS) else min(shop.jobs + 1, MOST_LANES)
    return -(-wanted // LANES) * LANES


def empty_job_tails(shop: Shop, goal: Goal, size: int) -> JobTails:
    """For a window of `size` operations."""
    width, kind = lane_count(shop, goal), shop.tables.duration.dtype
    tails = on_cache_line((size + shop.jobs + shop.machines) * width, kind)
    first, second = on_cache_line(2 * width, kind).reshape(2, -1)
    vectors = first, second, np.zeros(width, np.float32), np.zeros(width, np.float32)
    return JobTails(tails, *vectors, np.zeros(shop.machines, np.int64), np.zeros(size + 1, np.int64))


@step
def unreachable(tails: Array) -> int:
    return -never(tails)


@step
def _tail_of(nodes: Array, tails: Array, node: int, by_job: int, by_machine: int, lane: int) -> int:
    """A vector, from the rows of the node's two successors."""
    length, follower = get(nodes, node, LENGTH), get(nodes, node, AFTER)
    own_job = add(load(tails, by_job + lane), splat(tails, length + get(nodes, node + NODE, JOB_ARC)))
    return maximum(
        own_job, add(load(tails, by_machine + lane), splat(tails, length + get(nodes, follower, MACHINE_ARC)))
    )


@step
def _raise_to(values: Array, tails: Array, row: int, head: int) -> None:
    for lane in range(0, len(values), LANES):
        store(values, lane, maximum(load(values, lane), add(load(tails, row + lane), splat(tails, head))))


@part
def update_tails(graph: Graph, job_tails: JobTails, high: int) -> float:
    """From a place back, and then the lanes' values. Returns what they cost."""
    nodes, tails, value = graph.nodes, job_tails.tails, job_tails.value
    for distance in range(high + 1):
        node = signed(graph.order[index(high - distance)])
        own, by_job, by_machine = (
            get(nodes, node, TAIL),
            get(nodes, node + NODE, TAIL),
            get(nodes, get(nodes, node, AFTER), TAIL),
        )
        length = get(nodes, node, LENGTH)
        job_arc = splat(tails, length + get(nodes, node + NODE, JOB_ARC))
        machine_arc = splat(tails, length + get(nodes, get(nodes, node, AFTER), MACHINE_ARC))
        lane = 0
        while lane < len(value):
            store(
                tails,
                own + lane,
                maximum(add(load(tails, by_job + lane), job_arc), add(load(tails, by_machine + lane), machine_arc)),
            )
            lane += LANES
    copy(job_tails.bypass, value)
    number = 0
    while source_at(graph, job_tails, number):
        node = source_at(graph, job_tails, number)
        if node > 0:
            _raise_to(value, tails, get(nodes, node, TAIL), get(nodes, node, HEAD))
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
    node = get(graph.nodes, job_tails.entry[index(number)], AFTER)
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
        last = sentinel_after(shop, job) - NODE
        jobs += (get(nodes, last, PLACE) >= 0) & (goal.due[job] != UNDATED) & (goal.weight[job] > 0)
        weights, earliest, work = (
            weights + goal.weight[job],
            min(earliest, goal.due[job]),
            work + get(nodes, last, LENGTH),
        )
    own = jobs if jobs < width else width - 1 - _LATE_GROUPS - _PUNCTUAL_GROUPS
    job_tails.slope[0], dealt = 1 if goal.objective == MAKESPAN else _TIE, 0
    for number in range(len(rest)):
        node = signed(rest[number])
        job = get(nodes, node, JOB)
        if node + NODE != sentinel_after(shop, job):
            continue
        row, due, weight = (
            job_rows + job * width,
            goal.due[index(job)],
            goal.weight[index(job)] * len(goal.due) / max(weights, 1),
        )
        put(nodes, node + NODE, TAIL, row)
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
                finish(nodes, node) + get(nodes, node + NODE, JOB_ARC),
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


@part
def open_window(shop: Tables, goal: Goal, graph: Graph, job_tails: JobTails, low: int, size: int) -> None:
    """Fold what follows a window of a freshly loaded net into the tails of its exits."""
    nodes, tails, width, order = graph.nodes, job_tails.tails, len(job_tails.value), graph.order
    job_rows, machine_rows = size * width, (size + len(goal.due)) * width
    fill(tails[machine_rows:], unreachable(tails))
    fill(job_tails.bypass, unreachable(tails))
    fill(job_tails.slope, 0)
    for machine in range(len(job_tails.entry)):
        job_tails.entry[machine] = ring_of(shop, machine)
        put(nodes, job_tails.entry[machine], TAIL, machine_rows + machine * width)
    sources = 0
    for number in range(len(order)):
        node = signed(order[number])
        put(nodes, node, PLACE, number - low)
        if number < low:
            job_tails.entry[index(get(nodes, node, MACHINE))] = node
        elif number < low + size:
            put(nodes, node, TAIL, (number - low) * width)
            job_tails.sources[index(sources)] = node
            sources += get(nodes, node - NODE, PLACE) < 0
    job_tails.sources[index(sources)] = 0
    _deal_lanes(shop, goal, graph, job_tails, order[low:], job_rows)
    for number in range(len(order) - 1, low + size - 1, -1):
        node = signed(order[index(number)])
        by_job, by_machine = job_rows + get(nodes, node, JOB) * width, machine_rows + get(nodes, node, MACHINE) * width
        for lane in range(0, width, LANES):
            tail = _tail_of(nodes, tails, node, by_job, by_machine, lane)
            store(tails, by_job + lane, tail)
            store(tails, by_machine + lane, tail)
        before = get(nodes, node, BEFORE)
        put(nodes, node, TAIL, by_machine if get(nodes, before, PLACE) < size else by_job)
        if get(nodes, node - NODE, PLACE) < 0:
            _raise_to(job_tails.bypass, tails, by_job, finish(nodes, node - NODE) + get(nodes, node, JOB_ARC))
        if get(nodes, before, PLACE) < 0:
            _raise_to(job_tails.bypass, tails, by_job, finish(nodes, before) + get(nodes, node, MACHINE_ARC))
