"""What each decoder means. Genes are [rows, operations]; every function returns starts of that shape."""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_kernels.reference import constrained
from jssp_kernels.reference.constrained import in_order
from jssp_kernels.reference.operators import positions, valid
from jssp_kernels.reference.timing import Timing, never
from jssp_kernels.shop import ACTIVE, FULL_ACTIVE, GIFFLER_THOMPSON, NON_DELAY, SEMI_ACTIVE, Outcome, Shop


def decode(shop: Shop, genes: Tensor, choices: Tensor | None, decoder: int, with_starts: bool, check: bool) -> Outcome:
    """Makespan [rows] and, if asked for, starts. With `check`, a wrong row gets a negative makespan."""
    genes = shop.spread(genes)
    sound = valid(shop, genes) if check else None
    genes = genes.long().clamp(0, shop.jobs - 1)
    if decoder in (GIFFLER_THOMPSON, NON_DELAY):
        outcome = dispatch(shop, positions(shop, genes), choices, decoder)
    elif shop.network is None:
        machine, duration = shop.chosen(choices, genes)
        function = {SEMI_ACTIVE: semi_active, ACTIVE: active, FULL_ACTIVE: full_active}[decoder]
        starts = function(shop, genes, machine, duration)
        outcome = Outcome((starts + duration).amax(1), starts)
    else:
        schedule = constrained.PartialSchedule(shop.derived(Timing, genes.device), choices, genes)
        genes = in_order(shop, genes)
        if decoder == FULL_ACTIVE:
            outcome = constrained.full_active(schedule, genes, shop.derived(Timing, genes.device, True)).outcome()
        else:
            outcome = (constrained.active if decoder == ACTIVE else constrained.semi_active)(schedule, genes).outcome()
    makespan = outcome.makespan if sound is None else outcome.makespan.masked_fill(~sound, -1)
    return Outcome(makespan, outcome.starts if with_starts else None, outcome.job_ends)


def dispatch(shop: Shop, priority: Tensor, choices: Tensor | None, decoder: int) -> Outcome:
    """Makespan and starts when each operation has a priority in [0, 2**29); the lowest wins."""
    if shop.network is not None:
        schedule = constrained.PartialSchedule(shop.derived(Timing, priority.device), choices, priority)
        return constrained.by_priority(schedule, priority.long(), decoder == NON_DELAY).outcome()
    machine, duration = shop.chosen(choices, priority)
    starts = by_priority(shop, priority.long(), machine, duration, decoder == NON_DELAY)
    return Outcome((starts + duration).amax(1), starts)


def working_memory(device: torch.device) -> int:
    """The bytes that one call may use."""
    return torch.cuda.get_device_properties(device).total_memory // 8 if device.type == "cuda" else 2**28


def chunk_rows(shop: Shop, decoder: int, like: Tensor) -> int:
    """How many rows to decode at once, from a generous estimate of the memory that one needs."""
    gaps = shop.machines * (shop.most_visits + 1) if decoder in (ACTIVE, FULL_ACTIVE) else 0
    spans = 0 if shop.network is None else len(shop.network.down_from) * max(shop.jobs, shop.most_visits)
    return max(working_memory(like.device) // (8 * (10 * shop.operations + 4 * gaps + 16 * spans)), 1)


def _cursors(shop: Shop, like: Tensor) -> Tensor:
    return shop.on(like.device).first[:-1].repeat(len(like), 1)


def _advance(shop: Shop, cursor: Tensor, job: Tensor) -> Tensor:
    """The job's next operation, which is then counted as done."""
    operation = cursor.gather(1, job).clamp(max=shop.operations - 1)
    cursor.scatter_(1, job, operation + 1)
    return operation


def semi_active(shop: Shop, genes: Tensor, machine: Tensor, duration: Tensor) -> Tensor:
    """Append each operation to its machine."""
    cursor = _cursors(shop, genes)
    job_free, machine_free = duration.new_zeros(cursor.shape), duration.new_zeros(len(genes), shop.machines)
    starts = duration.new_zeros(genes.shape)
    for job in genes.split(1, dim=1):
        operation = _advance(shop, cursor, job)
        where = machine.gather(1, operation)
        start = torch.maximum(job_free.gather(1, job), machine_free.gather(1, where))
        end = start + duration.gather(1, operation)
        starts.scatter_(1, operation, start)
        job_free.scatter_(1, job, end)
        machine_free.scatter_(1, where, end)
    return starts


def active(shop: Shop, genes: Tensor, machine: Tensor, duration: Tensor) -> Tensor:
    """Put each operation into the earliest gap on its machine that fits it."""
    rows, slots = len(genes), shop.most_visits + 1
    cursor = _cursors(shop, genes)
    job_free = duration.new_zeros(cursor.shape)
    gaps = genes.new_ones(rows, shop.machines)
    opens = duration.new_zeros(rows, shop.machines * slots)
    closes = torch.full_like(opens, -1)
    closes[:, ::slots] = never(duration)
    slot = torch.arange(slots, device=genes.device)
    starts = duration.new_zeros(genes.shape)
    for job in genes.split(1, dim=1):
        operation = _advance(shop, cursor, job)
        where, length = machine.gather(1, operation), duration.gather(1, operation)
        own = where * slots + slot
        earliest = torch.maximum(opens.gather(1, own), job_free.gather(1, job))
        fits = earliest + length <= closes.gather(1, own)
        start, best = earliest.masked_fill(~fits, never(duration)).min(1, keepdim=True)

        # The operation cuts its gap in two; the later part takes a new slot.
        cut, count = own.gather(1, best), gaps.gather(1, where)
        new = where * slots + count.clamp(max=slots - 1)
        opens.scatter_(1, new, start + length)
        closes.scatter_(1, new, closes.gather(1, cut))
        closes.scatter_(1, cut, start)
        gaps.scatter_(1, where, count + 1)
        starts.scatter_(1, operation, start)
        job_free.scatter_(1, job, start + length)
    return starts


def full_active(shop: Shop, genes: Tensor, machine: Tensor, duration: Tensor) -> Tensor:
    """Active decoding, then backward and forward passes for as long as a pair of them gains."""
    tables = shop.on(genes.device)
    numbers = torch.arange(shop.operations, device=genes.device)
    mirror = tables.first[tables.job] + tables.first[tables.job + 1] - 1 - numbers
    mirrored = machine[:, mirror], duration[:, mirror]

    def latest_first(ends: Tensor) -> Tensor:
        return tables.job[(-ends).argsort(dim=1, stable=True)]

    starts = active(shop, genes, machine, duration)
    while True:
        backward = active(shop, latest_first(starts + duration), *mirrored) + mirrored[1]
        forward = active(shop, latest_first(backward), machine, duration)
        gains = (forward + duration).amax(1) < (starts + duration).amax(1)
        # Meta tensors hold no values, so there one round must do.
        if genes.is_meta or not gains.any():
            return starts
        starts = torch.where(gains[:, None], forward, starts)


def by_priority(shop: Shop, priority: Tensor, machine: Tensor, duration: Tensor, non_delay: bool) -> Tensor:
    """Giffler and Thompson's algorithm, or its non-delay form; the lowest priority wins a conflict."""
    stop = shop.on(priority.device).first[1:]
    cursor = _cursors(shop, priority)
    job_free, machine_free = duration.new_zeros(cursor.shape), duration.new_zeros(len(priority), shop.machines)
    starts = duration.new_zeros(priority.shape)
    for _ in range(shop.operations):
        waiting = cursor.clamp(max=shop.operations - 1)
        where, length = machine.gather(1, waiting), duration.gather(1, waiting)
        start = torch.maximum(job_free, machine_free.gather(1, where)).masked_fill(cursor >= stop, never(duration))
        end = start + length
        job = constrained.winner(constrained.conflict_set(start, end, where, non_delay), priority.gather(1, waiting))
        starts.scatter_(1, _advance(shop, cursor, job), start.gather(1, job))
        job_free.scatter_(1, job, end.gather(1, job))
        machine_free.scatter_(1, where.gather(1, job), end.gather(1, job))
    return starts
