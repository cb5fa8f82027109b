"""The definition of an operation's start and end in a constrained shop. All tensor arguments broadcast."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.network import Network, each_column
from jssp_kernels.shop import Shop

NEVER = 2**61


def never(times: Tensor) -> float:
    """A time after all others, in their type."""
    return math.inf if times.is_floating_point() else NEVER


class Timing:
    """A calendar is named as in `Network`. Its downtime cuts time into stretches of work, the last without end."""

    def __init__(self, shop: Shop, device: torch.device, backward: bool = False) -> None:
        network = shop.mirror if backward else shop.network
        assert network is not None
        self.shop, self.tables, self._width = shop, shop.on(device), int(network.buckets[1]) + 1
        self.network: Network[Tensor] = each_column(
            network, lambda own: torch.from_numpy(own.astype(np.int64)).to(device)
        )
        # Each calendar's spans as a row, filled up with spans that never come.
        firsts = network.bucket[:: self._width].astype(np.int64)
        lasts = np.append(firsts[1:], len(network.down_from))[:, None] - 1
        span = np.minimum(firsts[:, None] + np.arange((lasts[:, 0] - firsts).max() + 1), lasts)
        begins, ends = (
            np.where(span < lasts, own[span].astype(np.int64), NEVER) for own in (network.down_from, network.down_to)
        )
        opens = np.pad(ends[:, :-1], ((0, 0), (1, 0)))
        # From the beginning of each stretch, the work that fits before the next booked span.
        room = begins - opens
        for column in range(room.shape[1] - 2, -1, -1):
            room[:, column] += np.where(network.booked[span[:, column]], 0, room[:, column + 1])
        self._rows = torch.from_numpy(np.stack([begins, ends, opens, room])).to(device)

    @property
    def spans(self) -> int:
        return self._rows.shape[-1]

    def calendars(self, option: Tensor, worker: Tensor) -> tuple[Tensor, Tensor]:
        """That of the option's machine, in which it is set up, and that in which it works with the worker."""
        machine, links = self.tables.machine[option], self.network.links
        return (own := self.network.calendar[machine]), own if links is None else links.calendar[machine, worker]

    def finish(self, calendar: Tensor, time: Tensor, work: Tensor) -> Tensor:
        """The first instant by which `work` is done since `time`."""
        begins, ends = self._rows[:2, calendar // self._width]
        lost = (ends - torch.maximum(begins, time[..., None])).clamp(min=0)
        worked_until = (begins - time[..., None]).clamp(min=0) - (lost.cumsum(-1) - lost)
        return time + work + (lost * (worked_until < work[..., None])).sum(-1)

    def work_from(
        self, calendar: Tensor, time: Tensor, work: Tensor, whole: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Start and end. The start is in the first stretch that has room for the work, or for its first tick if it may
        pause."""
        begins, _, opens, room = self._rows[:, calendar // self._width]
        earliest, needed = (
            torch.maximum(opens, time[..., None]),
            1 if whole is None else work.where(whole, 1)[..., None],
        )
        fits = (earliest + needed <= begins) & (earliest - opens + work[..., None] <= room)
        start = earliest.masked_fill(~fits, NEVER).amin(-1).where(work > 0, time)
        return start, self.finish(calendar, start, work)

    def latest_start(self, calendar: Tensor, end: Tensor, work: Tensor, whole: Tensor) -> Tensor:
        """The last instant at which `work` can begin and still be done by `end`."""
        begins, _, opens, _ = self._rows[:, calendar // self._width]
        # The stretches, cut off at `end`, and the work that fits from each one's beginning on.
        own = (torch.minimum(begins, end[..., None]) - opens).clamp(min=0)
        spare = torch.where(whole[..., None], own, own.flip(-1).cumsum(-1).flip(-1)) - work[..., None]
        return torch.where(work > 0, (opens + spare).masked_fill(spare < 0, -NEVER).amax(-1), end)

    def place(
        self, operation: Tensor, option: Tensor, worker: Tensor, arrives: Tensor, before: tuple[Tensor, Tensor]
    ) -> tuple[Tensor, Tensor]:
        """Start and end, on a machine that has a free time and a set-up row `before` it."""
        (own, joint), network, work = self.calendars(option, worker), self.network, self.tables.duration[option]
        set_up = self.work_from(own, before[0], network.setup[before[1] + network.column[option]])[1]
        return self.work_from(
            joint, torch.maximum(arrives, set_up).where(work > 0, arrives), work, network.whole[operation] > 0
        )

    def ends(self, options: Tensor, workers: Tensor, starts: Tensor) -> Tensor:
        """Of rows of operations that start then, a few rows at a time."""
        rows = max(2**22 // (starts.shape[1] * self.spans), 1)
        parts = zip(options.split(rows), workers.split(rows), starts.split(rows), strict=True)
        return torch.cat(
            [self.finish(self.calendars(o, w)[1], start, self.tables.duration[o]) for o, w, start in parts]
        )
