"""What each decoder means in a constrained shop. Each adds one operation to every row of a `PartialSchedule` a step."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.reference.operators import positions, valid
from jssp_kernels.reference.timing import NEVER, Timing
from jssp_kernels.shop import Outcome, Shop


def _arcs_in_order(shop: Shop, device: torch.device) -> tuple[Tensor, Tensor, Tensor, int]:
    """Sources, targets, the operations in an order that follows them, and at least the most arcs on any path."""
    arcs, depth = shop.lists.arcs[:, :2], [0] * shop.jobs
    for source, target in shop.tables.job[arcs[np.argsort(shop.lists.order)[arcs[:, 0]].argsort()]].tolist():
        depth[target] = max(depth[target], depth[source] + 1)
    source, target, order = (torch.from_numpy(column.copy()).to(device) for column in (*arcs.T, shop.lists.order))
    return source, target, order, max(depth)


def in_order(shop: Shop, genes: Tensor) -> Tensor:
    """A gene that stands before an operation which it waits for is put off until just after the last such one. So every
    chromosome has a schedule. Wrong rows stay as they are."""
    if not (shop.linked and len(shop.lists.arcs)):
        return genes
    (source, target, order, depth), job = shop.derived(_arcs_in_order, genes.device), shop.on(genes.device).job
    # With these offsets, a running maximum keeps within each job.
    key, offset = positions(shop, genes.long().clamp(0, shop.jobs - 1)).long(), job * shop.operations
    for _ in range(depth):
        key = key.scatter_reduce(1, target.expand(len(key), -1), key[:, source], "amax")
        key = (key + offset).cummax(1).values - offset
    return (
        job[order[key[:, order].argsort(dim=1, stable=True)]].to(genes.dtype).where(valid(shop, genes)[:, None], genes)
    )


class PartialSchedule:
    """A batch of them, as views of `words` [rows, words]. `options` and `workers` [rows, operations] are those
    chosen."""

    def __init__(
        self, timing: Timing, choices: Tensor | None, like: Tensor, backward: bool = False, words: Tensor | None = None
    ) -> None:
        shop, first, rows = timing.shop, timing.tables.first, len(like)
        self.timing, self.choices, self.direction = timing, choices, -1 if backward else 1
        self.options, self.workers = shop.options(choices, like), shop.workers(choices, like)
        self.words = timing.network.empty.repeat(rows, 1) if words is None else words
        _, ready, origin, self.free, self.row, self.worker_free, gates = self.words.tensor_split(shop.layout, 1)
        self.ready, self.origin, self.opens, self.awaited = ready[:, :-1], origin[:, :-1], gates[:, ::2], gates[:, 1::2]
        self.cursor = (first[1:] - 1 if backward else first[:-1]).repeat(rows, 1)
        self.starts, self.ends = torch.zeros_like(self.options), torch.zeros_like(self.options)

    def next_of(self, job: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The next operation of jobs [rows, n], with its option, machine and worker."""
        operation = self.cursor.gather(1, job).clamp(0, self.options.shape[1] - 1)
        option = self.options.gather(1, operation)
        return operation, option, self.timing.tables.machine[option], self.workers.gather(1, operation)

    def may_go(self) -> Tensor:
        """[rows, jobs]: whether the job has a next operation, and all that this waits for are placed."""
        going, links = self.cursor < self.timing.tables.first[1:], self.timing.network.links
        operation = self.cursor.clamp(max=self.options.shape[1] - 1)
        return going if links is None else going & (self.awaited.gather(1, links.gate[operation]) <= 0)

    def arrival(self, job: Tensor) -> Tensor:
        """The soonest start that the arcs of its next operation allow."""
        (operation, _, machine, _), network = self.next_of(job), self.timing.network
        time = self.ready.gather(1, job) + network.machine_lag[self.origin.gather(1, job) + network.site[machine]]
        return (
            time if network.links is None else torch.maximum(time, self.opens.gather(1, network.links.gate[operation]))
        )

    def appended(self, job: Tensor) -> tuple[Tensor, Tensor]:
        """Its start and end behind all that its machine and worker have so far."""
        (operation, option, machine, worker), arrives = self.next_of(job), self.arrival(job)
        if self.timing.network.links is not None:
            arrives = torch.maximum(arrives, self.worker_free.gather(1, worker))
        before = self.free.gather(1, machine), self.row.gather(1, machine)
        return self.timing.place(operation, option, worker, arrives, before)

    def enter(self, job: Tensor, start: Tensor, end: Tensor) -> None:
        (operation, option, machine, worker), network = self.next_of(job), self.timing.network
        works = self.timing.tables.duration[option] > 0
        self.origin.scatter_(1, job, torch.where(works, network.origin[machine], self.origin.gather(1, job)))
        self.ready.scatter_(1, job, end + network.lag[operation])
        self.cursor.scatter_(1, job, operation + self.direction)
        self.free.scatter_(1, machine, end)
        self.row.scatter_(1, machine, network.row[option])
        self.starts.scatter_(1, operation, start)
        self.ends.scatter_(1, operation, end)
        if (links := network.links) is not None:
            self.worker_free.scatter_(1, worker, end * (worker > 0))
            arc, gate = torch.arange(len(links.lag), device=job.device), links.gate[links.target].expand(len(job), -1)
            leaves = (links.first_arc[operation] <= arc) & (arc < links.first_arc[operation + 1])
            self.opens.scatter_reduce_(1, gate, (end + links.lag) * leaves, "amax")
            self.awaited.scatter_add_(1, gate, -leaves.long())

    def outcome(self) -> Outcome:
        return Outcome(self.ready.amax(1), self.starts, self.ready.contiguous())


def semi_active(schedule: PartialSchedule, genes: Tensor) -> PartialSchedule:
    for job in genes.split(1, dim=1):
        schedule.enter(job, *schedule.appended(job))
    return schedule


def _first_gap(schedule: PartialSchedule, job: Tensor, spans: Tensor, arrives: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Among the machine's spans [4, rows, slots], the one to go behind, with the start and end there."""
    (operation, option, _, worker), timing, network = schedule.next_of(job), schedule.timing, schedule.timing.network
    (_, free, row, _), (begins, _, _, column) = spans[..., :-1], spans[..., 1:]
    start, end = timing.place(operation, option, worker, arrives, (free, row))
    cleared = timing.work_from(timing.calendars(option, worker)[0], end, network.setup[network.row[option] + column])[1]
    gap = ((cleared <= begins) | (begins == NEVER)).int().argmax(1, keepdim=True)
    return gap, start.gather(1, gap), end.gather(1, gap)


def active(schedule: PartialSchedule, genes: Tensor) -> PartialSchedule:
    """An operation takes the first gap on its machine in which it and both its set-ups fit, and its worker is free."""
    network, slots = schedule.timing.network, schedule.timing.shop.most_visits + 2
    # Each span's start, end, set-up row and column, in order of time. An empty one comes first; those unused never
    # come.
    spans = genes.new_zeros(4, *schedule.row.shape, slots)
    spans[:2, ..., 1:], spans[2, ..., 0] = NEVER, schedule.row
    rows, slot = torch.arange(len(genes), device=genes.device), torch.arange(slots, device=genes.device)
    for job in genes.split(1, dim=1):
        (_, option, machine, worker), arrives = schedule.next_of(job), schedule.arrival(job)
        gap, start, end = _first_gap(schedule, job, own := spans[:, rows, machine[:, 0]], arrives)
        while schedule.timing.shop.staffed and not genes.is_meta:
            busy = (schedule.workers == worker) & (worker > 0) & (schedule.starts < end) & (start < schedule.ends)
            if not busy.any():
                break
            arrives = torch.maximum(arrives, (schedule.ends * busy).amax(1, keepdim=True))
            gap, start, end = _first_gap(schedule, job, own, arrives)
        new = torch.stack([start, end, network.row[option], network.column[option]])
        spans[:, rows, machine[:, 0]] = own.where(slot <= gap, new.where(slot == gap + 1, own.roll(1, -1)))
        schedule.enter(job, start, end)
    return schedule


def full_active(schedule: PartialSchedule, genes: Tensor, mirror: Timing) -> PartialSchedule:
    """A backward pass only proposes an order, so it can do without downtime and first set-ups."""

    def turned(done: PartialSchedule, timing: Timing) -> PartialSchedule:
        """By falling end. Where ends tie, an arc's source still comes before its target."""
        links, job = timing.network.links, timing.tables.job
        job, ends = (job, done.ends) if links is None else (job[links.order], done.ends[:, links.order])
        return active(
            PartialSchedule(timing, done.choices, genes, timing is mirror), job[(-ends).argsort(dim=1, stable=True)]
        )

    best = active(schedule, genes)
    while True:
        forward = turned(turned(best, mirror), schedule.timing)
        gains = forward.ready.amax(1, keepdim=True) < best.ready.amax(1, keepdim=True)
        if genes.is_meta or not gains.any():
            return best
        for name in ("starts", "ends", "ready"):
            setattr(best, name, torch.where(gains, getattr(forward, name), getattr(best, name)))


def by_priority(schedule: PartialSchedule, priority: Tensor, non_delay: bool) -> PartialSchedule:
    jobs = torch.arange(schedule.cursor.shape[1], device=priority.device).expand_as(schedule.cursor)
    for _ in range(priority.shape[1]):
        waiting, _, machine, worker = schedule.next_of(jobs)
        start, end = (time.masked_fill(~schedule.may_go(), NEVER) for time in schedule.appended(jobs))
        job = winner(conflict_set(start, end, machine, non_delay, worker), priority.gather(1, waiting))
        schedule.enter(job, start.gather(1, job), end.gather(1, job))
    return schedule


def conflict_set(start: Tensor, end: Tensor, machine: Tensor, non_delay: bool, worker: Tensor | None = None) -> Tensor:
    """Of the jobs' next operations [rows, jobs]: those that start first, or else the one that ends first and those
    that would start on its machine, or with its worker, before then."""
    if non_delay:
        return start == start.amin(1, keepdim=True)
    first_end, first_job = end.min(1, keepdim=True)
    rival = machine == machine.gather(1, first_job)
    if worker is not None:
        rival |= (worker > 0) & (worker == worker.gather(1, first_job))
    return (rival & (start < first_end)).scatter(1, first_job, True)


def winner(conflict: Tensor, priority: Tensor) -> Tensor:
    """The job of lowest priority in the conflict set."""
    return priority.masked_fill(~conflict, NEVER).argmin(1, keepdim=True)
