"""One machine's turn in cooperative coevolution. Individuals wait for each other, so a thread takes a whole run.

The far words are the priorities, the starts of the last team and of a candidate's best team, the two candidates,
and a word for each job.
"""

from typing import Any

import warp as wp

from jssp_kernels.codes import LATE_JOBS, MAKESPAN, MAX_LATENESS, UNDATED
from jssp_kernels.cuda.calls import Form
from jssp_kernels.cuda.source.conflicts import dispatching
from jssp_kernels.cuda.source.state import Choices, Costs, Indices, Starts, below, step
from jssp_kernels.reference.preferences import BEST, CUT, MATE, PARTNERS, RANDOM, SWAP

_WORST, _EARLIEST = 2**63 - 1, -2 * UNDATED


@wp.struct
class Goal:
    objective: int
    span: wp.int64
    grain: wp.int64
    horizon: wp.int64
    due: Costs
    weight: Costs


@wp.struct
class Turn:
    machine: int
    places: Starts
    draws: wp.array3d[wp.int64]
    best: Starts
    kinds: int
    breeds: wp.bool
    in_turn: wp.bool
    write_back: wp.bool
    ties_replace: wp.bool


@step
def _mate(cost: Costs, draw: wp.int64) -> int:
    worst, total, turned = wp.int64(cost[0]), wp.float64(0), wp.float64(0)
    for member in range(cost.shape[0]):
        worst = wp.max(worst, cost[member])
    for member in range(cost.shape[0]):
        total += wp.float64(worst - cost[member] + wp.int64(1))
    for member in range(cost.shape[0] - 1):
        turned += wp.float64(worst - cost[member] + wp.int64(1))
        if turned > wp.float64(draw) / wp.float64(2147483648.0) * total:
            return member
    return cost.shape[0] - 1


def take_turn(form: Form) -> Any:
    s = dispatching(form, False)
    Gene, Time, Times, Shop, Work = s.Gene, s.Time, s.Times, s.Shop, s.Work
    Row, Species, never = wp.array[Gene], wp.array3d[Gene], s.never

    @step
    def candidate_word(shop: Shop, child: int) -> int:
        """Where it begins. Child 2 is the word for each job."""
        return 3 * shop.size + child * shop.jobs

    @step
    def breed(shop: Shop, far: Times, own: Row, mate: Row, draws: Costs) -> None:
        """The first candidate holds the individual's list. It is crossed by LOX; the second also has a swap."""
        crossed, swapped, kept = candidate_word(shop, 0), candidate_word(shop, 1), candidate_word(shop, 2)
        one, other, free = below(draws[CUT], shop.jobs), below(draws[CUT + 1], shop.jobs), int(0)
        low, high = wp.min(one, other), wp.max(one, other) + 1
        for place in range(shop.jobs):
            far[kept + int(own[place])] = Time(wp.where(place >= low and place < high, 1, 0))
        for place in range(shop.jobs):
            if far[kept + int(mate[place])] == Time(0):
                far[crossed + wp.where(free < low, free, free + high - low)] = Time(mate[place])
                free += 1
        left = below(draws[SWAP], shop.jobs)
        right = (left + 1 + below(draws[SWAP + 1], shop.jobs - 1)) % shop.jobs
        for place in range(shop.jobs):
            far[swapped + place] = far[crossed + wp.where(place == left, right, wp.where(place == right, left, place))]

    @step
    def line_up(shop: Shop, far: Times, homes: Indices, lists: Species, turn: Turn, who: wp.vec4i) -> None:
        """Fill the priorities of `who`: a run, the number of its individual, a child and a kind of partner."""
        run, number, child, kind, ranks = who[0], who[1], who[2], who[3], candidate_word(shop, 3)
        for machine in range(lists.shape[0]):
            partner = int(wp.where(kind == BEST, turn.best[run, machine], turn.places[run, number]))
            if kind == RANDOM:
                partner = below(turn.draws[run, number, PARTNERS + child * lists.shape[0] + machine], lists.shape[1])
            for place in range(shop.jobs):
                job = int(lists[machine, partner, place])
                if machine == turn.machine:
                    job = int(far[candidate_word(shop, child) + place])
                far[ranks + machine * shop.jobs + job] = Time(place)
        for operation in range(shop.size):
            far[operation] = far[ranks + homes[operation] * shop.jobs + shop.job[operation]]

    @step
    def rank_of(shop: Shop, near: Times, goal: Goal) -> wp.int64:
        zero = wp.int64(0)
        makespan, lateness, tardiness, late = wp.int64(0), wp.int64(_EARLIEST), wp.int64(0), wp.int64(0)
        for job in range(shop.jobs):
            end = wp.int64(s.get(near, s.ready_word(shop, job)))
            by = end - goal.due[job]
            makespan = wp.max(makespan, end)
            lateness = wp.max(lateness, by)
            tardiness += goal.weight[job] * wp.max(by, zero)
            late += wp.where(by > zero, goal.weight[job], zero)
        if goal.objective == MAKESPAN:
            return makespan
        if goal.objective == LATE_JOBS:
            return late * goal.span + wp.where(late > zero, tardiness, makespan) // goal.grain
        return wp.where(goal.objective == MAX_LATENESS, lateness, tardiness) * goal.span + makespan // goal.grain

    @step
    def write_back(shop: Shop, far: Times, homes: Indices, machine: int, own: Row) -> None:
        """List the jobs by their first start on the machine in the best team's schedule."""
        times = candidate_word(shop, 2)
        for job in range(shop.jobs):
            far[times + job] = Time(never)
        for operation in range(shop.size):
            if homes[operation] == machine:
                word = times + shop.job[operation]
                far[word] = wp.min(far[word], far[2 * shop.size + operation])
        for job in range(shop.jobs):
            place = int(0)
            for other in range(shop.jobs):
                place += wp.where(far[times + other] < far[times + job] + Time(wp.where(other < job, 1, 0)), 1, 0)
            own[place] = Gene(job)

    def kernel(
        shop: Shop,
        work: Work,
        mates: wp.array4d[Gene],
        mate_cost: wp.array3d[wp.int64],
        goal: Goal,
        turn: Turn,
        homes: Indices,
        choices: Choices,
        lists: wp.array4d[Gene],
        cost: wp.array3d[wp.int64],
        least: Costs,
        best: Starts,
    ) -> None:
        thread = wp.tid()
        near, far, machine = work.near[thread], work.far[thread], turn.machine
        for run in range(work.low + thread, work.high, work.threads):
            if work.begin == 0:
                least[run] = wp.int64(_WORST)
            for number in range(work.begin, work.end):
                place, draws = int(turn.places[run, number]), turn.draws[run, number]
                own = lists[run, machine, place]
                for job in range(shop.jobs):
                    far[candidate_word(shop, 0) + job] = Time(own[job])
                if turn.breeds:
                    breed(shop, far, own, mates[run, machine, _mate(mate_cost[run, machine], draws[MATE])], draws)
                for child in range(wp.where(turn.breeds, 2, 1)):
                    value, kind = wp.int64(_WORST), int(0)
                    while turn.kinds >> kind > 0:
                        if turn.kinds >> kind & 1 == 1:
                            line_up(shop, far, homes, lists[run], turn, wp.vec4i(run, number, child, kind))
                            s.begin(shop, near, far, choices, run)
                            for _ in range(shop.size):
                                placed, start = s.place_next(shop, near, far, choices, run)
                                far[shop.size + placed] = start
                            rank = rank_of(shop, near, goal)
                            for operation in range(wp.where(rank < value, shop.size, 0)):
                                far[2 * shop.size + operation] = far[shop.size + operation]
                            value = wp.min(value, rank)
                        kind += 1
                    for operation in range(wp.where(value < least[run], shop.size, 0)):
                        best[run, operation] = wp.int64(far[2 * shop.size + operation])
                    least[run] = wp.min(least[run], value)
                    if not turn.breeds or value < cost[run, machine, place] + wp.int64(turn.ties_replace):
                        cost[run, machine, place] = value
                        for job in range(shop.jobs):
                            own[job] = Gene(far[candidate_word(shop, child) + job])
                        if turn.write_back:
                            write_back(shop, far, homes, machine, own)

    return kernel
