"""Partial schedules, which grow by one operation a step."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.reference.constrained import PartialSchedule, conflict_set
from jssp_kernels.reference.timing import Timing, never
from jssp_kernels.shop import NON_DELAY, SEMI_ACTIVE, Shop

# The planes of `State.places` and `State.times`.
STEP, MACHINE = range(2)
REMAINING, DURATION, START = range(3)


class State(NamedTuple):
    """Tensors, or arrays inside a kernel. Machines have the caller's numbers.

    A step copies all of it. So what policies seldom read, `places` and `free`, is as narrow as the shop allows.
    """

    places: Any  # int32 [planes, rows, jobs]
    times: Any  # [planes, rows, jobs]
    free: Any  # [1, rows, n]: when each job and machine is free, or the words of `network.Layout`; then the makespan
    mask: Any  # [rows, jobs]
    last: Any  # int32 [2, rows]: the job of the last step, and whether that was outside the mask


def free_columns(shop: Shop) -> tuple[list[int], list[int]]:
    """Those of `State.free` for the jobs, and for the caller's machines. A machine without work reads one that is 0."""
    if shop.network is None:
        return list(range(shop.jobs)), list(range(shop.jobs, shop.jobs + shop.home_machines))
    machines = np.where(shop.number >= 0, shop.layout.free + shop.number, 0)[:-1]
    return list(range(shop.layout.ready, shop.layout.ready + shop.jobs)), machines.tolist()


def blank(shop: Shop, rows: int, device: torch.device) -> State:
    """Nothing is placed. To learn the rest of this state, `advance` it by the job -1."""
    kind = torch.int32 if shop.narrow and not shop.floating else shop.time_dtype
    places = torch.zeros(2, rows, shop.jobs, dtype=torch.int32, device=device)
    times = places.new_zeros(START + 1, rows, shop.jobs, dtype=shop.time_dtype)
    if shop.network is None:
        free = places.new_zeros(1, rows, shop.jobs + shop.home_machines + 1, dtype=kind)
    else:
        free = torch.from_numpy(np.append(shop.network.empty, 0)).to(device, kind).repeat(1, rows, 1)
    return State(places, times, free, places[STEP].bool(), places.new_zeros(2, rows))


class _Waiting(NamedTuple):
    """Each job's next operation, as [rows, jobs]."""

    start: Tensor
    end: Tensor
    may_go: Tensor
    worker: Tensor | None = None


def _append_classic(
    shop: Shop, choices: Tensor | None, like: Tensor, steps: Tensor, free: Tensor, placed: Tensor
) -> _Waiting:
    """In place."""
    first, (ready, machines) = shop.on(like.device).first, free.tensor_split([shop.jobs], 1)
    durations, homes = shop.chosen(choices, like)[1], shop.homes(choices, like)

    def waiting(steps: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        work, home = (own.gather(1, (first[:-1] + steps).clamp(max=shop.operations - 1)) for own in (durations, homes))
        return torch.maximum(ready, machines.gather(1, home)).where(work > 0, ready), work, home

    start, work, home = waiting(steps)
    works = placed & (work > 0)
    machines[works.nonzero()[:, 0], home[works]] = (start + work)[works]
    ready[:] = (start + work).where(placed, ready)
    start, work, _ = waiting(steps + placed)
    return _Waiting(start, start + work, steps + placed < first.diff())


def _append_constrained(
    shop: Shop, choices: Tensor | None, like: Tensor, steps: Tensor, free: Tensor, placed: Tensor
) -> _Waiting:
    """In place."""
    before, job = free.clone(), placed.byte().argmax(1, keepdim=True)
    schedule = PartialSchedule(shop.derived(Timing, like.device), choices, like, words=free)
    cursor, jobs = schedule.cursor + steps, torch.arange(shop.jobs, device=like.device).expand_as(steps)
    schedule.cursor = cursor.clone()
    schedule.enter(job, *schedule.appended(job))
    free[:], schedule.cursor = free.where(placed.any(1, keepdim=True), before), cursor + placed
    return _Waiting(*schedule.appended(jobs), schedule.may_go(), schedule.next_of(jobs)[3])


def advance(shop: Shop, job: Tensor, choices: Tensor | None, decoder: int, old: State) -> State:
    """Append the next operation of each row's job [rows]. A row whose job has none stays as it is."""
    first, like = shop.on(job.device).first, job[:, None].expand(-1, shop.operations)
    (numbers, durations), homes = shop.chosen(choices, like), shop.homes(choices, like)
    places, times, free = old.places.long(), old.times.clone(), old.free.to(shop.time_dtype, copy=True)
    placed = (places[STEP] < first.diff()) & (torch.arange(shop.jobs, device=job.device) == job[:, None])
    append = _append_classic if shop.network is None else _append_constrained
    start, end, mask, worker = append(shop, choices, like, places[STEP], free[0, :, :-1], placed)
    ready = free[0][:, free_columns(shop)[0]]
    free[0, :, -1] = torch.maximum(free[0, :, -1], ready.masked_fill(~placed, 0).amax(1))
    places[STEP] += placed
    going, operation = places[STEP] < first.diff(), (first[:-1] + places[STEP]).clamp(max=shop.operations - 1)
    places[MACHINE] = homes.gather(1, operation) * going
    times[DURATION], times[START] = durations.gather(1, operation) * going, start.where(going, ready)
    # From each job's last operation backwards, which fixes how a floating sum is rounded.
    times[REMAINING] = 0
    for back in range(1, int(first.diff().max()) + 1):
        later = first[1:] - back
        times[REMAINING] += durations[:, later.clamp(min=0)] * (later >= first[:-1] + places[STEP])
    if decoder != SEMI_ACTIVE:
        start, end = (time.masked_fill(~mask, never(time)) for time in (start, end))
        mask &= conflict_set(start, end, numbers.gather(1, operation), decoder == NON_DELAY, worker)
    new = places, times, free, mask, torch.stack([job, (~(placed & old.mask).any(1)).long()])
    return State(*(part.to(like.dtype) for part, like in zip(new, old, strict=True)))
