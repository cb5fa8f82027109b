"""What a shop's rules mean for the start and end of an operation. All tensors broadcast."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.network import Network
from jssp_kernels.shop import Shop

NEVER = 2**61


def never(times: Tensor) -> float:
    """A time after all others, in their type."""
    return math.inf if times.is_floating_point() else NEVER


class Timing:
    def __init__(self, shop: Shop, device: torch.device, backward: bool = False) -> None:
        network = shop.mirror if backward else shop.network
        assert network is not None
        self.shop, self.tables = shop, shop.on(device)
        self.network: Network[Tensor] = Network(
            *(torch.from_numpy(column.astype(np.int64)).to(device) for column in network)
        )
        # Each calendar's spans as a row, filled up with spans that never come.
        firsts, calendar = np.unique(network.bucket[network.calendar].astype(np.int64), return_inverse=True)
        lasts = np.append(firsts[1:], len(network.down_from)) - 1
        span = np.minimum(firsts[:, None] + np.arange((lasts - firsts).max() + 1), lasts[:, None])
        spans = (
            np.where(span < lasts[:, None], ends[span].astype(np.int64), NEVER)
            for ends in (network.down_from, network.down_to)
        )
        self.down_from, self.down_to = (torch.from_numpy(ends).to(device) for ends in spans)
        self.calendar = torch.from_numpy(calendar).to(device)

    def finish(self, machine: Tensor, time: Tensor, work: Tensor) -> Tensor:
        """The first instant by which the machine has done `work` since `time`."""
        begins, ends = self.down_from[self.calendar[machine]], self.down_to[self.calendar[machine]]
        lost = (ends - torch.maximum(begins, time[..., None])).clamp(min=0)
        worked_until = (begins - time[..., None]).clamp(min=0) - (lost.cumsum(-1) - lost)
        return time + work + (lost * (worked_until < work[..., None])).sum(-1)

    def latest_start(self, machine: Tensor, end: Tensor, work: Tensor, whole: Tensor) -> Tensor:
        """The last instant at which `work` can begin and still be done by `end`."""
        begins, ends = self.down_from[self.calendar[machine]], self.down_to[self.calendar[machine]]
        # The stretches of working time, cut off at `end`, and the work that fits from each one's beginning on.
        opens, closes = torch.nn.functional.pad(ends[..., :-1], (1, 0)), torch.minimum(begins, end[..., None])
        own = (closes - opens).clamp(min=0)
        room = torch.where(whole[..., None], own, own.flip(-1).cumsum(-1).flip(-1))
        spare = room - work[..., None]
        return torch.where(work > 0, (opens + spare).masked_fill(spare < 0, -NEVER).amax(-1), end)

    def place(
        self, operation: Tensor, option: Tensor, job: tuple[Tensor, Tensor], before: tuple[Tensor, Tensor]
    ) -> tuple[Tensor, Tensor]:
        """Start and end, for a job with a ready time and an origin, and a machine with a free time and a set-up row."""
        network, machine, work = self.network, self.tables.machine[option], self.tables.duration[option]
        set_up = self.finish(machine, before[0], network.setup[before[1] + network.column[option]])
        time = torch.maximum(job[0] + network.transport[job[1] + network.site[machine]], set_up)
        # The first stretch of working time that holds all of the work, or else its first instant.
        begins, ends = self.down_from[self.calendar[machine]], self.down_to[self.calendar[machine]]
        earliest = torch.maximum(torch.nn.functional.pad(ends[..., :-1], (1, 0)), time[..., None])
        needed = torch.where(network.whole[operation] > 0, work, 1)
        start = earliest.masked_fill(earliest + needed[..., None] > begins, NEVER).amin(-1)
        start = torch.where(work > 0, start, job[0])
        return start, self.finish(machine, start, work)

    def ends(self, options: Tensor, starts: Tensor) -> Tensor:
        """Of rows of operations that start then, a few rows at a time."""
        rows = max(2**22 // (starts.shape[1] * self.down_from.shape[1]), 1)
        parts = zip(options.split(rows), starts.split(rows), strict=True)
        return torch.cat([self.finish(self.tables.machine[o], start, self.tables.duration[o]) for o, start in parts])
