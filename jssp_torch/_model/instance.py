"""The problem: jobs, each a route of operations over machines."""

from __future__ import annotations

import datetime
import hashlib
import itertools
import warnings
import weakref
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jssp_torch._errors import InputError, InputWarning, check_choice, shown
from jssp_torch._model.bounds import Alone, alone, objective_bound
from jssp_torch._model.builder import RouteBuilder
from jssp_torch._model.calendar import Timing
from jssp_torch._model.constraints import Array, Label
from jssp_torch._model.description import description_of, read_description
from jssp_torch._model.network import network_of
from jssp_torch._model.objectives import MAKESPAN, NEED_DUE_DATES, OBJECTIVES, objectives_of, scale_of
from jssp_torch._model.routes import Routes
from jssp_torch._model.ticks import MAX_TICKS, to_units
from jssp_torch._model.values import as_items, as_label, plain

if TYPE_CHECKING:
    from torch import Tensor

    from jssp_kernels.shop import Shop


# Floats with this many digits, in a shop with ticks this fine, were computed rather than typed.
_COMPUTED_DIGITS, _COMPUTED_SCALE = 7, 10**4
_serials = itertools.count()
BY_HANDLE: weakref.WeakValueDictionary[int, Instance] = weakref.WeakValueDictionary()


def as_tensor(array: Array) -> Tensor:
    """A copy. Torch is imported late, so that reading and verifying files does not wait for it."""
    import torch

    return torch.from_numpy(array.copy())


def _options(operation: Any) -> list[tuple[Label, object]]:
    expected = "(machine, duration) or a list of such alternatives"
    parts = [plain(part) for part in as_items(operation, expected)]
    pairs = parts if not parts or isinstance(parts[0], list | tuple | np.ndarray) else [parts]
    if any(len(as_items(pair, expected)) != 2 for pair in pairs):
        raise InputError(f"expected {expected}, not {shown(operation)}")
    return [(as_label(machine), plain(duration)) for machine, duration in pairs]


def _is_computed(duration: object) -> bool:
    return (
        isinstance(duration, float | np.floating) and len(str(duration).replace(".", "").strip("0")) >= _COMPUTED_DIGITS
    )


class Origin(NamedTuple):
    """Of a shop that was loaded from a file."""

    features: list[str]
    """Those that were read, and so could be ignored."""
    without: Callable[[Collection[str]], Instance | None]
    """The file read again with some of them ignored; None if it then holds no shop."""
    files: set[Path]
    understood: list[str]
    """A line for each table, of what its columns were read as."""
    warnings: list[str]
    reaching: Callable[[datetime.datetime], Instance | None]
    """The file read again, with its shifts laid out well beyond a date."""


class Core:
    """What the package's own modules know of an instance, beyond its public face."""

    def __init__(self, routes: Routes) -> None:
        self.routes, self.constraints = routes, routes.constraints
        self._bounds: dict[str, int] = {}
        self.origin: Origin | None = None
        self.handle = np.array([next(_serials)])
        """Its key in BY_HANDLE. A compiled torch graph takes it as an input, and so serves any shop of one size."""

    @cached_property
    def timing(self) -> Timing | None:
        """None for a shop in which only routes and queues delay an operation."""
        return Timing(self.constraints) if self.constraints.timed else None

    @cached_property
    def any_timing(self) -> Timing:
        return self.timing or Timing(self.constraints)

    @cached_property
    def alone(self) -> Alone:
        return alone(self.routes, self.timing)

    def bound_of(self, objective: str) -> int:
        if objective not in self._bounds:
            self._bounds[objective] = objective_bound(self.routes, self.alone, objective)
        return self._bounds[objective]

    @property
    def bound(self) -> int:
        """A lower bound on the makespan, in ticks."""
        return self.bound_of(MAKESPAN)

    @cached_property
    def flat(self) -> Shop:
        """The kernels' form of the shop."""
        from jssp_kernels.shop import DueDates, Shop

        own, routes = self.constraints, self.routes
        due_dates = DueDates(own.release, own.due, own.dated, own.weight)
        return Shop(*routes[:4], network_of(routes), due_dates, len(routes.machine_labels))

    @cached_property
    def fingerprint(self) -> str:
        """Names the problem, whatever its labels. Stored files hold it, so its recipe must not change."""
        routes = self.routes
        used, dense = np.unique(routes.machine, return_inverse=True)
        parts: list[Any] = [[routes.scale, len(routes.first) - 1, routes.first[-1]], routes.first, routes.first_option]
        parts += [dense, routes.duration, *self.constraints.identity(used)]
        return hashlib.sha256(np.concatenate(parts).astype("<i8").tobytes()).hexdigest()


class Instance:
    """A job shop. Build one with `from_jobs`, `from_matrices`, `from_dict` or `jssp_torch.load`.

    Tensors hold integer ticks; one unit of the user's time is `scale` ticks.
    """

    def __init__(self, routes: Routes, name: str) -> None:
        if not isinstance(routes, Routes):
            raise TypeError("build an Instance with Instance.from_jobs, Instance.from_matrices or load")
        self._routes, self._core = routes, Core(routes)
        self.name = name
        BY_HANDLE[int(self._core.handle[0])] = self

    @classmethod
    def from_jobs(cls, jobs: Iterable[Any] | Mapping[Label, Any], name: str = "shop") -> Instance:
        """From a list of routes, or a mapping of job names to routes.

        A route lists operations; each is (machine, duration), or a list of such alternatives.
        """
        builder, computed = RouteBuilder(), False
        as_floats = "jssp_torch.Shops takes floating durations as they are"
        named = jobs.items() if isinstance(jobs, Mapping) else enumerate(as_items(jobs, "a list of routes"))
        for job, route in named:
            step = None
            try:
                builder.add_job(as_label(job))
                for step, operation in enumerate(as_items(route, "a list of operations")):  # noqa: B007
                    options = _options(operation)
                    computed = computed or any(_is_computed(duration) for _, duration in options)
                    builder.add_operation(options)
            except InputError as error:
                place = f"job {shown(job)}{'' if step is None else f', step {step}'}"
                raise InputError(f"{place}: {error}{f'; {as_floats}' * (computed and 'round' in str(error))}") from None
        try:
            routes = builder.build(builder.numbered_machines())
        except InputError as error:
            raise InputError(f"{error}{f'; {as_floats}' * (computed and 'round' in str(error))}") from None
        if computed and routes.scale >= _COMPUTED_SCALE:
            ticks = "durations have many decimals, so tensors count in ticks that differ from shop to shop (`scale`)"
            warnings.warn(f"{ticks}; round them, or note that {as_floats}", InputWarning, 2)
        return cls(routes, name)

    @classmethod
    def from_matrices(cls, machines: Any, durations: Any, name: str = "shop") -> Instance:
        """From two [jobs, steps] matrices: NumPy arrays, tensors or lists."""
        rows = [[as_items(row, "a matrix") for row in as_items(m, "a matrix")] for m in (machines, durations)]
        if [len(row) for row in rows[0]] != [len(row) for row in rows[1]]:
            raise InputError("machines and durations differ in shape")
        cells = (plain(cell) for matrix in rows for row in matrix for cell in row)
        if any(isinstance(cell, Iterable) and not isinstance(cell, str) for cell in cells):
            raise InputError(
                "machines and durations must be [jobs, steps], and have more dimensions; give a batch of shops to"
                " jssp_torch.Shops, and alternative machines to from_jobs"
            )
        return cls.from_jobs([zip(*pair, strict=True) for pair in zip(*rows, strict=True)], name)

    @classmethod
    def from_dict(cls, shop: Mapping[str, Any]) -> Instance:
        """From the dictionary of a shop file, which may have due dates, set-ups, workers and the rest."""
        return cls(*read_description(shop, lambda message: warnings.warn(message, InputWarning, 4)))

    def to_dict(self) -> dict[str, Any]:
        """The shop as `from_dict` takes it. A time is a Decimal only where a float would lose digits."""
        return description_of(self._routes, self.name)

    def to_jobs(self) -> list[list[Any]]:
        """The routes alone, as `from_jobs` takes them, with the user's machine labels and units."""
        routes = self._routes
        machines = [routes.machine_labels[machine] for machine in routes.machine.tolist()]
        options = list(zip(machines, [to_units(t, routes.scale) for t in routes.duration.tolist()], strict=True))
        spans = zip(routes.first_option.tolist(), routes.first_option[1:].tolist(), strict=False)
        operations = [options[low] if high == low + 1 else options[low:high] for low, high in spans]
        return [operations[low:high] for low, high in zip(routes.first, routes.first[1:], strict=False)]

    @property
    def num_jobs(self) -> int:
        return len(self._routes.job_labels)

    @property
    def num_machines(self) -> int:
        return len(self._routes.machine_labels)

    @property
    def num_operations(self) -> int:
        return len(self._routes.first_option) - 1

    @property
    def job_labels(self) -> tuple[Label, ...]:
        return self._routes.job_labels

    @property
    def machine_labels(self) -> tuple[Label, ...]:
        return self._routes.machine_labels

    @property
    def worker_labels(self) -> tuple[Label, ...]:
        return self._routes.constraints.worker_labels

    @property
    def scale(self) -> int:
        """Ticks in one unit of time: a power of ten, and 1 when all times are whole."""
        return self._routes.scale

    @property
    def weight_scale(self) -> int:
        """The same for weights: what a weight of 1 counts in `jssp_torch.cost`."""
        return self._routes.constraints.weight_scale

    @property
    def flexible(self) -> bool:
        """Whether some operation has alternative machines or workers, so that a schedule needs `choices`."""
        return self._routes.has_alternatives or any(len(crew) > 1 for crew in self._routes.constraints.crews)

    @property
    def jobs(self) -> Tensor:
        """[operations]: the index of each operation's job."""
        return as_tensor(self._routes.job)

    @property
    def alternatives(self) -> Tensor:
        """[operations]: how many choices each operation has: its machines, times its workers if it needs one.

        With m machines, choice c is machine c % m and worker c // m, in the order of the operation's own lists.
        """
        return as_tensor(self._routes.choice_counts)

    @property
    def lower_bound(self) -> float:
        """No schedule is shorter than this, in the user's units."""
        return to_units(self._core.bound, self.scale)

    def lower_bound_of(self, objective: str) -> float:
        """No schedule has a lower value of the objective, in the user's units."""
        check_objective(self, objective)
        return to_units(self._core.bound_of(objective), scale_of(objective, self._routes))

    def __eq__(self, other: object) -> bool:
        """Equal shops have the same routes, times and constraints; names and labels may differ."""
        return isinstance(other, Instance) and self._core.fingerprint == core(other).fingerprint

    def __hash__(self) -> int:
        return hash(self._core.fingerprint)

    def __reduce__(self) -> tuple[Any, ...]:
        # Leaves the cached tables behind, which may sit on a GPU.
        return Instance, (self._routes, self.name)

    def __repr__(self) -> str:
        sizes = f"{self.num_jobs} jobs, {self.num_machines} machines, {self.num_operations} operations"
        return f"<Instance {self.name}: {sizes}>"


def core(shop: Instance) -> Core:
    return shop._core  # noqa: SLF001


def check_instance(shop: object) -> None:
    if not isinstance(shop, Instance):
        if type(shop).__name__ == "Shops":
            raise InputError(f"expected an Instance, not {shown(shop)}; an index gives one of them, as in shops[0]")
        raise InputError(f"expected an Instance, not {shown(shop)}; use jssp_torch.load or Instance.from_jobs")


def check_objective(shop: Instance, objective: object) -> None:
    check_choice("objective", objective, OBJECTIVES)
    needs: tuple[str, ...] = (
        ("due", "release") if objective in NEED_DUE_DATES else ("release",) if objective != MAKESPAN else ()
    )
    needs += ("weight",) if objective not in (MAKESPAN, "max-lateness") else ()
    for feature, cause in core(shop).constraints.unread:
        if feature in needs:
            raise InputError(f"{cause}. The objective {objective} needs that put right, or --ignore {feature}")
    if objective not in objectives_of(core(shop).constraints):
        raise InputError(f"the objective {objective} needs due dates, and {shop.name} has none")


def with_finer_ticks(shop: Instance, factor: int) -> Instance:
    """For times that lie between the shop's own ticks."""
    if factor == 1:
        return shop
    routes, own = core(shop).routes, core(shop).constraints
    latest = sum(routes.duration.tolist()) + sum(
        int(np.abs(times).max(initial=0)) for times in (own.due, own.release, own.downtime)
    )
    if latest * factor * max(sum(own.weight.tolist()), 4) >= MAX_TICKS:
        raise InputError(
            f"its times have {len(str(factor)) - 1} more decimals than the shop's, which is too many; round them"
        )
    finer = Instance(
        routes._replace(duration=routes.duration * factor, scale=routes.scale * factor, constraints=own.finer(factor)),
        shop.name,
    )
    core(finer).origin = core(shop).origin
    return finer
