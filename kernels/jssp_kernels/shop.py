"""A shop as the flat tables that every kernel reads."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.network import Array, Facts, Network, longest_delay, mirrored, pack
from jssp_kernels.tables import LANES, Pairing, Tables

Built = TypeVar("Built")

DECODERS = ("semi-active", "active", "giffler-thompson", "non-delay", "full-active")
SEMI_ACTIVE, ACTIVE, GIFFLER_THOMPSON, NON_DELAY, FULL_ACTIVE = range(len(DECODERS))

# Kernels add a head, a duration and a tail, and keep a value above all of them for "never".
NARROW_HORIZON = 2**29


class DueDates(NamedTuple):
    """What objectives know of each job."""

    release: Array
    due: Array
    dated: Array  # whether it has a due date
    weight: Array


class Outcome(NamedTuple):
    """Decoded rows, in the shop's `time_dtype`. A wrong row has a negative makespan."""

    makespan: Tensor
    starts: Tensor | None = None
    job_ends: Tensor | None = None  # only for a shop with rules


class Shop:
    """The tables, their sizes, and what is derived from them."""

    pairing: Pairing | None = None
    """Set in a `ShopBatch`."""
    time_dtype = torch.int64
    floating = False

    def __init__(
        self,
        first: Array,
        first_option: Array,
        machine: Array,
        duration: Array,
        facts: Facts,
        due_dates: DueDates,
        homes: int = 0,
    ) -> None:
        self.home_machines = max(homes, int(machine.max()) + 1)
        """How many machines the caller counts, used or not."""
        self.jobs = len(first) - 1
        self.operations = len(first_option) - 1
        self.flexible = len(machine) > self.operations
        self.most_options = int(np.diff(first_option).max())
        self.horizon = int(np.maximum.reduceat(duration, first_option[:-1]).sum())
        self.horizon += (delay := longest_delay(facts, self.operations))
        self.due_dates = due_dates
        self.narrow = self.horizon < NARROW_HORIZON
        job = np.repeat(np.arange(self.jobs), np.diff(first))

        # Renumbering drops unused machines, and puts the dummies after the real ones.
        used = np.where(duration > 0, machine, int(machine.max()) + 1 + np.repeat(job, np.diff(first_option)))
        _, number, visits = np.unique(used, return_inverse=True, return_counts=True)
        self.machines, self.most_visits = len(visits), int(visits.max())
        self.real_machines = len(np.unique(machine[duration > 0]))
        self.instant = self.machines > self.real_machines
        """Whether some option takes no time."""
        unsigned = partial(np.array, dtype=np.uint32)
        times = duration.astype(np.int32 if self.narrow else np.int64)
        self.slots = slots_for(visits)
        self.tables: Tables[Array] = Tables(
            unsigned(first), unsigned(job), unsigned(first_option), unsigned(number), times, self.slots
        )
        self.home: Array = unsigned(machine)
        """The machine of each option, by the caller's number."""
        self.network: Network[Array] | None = None
        """None for a classic shop, whose kernels are compiled without them."""
        self.mirror: Network[Array] | None = None
        """The rules of full-active decoding's backward passes."""
        real = np.full(int(machine.max()) + 2, -1)
        real[machine[duration > 0]] = number[duration > 0]
        self.operation: Array = np.repeat(np.arange(self.operations), np.diff(first_option))
        """Of each option."""
        self._pack = partial(
            pack, number=real, machine=number, operation=self.operation, kind=self.tables.duration.dtype
        )
        self._facts, self._real = facts, real
        if delay:
            self.network, self.mirror = self._pack(facts), self._pack(mirrored(facts, first))
        self._derived: dict[Hashable, Any] = {}

    @cached_property
    def any_network(self) -> Network[Array]:
        """For kernels that have no classic form: the rules, or ones that delay nothing."""
        return self.network or self._pack(self._facts)

    def common_downtime(self) -> Network[Array]:
        """Rules in which machine 0 is down just when all that have work are."""
        working = np.flatnonzero(self._real >= 0)
        down = self._facts.downtime[np.isin(self._facts.downtime[:, 0], working)]
        instants, changes = down[:, 1:].T.ravel(), np.repeat([1, -1], len(down))
        order = np.lexsort((changes, instants))
        all_down = np.flatnonzero(changes[order].cumsum() == max(len(working), 1))
        spans = np.stack(
            [working[:1].repeat(len(all_down)), instants[order][all_down], instants[order][all_down + 1]], 1
        )
        nothing = {name: getattr(self._facts, name)[:0] for name in ("setups", "transport")}
        return self._pack(self._facts._replace(downtime=spans, **nothing))

    def first_rows(self) -> Array:
        """The set-up row in which each of the caller's machines begins."""
        number = self._real[np.minimum(np.arange(self.home_machines), len(self._real) - 1)]
        return np.where(number >= 0, self.any_network.first_row[number], 0).astype(np.int64)

    def derived(self, build: Callable[..., Built], *key: Hashable) -> Built:
        """build(shop, *key), worked out once."""
        if (build, *key) not in self._derived:
            self._derived[build, *key] = build(self, *key)
        built: Built = self._derived[build, *key]
        return built

    @property
    def gene_dtype(self) -> torch.dtype:
        return torch.int16 if self.jobs < 2**15 else torch.int32

    @property
    def gene_type(self) -> type:
        """`gene_dtype`, for NumPy."""
        return np.int16 if self.gene_dtype == torch.int16 else np.int32

    def on(self, device: torch.device) -> Tables[torch.Tensor]:
        """The tables as int64 tensors, copied to a device once."""
        return self.derived(_as_tensors, device)

    def count(self, genes: Tensor) -> int:
        """How many rows a result has."""
        return genes.shape[0]

    def sampled(self, rows: int) -> Shop:
        """For checking a kernel on a few rows, each with its own chromosome."""
        return self

    def spread(self, genes: Tensor) -> Tensor:
        """The chromosome of each row of a result."""
        return genes

    def homes(self, choices: Tensor | None, like: Tensor) -> Tensor:
        """As the machines of `chosen`, but by the caller's numbers and without dummies."""
        return self.derived(_home_tensor, like.device)[self.options(choices, like)]

    def options(self, choices: Tensor | None, like: Tensor) -> Tensor:
        """[..., operations] under `choices`, for the shape and device of `like`."""
        first_option = self.on(like.device).first_option
        if choices is None:
            return first_option[:-1].expand(like.shape)
        return torch.minimum(first_option[:-1] + choices.long().clamp(min=0), first_option[1:] - 1)

    def chosen(self, choices: Tensor | None, like: Tensor) -> tuple[Tensor, Tensor]:
        """The machines and durations of `options`."""
        tables = self.on(like.device)
        if choices is None:
            return tables.machine.expand(like.shape), tables.duration.expand(like.shape)
        option = self.options(choices, like)
        return tables.machine[option], tables.duration[option]


def slots_for(visits: Array) -> Array:
    """`Tables.slots`, from the most visits that each machine can have."""
    return np.concatenate([[0], ((visits // LANES + 1) * LANES).cumsum()]).astype(np.uint32)


def _home_tensor(shop: Shop, device: torch.device) -> Tensor:
    return torch.from_numpy(shop.home.astype(np.int64)).to(device)


def _as_tensors(shop: Shop, device: torch.device) -> Tables[torch.Tensor]:
    return Tables(*(torch.from_numpy(column.astype(np.int64)).to(device) for column in shop.tables))


def classic_shop(machine: Array, duration: Array) -> Shop:
    """From integer matrices [jobs, steps]."""
    (jobs, steps), numbers = machine.shape, np.arange(machine.size + 1)
    none, tables = np.zeros(machine.size, np.int64), (np.zeros((0, columns), np.int64) for columns in (4, 3, 3))
    due_dates = DueDates(none[:jobs], none[:jobs], none[:jobs] > 0, none[:jobs] + 1)
    facts = Facts(none[:jobs], none, none - 1, none, *tables)
    return Shop(numbers[::steps], numbers, machine.ravel(), duration.ravel(), facts, due_dates)


NO_SHOP = classic_shop(np.zeros((1, 1), np.int64), np.ones((1, 1), np.int64))
"""Every function of a back end takes a shop first. This one is for those that do not read it."""
