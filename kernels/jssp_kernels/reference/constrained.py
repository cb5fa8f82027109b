"""What each decoder means in a shop with rules. Each function fills a `Floor`, one operation of each row a step."""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_kernels.reference.timing import NEVER, Timing
from jssp_kernels.shop import Outcome


class PartialSchedule:
    """The state of a batch of schedules. `options` [rows, operations] are the chosen ones."""

    def __init__(self, timing: Timing, options: Tensor, backward: bool = False) -> None:
        rows, network, first = len(options), timing.network, timing.tables.first
        self.timing, self.options, self.direction = timing, options, -1 if backward else 1
        self.cursor = (first[1:] - 1 if backward else first[:-1]).repeat(rows, 1)
        self.ready, self.origin = network.release.repeat(rows, 1), torch.zeros_like(self.cursor)
        self.row = network.first_row.repeat(rows, 1)
        self.free = torch.zeros_like(self.row)
        self.starts, self.ends = torch.zeros_like(options), torch.zeros_like(options)

    def next_of(self, job: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The next operation of jobs [rows, n], its option and its machine."""
        operation = self.cursor.gather(1, job).clamp(0, self.options.shape[1] - 1)
        option = self.options.gather(1, operation)
        return operation, option, self.timing.tables.machine[option]

    def behind(self, job: Tensor, before: tuple[Tensor, Tensor] | None = None) -> tuple[Tensor, Tensor]:
        """Its start and end behind a free time and a set-up row; by default, at the end of its machine."""
        operation, option, machine = self.next_of(job)
        before = before or (self.free.gather(1, machine), self.row.gather(1, machine))
        return self.timing.place(operation, option, (self.ready.gather(1, job), self.origin.gather(1, job)), before)

    def enter(self, job: Tensor, start: Tensor, end: Tensor) -> None:
        (operation, option, machine), network = self.next_of(job), self.timing.network
        works = self.timing.tables.duration[option] > 0
        self.origin.scatter_(1, job, torch.where(works, network.origin[machine], self.origin.gather(1, job)))
        self.ready.scatter_(1, job, end + network.wait[operation])
        self.cursor.scatter_(1, job, operation + self.direction)
        self.free.scatter_(1, machine, end)
        self.row.scatter_(1, machine, network.row[option])
        self.starts.scatter_(1, operation, start)
        self.ends.scatter_(1, operation, end)

    def outcome(self) -> Outcome:
        return Outcome(self.ready.amax(1), self.starts, self.ready)


def semi_active(schedule: PartialSchedule, genes: Tensor) -> PartialSchedule:
    for job in genes.split(1, dim=1):
        schedule.enter(job, *schedule.behind(job))
    return schedule


def active(schedule: PartialSchedule, genes: Tensor) -> PartialSchedule:
    """An operation fits a gap if it and both its set-ups do. A machine's spans are kept in order of time."""
    timing, network, slots = schedule.timing, schedule.timing.network, schedule.timing.shop.most_visits + 2
    # Each span's start, end, set-up row and column. An empty one comes first, and those unused never come.
    spans = genes.new_zeros(4, *schedule.row.shape, slots)
    spans[:2, ..., 1:], spans[2, ..., 0] = NEVER, schedule.row
    rows, slot = torch.arange(len(genes), device=genes.device), torch.arange(slots, device=genes.device)
    for job in genes.split(1, dim=1):
        _, option, machine = schedule.next_of(job)
        own = spans[:, rows, machine[:, 0]]
        (_, free, row, _), (begins, _, _, column) = own[..., :-1], own[..., 1:]
        start, end = schedule.behind(job, (free, row))
        cleared = timing.finish(machine, end, network.setup[network.row[option] + column])
        gap = ((cleared <= begins) | (begins == NEVER)).int().argmax(1, keepdim=True)
        start, end = start.gather(1, gap), end.gather(1, gap)
        new = torch.stack([start, end, network.row[option], network.column[option]])
        spans[:, rows, machine[:, 0]] = torch.where(
            slot <= gap, own, torch.where(slot == gap + 1, new, own.roll(1, -1))
        )
        schedule.enter(job, start, end)
    return schedule


def full_active(schedule: PartialSchedule, genes: Tensor, mirror: Timing) -> PartialSchedule:
    """A backward pass only proposes an order, so it can do without downtime and first set-ups."""

    def latest_first(done: PartialSchedule) -> Tensor:
        return mirror.tables.job[(-done.ends).argsort(dim=1, stable=True)]

    best = active(schedule, genes)
    while True:
        backward = active(PartialSchedule(mirror, schedule.options, True), latest_first(best))
        forward = active(PartialSchedule(schedule.timing, schedule.options), latest_first(backward))
        gains = forward.ready.amax(1, keepdim=True) < best.ready.amax(1, keepdim=True)
        if genes.is_meta or not gains.any():
            return best
        for name in ("starts", "ends", "ready"):
            setattr(best, name, torch.where(gains, getattr(forward, name), getattr(best, name)))


def by_priority(schedule: PartialSchedule, priority: Tensor, non_delay: bool) -> PartialSchedule:
    stop = schedule.timing.tables.first[1:]
    jobs = torch.arange(len(stop), device=priority.device).expand_as(schedule.cursor)
    for _ in range(priority.shape[1]):
        waiting, _, where = schedule.next_of(jobs)
        start, end = (time.masked_fill(schedule.cursor >= stop, NEVER) for time in schedule.behind(jobs))
        job = winner(start, end, where, priority.gather(1, waiting), non_delay)
        schedule.enter(job, start.gather(1, job), end.gather(1, job))
    return schedule


def conflict_set(start: Tensor, end: Tensor, machine: Tensor, non_delay: bool) -> Tensor:
    """Of the jobs' next operations [rows, jobs]: those that start first, or else the one that ends first and those
    that would start on its machine before then."""
    if non_delay:
        return start == start.amin(1, keepdim=True)
    first_end, first_job = end.min(1, keepdim=True)
    return ((machine == machine.gather(1, first_job)) & (start < first_end)).scatter(1, first_job, True)


def winner(start: Tensor, end: Tensor, machine: Tensor, priority: Tensor, non_delay: bool) -> Tensor:
    """The job of lowest priority in the conflict set."""
    return priority.masked_fill(~conflict_set(start, end, machine, non_delay), NEVER).argmin(1, keepdim=True)
