"""Many classic shops of one size, as the flat tables that kernels read."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.shop import NARROW_HORIZON, Shop, slots_for
from jssp_kernels.tables import Array, Pairing, Tables

_COUNTS_AT_ONCE = 2**18


@lru_cache(16)
def _numbering(jobs: int, steps: int) -> tuple[Array, ...]:
    """`first`, `job` and `first_option`, which all shops of a size share."""
    operations = np.arange(jobs * steps + 1, dtype=np.uint32)
    return operations[::steps].copy(), operations[:-1] // np.uint32(steps), operations


def _most_visits(machine: Tensor, machines: int) -> Array:
    """[machines]: the most operations that any of the routes [routes, operations] has on each."""
    most, one = machine.new_zeros(machines), machine.new_ones(())
    for part in machine.split(max(_COUNTS_AT_ONCE // max(machines, machine.shape[1]), 1)) if len(machine) else ():
        counts = part.new_zeros(len(part), machines).scatter_add_(1, part.long(), one.expand(part.shape))
        most = torch.maximum(most, counts.amax(0))
    return most.cpu().numpy()


def _strides(shape: Sequence[int], dimensions: int, unit: int) -> list[int]:
    """Of a contiguous table that is broadcast to more dimensions, last first."""
    own = [unit * math.prod(shape[axis + 1 :]) * (size > 1) for axis, size in enumerate(shape)]
    return own[::-1] + [0] * (dimensions - len(shape))


def as_codes(times: Tensor) -> Tensor:
    """Floating times as the integers that have their bits. Those that are not negative keep their order, so kernels
    compare and move them as they do integer times, and only add them differently."""
    if not times.is_floating_point():
        return times
    return times.view({2: torch.int16, 4: torch.int32, 8: torch.int64}[times.dtype.itemsize])


class ShopBatch(Shop):
    """Call `paired` before handing it to a kernel that needs machines or durations."""

    flexible, network, mirror = False, None, None

    def __init__(self, machine: Tensor, duration: Tensor, machines: int, horizon: float, instant: bool) -> None:
        """machine, duration: checked tensors [..., jobs, steps], each with the leading dimensions that it does not
        broadcast along. No shop's durations sum to more than `horizon`, and none is 0 unless `instant`."""
        self.jobs, steps = machine.shape[-2:]
        self.operations, self.instant, self.floating = self.jobs * steps, instant, duration.is_floating_point()
        self.narrow = duration.dtype.itemsize <= 4 if self.floating else horizon < NARROW_HORIZON
        self.time_dtype = duration.dtype if self.floating else torch.int64
        self._leads = machine.shape[:-2], duration.shape[:-2]
        # Copies, so that nothing which the caller does to its tensors can lead a kernel astray.
        layout: dict[str, Any] = {"copy": True, "memory_format": torch.contiguous_format}
        self.machine = machine.to(torch.int32, **layout).view(-1)
        kind = duration.dtype if self.floating else torch.int32 if self.narrow else torch.int64
        self.duration = duration.to(kind, **layout).view(-1)
        if self.floating and instant:
            self.duration.abs_()  # -0.0 has the code of a negative time.
        visits = _most_visits(self.machine.view(-1, self.operations), machines)
        visits = np.append(visits, np.full(self.jobs * instant, steps))
        self.real_machines, self.machines, self.most_visits = machines, len(visits), int(visits.max())
        self.home_machines = machines
        self.slots, self.rows, self._derived = slots_for(visits), 0, {}

    @property
    def tables(self) -> Tables[Array]:  # type: ignore[override]
        return self.derived(_arrays)

    @property
    def home(self) -> Array:  # type: ignore[override]
        return self.tables.machine

    @property
    def first_choice(self) -> Array:  # type: ignore[override]
        return _numbering(self.jobs, self.operations // self.jobs)[2]

    def on(self, device: torch.device) -> Tables[Tensor]:
        """Machines and durations keep their own types."""
        return self.derived(_tensors, device)

    def tensors(self) -> tuple[Tensor, Tensor]:
        """Machines and durations in the shapes that they were given in."""
        size = self.jobs, self.operations // self.jobs
        return self.machine.view(*self._leads[0], *size), self.duration.view(*self._leads[1], *size)

    def paired(self, shape: tuple[int, ...], population: tuple[int, ...]) -> ShopBatch:
        """For a result [*shops, rows] from chromosomes with the leading dimensions `population`."""
        routes, times = (_strides((*lead, 1), len(shape), self.operations) for lead in self._leads)
        axes = zip(shape[::-1], routes, times, _strides(population, len(shape), 1), strict=True)
        return self.along([axis for axis in axes if axis[0] > 1], math.prod(shape))

    def along(self, axes: Sequence[Sequence[int]], rows: int) -> ShopBatch:
        kind = np.empty(0, f"{'f' if self.floating else 'i'}{self.duration.dtype.itemsize}")
        return self._with(Pairing(np.array(axes or [(1, 0, 0, 0)], np.int64), 0, self.real_machines, kind), rows)

    def part(self, low: int, high: int) -> ShopBatch:
        """For some rows of the result."""
        assert self.pairing is not None
        return self._with(self.pairing._replace(first_row=self.pairing.first_row + low), min(high, self.rows) - low)

    def sampled(self, rows: int) -> ShopBatch:
        """The rows go round the first few shops."""
        routes, times = (len(table) // self.operations for table in (self.machine, self.duration))
        shops = min(rows, *(count for count in (routes, times) if count > 1), routes * times)
        own = (shops, self.operations * (routes > 1), self.operations * (times > 1), 1)
        return self.along([own, (rows, 0, 0, shops)], rows)

    def _with(self, pairing: Pairing, rows: int) -> ShopBatch:
        other = object.__new__(ShopBatch)
        vars(other).update(vars(self), pairing=pairing, rows=rows)
        return other

    def count(self, genes: Tensor) -> int:
        return self.rows

    def _located(self, device: torch.device) -> Tensor:
        """[rows, 3]: where each row's machines, durations and chromosome are."""
        assert self.pairing is not None
        row = torch.arange(self.rows, device=device)[:, None] + self.pairing.first_row
        found = row.new_zeros(self.rows, 3)
        for size, *strides in self.pairing.axes.tolist():
            found, row = found + row % size * row.new_tensor(strides), row // size
        return found

    def spread(self, genes: Tensor) -> Tensor:
        return genes[self._located(genes.device)[:, 2]]

    def homes(self, choices: Tensor | None, like: Tensor) -> Tensor:
        route = self._located(like.device)[:, 0] // self.operations
        return self.on(like.device).machine.view(-1, self.operations)[route].long()

    def chosen(self, choices: Tensor | None, like: Tensor) -> tuple[Tensor, Tensor]:
        tables, times = self.on(like.device), self._located(like.device)[:, 1] // self.operations
        duration = tables.duration.view(-1, self.operations)[times].to(self.time_dtype)
        return torch.where(duration > 0, self.homes(choices, like), self.real_machines + tables.job), duration


def _arrays(shop: ShopBatch) -> Tables[Array]:
    machine, duration = shop.machine.cpu().numpy().view(np.uint32), as_codes(shop.duration).cpu().numpy()
    first, job, first_option = _numbering(shop.jobs, shop.operations // shop.jobs)
    return Tables(first, job, first_option, machine, duration, shop.slots)


def _tensors(shop: ShopBatch, device: torch.device) -> Tables[Tensor]:
    arrays = *_numbering(shop.jobs, shop.operations // shop.jobs), shop.slots
    first, job, first_option, slots = (torch.from_numpy(column.astype(np.int64)).to(device) for column in arrays)
    return Tables(first, job, first_option, shop.machine.to(device), shop.duration.to(device), slots)
