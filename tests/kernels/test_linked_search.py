"""The search in a shop with workers and assemblies, against longest paths in a plain dictionary of arcs."""

from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter
from itertools import pairwise, product

import numpy as np
import pytest

import by_the_clock
import jssp_torch as jt
from helpers import FEATURES, LINKS, constrained_dict, individuals, seeded
from jssp_kernels.cpu.goals import goal_of
from jssp_kernels.cpu.jit import kernel
from jssp_kernels.cpu.search.constrained import graph as g
from jssp_kernels.cpu.search.constrained import heads, job_tails, lists, moves, reinsertion, relink, searches
from jssp_torch._batch.costs import ranking_for
from jssp_torch._model.instance import core
from jssp_torch.operators._urgency import Measures

ALWAYS_OPEN = [feature for feature in FEATURES + LINKS if feature not in ("downtime", "zero")]
SOURCE, SINK, GO_ON = "source", "sink", np.zeros(1, np.uint8)


class Searched:
    """A search for the makespan that has made some moves."""

    def __init__(self, seed, features):
        self.own = constrained_dict(seed, jobs=5, steps=4, features=features)
        shop = jt.Instance.from_dict(self.own)
        self.flat, self.jobs, (genes, choices) = core(shop).flat, shop.jobs.tolist(), individuals(shop, 1, seed)
        self.searcher = searches.Searcher(self.flat, goal_of(self.flat, ranking_for(shop, "makespan")))
        self.searcher.tabu(genes[0].numpy(), choices[0].numpy(), seed, (25, 25), -1, GO_ON)
        self.graph, self.steps = self.searcher.graph, [step for job in self.own["jobs"] for step in job["operations"]]
        self.node = {self.get(node, g.OPERATION): int(node) for node in self.graph.order}
        self.choices = [self.get(self.node[o], g.CHOICE) for o in sorted(self.node)]
        self.starts, self.job_ends = by_the_clock.semi_active(self.own, [self.jobs[o] for o in self.node], self.choices)
        self.queues = defaultdict(list)
        for operation in self.node:
            for holder in filter(None, self.holders(operation, self.choices)):
                self.queues[holder].append(operation)

    def get(self, node, column):
        return int(self.graph.nodes[node + column])

    def holders(self, operation, choices):
        """Its machine and its worker."""
        return list(product(self.steps[operation].get("workers", [None]), self.steps[operation]["machines"]))[
            choices[operation]
        ][::-1]

    def work(self, operation, choices):
        return self.steps[operation]["machines"][self.holders(operation, choices)[0]]

    def arcs(self, queues, choices):
        """Each with the least time from its source's end to its target's start."""
        first, found = by_the_clock.first_operations(self.own), []
        last = {job["name"]: end - 1 for job, end in zip(self.own["jobs"], first[1:], strict=True)}
        for job, (low, high) in zip(self.own["jobs"], pairwise(first), strict=True):
            found += [(SOURCE, low, job.get("release", 0)), (high - 1, SINK, self.steps[high - 1].get("wait", 0))]
            for a, b in pairwise(range(low, high)):
                carried = self.own["transport"][self.holders(a, choices)[0]][self.holders(b, choices)[0]]
                found.append((a, b, self.steps[a].get("wait", 0) + carried))
        for number, step in enumerate(self.steps):
            found += [(last[part], number, self.steps[last[part]].get("wait", 0)) for part in step.get("after", ())]
        for holder, queue in queues.items():
            machine = next(
                (own for own in self.own["machines"] if own["name"] == holder), {"first_setup": {}, "setups": {}}
            )
            for a, b in pairwise([SOURCE, *queue]):
                row = machine["first_setup"] if a == SOURCE else machine["setups"].get(self.steps[a].get("family"), {})
                found.append((a, b, row.get(self.steps[b].get("family"), 0)))
        return found

    def plain_tails(self):
        arcs = self.arcs(self.queues, self.choices)
        tail = cache(
            lambda a: (
                0 if a == SINK else self.work(a, self.choices) + max(n + tail(b) for own, b, n in arcs if own == a)
            )
        )
        return tail

    def moves(self):
        """Every change of one operation's machine or worker, with every place in both of its queues."""
        for operation, step in enumerate(self.steps):
            for choice in range(len(step["machines"]) * len(step.get("workers", [None]))):
                choices = [*self.choices[:operation], choice, *self.choices[operation + 1 :]]
                rest = {holder: [o for o in queue if o != operation] for holder, queue in self.queues.items()}
                holders = list(filter(None, self.holders(operation, choices)))
                for places in product(*(range(1, len(rest.get(holder, ())) + 1) for holder in holders)):
                    new = {h: [*rest[h][:at], operation, *rest[h][at:]] for h, at in zip(holders, places, strict=True)}
                    anchors = [self.node[rest[h][at - 1]] for h, at in zip(holders, places, strict=True)]
                    anchors.append(self.get(self.node[operation], g.BY_WORKER + g.BEFORE))
                    yield operation, rest | new, choices, relink.Spot(*anchors[:2])


@pytest.mark.parametrize("features", [ALWAYS_OPEN, FEATURES + LINKS], ids=["always open", "downtime"])
def test_heads_after_moves_equal_a_fresh_decoding(features):
    for seed in range(40):
        found = Searched(seed, features)
        column = g.START if found.graph.calendars.ever_down else g.HEAD
        assert [found.get(found.node[o], column) for o in sorted(found.node)] == found.starts


def test_tails_after_moves_follow_workers_and_links():
    for seed in range(40):
        found = Searched(seed, ALWAYS_OPEN)
        tails, tail = found.searcher.job_tails.tails, found.plain_tails()
        assert [tails[found.get(node, g.TAIL)] for node in found.node.values()] == list(map(tail, found.node))


@kernel
def traced(graph, tails, random, path):
    return moves.trace_lane(graph, tails, 0, random, path)


def test_a_critical_path_has_no_slack():
    for seed in range(40):
        found = Searched(seed, ALWAYS_OPEN)
        room, tail, lags = found.searcher.workspace, found.plain_tails(), found.arcs(found.queues, found.choices)
        path = [
            found.get(node, g.OPERATION)
            for node in room.path[: traced(found.graph, found.searcher.job_tails, room.random, room.path)]
        ]
        assert {found.starts[operation] + tail(operation) for operation in path} == {max(found.job_ends)}
        for a, b in pairwise([SOURCE, *path, SINK]):
            start = max(found.job_ends) if b == SINK else found.starts[b]
            assert (a, b, start - (0 if a == SOURCE else found.starts[a] + found.work(a, found.choices))) in lags


@kernel
def judged(tables, network, graph, tails, exits, node, choice, spot):
    option = moves.option_for(tables, network, graph.nodes, node, choice)
    if not relink.may_go(graph, graph.arcs, node, spot):
        return np.nan
    return reinsertion.estimate(graph, graph.arcs, tails, exits, node, option, spot, False)


def plain_estimate(found, operation, queues, choices):
    """The operation and all that it passes are timed anew. Their successors keep their tails."""
    old, new, tail = found.arcs(found.queues, found.choices), found.arcs(queues, choices), found.plain_tails()
    ends = {SOURCE: 0} | {o: start + found.work(o, found.choices) for o, start in enumerate(found.starts)}
    moved, order, timed = {operation}, TopologicalSorter(), dict(ends)
    for holder in (
        holder for holder, queue in queues.items() if operation in queue and operation in found.queues[holder]
    ):
        was, now = (set(own[holder][: own[holder].index(operation)]) for own in (found.queues, queues))
        moved |= was ^ now
    for a, b, _ in new:
        order.add(b, a)
    for own in (own for own in order.static_order() if own in moved):
        timed[own] = max(timed[a] + lag for a, b, lag in new if b == own) + found.work(own, choices)
    exits = {b for a, b, _ in old + new if a in moved} - moved
    before = max(ends[a] + lag + tail(b) for a, b, lag in old if a in moved and b in exits)
    after = max(timed[a] + lag + tail(b) for a, b, lag in new if b in exits and (b != SINK or a in moved))
    value = max(found.job_ends)
    return (max(after, value) if before < value else after) - value


def test_a_move_that_is_allowed_closes_no_cycle_and_its_estimate_equals_the_definition():
    refused = cautious = checked = 0
    for seed in range(12):
        found = Searched(seed, ALWAYS_OPEN)
        flat, room = found.flat, (found.graph, found.searcher.job_tails, found.searcher.workspace.exits)
        for operation, queues, choices, spot in found.moves():
            given = judged(flat.tables, flat.any_network, *room, found.node[operation], choices[operation], spot)
            acyclic = by_the_clock.is_acyclic(arc[:2] for arc in found.arcs(queues, choices))
            assert acyclic or np.isnan(given)
            refused, cautious = refused + (not acyclic), cautious + (acyclic and np.isnan(given))
            if not np.isnan(given):
                wanted = plain_estimate(found, operation, queues, choices) * found.searcher.job_tails.slope[0]
                assert given == pytest.approx(wanted, abs=1e-2)
                checked += wanted != 0
    # A path through the operation's old place counts too, so a few harmless moves are refused.
    assert refused > 100 and checked > 300 and cautious < checked / 10


def test_tabu_search_moves_an_operation_to_another_worker():
    jobs = [{"operations": [{"machines": {job: 5}, "workers": ["a", "b", "c"]}]} for job in range(3)]
    shop = jt.Instance.from_dict({"jobs": jobs, "workers": [{"name": name} for name in "abc"]})
    genes, choices = individuals(shop, 1)
    genes, choices = jt.improve(shop, genes, choices=choices * 0, steps=20, generator=seeded())
    assert sorted(choices[0].tolist()) == [0, 1, 2]


@pytest.mark.parametrize(
    "features", [["workers"], ["workers", "choice", "zero"], ["workers", "after", "release", "wait", "transport"]]
)
def test_the_default_solver_anneals_the_same_on_any_threads_and_beats_dispatching(features):
    shop = jt.Instance.from_dict(constrained_dict(3, jobs=14, steps=6, machines=5, features=features))
    one, three = (jt.solve(shop, generations=2, steps=400, seed=1, threads=threads) for threads in (1, 3))
    assert one.schedule == three.schedule and one.schedule.makespan < one.history[0].makespan


@kernel
def open_window(tables, network, goal, whole, tails, genes, choices, ends, low, size):
    heads.load_graph(tables, network, whole, genes, choices, ends)
    job_tails.open_window(tables, goal, whole, tails, low, size)
    job_tails.update_tails(g.window_of(whole, low, size), tails, size - 1)


def test_every_window_sees_the_paths_through_it_and_those_that_pass_it_by():
    for seed in range(40):
        found = Searched(seed, ALWAYS_OPEN)
        flat, goal, tail, order = found.flat, found.searcher.goal, found.plain_tails(), list(found.node)
        rows = np.array([found.jobs[o] for o in order], np.int16), np.array(found.choices, np.int16)
        ends = {SOURCE: 0} | {o: start + found.work(o, found.choices) for o, start in enumerate(found.starts)}
        for low in range(flat.operations - 3):
            graph, tails = g.empty_graph(flat), job_tails.empty_job_tails(flat, goal, 3)
            open_window(
                flat.tables, flat.any_network, goal, graph, tails, *rows, found.searcher.workspace.job_ends, low, 3
            )
            assert [tails.tails[graph.nodes[node + g.TAIL]] for node in graph.order[low : low + 3]] == list(
                map(tail, order[low : low + 3])
            )
            over = (
                arc
                for arc in found.arcs(found.queues, found.choices)
                if arc[0] not in order[low:] and arc[1] in order[low + 3 :]
            )
            assert max(tails.bypass[0], 0) == max((ends[a] + lag + tail(b) for a, b, lag in over), default=0)


def test_annealing_keeps_a_schedule_as_good_as_the_best_that_it_met_in_either_direction():
    for seed in range(10):
        shop = jt.Instance.from_dict(constrained_dict(seed, jobs=9, features=["workers", "after", "wait", "choice"]))
        flat, (genes, choices) = core(shop).flat, individuals(shop, 1, seed)
        goal, room = goal_of(flat, ranking_for(shop, "makespan")), lists.empty_room(flat)
        genes, cooling = (
            jt.encode(shop, jt.decode(shop, genes, choices=choices).starts),
            lists.Cooling(80, 1.0, 1.0, 18, 50, 0, GO_ON),
        )
        room.random[0] = seed + 1
        best = lists.anneal_list(
            flat.tables, (flat.network, flat.mirror), goal, room, cooling, genes[0].numpy(), choices[0].numpy()
        )
        assert jt.makespan(shop, genes, choices=choices) == best


def test_a_rule_gives_an_operation_the_worker_with_whom_it_ends_soonest():
    workers = [
        {"name": "a", "downtime": [[2, 9]]},
        {"name": "b", "downtime": [[0, 1]]},
        {"name": "c", "downtime": [[0, 3]]},
    ]
    shop = jt.Instance.from_dict(
        {"jobs": [{"operations": [{"machines": {"M": 4}, "workers": [*"abc"]}]}], "workers": workers}
    )
    measures = Measures(shop)
    assert [own.tolist() for own in measures.dispatch(measures.textbook("edd"))] == [[1], [1]]
