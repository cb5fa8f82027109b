"""When an operation starts and ends. Every Warp kernel gets its times from `place`."""

from functools import cache
from types import SimpleNamespace

import warp as wp

from jssp_kernels.cuda.calls import Form
from jssp_kernels.cuda.source.state import basics, step


@cache
def timing(form: Form) -> SimpleNamespace:
    """The near words are a partial schedule, as `network.Layout` describes it. A classic shop has only each job's
    cursor and ready time, and each machine's free time."""
    s, constrained, linked = basics(form), form.constrained, form.linked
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
    def worker_word(shop: Shop, worker: int) -> int:
        return row_word(shop, shop.machines + worker)

    @step
    def gate_word(shop: Shop, operation: int) -> int:
        return worker_word(shop, shop.network.links.calendar.shape[1] + 2 * shop.network.links.gate[operation])

    @step
    def spare_word(shop: Shop) -> int:
        if wp.static(linked):
            return shop.network.empty.shape[0]
        else:
            return free_word(shop, wp.static(1 + constrained) * shop.machines)

    @step
    def empty_shop(shop: Shop, network: Network, near: Times) -> None:
        if wp.static(constrained):
            for word in range(shop.jobs, spare_word(shop)):
                put(near, word, network.empty[word])
        else:
            clear(near, shop.jobs, spare_word(shop))

    @step
    def first_span(network: Network, calendar: int, time: Time) -> int:
        return network.bucket[calendar + int(wp.min(time >> Time(network.buckets[0]), Time(network.buckets[1])))]

    @step
    def work_from(network: Network, calendar: int, time: Time, work: Time, whole: bool) -> tuple[Time, Time]:
        """Start and end of work that may begin at `time`."""
        span, start, end = first_span(network, calendar, time), Time(time), Time(time + work)
        while network.down_from[span] < end:
            if whole or network.down_from[span] <= start or network.booked[span] != 0:
                start = wp.max(start, network.down_to[span])
                end = start + work
            else:
                end += network.down_to[span] - network.down_from[span]
            span += 1
        return start, end

    @step
    def latest_start(network: Network, calendar: int, end: Time, work: Time, whole: bool) -> Time:
        """The last instant at which work can begin and still be done by `end`."""
        span, start = first_span(network, calendar, wp.max(end, Time(0))), end - work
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
    def joint_calendar(network: Network, machine: int, worker: int) -> int:
        if wp.static(linked):
            return network.links.calendar[machine, worker]
        else:
            return network.calendar[machine]

    @step
    def set_up(network: Network, machine: int, free: Time, row: int, column: int) -> Time:
        """When a machine that falls free in a set-up row is ready for a column."""
        work = network.setup[row + column]
        if work == Time(0):
            return free
        _start, end = work_from(network, network.calendar[machine], free, work, False)
        return end

    @step
    def place(
        shop: Shop, network: Network, operation: int, option: int, worker: int, arrives: Time, free: Time, row: int
    ) -> tuple[Time, Time]:
        """Start and end of an operation whose arcs and worker allow `arrives`, on a machine that falls `free` in a
        set-up row."""
        work = s.time_entry(shop.duration, option)
        if wp.static(constrained):
            if work == Time(0):
                return arrives, arrives
            machine = shop.machine[option]
            ready, whole = set_up(network, machine, free, row, network.column[option]), network.whole[operation] != 0
            start, end = work_from(
                network, joint_calendar(network, machine, worker), wp.max(arrives, ready), work, whole
            )
            return start, end
        else:
            start = wp.max(arrives, free)
            return start, s.plus(start, work)

    @step
    def is_open(shop: Shop, near: Times, operation: int) -> bool:
        """Whether all operations of other jobs that it waits for are placed."""
        if wp.static(linked):
            return get(near, gate_word(shop, operation) + 1) <= Time(0)
        else:
            return True

    @step
    def arrival(shop: Shop, network: Network, near: Times, job: int, operation: int, machine: int) -> Time:
        ready = get(near, ready_word(shop, job))
        if wp.static(constrained):
            ready += network.machine_lag[int(get(near, origin_word(shop, job))) + network.site[machine]]
        if wp.static(linked):
            ready = wp.max(ready, get(near, gate_word(shop, operation)))
        return ready

    @step
    def appended(shop: Shop, near: Times, job: int, operation: int, option: int, worker: int) -> tuple[Time, Time]:
        """Start and end behind all that its machine and worker have so far."""
        machine, row = s.machine_of(shop, option), int(0)
        arrives, free = arrival(shop, shop.network, near, job, operation, machine), get(near, free_word(shop, machine))
        if wp.static(constrained):
            row = int(get(near, row_word(shop, machine)))
        if wp.static(linked):
            arrives = wp.max(arrives, get(near, worker_word(shop, worker)))
        start, end = place(shop, shop.network, operation, option, worker, arrives, free, row)
        return start, end

    @step
    def leave(shop: Shop, network: Network, near: Times, job: int, operation: int, option: int, end: Time) -> None:
        """Pass an operation's end along its arcs."""
        if wp.static(constrained):
            put(near, ready_word(shop, job), end + network.lag[operation])
            if shop.duration[option] > Time(0):
                put(near, origin_word(shop, job), Time(network.origin[shop.machine[option]]))
        else:
            put(near, ready_word(shop, job), end)
        if wp.static(linked):
            for arc in range(network.links.first_arc[operation], network.links.first_arc[operation + 1]):
                gate = gate_word(shop, network.links.target[arc])
                put(near, gate, wp.max(get(near, gate), end + network.links.lag[arc]))
                s.count(near, gate + 1, -1)

    @step
    def enter(shop: Shop, near: Times, job: int, operation: int, option: int, worker: int, end: Time) -> None:
        """Note that an operation is appended."""
        machine = s.machine_of(shop, option)
        leave(shop, shop.network, near, job, operation, option, end)
        put(near, free_word(shop, machine), end)
        if wp.static(constrained):
            put(near, row_word(shop, machine), Time(shop.network.row[option]))
        if wp.static(linked):
            put(near, worker_word(shop, worker), wp.where(worker > 0, end, Time(0)))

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

    words = ready_word, free_word, row_word, worker_word, spare_word, empty_shop, latest, save_job_ends
    steps = *words, latest_start, joint_calendar, set_up, place, is_open, arrival, appended, leave, enter
    return SimpleNamespace(**vars(s), **{function.func.__name__: function for function in steps})
