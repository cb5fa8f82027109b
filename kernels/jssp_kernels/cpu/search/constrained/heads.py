"""The graph's heads, and going from a chromosome to a graph and back."""

from __future__ import annotations

from jssp_kernels.cpu.decode.appending import ready_word, row_word
from jssp_kernels.cpu.goals import Goal, rank_of_ends
from jssp_kernels.cpu.jit import index, part, signed, step
from jssp_kernels.cpu.search.constrained import graph as g
from jssp_kernels.cpu.search.constrained.graph import Arcs, Graph, finish, get, put
from jssp_kernels.cpu.timing import place, set_up
from jssp_kernels.network import Network
from jssp_kernels.tables import Array, Tables


@step
def parts_ready(arcs: Arcs | None, nodes: Array, node: int) -> int:
    """The soonest start that the node's arcs from other jobs allow."""
    ready = 0
    if arcs is not None:
        for number in g.entering(arcs, nodes, node):
            arc = index(arcs.entering[index(number)])
            ready = max(ready, get(nodes, arcs.source[arc], g.END) + arcs.lag[arc])
    return ready


@step
def _links_allow(arcs: Arcs | None, nodes: Array, node: int) -> int:
    if arcs is None:
        return signed(0)
    return max(parts_ready(arcs, nodes, node), get(nodes, get(nodes, node, g.BY_WORKER + g.BEFORE), g.END))


@step
def _changed(nodes: Array, node: int, column: int, value: int) -> bool:
    differs = get(nodes, node, column) != value
    put(nodes, node, column, value)
    return differs


@step
def _measure_links(arcs: Arcs | None, nodes: Array, node: int, binding: int) -> bool:
    """As `_relax_with_downtime` does for the other arcs. Those that allow just the time `binding` hold the node up."""
    if arcs is None:
        return False
    head, before = get(nodes, node, g.HEAD), get(nodes, node, g.BY_WORKER + g.BEFORE)
    gap = head - finish(nodes, before) if get(nodes, before, g.END) == binding else 0
    changed = _changed(nodes, node, g.BY_WORKER + g.QUEUE_ARC, gap)
    for number in g.entering(arcs, nodes, node):
        arc = index(arcs.entering[index(number)])
        gap = head - finish(nodes, arcs.source[arc])
        gap = gap if get(nodes, arcs.source[arc], g.END) + arcs.lag[arc] == binding else min(gap, arcs.lag[arc])
        changed |= gap != arcs.length[arc]
        arcs.length[arc] = gap
    return changed


@step
def _relax_with_downtime(graph: Graph, node: int) -> bool:
    """Time one node, and return whether its length or that of an arc into it changed. The arc that holds the node up is
    stretched to reach its head; the others keep their lags, as far as those fit."""
    nodes, before = graph.nodes, get(graph.nodes, node, g.BEFORE)
    by_job, by_links, work = g.arrives(nodes, node), _links_allow(graph.arcs, nodes, node), get(nodes, node, g.WORK)
    free, setup = get(nodes, before, g.END), get(nodes, node, g.SETUP)
    by_machine = free + setup
    start = max(max(by_job, by_links), by_machine)
    end, head, length = start + work, start - get(nodes, node, g.LOST), work
    # Mostly a node stays within one stretch of working time, and then no calendar need be read.
    if (get(nodes, node, g.LOW) > (free if setup else start)) | (end > get(nodes, node, g.HIGH)):
        calendars, own = graph.calendars, g.work_at(nodes, node)
        by_machine = set_up(calendars, own.setup_calendar, free, setup)
        start, end = place(calendars, own, max(by_job, by_links), by_machine, signed(0))
        head = g.on_clock(graph.clock, start)
        length, span = g.on_clock(graph.clock, end) - head, signed(g.next_span(calendars, own.calendar, start))
        low = calendars.down_to[index(max(span - 1, 0))]
        put(nodes, node, g.LOW, low if low <= start else 0)
        put(nodes, node, g.HIGH, calendars.down_from[index(span)] if work else -1)
        put(nodes, node, g.LOST, start - head)
    latest, job_arc, machine_arc = (
        max(by_job, by_machine),
        head - finish(nodes, node - g.NODE),
        head - finish(nodes, before),
    )
    job_arc = job_arc if (by_job >= by_machine) & (by_links <= latest) else min(job_arc, get(nodes, node, g.LAG))
    machine_arc = machine_arc if (by_job < by_machine) & (by_links <= latest) else min(machine_arc, setup)
    put(nodes, node, g.START, start)
    put(nodes, node, g.END, end)
    put(nodes, node, g.HEAD, head)
    changed = _changed(nodes, node, g.JOB_ARC, job_arc) | _changed(nodes, node, g.QUEUE_ARC, machine_arc)
    changed |= _changed(nodes, node, g.LENGTH, length)
    return changed | _measure_links(graph.arcs, nodes, node, by_links if by_links > latest else -1)


@part
def update_heads(graph: Graph, low: int) -> int:
    """From a place in the order on. Returns the last place at which a length or an arc changed."""
    nodes, order, changed = graph.nodes, graph.order, -1
    if graph.calendars.ever_down:
        for number in range(low, len(order)):
            changed = number if _relax_with_downtime(graph, signed(order[index(number)])) else changed
        return changed
    for number in range(low, len(order)):
        node = signed(order[index(number)])
        start = max(g.arrives(nodes, node), get(nodes, get(nodes, node, g.BEFORE), g.END) + get(nodes, node, g.SETUP))
        start = _with_links(graph.arcs, nodes, node, start)
        put(nodes, node, g.HEAD, start)
        put(nodes, node, g.END, start + get(nodes, node, g.WORK))
    return changed


@step
def _with_links(arcs: Arcs | None, nodes: Array, node: int, start: int) -> int:
    if arcs is None:
        return start
    return max(start, _links_allow(arcs, nodes, node))


@step
def _enqueue(graph: Graph, queue: int, ring: int, node: int) -> None:
    g.link(graph, queue, get(graph.nodes, ring, queue + g.BEFORE), node)
    g.link(graph, queue, node, ring)


@step
def _enqueue_for_worker(shop: Tables, graph: Graph, arcs: Arcs | None, node: int) -> None:
    """A node without a worker has the ring of NOBODY on both sides, and that ring stays empty."""
    if arcs is not None:
        ring = g.worker_ring(shop, get(graph.nodes, node, g.WORKER))
        put(graph.nodes, node, g.BY_WORKER + g.BEFORE, ring)
        put(graph.nodes, node, g.BY_WORKER + g.AFTER, ring)
        if g.has_worker(graph.nodes, node):
            _enqueue(graph, signed(g.BY_WORKER), ring, node)


@part
def load_graph(shop: Tables, network: Network, graph: Graph, genes: Array, choices: Array, cursor: Array) -> None:
    """From a valid chromosome whose genes are `in_order`. `cursor` [jobs] is working memory."""
    nodes, machines = graph.nodes, len(shop.slots) - 1
    for ring in range(g.ring_of(shop, 0), len(nodes), g.NODE):
        for column in (g.BEFORE, g.AFTER, g.BY_WORKER + g.BEFORE, g.BY_WORKER + g.AFTER):
            put(nodes, ring, column, ring)
        put(nodes, ring, g.PLACE, -1)
    for machine in range(machines):
        put(nodes, g.ring_of(shop, machine), g.ROW, network.empty[row_word(shop, machine)])
    for job in range(len(cursor)):
        cursor[job], sentinel, lead = (
            shop.first[job],
            (signed(shop.first[job]) + job) * g.NODE,
            network.empty[ready_word(shop, job)],
        )
        put(nodes, sentinel, g.END, lead)
        put(nodes, sentinel, g.HEAD, g.on_clock(graph.clock, lead))
        put(nodes, sentinel, g.PLACE, -1)
        put(nodes, g.sentinel_after(shop, job), g.PLACE, -1)
    for number in range(len(genes)):
        job = signed(genes[number])
        operation = cursor[index(job)]
        node, cursor[index(job)] = (operation + job + 1) * g.NODE, operation + 1
        graph.order[number] = node
        put(nodes, node, g.PLACE, number)
        put(nodes, node, g.OPERATION, operation)
        put(nodes, node, g.JOB, job)
        put(nodes, node, g.WHOLE, network.whole[index(operation)])
        g.assign(shop, network, nodes, node, signed(choices[index(operation)] if len(choices) else 0))
        _enqueue(graph, signed(g.BY_MACHINE), g.ring_of(shop, get(nodes, node, g.MACHINE)), node)
        _enqueue_for_worker(shop, graph, graph.arcs, node)
    for job in range(len(cursor)):
        g.set_lags(shop, network, nodes, job)
    update_heads(graph, signed(0))


@step
def exact_rank(shop: Tables, goal: Goal, nodes: Array, job_ends: Array) -> int:
    for job in range(len(job_ends)):
        job_ends[job] = g.arrives(nodes, g.sentinel_after(shop, job))
    return rank_of_ends(goal, job_ends)


@step
def keep(graph: Graph, best: Array) -> None:
    """Note the nodes in order, with their choices, in `best` [2, size]."""
    for number in range(len(graph.order)):
        best[0, number], best[1, number] = graph.order[number], get(graph.nodes, graph.order[number], g.CHOICE)


@step
def save(nodes: Array, best: Array, genes: Array, choices: Array) -> None:
    """What `keep` noted, into genes as long as the order."""
    for number in range(len(genes)):
        genes[number] = get(nodes, best[0, number], g.JOB)
        if len(choices):
            choices[index(get(nodes, best[0, number], g.OPERATION))] = best[1, number]
