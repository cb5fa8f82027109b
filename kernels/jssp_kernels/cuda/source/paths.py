"""Neighbours, slack and a critical path. Each reads a chromosome from its end, with the jobs' cursors as near words."""

from functools import cache
from types import SimpleNamespace
from typing import Any

import warp as wp

from jssp_kernels.cuda.calls import Form
from jssp_kernels.cuda.source.state import Choices, Starts, step
from jssp_kernels.cuda.source.timing import timing


@cache
def _steps(form: Form) -> SimpleNamespace:
    s = timing(form)
    Gene, Time, Times, Shop = s.Gene, s.Time, s.Times, s.Shop

    @step
    def to_the_end(shop: Shop, near: Times) -> None:
        for job in range(shop.jobs):
            s.put(near, job, Time(shop.first[job + 1]))

    @step
    def step_back(shop: Shop, near: Times, gene: Gene) -> tuple[int, int]:
        """The gene's job and operation."""
        job = s.job_of(gene, shop.jobs - 1)
        return job, wp.max(s.count(near, job, -1) - 1, 0)

    return SimpleNamespace(**vars(s), Rows=wp.array2d[Gene], to_the_end=to_the_end, step_back=step_back)


def neighbours(form: Form) -> Any:
    """A machine's near word is the operation that follows on it."""
    s = _steps(form)
    Time, Rows, Shop, Work = s.Time, s.Rows, s.Shop, s.Work

    def kernel(shops: Shop, work: Work, genes: Rows, choices: Choices, before: Starts, after: Starts) -> None:
        thread = wp.tid()
        near = work.near[thread]
        for row in range(work.low + thread, work.high, work.threads):
            shop, own = s.shop_of(shops, work, row), genes[s.source_of(work, row)]
            s.to_the_end(shop, near)
            for number in range(shop.machines):
                s.put(near, shop.jobs + number, Time(-1))
            for place in range(shop.size - 1, -1, -1):
                _job, operation = s.step_back(shop, near, own[place])
                machine = s.machine_of(shop, s.option_of(shop, choices, row, operation))
                other = int(s.get(near, shop.jobs + machine))
                before[row, operation] = wp.int64(-1)
                after[row, operation] = wp.int64(other)
                if other >= 0:
                    before[row, other] = wp.int64(operation)
                if machine < shop.real_machines:
                    s.put(near, shop.jobs + machine, Time(operation))

    return kernel


def slack(form: Form) -> Any:
    """Each job and each machine has two more near words about its next operation. In a classic shop, they are that
    one's start and slack. Otherwise they are the latest that this one may be over, and the next one's set-up column;
    and so has each worker, without a column. `found` then holds latest starts until all are known."""
    s, constrained = _steps(form), form.constrained
    Time, Times, Rows, Shop, Work = s.Time, s.Times, s.Rows, s.Shop, s.Work
    Result, Results, ResultRows = s.Result, s.Results, s.ResultRows

    @step
    def machine_lag_to(shop: Shop, choices: Choices, row: int, operation: int, machine: int) -> Time:
        """From the machine of the job's last operation that took time."""
        for earlier in range(operation - 1, shop.first[shop.job[operation]] - 1, -1):
            option = s.option_of(shop, choices, row, earlier)
            if shop.duration[option] > Time(0):
                return shop.network.machine_lag[shop.network.origin[shop.machine[option]] + shop.network.site[machine]]
        return Time(0)

    @step
    def slack_of(
        shop: Shop, near: Times, choices: Choices, row: int, job: int, operation: int, start: Time, found: ResultRows
    ) -> Time:
        option = s.option_of(shop, choices, row, operation)
        machine, duration = s.machine_of(shop, option), Time(shop.duration[option])
        a, b = shop.jobs + 2 * job, 3 * shop.jobs + 2 * machine
        if wp.static(constrained):
            setup = shop.network.setup[shop.network.row[option] + int(s.get(near, b + 1))]
            freed = s.latest_start(shop.network, shop.network.calendar[machine], s.get(near, b), setup, False)
            end = wp.min(s.get(near, a) - shop.network.lag[operation], freed)
            worker, links = s.worker_of(shop, choices, row, operation, option), shop.network.links
            duty = 3 * shop.jobs + 2 * (shop.machines + worker)
            if wp.static(form.linked):
                end = wp.min(end, wp.where(worker > 0, s.get(near, duty), end))
                for arc in range(links.first_arc[operation], links.first_arc[operation + 1]):
                    end = wp.min(end, Time(found[row, links.target[arc]]) - links.lag[arc])
            calendar = s.joint_calendar(shop.network, machine, worker)
            latest = s.latest_start(shop.network, calendar, end, duration, shop.network.whole[operation] != 0)
            if wp.static(form.linked):
                s.put(near, duty, latest)
            s.put(near, a, latest - machine_lag_to(shop, choices, row, operation, machine))
            s.put(near, b, latest)
            s.put(near, b + 1, Time(shop.network.column[option]))
            return latest
        else:
            end = s.plus(start, duration)
            in_job = s.plus(s.minus(s.get(near, a), end), s.get(near, a + 1))
            own = wp.min(in_job, s.plus(s.minus(s.get(near, b), end), s.get(near, b + 1)))
            s.put(near, a, start)
            s.put(near, b, start)
            s.put(near, a + 1, own)
            s.put(near, b + 1, own)
            return own

    def kernel(
        shops: Shop, work: Work, genes: Rows, choices: Choices, starts: ResultRows, makespan: Results, found: ResultRows
    ) -> None:
        thread = wp.tid()
        near = work.near[thread]
        for row in range(work.low + thread, work.high, work.threads):
            shop, own = s.shop_of(shops, work, row), genes[s.source_of(work, row)]
            s.to_the_end(shop, near)
            for word in range(shop.jobs, near.shape[0], 2):
                s.put(near, word, Time(makespan[row]))
                s.put(near, word + 1, Time(0))
            if wp.static(form.linked):
                for number in range(shop.size):
                    found[row, number] = makespan[row]
            for place in range(shop.size - 1, -1, -1):
                job, operation = s.step_back(shop, near, own[place])
                start = Time(starts[row, operation])
                found[row, operation] = Result(slack_of(shop, near, choices, row, job, operation, start, found))
            if wp.static(constrained):
                for number in range(shop.size):
                    found[row, number] = found[row, number] - starts[row, number]

    return kernel


def critical_path(form: Form) -> Any:
    s = _steps(form)
    Time, Rows, Shop, Work, Results, ResultRows = s.Time, s.Rows, s.Shop, s.Work, s.Results, s.ResultRows

    def kernel(
        shops: Shop, work: Work, genes: Rows, starts: ResultRows, makespan: Results, on_path: wp.array2d[wp.bool]
    ) -> None:
        thread = wp.tid()
        near = work.near[thread]
        for row in range(work.low + thread, work.high, work.threads):
            shop, own = s.shop_of(shops, work, row), genes[s.source_of(work, row)]
            time, last_job, last_machine = Time(makespan[row]), int(-1), int(-1)
            s.to_the_end(shop, near)
            for place in range(shop.size - 1, -1, -1):
                job, operation = s.step_back(shop, near, own[place])
                machine, start = s.machine_of(shop, operation), Time(starts[row, operation])
                precedes = last_job < 0 or job == last_job or machine == last_machine
                joins = precedes and s.plus(start, s.time_entry(shop.duration, operation)) == time
                on_path[row, operation] = joins
                if joins:
                    time = start
                    last_job = job
                    last_machine = machine

    return kernel
