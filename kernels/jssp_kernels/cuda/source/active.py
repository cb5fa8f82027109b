"""The active and full-active decoders, and the mutation that decodes actively.

The far words are the order of operations, their ends, their starts, and then the machines' busy spans in order of
time. A machine's first span is an empty one at time 0, and its free word counts its spans. Where there are workers,
each one's operations are a linked list in order of time, which begins in its near word and goes on in the last far
words.
"""

from functools import cache
from typing import Any

import warp as wp

from jssp_kernels.cuda.calls import Form
from jssp_kernels.cuda.source.state import Choices, Starts, step
from jssp_kernels.cuda.source.timing import timing

_BEGIN, _END, _OPTION = range(3)


@cache
def _placing(form: Form) -> Any:
    s, constrained, span = timing(form), form.constrained, 2 + form.constrained
    Time, Times, Shop, Network = s.Time, s.Times, s.Shop, s.Network

    linked = form.linked

    @step
    def end_word(shop: Shop, network: Network, operation: int) -> int:
        """Ends stand in the order that breaks their ties in the next pass."""
        if wp.static(linked):
            return 2 * shop.size - 1 - network.links.place[operation]
        else:
            return shop.size + operation

    @step
    def behind(
        shop: Shop, network: Network, far: Times, at: int, operation: int, option: int, worker: int, ready: Time
    ) -> tuple[Time, Time]:
        """Start and end just behind the span at `at`."""
        row = int(0)
        if wp.static(constrained):
            row = int(network.empty[s.row_word(shop, shop.machine[option])])
            if far[at + _OPTION] >= Time(0):
                row = network.row[int(far[at + _OPTION])]
        start, end = s.place(shop, network, operation, option, worker, ready, Time(far[at + _END]), row)
        return start, end

    @step
    def earliest_gap(
        shop: Shop, network: Network, far: Times, last: int, operation: int, option: int, worker: int, ready: Time
    ) -> tuple[int, Time, Time]:
        """Gaps are scanned from the machine's `last` span back, as far as one closes late enough."""
        start, end = behind(shop, network, far, last, operation, option, worker, ready)
        chosen, at, soonest = int(last), int(last), s.plus(ready, shop.duration[option])
        while far[at + _BEGIN] >= soonest:
            begin, finish = behind(shop, network, far, at - span, operation, option, worker, ready)
            cleared = finish
            if wp.static(constrained):
                column = network.column[int(far[at + _OPTION])]
                cleared = s.set_up(network, shop.machine[option], finish, network.row[option], column)
            fits = cleared <= far[at + _BEGIN]
            at -= span
            chosen = wp.where(fits, at, chosen)
            start = wp.where(fits, begin, start)
            end = wp.where(fits, finish, end)
        return chosen, start, end

    @step
    def insert(
        shop: Shop, network: Network, near: Times, far: Times, operation: int, option: int, worker: int, ready: Time
    ) -> tuple[Time, Time]:
        machine = s.machine_of(shop, option)
        last = 3 * shop.size + span * (shop.slots[machine] + s.count(near, s.free_word(shop, machine), 1))
        chosen, start, end = earliest_gap(shop, network, far, last, operation, option, worker, ready)
        if wp.static(linked):
            # The lists name an operation by its number plus one.
            lists, before, duty = far.shape[0] - shop.size - 1, int(0), int(s.get(near, s.worker_word(shop, worker)))
            while duty > 0 and far[2 * shop.size + duty - 1] < end:
                over = Time(far[end_word(shop, network, duty - 1)])
                if over > start:
                    later, begin, finish = earliest_gap(shop, network, far, last, operation, option, worker, over)
                    chosen = later
                    start = begin
                    end = finish
                before = duty
                duty = int(far[lists + duty])
            far[lists + operation + 1] = Time(duty)
            if before > 0:
                far[lists + before] = Time(operation + 1)
            elif worker > 0:
                s.put(near, s.worker_word(shop, worker), Time(operation + 1))
        while last > chosen:
            for field in range(span):
                far[last + span + field] = far[last + field]
            last -= span
        far[chosen + span + _BEGIN] = start
        far[chosen + span + _END] = end
        if wp.static(constrained):
            far[chosen + span + _OPTION] = Time(option)
        return start, end

    @step
    def place_all(shop: Shop, network: Network, near: Times, far: Times, choices: Choices, row: int) -> Time:
        s.empty_shop(shop, network, near)
        for machine in range(shop.machines):
            low = 3 * shop.size + span * shop.slots[machine]
            far[low + _BEGIN] = Time(0)
            far[low + _END] = Time(0)
            if wp.static(constrained):
                far[low + _OPTION] = Time(-1)
        for place in range(shop.size):
            operation = int(far[place])
            job, option = shop.job[operation], s.option_of(shop, choices, row, operation)
            start = s.arrival(shop, network, near, job, operation, shop.machine[option])
            end = start
            if shop.duration[option] > Time(0):
                worker = s.worker_of(shop, choices, row, operation, option)
                start, end = insert(shop, network, near, far, operation, option, worker, start)
            far[end_word(shop, network, operation)] = end
            far[2 * shop.size + operation] = start
            s.leave(shop, network, near, job, operation, option, end)
        return s.latest(shop, near)

    return place_all


def _decoder(form: Form, full: bool) -> Any:
    s, place_all = timing(form), _placing(form)
    Gene, Time, Times, Shop, Work = s.Gene, s.Time, s.Times, s.Shop, s.Work
    Result, Results, ResultRows = s.Result, s.Results, s.ResultRows

    @step
    def turn_round(shop: Shop, near: Times, far: Times, latest: Time, direction: int) -> None:
        """Order the operations by falling end. The order is read as jobs, which keeps routes whole where ends tie."""
        for operation in range(shop.size):
            far[shop.size + operation] = latest - far[shop.size + operation]
        s.radix_order(near, s.spare_word(shop), far, shop.size)
        for job in range(shop.jobs):
            s.put(near, job, Time(wp.where(direction > 0, shop.first[job], shop.first[job + 1] - 1)))
        for place in range(shop.size):
            member = int(far[place])
            if wp.static(form.linked):
                member = shop.network.links.order[wp.where(direction > 0, member, shop.size - 1 - member)]
            far[place] = Time(s.count(near, shop.job[member], direction))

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
            shop, best = s.shop_of(shops, work, row), Time(-1)
            gains = s.read_operations(shop, genes[s.source_of(work, row)], near, far, 0)
            while gains:
                latest = place_all(shop, shop.network, near, far, choices, row)
                gains = best < Time(0) or latest < best
                if gains:
                    best = latest
                    s.save_job_ends(shop, near, job_ends, row)
                    for operation in range(wp.min(starts.shape[0], 1) * shop.size):
                        starts[row, operation] = Result(far[2 * shop.size + operation])
                    if wp.static(full):
                        turn_round(shop, near, far, latest, -1)
                        turn_round(shop, near, far, place_all(shop, shop.mirror, near, far, choices, row), 1)
                    else:
                        gains = False
            makespan[row] = Result(best)

    return kernel


def active(form: Form) -> Any:
    return _decoder(form, False)


def full_active(form: Form) -> Any:
    return _decoder(form, True)


def neighbour_search(form: Form) -> Any:
    s, place_all = timing(form), _placing(form)
    Gene, Time, Shop, Work = s.Gene, s.Time, s.Shop, s.Work

    def kernel(
        shops: Shop, work: Work, genes: wp.array2d[Gene], choices: Choices, places: wp.array3d[wp.int64]
    ) -> None:
        thread = wp.tid()
        near, far = work.near[thread], work.far[thread]
        for row in range(work.low + thread, work.high, work.threads):
            shop, own = s.shop_of(shops, work, row), genes[row]
            for turn in range(work.begin, work.end):
                a, b, c = int(places[row, turn, 0]), int(places[row, turn, 1]), int(places[row, turn, 2])
                x, y, z = Gene(own[a]), Gene(own[b]), Gene(own[c])
                least, best = Time(-1), int(5)
                # The six orders of the definition, and then the best of them once more, which stays.
                for trial in range(wp.where(a != b and b != c and a != c, 7, 0)):
                    order = wp.where(trial < 6, trial, best)
                    left, right = wp.where(order < 4, x, y), wp.where(order < 2, y, z)
                    own[a] = wp.where(order < 2, z, wp.where(order < 4, y, x))
                    own[b] = wp.where(order % 2 == 0, right, left)
                    own[c] = wp.where(order % 2 == 0, left, right)
                    if trial < 6:
                        if s.read_operations(shop, own, near, far, 0):
                            cost = place_all(shop, shop.network, near, far, choices, row)
                            if least < Time(0) or cost < least:
                                least = cost
                                best = trial

    return kernel
