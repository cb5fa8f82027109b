"""Partial schedules, which grow by one operation a step."""

from __future__ import annotations

from typing import Any, NamedTuple

import torch
from torch import Tensor

from jssp_kernels.reference.constrained import conflict_set
from jssp_kernels.reference.timing import Timing, never
from jssp_kernels.shop import NON_DELAY, SEMI_ACTIVE, Shop

# The planes of `State.places`, `State.times` and `State.free`. ORIGIN and SETUP_ROW exist only under rules.
STEP, MACHINE, ORIGIN = range(3)
REMAINING, DURATION, START = range(3)
FREE, SETUP_ROW = range(2)


class State(NamedTuple):
    """Tensors, or arrays inside a kernel. Machines have the caller's numbers.

    A step copies all of it. So what policies seldom read, `places` and `free`, is as narrow as the shop allows.
    """

    places: Any  # int32 [planes, rows, jobs]
    times: Any  # [planes, rows, jobs]
    free: Any  # [planes, rows, jobs + machines + 1]: when each job and each machine is free, and the makespan
    mask: Any  # [rows, jobs]
    last: Any  # int32 [2, rows]: the job of the last step, and whether that was outside the mask


def blank(shop: Shop, rows: int, device: torch.device) -> State:
    """Nothing is placed. To learn the rest of this state, `advance` it by the job -1."""
    constrained, kind = shop.network is not None, torch.int32 if shop.narrow and not shop.floating else shop.time_dtype
    places = torch.zeros(2 + constrained, rows, shop.jobs, dtype=torch.int32, device=device)
    times = places.new_zeros(START + 1, rows, shop.jobs, dtype=shop.time_dtype)
    free = places.new_zeros(1 + constrained, rows, shop.jobs + shop.home_machines + 1, dtype=kind)
    if shop.network is not None:
        free[FREE, :, : shop.jobs] = torch.from_numpy(shop.network.release).to(free)
        free[SETUP_ROW, :, shop.jobs : -1] = torch.from_numpy(shop.first_rows()).to(free)
    return State(places, times, free, places[STEP].bool(), places.new_zeros(2, rows))


def advance(shop: Shop, job: Tensor, choices: Tensor | None, decoder: int, old: State) -> State:
    """Append the next operation of each row's job [rows]. A row whose job has none stays as it is."""
    tables, like = shop.on(job.device), job[:, None].expand(-1, shop.operations)
    (numbers, durations), homes = shop.chosen(choices, like), shop.homes(choices, like)
    places, times, free = old.places.long(), old.times.clone(), old.free.to(shop.time_dtype, copy=True)
    ready, machines = free[FREE, :, : shop.jobs], free[..., shop.jobs : -1]
    timing = None if shop.network is None else shop.derived(Timing, job.device)
    options = shop.options(choices, like)

    def waiting() -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """For each job: whether it has a next operation, that operation, and its start and end."""
        operation = tables.first[:-1] + places[STEP]
        going, operation = operation < tables.first[1:], operation.clamp(max=shop.operations - 1)
        work = durations.gather(1, operation)
        queue = machines.gather(2, homes.gather(1, operation).expand(len(machines), -1, -1))
        if timing is None:
            start = torch.maximum(ready, queue[FREE]).where(work > 0, ready)
            return going, operation, start, start + work
        arrival, before = (ready, places[ORIGIN]), (queue[FREE], queue[SETUP_ROW])
        return going, operation, *timing.place(operation, options.gather(1, operation), arrival, before)

    going, operation, _, end = waiting()
    placed = going & (torch.arange(shop.jobs, device=job.device) == job[:, None])
    works = placed & (durations.gather(1, operation) > 0)
    row, column = works.nonzero(as_tuple=True)
    machines[FREE, row, homes.gather(1, operation)[row, column]] = end[works]
    if timing is not None:
        option = options.gather(1, operation)
        machines[SETUP_ROW, row, homes.gather(1, operation)[row, column]] = timing.network.row[option][works]
        places[ORIGIN] = timing.network.origin[tables.machine[option]].where(works, places[ORIGIN])
        end = end + timing.network.wait[operation]
    ready[:] = end.where(placed, ready)
    free[FREE, :, -1] = torch.maximum(free[FREE, :, -1], end.masked_fill(~placed, 0).amax(1))
    places[STEP] += placed

    going, operation, start, end = waiting()
    places[MACHINE] = homes.gather(1, operation) * going
    times[DURATION], times[START] = durations.gather(1, operation) * going, start.where(going, ready)
    # From each job's last operation backwards, which fixes how a floating sum is rounded.
    times[REMAINING] = 0
    for back in range(1, int(tables.first.diff().max()) + 1):
        later = tables.first[1:] - back
        times[REMAINING] += durations[:, later.clamp(min=0)] * (later >= tables.first[:-1] + places[STEP])
    if decoder != SEMI_ACTIVE:
        start, end = (time.masked_fill(~going, never(time)) for time in (start, end))
        going &= conflict_set(start, end, numbers.gather(1, operation), decoder == NON_DELAY)
    new = places, times, free, going, torch.stack([job, (~(placed & old.mask).any(1)).long()])
    return State(*(part.to(like.dtype) for part, like in zip(new, old, strict=True)))
