"""One step of partial schedules, as `reference.partial` defines it."""

from typing import Any

import warp as wp

from jssp_kernels.cuda.calls import Form
from jssp_kernels.cuda.source.state import Choices, Indices, step
from jssp_kernels.cuda.source.timing import timing
from jssp_kernels.reference.partial import DURATION, MACHINE, REMAINING, START, STEP
from jssp_kernels.shop import NON_DELAY, SEMI_ACTIVE


def advance(form: Form) -> Any:
    s, constrained, paired = timing(form), form.constrained, form.paired
    Result, Time, Shop, Work, never = s.Result, s.Time, s.Shop, s.Work, s.never

    @wp.struct
    class State:
        places: wp.array3d[wp.int32]
        times: wp.array3d[Result]
        free: wp.array3d[Time]
        mask: wp.array2d[wp.bool]
        last: wp.array2d[wp.int32]

    @step
    def next_of(shop: Shop, grown: State, row: int, job: int) -> int:
        """A job's next operation; the next job's first if it has none."""
        steps = shop.first[job + 1] - shop.first[job]
        return shop.first[job] + int(wp.min(wp.uint32(grown.places[STEP, row, job]), wp.uint32(steps)))

    @step
    def home_of(shop: Shop, home: Indices, option: int) -> int:
        if wp.static(paired):
            return s.entry(shop.machine, option)
        else:
            return s.entry(home, option)

    @step
    def ready_column(shop: Shop, job: int) -> int:
        if wp.static(constrained):
            return s.ready_word(shop, job)
        else:
            return job

    @step
    def timed(
        shop: Shop, grown: State, row: int, job: int, operation: int, option: int, worker: int, home: int
    ) -> tuple[Time, Time]:
        if wp.static(constrained):
            start, end = s.appended(shop, grown.free[0, row], job, operation, option, worker)
            return start, end
        else:
            free = wp.where(
                s.time_entry(shop.duration, option) > Time(0), grown.free[0, row, shop.jobs + home], Time(0)
            )
            start, end = s.place(shop, shop.network, operation, option, 0, Time(grown.free[0, row, job]), free, 0)
            return start, end

    @step
    def carry_over(shop: Shop, old: State, grown: State, row: int) -> None:
        for job in range(shop.jobs):
            grown.places[STEP, row, job] = old.places[STEP, row, job]
            grown.times[REMAINING, row, job] = old.times[REMAINING, row, job]
        for column in range(old.free.shape[2]):
            grown.free[0, row, column] = old.free[0, row, column]

    @step
    def append(shop: Shop, homes: Indices, choices: Choices, grown: State, row: int, job: int, operation: int) -> None:
        option = s.option_of(shop, choices, row, operation)
        home, worker = home_of(shop, homes, option), s.worker_of(shop, choices, row, operation, option)
        _start, end = timed(shop, grown, row, job, operation, option, worker, home)
        if wp.static(constrained):
            s.enter(shop, grown.free[0, row], job, operation, option, worker, end)
        else:
            grown.free[0, row, job] = Time(end)
            if s.time_entry(shop.duration, option) > Time(0):
                grown.free[0, row, shop.jobs + home] = Time(end)
        latest = grown.free.shape[2] - 1
        grown.free[0, row, latest] = wp.max(grown.free[0, row, latest], grown.free[0, row, ready_column(shop, job)])
        grown.places[STEP, row, job] = grown.places[STEP, row, job] + 1

    @step
    def next_worker(shop: Shop, choices: Choices, grown: State, row: int, job: int) -> int:
        operation = wp.min(next_of(shop, grown, row, job), shop.size - 1)
        return s.worker_of(shop, choices, row, operation, s.option_of(shop, choices, row, operation))

    @step
    def sum_remaining(shop: Shop, choices: Choices, grown: State, row: int, job: int) -> None:
        total = Time(0)
        for later in range(shop.first[job + 1] - 1, next_of(shop, grown, row, job) - 1, -1):
            total = s.plus(total, s.time_entry(shop.duration, s.option_of(shop, choices, row, later)))
        grown.times[REMAINING, row, job] = Result(total)

    @step
    def look_ahead(shop: Shop, homes: Indices, choices: Choices, grown: State, row: int, decoder: int) -> None:
        earliest, first = Time(never), int(0)
        for job in range(shop.jobs):
            operation = next_of(shop, grown, row, job)
            going, home, duration = operation < shop.first[job + 1], int(0), Time(0)
            start = Time(grown.free[0, row, ready_column(shop, job)])
            if going:
                option = s.option_of(shop, choices, row, operation)
                home = home_of(shop, homes, option)
                duration = s.time_entry(shop.duration, option)
                begins, end = timed(
                    shop, grown, row, job, operation, option, next_worker(shop, choices, grown, row, job), home
                )
                start = begins
                going = s.is_open(shop, grown.free[0, row], operation)
                event = wp.where(going, wp.where(decoder == NON_DELAY, start, end), Time(never))
                first = wp.where(event < earliest, job, first)
                earliest = wp.min(event, earliest)
            grown.places[MACHINE, row, job] = home
            grown.times[DURATION, row, job] = Result(duration)
            grown.times[START, row, job] = Result(start)
            grown.mask[row, job] = going
        machine = wp.where(grown.times[DURATION, row, first] > Result(0), int(grown.places[MACHINE, row, first]), -1)
        for other in range(wp.where(decoder == SEMI_ACTIVE, 0, shop.jobs)):
            time = Time(grown.times[START, row, other])
            rival = int(grown.places[MACHINE, row, other]) == machine and grown.times[DURATION, row, other] > Result(0)
            if wp.static(form.linked):
                worker = next_worker(shop, choices, grown, row, first)
                rival = rival or (worker > 0 and worker == next_worker(shop, choices, grown, row, other))
            may = wp.where(decoder == NON_DELAY, time == earliest, other == first or (rival and time < earliest))
            grown.mask[row, other] = may and grown.mask[row, other]

    def kernel(
        shops: Shop,
        work: Work,
        chosen: wp.array[wp.int64],
        choices: Choices,
        homes: Indices,
        decoder: int,
        old: State,
        grown: State,
    ) -> None:
        for row in range(work.low + wp.tid(), work.high, work.threads):
            shop, job = s.shop_of(shops, work, row), int(wp.min(wp.uint64(chosen[row]), wp.uint64(shops.jobs - 1)))
            carry_over(shop, old, grown, row)
            operation = next_of(shop, grown, row, job)
            going = wp.int64(job) == chosen[row] and operation < shop.first[job + 1]
            grown.last[0, row] = int(chosen[row])
            grown.last[1, row] = wp.where(going and old.mask[row, job], 0, 1)
            if going:
                append(shop, homes, choices, grown, row, job, operation)
            for changed in range(wp.where(going, job, 0), wp.where(going, job + 1, shop.jobs)):
                sum_remaining(shop, choices, grown, row, changed)
            look_ahead(shop, homes, choices, grown, row, decoder)

    return kernel
