"""Giffler and Thompson's algorithm and its non-delay form.

Each machine keeps a list of the jobs that wait for it and its earliest event, so a step scans the machines and
one queue, not all jobs. The far words are the operations' priorities.
"""

from functools import cache
from types import SimpleNamespace
from typing import Any

import warp as wp

from jssp_kernels.cuda.calls import Form
from jssp_kernels.cuda.source.state import Choices, Starts, step
from jssp_kernels.cuda.source.timing import timing

# A machine's further near words: its earliest end (non-delay: start), whose that is, and the head of its queue.
_EVENT, _OWNER, _HEAD, _LINKS = range(4)


@cache
def dispatching(form: Form, non_delay: bool) -> SimpleNamespace:
    """Call `begin`, and then `place_next` once for each operation."""
    s = timing(form)
    Time, Times, Shop, never = s.Time, s.Times, s.Shop, s.never

    @step
    def word(shop: Shop, field: int, number: int) -> int:
        return s.spare_word(shop) + field * shop.machines + number

    @step
    def times(shop: Shop, near: Times, choices: Choices, row: int, job: int) -> tuple[Time, Time]:
        operation = int(s.get(near, job))
        option = s.option_of(shop, choices, row, operation)
        start, end = s.appended(shop, near, job, operation, option, s.worker_of(shop, choices, row, operation, option))
        return start, end

    @step
    def may_go(shop: Shop, near: Times, job: int) -> bool:
        operation = int(s.get(near, job))
        return operation < s.entry(shop.first, job + 1) and s.is_open(shop, near, wp.min(operation, shop.size - 1))

    @step
    def worker_for(shop: Shop, near: Times, choices: Choices, row: int, job: int) -> int:
        operation = int(s.get(near, job))
        return s.worker_of(shop, choices, row, operation, s.option_of(shop, choices, row, operation))

    @step
    def outranks(near: Times, far: Times, job: int, other: int) -> bool:
        own, others = far[int(s.get(near, job))], far[int(s.get(near, other))]
        return own < others or (own == others and job < other)

    @step
    def wins_tie(near: Times, far: Times, job: int, other: int) -> bool:
        if wp.static(non_delay):
            return outranks(near, far, job, other)
        else:
            return job < other

    @step
    def enqueue(shop: Shop, near: Times, far: Times, choices: Choices, row: int, job: int) -> None:
        machine = s.machine_of(shop, s.option_of(shop, choices, row, int(s.get(near, job))))
        s.put(near, word(shop, _LINKS, job), s.get(near, word(shop, _HEAD, machine)))
        s.put(near, word(shop, _HEAD, machine), Time(job))
        start, end = times(shop, near, choices, row, job)
        event, earliest = wp.where(non_delay, start, end), s.get(near, word(shop, _EVENT, machine))
        owner = int(s.get(near, word(shop, _OWNER, machine)))
        leads = event < earliest
        if event == earliest:
            leads = wins_tie(near, far, job, owner)
        s.put(near, word(shop, _EVENT, machine), wp.min(event, earliest))
        s.put(near, word(shop, _OWNER, machine), Time(wp.where(leads, job, owner)))

    @step
    def empty_queue(shop: Shop, near: Times, machine: int) -> None:
        s.put(near, word(shop, _EVENT, machine), Time(never))
        s.put(near, word(shop, _HEAD, machine), Time(-1))

    @step
    def first_event(shop: Shop, near: Times, far: Times) -> int:
        """The machine that has it."""
        earliest, first, last, machine = Time(never), int(0), int(0), int(0)
        # Most of a gene's work is here, so it has no branch, and no `range`, whose iterator Warp keeps up at run time.
        while machine < shop.machines:
            event = s.get(near, word(shop, _EVENT, machine))
            first = wp.where(event < earliest, machine, first)
            last = wp.where(event <= earliest, machine, last)
            earliest = wp.min(earliest, event)
            machine += 1
        chosen = first
        while last > first:
            if s.get(near, word(shop, _EVENT, last)) == earliest:
                owner, other = s.get(near, word(shop, _OWNER, last)), s.get(near, word(shop, _OWNER, chosen))
                chosen = wp.where(wins_tie(near, far, int(owner), int(other)), last, chosen)
            last -= 1
        return chosen

    @step
    def winner_on(shop: Shop, near: Times, far: Times, choices: Choices, row: int, machine: int) -> int:
        winner = int(s.get(near, word(shop, _OWNER, machine)))
        if wp.static(form.linked and not non_delay):
            worker = worker_for(shop, near, choices, row, winner)
            for other in range(wp.where(worker > 0, shop.jobs, 0)):
                if may_go(shop, near, other):
                    begins, _ends = times(shop, near, choices, row, other)
                    rival = worker_for(shop, near, choices, row, other) == worker and outranks(near, far, other, winner)
                    winner = wp.where(rival and begins < s.get(near, word(shop, _EVENT, machine)), other, winner)
        if wp.static(not non_delay):
            job = int(s.get(near, word(shop, _HEAD, machine)))
            while job >= 0:
                start, _end = times(shop, near, choices, row, job)
                if start < s.get(near, word(shop, _EVENT, machine)) and outranks(near, far, job, winner):
                    winner = job
                job = int(s.get(near, word(shop, _LINKS, job)))
        return winner

    @step
    def enqueue_all(shop: Shop, near: Times, far: Times, choices: Choices, row: int) -> None:
        for number in range(shop.machines):
            empty_queue(shop, near, number)
            s.put(near, word(shop, _OWNER, number), Time(0))
        for number in range(shop.jobs):
            if may_go(shop, near, number):
                enqueue(shop, near, far, choices, row, number)

    @step
    def begin(shop: Shop, near: Times, far: Times, choices: Choices, row: int) -> None:
        s.rewind(shop, near)
        s.empty_shop(shop, shop.network, near)
        enqueue_all(shop, near, far, choices, row)

    @step
    def place_next(shop: Shop, near: Times, far: Times, choices: Choices, row: int) -> tuple[int, Time]:
        """Returns the operation and its start."""
        machine = first_event(shop, near, far)
        winner = winner_on(shop, near, far, choices, row, machine)
        start, end = times(shop, near, choices, row, winner)
        worker, operation = worker_for(shop, near, choices, row, winner), s.count(near, winner, 1)
        s.enter(shop, near, winner, operation, s.option_of(shop, choices, row, operation), worker, end)
        if wp.static(form.linked):
            enqueue_all(shop, near, far, choices, row)
        else:
            # All queue again: the winner at its next machine, and the others here at new times.
            job = int(s.get(near, word(shop, _HEAD, machine)))
            empty_queue(shop, near, machine)
            while job >= 0:
                following = int(s.get(near, word(shop, _LINKS, job)))
                if may_go(shop, near, job):
                    enqueue(shop, near, far, choices, row, job)
                job = following
        return operation, start

    return SimpleNamespace(**vars(s), begin=begin, place_next=place_next)


def _decoder(form: Form, non_delay: bool, given: bool) -> Any:
    s = dispatching(form, non_delay)
    Gene, Time, Times, Shop, Work = s.Gene, s.Time, s.Times, s.Shop, s.Work
    Result, Results, ResultRows = s.Result, s.Results, s.ResultRows

    @step
    def read_priorities(shop: Shop, genes: wp.array[Gene], near: Times, far: Times) -> bool:
        if wp.static(given):
            for operation in range(shop.size):
                far[operation] = Time(genes[operation])
        else:
            if not s.read_operations(shop, genes, near, far, shop.size):
                return False
            for place in range(shop.size):
                far[int(far[shop.size + place])] = Time(place)
        return True

    def kernel(
        shops: Shop,
        work: Work,
        genes: wp.array2d[Gene],
        choices: Choices,
        makespan: Results,
        starts: ResultRows,
        job_ends: Starts,
    ) -> None:
        thread = wp.tid()
        near, far = work.near[thread], work.far[thread]
        for row in range(work.low + thread, work.high, work.threads):
            shop = s.shop_of(shops, work, row)
            makespan[row] = Result(-1)
            if read_priorities(shop, genes[wp.where(given, row, s.source_of(work, row))], near, far):
                s.begin(shop, near, far, choices, row)
                for _ in range(shop.size):
                    operation, start = s.place_next(shop, near, far, choices, row)
                    if starts.shape[0] > 0:
                        starts[row, operation] = Result(start)
                makespan[row] = Result(s.latest(shop, near))
                s.save_job_ends(shop, near, job_ends, row)

    return kernel


def giffler_thompson(form: Form) -> Any:
    return _decoder(form, False, False)


def non_delay(form: Form) -> Any:
    return _decoder(form, True, False)


def giffler_thompson_by_priority(form: Form) -> Any:
    return _decoder(form, False, True)


def non_delay_by_priority(form: Form) -> Any:
    return _decoder(form, True, True)
