"""The search's heads, tails and estimates, each against a plain recomputation from the shop's dictionary."""

from collections import defaultdict
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import by_the_clock
import jssp_torch as jt
from helpers import FEATURES, constrained_dict, individuals
from jssp_kernels.cpu.goals import goal_of
from jssp_kernels.cpu.jit import kernel
from jssp_kernels.cpu.search.constrained import graph as g
from jssp_kernels.cpu.search.constrained import heads, job_tails, moves, relink, searches
from jssp_torch._batch.costs import ranking_for
from jssp_torch._model.instance import core

ALWAYS_OPEN = [feature for feature in FEATURES if feature != "downtime"]
NEVER = -(10**8)


class Searched:
    """A search that has made some moves, and the schedule at which it stands."""

    def __init__(self, seed, features, objective="tardiness", steps=25, **sizes):
        self.own = own = constrained_dict(seed, **{"jobs": 7, "steps": 5, "features": features, **sizes})
        self.shop, self.objective = jt.Instance.from_dict(own), objective
        self.flat = flat = core(self.shop).flat
        genes, choices = individuals(self.shop, 1, seed)
        chosen = choices[0].numpy() if flat.flexible else np.zeros(0, np.int16)
        self.searcher = searcher = searches.Searcher(flat, goal_of(flat, ranking_for(self.shop, objective)))
        searcher.tabu(genes[0].numpy(), chosen, seed, (steps, steps), -(2**62), np.zeros(1, np.uint8))
        self.graph, self.job_tails, self.workspace = searcher.graph, searcher.job_tails, searcher.workspace
        self.steps = [step for job in own["jobs"] for step in job["operations"]]
        self.node = {self.get(node, g.OPERATION): int(node) for node in self.graph.order}
        self.order, self.jobs = list(self.node), self.shop.jobs.tolist()
        self.choices = [self.get(self.node[o], g.OPTION) - int(flat.tables.first_option[o]) for o in sorted(self.node)]
        self.machine = [list(step["machines"])[n] for step, n in zip(self.steps, self.choices, strict=True)]
        self.starts, self.job_ends = by_the_clock.semi_active(own, [self.jobs[o] for o in self.order], self.choices)
        self.queues = defaultdict(list)
        for operation in filter(self.work, self.order):
            self.queues[self.machine[operation]].append(operation)

    def get(self, node, column):
        return int(self.graph.nodes[node + column])

    def work(self, operation, machine=None):
        return self.steps[operation]["machines"][machine or self.machine[operation]]

    def end(self, operation):
        return self.starts[operation] + self.work(operation)

    def setup(self, machine, before, after):
        own = next(own for own in self.own["machines"] if own["name"] == machine)
        row = (
            own.get("setups", {}).get(self.steps[before].get("family"), {})
            if before >= 0
            else own.get("first_setup", {})
        )
        return row.get(self.steps[after].get("family"), 0)

    def next_in_job(self, operation):
        return operation + 1 if self.jobs[operation + 1 : operation + 2] == [self.jobs[operation]] else None

    def lag(self, operation, machines):
        """From the operation's end to its job's next start, or to the job's end."""
        after, job = self.next_in_job(operation), self.jobs[operation]
        worked = [machines[o] for o in range(operation + 1) if self.jobs[o] == job and self.work(o, machines[o])]
        moved = after and worked and self.work(after, machines[after])
        transport = self.own.get("transport", {}).get(worked[-1], {}).get(machines[after], 0) if moved else 0
        return self.steps[operation].get("wait", 0) + transport

    def arrives(self, operation, machines):
        if operation and self.next_in_job(operation - 1):
            return self.end(operation - 1) + self.lag(operation - 1, machines)
        return self.own["jobs"][self.jobs[operation]].get("release", 0)

    def beside(self, operation, offset):
        """Its neighbour on the machine, or -1."""
        queue = [-1, *self.queues[self.machine[operation]], -1]
        return queue[queue.index(operation) + offset] if self.work(operation) else -1

    def vector(self, node):
        return self.job_tails.tails[self.get(node, g.TAIL) :][: len(self.job_tails.value)].astype(int).clip(NEVER)

    def exit(self, job):
        return self.vector(self.node[max(o for o, own in enumerate(self.jobs) if own == job)] + g.NODE)

    def plain_tails(self):
        @cache
        def tail(operation):
            after, follower = self.next_in_job(operation), self.beside(operation, 1)
            way = self.lag(operation, self.machine) + (tail(after) if after else self.exit(self.jobs[operation]))
            if follower >= 0:
                way = np.maximum(way, self.setup(self.machine[operation], operation, follower) + tail(follower))
            return reachable(way + self.work(operation))

        return tail

    def cost(self, values):
        return float(self.job_tails.slope @ values.clip(0))


def reachable(tails):
    return np.where(tails < NEVER // 2, NEVER, tails)


@pytest.mark.parametrize("features", [ALWAYS_OPEN, FEATURES], ids=["always open", "downtime"])
def test_heads_after_moves_equal_a_fresh_decoding(features):
    for seed in range(40):
        found = Searched(seed, features)
        column = g.START if len(core(found.shop).constraints.downtime) else g.HEAD
        assert [found.get(found.node[o], column) for o in sorted(found.node)] == found.starts


@pytest.mark.parametrize("objective", ["makespan", "tardiness", "flow-time", "max-lateness"])
def test_tails_after_moves_are_the_longest_paths_to_each_jobs_end(objective):
    for seed in range(30):
        found = Searched(seed, ALWAYS_OPEN, objective)
        tail, value = found.plain_tails(), found.job_tails.value
        for operation, node in found.node.items():
            assert reachable(found.vector(node)).tolist() == tail(operation).tolist()
        assert value[0] == max(found.job_ends)
        exact = by_the_clock.value(found.own, found.job_ends, objective)
        if objective == "max-lateness":
            assert value[1] - found.flat.horizon - 1 - min(job.get("due", 10**9) for job in found.own["jobs"]) == exact
        elif objective != "makespan" and all(job.get("due", 0) >= 0 for job in found.own["jobs"]):
            mean_weight = np.mean([job["weight"] for job in found.own["jobs"]])
            assert found.job_tails.slope[1:] @ value[1:].clip(0) * mean_weight == pytest.approx(exact, rel=1e-5)


def test_under_downtime_the_longest_path_is_the_makespan_without_the_hours_that_all_lose():
    for seed in range(40):
        found = Searched(seed, FEATURES, "makespan")
        floor, used = (
            by_the_clock.Floor(found.own),
            {m for step in found.steps for m, t in step["machines"].items() if t},
        )
        assert found.job_tails.value[0] == max(
            sum(any(floor.works(name, time) for name in used) for time in range(found.get(node, g.END)))
            + found.steps[operation].get("wait", 0)
            for operation, node in found.node.items()
            if not found.next_in_job(operation)
        )


@kernel
def shift_estimate(graph, tails, exits, block, later, stepped):
    return moves.estimate_shift(graph, tails, exits, block, later, stepped)


@kernel
def transfer_estimate(tables, network, graph, tails, exits, node, option, anchor):
    return moves.estimate_transfer(
        graph, tails, exits, node, moves.option_for(tables, network, graph.nodes, node, option), anchor, False
    )


def plain_estimate(found, queues, machines, moved, joined):
    """The change in cost if the `moved` operations are timed anew in the new queues, from the old times of all others
    and with the old tails. `joined` are the others that get a new predecessor on their machine."""
    tail, ends, exits = found.plain_tails(), {}, []

    def ready(operation, queue):
        before = [-1, *queue][queue.index(operation)]
        free = ends.get(before, found.end(before)) if before >= 0 else 0
        return free + found.setup(machines[operation], before, operation)

    def old_ready(operation):
        before = found.beside(operation, -1)
        setup = found.setup(found.machine[operation], before, operation) if found.work(operation) else 0
        return (found.end(before) if before >= 0 else 0) + setup

    for operation in moved:
        start = max(found.arrives(operation, machines), ready(operation, queues[machines[operation]]))
        ends[operation], after = start + found.work(operation, machines[operation]), found.next_in_job(operation)
        old, new = (
            found.end(operation) + found.lag(operation, found.machine),
            ends[operation] + found.lag(operation, machines),
        )
        exits.append(
            (old, max(new, old_ready(after)), tail(after)) if after else (old, new, found.exit(found.jobs[operation]))
        )
    for operation in joined:
        new = max(found.arrives(operation, found.machine), ready(operation, queues[machines[operation]]))
        exits.append((old_ready(operation), new, tail(operation)))
    old, new = (np.max([own[which] + own[2] for own in exits], 0) for which in (0, 1))
    value = found.job_tails.value.astype(int)
    # A job whose longest path avoids the move cannot gain by it.
    return found.cost(np.where(old < value, np.maximum(new, value), new)) - found.cost(value)


def test_the_estimate_of_a_shift_equals_its_definition():
    checked = 0
    for seed in range(25):
        found = Searched(seed, [feature for feature in ALWAYS_OPEN if feature != "zero"])
        for machine, queue in found.queues.items():
            for low, size, later in np.ndindex(len(queue), 4, 2):
                if len(block := queue[low : low + size + 2]) == size + 2:
                    turned = np.roll(block, -1 if later else 1).tolist()
                    queues = {machine: [*queue[:low], *turned, *queue[low + len(block) :]]}
                    wanted = plain_estimate(found, queues, found.machine, turned, queue[low + len(block) :][:1])
                    nodes = np.array([found.node[o] for o in block], np.uint32)
                    given = shift_estimate(
                        found.graph, found.job_tails, found.workspace.exits, nodes, bool(later), False
                    )
                    assert given == pytest.approx(wanted, abs=1e-2)
                    checked += wanted != 0
    assert checked > 1000


def test_the_estimate_of_a_transfer_equals_its_definition():
    checked = 0
    for seed in range(25):
        found = Searched(seed, [feature for feature in ALWAYS_OPEN if feature != "zero"])
        flat, room = found.flat, (found.graph, found.job_tails, found.workspace.exits)
        for operation, step in enumerate(found.steps):
            for choice, machine in (
                pair for pair in enumerate(step["machines"]) if pair[1] != found.machine[operation]
            ):
                machines = found.machine.copy()
                machines[operation] = machine
                for anchor, follower in pairwise([*found.queues[machine], -1]):
                    queues = {name: [o for o in queue if o != operation] for name, queue in found.queues.items()}
                    queues[machine].insert(queues[machine].index(anchor) + 1, operation)
                    joined = [o for o in (found.beside(operation, 1), follower) if o >= 0]
                    wanted = plain_estimate(found, queues, machines, [operation], joined)
                    move = found.node[operation], choice, found.node[anchor]
                    assert transfer_estimate(flat.tables, flat.any_network, *room, *move) == pytest.approx(
                        wanted, abs=1e-2
                    )
                    checked += wanted != 0
    assert checked > 1000


@kernel
def may_go_behind(graph, node, anchor):
    return relink.may_go(graph, graph.arcs, node, relink.Spot(anchor, 0))


def test_a_move_is_allowed_just_when_it_closes_no_cycle():
    refused = 0
    for seed in range(20):
        found = Searched(seed, FEATURES)
        for machine, queue in found.queues.items():
            for operation, anchor in ((a, b) for a in queue for b in queue if b not in (a, found.beside(a, -1))):
                moved = [o for o in queue if o != operation]
                moved.insert(moved.index(anchor) + 1, operation)
                arcs = [arc for own in (found.queues | {machine: moved}).values() for arc in pairwise(own)]
                arcs += [(o, o + 1) for o in found.order if found.next_in_job(o)]
                acyclic = by_the_clock.is_acyclic(arcs)
                assert may_go_behind(found.graph, found.node[operation], found.node[anchor]) == acyclic
                refused += not acyclic
    assert refused > 100


@kernel
def window_values(tables, network, goal, whole, tails, genes, choices, ends, low, size):
    heads.load_graph(tables, network, whole, genes, choices, ends)
    job_tails.open_window(tables, goal, whole, tails, low, size)
    job_tails.update_tails(g.window_of(whole, low, size), tails, size - 1)


def test_every_window_sees_the_longest_paths_of_the_whole_shop():
    for seed in range(20):
        found = Searched(seed, ALWAYS_OPEN, "makespan", jobs=9)
        flat, searcher, tail = found.flat, found.searcher, found.plain_tails()
        wanted = [tail(operation)[0] for operation in found.order]
        genes, choices = np.array([found.jobs[o] for o in found.order], np.int16), np.array(found.choices, np.int16)
        for low in range(flat.operations - 6):
            graph, tails = g.empty_graph(flat), job_tails.empty_job_tails(flat, searcher.goal, 6)
            given = flat.tables, flat.any_network, searcher.goal, graph, tails, genes, choices
            window_values(*given, found.workspace.job_ends, low, 6)
            assert [tails.tails[graph.nodes[node + g.TAIL]] for node in graph.order[low : low + 6]] == wanted[
                low : low + 6
            ]
            assert tails.value[0] == max(found.job_ends[found.jobs[o]] for o in found.order[low:])


def test_under_late_jobs_an_estimate_counts_the_step_from_punctual_to_late():
    job = {"operations": [{"machines": {"M0": 4}}]}
    flat = core(shop := jt.Instance.from_dict({"jobs": [job | {"due": 4}, job | {"due": 8}]})).flat
    searcher = searches.Searcher(flat, goal_of(flat, ranking_for(shop, "late-jobs")))
    searcher.tabu(np.array([0, 1], np.int16), np.zeros(0, np.int16), 0, (0, 0), 0, np.zeros(1, np.uint8))
    room = searcher.graph, searcher.job_tails, searcher.workspace.exits, searcher.graph.order, True
    assert shift_estimate(*room, True) - shift_estimate(*room, False) == searcher.job_tails.step[1] > 0


def test_a_shift_forbids_the_pair_to_change_back():
    for seed in range(10):
        found = Searched(seed, ["release"], "makespan", steps=1)
        genes = individuals(found.shop, 1, seed)[0][0].tolist()
        was = np.argsort(np.argsort(genes, kind="stable")).tolist()
        turned = [(a, b) for queue in found.queues.values() for a, b in pairwise(queue) if was.index(a) > was.index(b)]
        for ahead, behind in turned:
            assert found.workspace.order_until[found.get(found.node[behind], g.SPARE) + found.jobs[ahead]] > 1
        assert turned or not found.workspace.order_until.any()
