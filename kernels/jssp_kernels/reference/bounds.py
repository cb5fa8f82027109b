"""Lower bounds on the makespans of a batch of classic shops."""

from __future__ import annotations

import torch
from torch import Tensor


def lower_bounds(machine: Tensor, duration: Tensor, machines: int) -> Tensor:
    """[...], from tensors [..., jobs, steps] that broadcast: the longest job, or Jackson's preemptive schedule on a
    machine. That is the most that any set of a machine's operations needs: least head, all work and least tail."""
    floating = duration.is_floating_point()
    work = duration.double() if floating else duration.long()
    ends = work.cumsum(-1)
    best, head, tail = ends[..., -1].amax(-1), ends - work, ends[..., -1:] - ends
    machine, work, head, tail = (t.flatten(-2) for t in torch.broadcast_tensors(machine.long(), work, head, tail))
    # In this order each machine's operations stand together, by falling tail. Those that take no time come last.
    machine, by_tail = machine.masked_fill(work == 0, machines), tail.argsort(dim=-1, descending=True)
    order = by_tail.gather(-1, machine.gather(-1, by_tail).argsort(dim=-1, stable=True))
    machine, work, head, tail = (t.gather(-1, order) for t in (machine, work, head, tail))
    first, stop = (torch.searchsorted(machine, machine, right=right) for right in (False, True))
    real = machine < machines
    for visit in range(int(((stop - first) * real).max()) if real.numel() else 0):
        least_head = head.gather(-1, torch.minimum(first + visit, stop - 1))
        member = real & (head >= least_head)
        done = (work * member).cumsum(-1)
        own = done - (done - work * member).gather(-1, first)
        best = torch.maximum(best, ((least_head + own + tail) * member).amax(-1))
    if not floating:
        return best
    # A decoder rounds each of its sums, perhaps downwards.
    return (best * max(1 - work.shape[-1] * torch.finfo(duration.dtype).eps, 0)).to(duration.dtype)
