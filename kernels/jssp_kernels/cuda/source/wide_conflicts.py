"""Giffler and Thompson's algorithm and its non-delay form with a warp for each row, for 32-bit times without
constraints.

Job j lives in the registers of lane j % 32, in slot j // 32, and so does machine j's free time. A scan over the jobs
is then one minimum across the lanes. The warp's far words are the operations' priorities.
"""

from typing import Any

import warp as wp

from jssp_kernels.cuda.calls import LANES, Form
from jssp_kernels.cuda.source.lanes import ballot, least, meet, value_in, warp_and_lane
from jssp_kernels.cuda.source.state import Choices, Starts, basics, step

_NOBODY = 2**31 - 1


def _decoder(form: Form, non_delay: bool, given: bool) -> Any:
    s, slots = basics(form), form.slots
    Gene, Times, Shop, Work, never = s.Gene, s.Times, s.Shop, s.Work, s.never
    Result, Results, ResultRows, Held = s.Result, s.Results, s.ResultRows, wp.types.vector(slots, wp.int32)

    @step
    def held_for(values: Held, number: int) -> int:
        """A job's or a machine's, in every lane."""
        own = int(values[0])
        for slot in range(1, slots):
            own = wp.where(number // LANES == slot, values[slot], own)
        return value_in(own, number & (LANES - 1))

    @step
    def lowest(values: Held, lane: int) -> tuple[int, int]:
        """The least value, and the first job that has it."""
        own, job = int(values[0]), int(_NOBODY)
        for slot in range(1, slots):
            own = wp.min(own, values[slot])
        own = least(own)
        for slot in range(slots):
            job = wp.min(job, wp.where(values[slot] == own, slot * LANES + lane, _NOBODY))
        return own, least(job)

    @step
    def read_priorities(shop: Shop, genes: wp.array[Gene], far: Times, lane: int) -> bool:
        """Each lane notes the places of its own jobs' genes."""
        wrong = bool(False)
        if wp.static(given):
            for operation in range(lane, shop.size, LANES):
                far[operation] = int(genes[operation])
        else:
            for job in range(lane, shop.jobs, LANES):
                cursor, end, place = s.entry(shop.first, job), s.entry(shop.first, job + 1), int(0)
                while place < shop.size:
                    if genes[place] == Gene(job):
                        far[wp.min(cursor, end - 1)] = place
                        cursor += 1
                    place += 1
                wrong = wrong or cursor != end
        meet()
        return ballot(wrong) == 0

    @step
    def demand(shop: Shop, choices: Choices, row: int, operation: int) -> tuple[int, int]:
        """The machine and duration; the machine is -1 if it takes no time."""
        option = s.option_of(shop, choices, row, operation)
        duration = s.time_entry(shop.duration, option)
        return wp.where(duration > 0, s.entry(shop.machine, option), -1), duration

    def kernel(
        shops: Shop,
        work: Work,
        genes: wp.array2d[Gene],
        choices: Choices,
        makespan: Results,
        starts: ResultRows,
        job_ends: Starts,
    ) -> None:
        warp, lane = warp_and_lane(wp.tid())
        far = work.far[warp]
        for row in range(work.low + warp, work.high, work.threads):
            shop, latest = s.shop_of(shops, work, row), int(-1)
            if read_priorities(shop, genes[wp.where(given, row, s.source_of(work, row))], far, lane):
                cursor, start, duration, machine, priority, free = Held(), Held(), Held(), Held(), Held(), Held()
                for slot in range(slots):
                    job = wp.min(slot * LANES + lane, shop.jobs - 1)
                    cursor[slot] = s.entry(shop.first, job)
                    needs, takes = demand(shop, choices, row, cursor[slot])
                    machine[slot] = needs
                    duration[slot] = takes
                    priority[slot] = far[cursor[slot]]
                    if slot * LANES + lane >= shop.jobs:
                        start[slot] = never
                left = int(shop.size)
                while left > 0:
                    left -= 1
                    end, rank = Held(), Held()
                    for slot in range(slots):
                        end[slot] = s.plus(start[slot], duration[slot])
                    time, first = lowest(wp.where(non_delay, start, end), lane)
                    contested = held_for(machine, first)
                    for slot in range(slots):
                        rivals = machine[slot] == contested and contested >= 0 and start[slot] < time
                        rivals = wp.where(non_delay, start[slot] == time, rivals or slot * LANES + lane == first)
                        rank[slot] = wp.where(rivals, priority[slot], _NOBODY)
                    _rank, winner = lowest(rank, lane)

                    # All lanes work out the winner's next operation, so that none has to wait for one.
                    operation, taken, until = held_for(cursor, winner), held_for(machine, winner), held_for(end, winner)
                    latest = wp.max(latest, until)
                    done, following = (
                        operation + 1 == s.entry(shop.first, winner + 1),
                        wp.min(operation + 1, shop.size - 1),
                    )
                    then, length = demand(shop, choices, row, following)
                    for slot in range(slots):
                        free[slot] = wp.where(slot * LANES + lane == taken, until, free[slot])
                    queue, later = held_for(free, wp.max(then, 0)), int(far[following])
                    ready = wp.where(done, never, wp.max(until, wp.where(then >= 0, queue, 0)))
                    for slot in range(slots):
                        wins = slot * LANES + lane == winner
                        if wins and starts.shape[0] > 0:
                            starts[row, operation] = Result(start[slot])
                        waits = wp.where(machine[slot] == taken and taken >= 0, until, 0)
                        start[slot] = wp.where(wins, ready, wp.max(start[slot], waits))
                        cursor[slot] = wp.where(wins, following, cursor[slot])
                        machine[slot] = wp.where(wins, then, machine[slot])
                        duration[slot] = wp.where(wins, length, duration[slot])
                        priority[slot] = wp.where(wins, later, priority[slot])
            if lane == 0:
                makespan[row] = Result(latest)
            meet()

    return kernel


def giffler_thompson(form: Form) -> Any:
    return _decoder(form, False, False)


def non_delay(form: Form) -> Any:
    return _decoder(form, True, False)


def giffler_thompson_by_priority(form: Form) -> Any:
    return _decoder(form, False, True)


def non_delay_by_priority(form: Form) -> Any:
    return _decoder(form, True, True)
