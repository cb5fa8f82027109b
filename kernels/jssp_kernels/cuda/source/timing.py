"""When an operation starts and ends, under a shop's rules or without any."""

from functools import cache
from types import SimpleNamespace

import warp as wp

from jssp_kernels.cuda.calls import Form
from jssp_kernels.cuda.source.state import basics, step


@cache
def timing(form: Form) -> SimpleNamespace:
    """A job's near words are its cursor, its ready time and, with rules, its origin. Then come each machine's
    free time and, with rules, its set-up row. A spare job takes the genes that are none."""
    s, constrained = basics(form), form.constrained
    Time, Times, Shop, Network, get, put, clear = s.Time, s.Times, s.Shop, s.Network, s.get, s.put, s.clear

    @step
    def ready_word(shop: Shop, job: int) -> int:
        return shop.jobs + 1 + job

    @step
    def origin_word(shop: Shop, job: int) -> int:
        return 2 * (shop.jobs + 1) + job

    @step
    def free_word(shop: Shop, machine: int) -> int:
        return wp.static(2 + constrained) * (shop.jobs + 1) + machine

    @step
    def row_word(shop: Shop, machine: int) -> int:
        return free_word(shop, shop.machines + machine)

    @step
    def spare_word(shop: Shop) -> int:
        return free_word(shop, wp.static(1 + constrained) * shop.machines)

    @step
    def empty_shop(shop: Shop, network: Network, near: Times) -> None:
        clear(near, shop.jobs, spare_word(shop))
        if wp.static(constrained):
            for job in range(shop.jobs):
                put(near, ready_word(shop, job), network.release[job])
            for machine in range(shop.machines):
                put(near, row_word(shop, machine), Time(network.first_row[machine]))

    @step
    def work_from(network: Network, machine: int, time: Time, work: Time, whole: bool) -> tuple[Time, Time]:
        """Start and end of work that may begin at `time`."""
        bucket = int(wp.min(time >> Time(network.buckets[0]), Time(network.buckets[1])))
        span = network.bucket[network.calendar[machine] + bucket]
        start = time
        while network.down_from[span] < start + wp.where(whole, work, Time(1)):
            start = wp.max(start, network.down_to[span])
            span += 1
        end = start + work
        while network.down_from[span] < end:
            end += network.down_to[span] - network.down_from[span]
            span += 1
        return start, end

    @step
    def latest_start(network: Network, machine: int, end: Time, work: Time, whole: bool) -> Time:
        """The last instant at which work can begin and still be done by `end`."""
        bucket = int(wp.min(wp.max(end, Time(0)) >> Time(network.buckets[0]), Time(network.buckets[1])))
        span, start = int(network.bucket[network.calendar[machine] + bucket]), end - work
        while network.down_from[span] < end:
            span += 1
        while span > 0 and work > Time(0):
            span -= 1
            begins, ends = Time(network.down_from[span]), Time(network.down_to[span])
            # The span before a calendar's first is another's last, which has no length.
            if start >= ends or begins == ends:
                break
            start = wp.where(whole, begins - work, start - (wp.min(ends, end) - begins))
        return start

    @step
    def set_up(network: Network, machine: int, free: Time, row: int, column: int) -> Time:
        """When a machine that falls free in a set-up row is ready for a column."""
        work = network.setup[row + column]
        if work == Time(0):
            return free
        _start, end = work_from(network, machine, free, work, False)
        return end

    @step
    def arrival(shop: Shop, network: Network, near: Times, job: int, machine: int) -> Time:
        ready = get(near, ready_word(shop, job))
        if wp.static(constrained):
            ready += network.transport[int(get(near, origin_word(shop, job))) + network.site[machine]]
        return ready

    @step
    def appended(shop: Shop, network: Network, near: Times, job: int, operation: int, option: int) -> tuple[Time, Time]:
        """Start and end at the end of its machine."""
        machine, work = s.machine_of(shop, option), s.time_entry(shop.duration, option)
        ready, free = arrival(shop, network, near, job, machine), get(near, free_word(shop, machine))
        if wp.static(constrained):
            if work == Time(0):
                return ready, ready
            free = set_up(network, machine, free, int(get(near, row_word(shop, machine))), network.column[option])
            start, end = work_from(network, machine, wp.max(ready, free), work, network.whole[operation] != 0)
            return start, end
        else:
            start = wp.max(ready, free)
            return start, s.plus(start, work)

    @step
    def leave(shop: Shop, network: Network, near: Times, job: int, operation: int, option: int, end: Time) -> None:
        if wp.static(constrained):
            put(near, ready_word(shop, job), end + network.wait[operation])
            if shop.duration[option] > Time(0):
                put(near, origin_word(shop, job), Time(network.origin[shop.machine[option]]))
        else:
            put(near, ready_word(shop, job), end)

    @step
    def occupy(shop: Shop, network: Network, near: Times, machine: int, option: int, end: Time) -> None:
        put(near, free_word(shop, machine), end)
        if wp.static(constrained):
            put(near, row_word(shop, machine), Time(network.row[option]))

    @step
    def latest(shop: Shop, near: Times) -> Time:
        most = Time(0)
        for job in range(shop.jobs):
            most = wp.max(most, get(near, ready_word(shop, job)))
        return most

    @step
    def save_job_ends(shop: Shop, near: Times, job_ends: wp.array2d[wp.int64], row: int) -> None:
        if wp.static(constrained):
            for job in range(shop.jobs):
                job_ends[row, job] = wp.int64(get(near, ready_word(shop, job)))

    words = ready_word, free_word, spare_word, empty_shop, latest, save_job_ends
    steps = *words, work_from, latest_start, set_up, arrival, appended, leave, occupy
    return SimpleNamespace(**vars(s), **{function.func.__name__: function for function in steps})
