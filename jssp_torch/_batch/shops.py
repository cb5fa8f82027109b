"""A batch of classic shops of one size, held as tensors."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.reference.bounds import lower_bounds
from jssp_kernels.shop import Shop
from jssp_kernels.shop_batch import ShopBatch
from jssp_torch._batch.devices import check_device
from jssp_torch._batch.randomness import Source, below, draws
from jssp_torch._batch.tensors import compact, plain, traced
from jssp_torch._errors import InputError, InputWarning, check_count, listed, naming, shown
from jssp_torch._model.builder import MAX_OPERATIONS
from jssp_torch._model.instance import Instance, check_instance, core
from jssp_torch._model.ticks import MAX_DECIMALS, MAX_TICKS

MOST_MACHINES = 2**20
_TAILLARD_LONGEST = 99
# The significant digits of the longest duration that an Instance keeps of floating ones.
_DIGITS = 9


def _matrices(name: str, given: Any) -> Tensor:
    if not isinstance(given, Tensor):
        try:
            array = np.array(given)
            given = torch.from_numpy(array.astype(array.dtype.newbyteorder("="), copy=False))
        except (ValueError, TypeError, RuntimeError):
            raise InputError(f"{name} must be a tensor or an array of numbers, not {shown(given)}") from None
    integers = name == "machines"
    if given.layout != torch.strided or given.is_nested:
        raise InputError(f"{name} must be a plain dense tensor; convert it, as with to_dense()")
    odd = integers or given.dtype.itemsize == 1
    if given.is_complex() or given.dtype == torch.bool or (odd and given.is_floating_point()):
        raise InputError(f"{name} must hold {'integers' if integers else 'real numbers'}, not {given.dtype}")
    if given.ndim < 2 or 0 in given.shape[-2:]:
        raise InputError(
            f"{name} must have shape [..., jobs, steps], with at least one of each, not {list(given.shape)}"
        )
    return given


def broadcast(names: str, one: tuple[int, ...], other: tuple[int, ...]) -> tuple[int, ...]:
    """As `torch.broadcast_shapes`, which takes longer than decoding a small population."""
    padded = (1,) * (len(other) - len(one)) + tuple(one), (1,) * (len(one) - len(other)) + tuple(other)
    shape = []
    for axis in range(len(padded[0])):
        a, b = padded[0][axis], padded[1][axis]
        if a != b and a != 1 and b != 1:
            cause = f"dimension {axis} is {a} in one and {b} in the other"
            raise InputError(f"the leading dimensions of {names}, {list(one)} and {list(other)}, do not fit: {cause}")
        shape.append(b if a == 1 else a)
    return tuple(shape)


def _extremes(name: str, values: Tensor, limit: float, allowed: str) -> tuple[float, float]:
    least, most = torch.stack(values.aminmax()).tolist() if values.numel() else (1, 0)
    if not (least >= 0 and most < limit):
        index = (~((values >= 0) & (values.double() < limit))).nonzero()[0].tolist()
        raise InputError(f"{name}{index} is {values[tuple(index)].item()}; {allowed}")
    return least, most


def _tables(machines: Tensor, durations: Tensor) -> ShopBatch:
    machines, durations = (compact(plain(given).detach(), 2) for given in (machines, durations))
    # Torch has hardly any operation for the wider unsigned types.
    machines, durations = (given if given.dtype.is_signed else given.long() for given in (machines, durations))
    last = _extremes("machines", machines, MOST_MACHINES, f"machines count from 0 to at most {MOST_MACHINES - 1:,}")[1]
    least, most = _extremes("durations", durations, math.inf, "a duration must be finite, and 0 or more")
    horizon = most * math.prod(durations.shape[-2:])
    limit = torch.finfo(durations.dtype).max / 2 if durations.is_floating_point() else MAX_TICKS
    if horizon >= min(limit, 2**29):
        sums = durations.sum((-2, -1), dtype=torch.float64)
        horizon = _extremes("the sum of durations", sums, limit, f"for {durations.dtype} the limit is {limit:.3g}")[1]
    return ShopBatch(machines, durations, int(last) + 1, horizon, least == 0)


def _padded(shop: object) -> tuple[np.ndarray, ...]:
    """A shop's machines and durations, and the job and step of each."""
    check_instance(shop)
    assert isinstance(shop, Instance)
    routes = core(shop).routes
    if extras := ["alternative machines"] * shop.flexible + routes.constraints.features():
        raise InputError(f"{shop.name} has {listed(extras)}, and Shops holds no rules or alternatives yet")
    duration = routes.duration if routes.scale == 1 else routes.duration / routes.scale
    return routes.machine, duration, routes.job, np.arange(shop.num_operations) - routes.first[routes.job]


def _as_decimals(durations: np.ndarray) -> np.ndarray:
    """Floats with few enough digits to count in ticks. None that takes time is rounded to 0."""
    decimals = min(_DIGITS - math.ceil(math.log10(durations.max() or 1)), MAX_DECIMALS)
    typed = durations.astype(str).astype(np.float64)
    return np.where(typed > 0, np.maximum(typed.round(max(decimals, 0)), float(f"1e-{max(decimals, 0)}")), 0)


class Shops:
    """Classic shops of one size, which the tensor functions take where they take an `Instance`.

    `machines` and `durations` are tensors or arrays [..., jobs, steps] whose leading dimensions broadcast, to `shape`.
    Machines count from 0. Integer durations give int64 times. Floating ones give times of their own type, and
    gradients. A change made to the tensors in place, as by an optimiser, is seen at the next call.
    """

    def __init__(self, machines: Any, durations: Any) -> None:
        machines, durations = _matrices("machines", machines), _matrices("durations", durations)
        if machines.shape[-2:] != durations.shape[-2:]:
            shapes = f"{list(machines.shape)} and {list(durations.shape)}"
            raise InputError(f"machines and durations, {shapes}, differ in their last two dimensions, [jobs, steps]")
        if machines.device != durations.device:
            raise InputError(f"machines are on {machines.device} and durations on {durations.device}; move one")
        if machines.shape[-2] * machines.shape[-1] > MAX_OPERATIONS:
            raise InputError(f"a shop has more than {MAX_OPERATIONS:,} operations")
        self._shape = broadcast("machines and durations", machines.shape[:-2], durations.shape[:-2])
        self._machines, self._durations = machines, durations
        self._stacked: tuple[list[Instance], Tensor] | None = None
        """What `stack` was given, and which of those each shop is."""
        self._built: tuple[tuple[int, int], ShopBatch] | None = None
        if not traced(machines, durations) and not machines.is_meta:
            self._built = self._versions(), _tables(machines, durations)

    @classmethod
    def random(
        cls,
        size: int | tuple[int, ...],
        jobs: int,
        machines: int,
        *,
        generator: Source = None,
        device: str | torch.device = "cpu",
    ) -> Shops:
        """Taillard's distribution: each job visits each machine once, in random order, for 1 to 99 units."""
        sizes = (check_count("size", count) for count in (size if isinstance(size, tuple | list) else [size]))
        shape = *sizes, check_count("jobs", jobs, 1), check_count("machines", machines, 1)
        routes = draws(generator, shape, device := check_device(device)).argsort(dim=-1, stable=True)
        return cls(routes, below(_TAILLARD_LONGEST, generator, shape, device).add_(1))

    @classmethod
    def stack(cls, shops: Iterable[Instance]) -> Shops:
        """Shops without rules or alternatives, padded to the largest with operations of zero duration.

        If any has decimal times, the durations are float64 in the user's units.
        """
        if not isinstance(shops, Iterable) or not (shops := list(shops)):
            raise InputError(f"expected a list of one Instance or more, not {shown(shops)}")
        parts = []
        for number, shop in enumerate(shops):
            with naming(f"shop {number}"):
                parts.append(_padded(shop))
        shape = len(parts), *(max(int(part[column].max()) for part in parts) + 1 for column in (2, 3))
        machines, durations = np.zeros(shape, np.int64), np.zeros(shape, np.result_type(*{p[1].dtype for p in parts}))
        for number, (machine, duration, job, step) in enumerate(parts):
            machines[number, job, step], durations[number, job, step] = machine, duration
        stacked = cls(torch.from_numpy(machines), torch.from_numpy(durations))
        stacked._stacked = shops, torch.arange(len(shops))
        return stacked

    @property
    def shape(self) -> torch.Size:
        return torch.Size(self._shape)

    @property
    def machines(self) -> Tensor:
        """[*shape, jobs, steps], as a view."""
        return self._machines.expand(*self._shape, -1, -1)

    @property
    def durations(self) -> Tensor:
        """[*shape, jobs, steps], as a view."""
        return self._durations.expand(*self._shape, -1, -1)

    @property
    def device(self) -> torch.device:
        return self._durations.device

    @property
    def num_jobs(self) -> int:
        return self._machines.shape[-2]

    @property
    def num_machines(self) -> int:
        """One more than the highest in any shop."""
        return self._flat().real_machines

    @property
    def num_operations(self) -> int:
        return self._machines.shape[-2] * self._machines.shape[-1]

    @property
    def lower_bound(self) -> Tensor:
        """[*shape]: no schedule is shorter. It is the longest job, or a machine's best preemptive schedule."""
        return lower_bounds(*frozen(self).tensors(), self.num_machines).expand(self._shape).contiguous()

    def to(self, device: str | torch.device) -> Shops:
        """The same shops on a device."""
        device, stacked = check_device(device), self._originals()
        given = self._machines, self._durations
        moved = Shops(*(t if t.device == device else compact(t, 2).to(device).expand(t.shape) for t in given))
        moved._stacked = stacked
        return moved

    def __len__(self) -> int:
        if not self._shape:
            raise TypeError("these Shops have no leading dimension")
        return self._shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[number] for number in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        """An `Instance` if no dimension is left, and otherwise `Shops`. The index is as for a tensor of `shape`."""
        index = index if isinstance(index, tuple) else (index,)
        shape, stacked = torch.empty((), device=self.device).expand(self._shape)[index].shape, self._originals()
        if stacked:
            stacked = stacked[0], stacked[1][tuple(i.cpu() if isinstance(i, Tensor) else i for i in index)]

        def picked(given: Tensor) -> Tensor:
            if (own := compact(given, 2)).shape[:-2].numel() == 1:
                return own.reshape(given.shape[-2:]).expand(*shape, -1, -1)
            return given.expand(*self._shape, -1, -1)[(*index, slice(None), slice(None))]

        if not shape and stacked:
            return stacked[0][int(stacked[1])]
        part = Shops(picked(self._machines), picked(self._durations))
        part._stacked = stacked
        return part if shape else part._instance()

    def __getstate__(self) -> dict[str, Any]:
        # Leaves the cached tables behind, which may sit on a GPU.
        return vars(self) | {"_stacked": self._originals(), "_built": None}

    def __repr__(self) -> str:
        sizes = f"{self.num_jobs} jobs, {self.num_operations} operations"
        return f"<Shops {list(self._shape)}: {sizes}, {self._durations.dtype} on {self.device}>"

    def _instance(self) -> Instance:
        machines, durations = (plain(given).detach().cpu() for given in (self._machines, self._durations))
        if not durations.is_floating_point():
            return Instance.from_matrices(machines.tolist(), durations.tolist())
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            times = _as_decimals((durations.float() if durations.dtype.itemsize < 4 else durations).numpy())
            return Instance.from_matrices(machines.tolist(), times.tolist())

    def _versions(self) -> tuple[int, int]:
        machines, durations = self._machines, self._durations
        return (
            0 if machines.is_inference() else machines._version,  # noqa: SLF001
            0 if durations.is_inference() else durations._version,  # noqa: SLF001
        )

    def _flat(self) -> ShopBatch:
        if self._built is None or self._built[0] != self._versions():
            self._stacked = self._stacked if self._built is None else None
            self._built = self._versions(), _tables(self._machines, self._durations)
        return self._built[1]

    def _originals(self) -> tuple[list[Instance], Tensor] | None:
        """None once the tensors have been changed."""
        return None if self._built and self._built[0] != self._versions() else self._stacked


AnyShop = Instance | Shops


def check_shop(shop: object) -> None:
    if not isinstance(shop, Shops):
        check_instance(shop)


def flat_of(shop: AnyShop) -> Shop:
    """The kernels' form."""
    return core(shop).flat if isinstance(shop, Instance) else frozen(shop)


def frozen(shops: Shops) -> ShopBatch:
    """The kernels' form, which later changes to the tensors do not reach."""
    return shops._flat()  # noqa: SLF001


def given_tensors(shops: Shops) -> tuple[Tensor, Tensor]:
    """Machines and durations, not yet broadcast."""
    return shops._machines, shops._durations  # noqa: SLF001


def snapshot(shops: Shops) -> Shops:
    """The shops as they are now, without gradients, for results that are worked out later."""
    flat, copy = frozen(shops), object.__new__(Shops)
    machines, durations = flat.tensors()
    vars(copy).update(vars(shops), _machines=machines, _durations=durations)
    copy._built = copy._versions(), flat
    return copy
