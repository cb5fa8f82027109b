"""A shop as the flat tables that every kernel reads."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.network import FIRST, NOBODY, Lists, Network, chains, layout_of, longest_delay, mirrored, pack
from jssp_kernels.tables import LANES, Array, Pairing, Tables

Built = TypeVar("Built")

DECODERS = ("semi-active", "active", "giffler-thompson", "non-delay", "full-active")
SEMI_ACTIVE, ACTIVE, GIFFLER_THOMPSON, NON_DELAY, FULL_ACTIVE = range(len(DECODERS))

# Kernels add a head, a duration and a tail, and keep a value above all of them for "never".
NARROW_HORIZON = 2**29


class DueDates(NamedTuple):
    """Each job's due date and weight, with the release that its flow time counts from."""

    release: Array
    due: Array
    dated: Array  # whether it has a due date
    weight: Array


class Outcome(NamedTuple):
    """Decoded rows, in the shop's `time_dtype`. A wrong row has a negative makespan."""

    makespan: Tensor
    starts: Tensor | None = None
    job_ends: Tensor | None = None  # only for a shop with a network


class Shop:
    """The tables, their sizes, and what is derived from them."""

    pairing: Pairing | None = None
    """Set in a `ShopBatch`."""
    time_dtype = torch.int64
    floating = staffed = linked = False

    def __init__(
        self,
        first: Array,
        first_option: Array,
        machine: Array,
        duration: Array,
        lists: Lists,
        due_dates: DueDates,
        homes: int = 0,
    ) -> None:
        self.home_machines = max(homes, int(machine.max()) + 1)
        """How many machines the caller counts, used or not."""
        self.jobs = len(first) - 1
        self.operations = len(first_option) - 1
        sizes = np.array(list(map(len, lists.crews)))[lists.crew]
        self.first_choice: Array = np.append(0, (np.diff(first_option) * sizes).cumsum()).astype(np.uint32)
        """[operations + 1]: as `first_option`, for choices. A choice is option + options * the worker's seat in the
        crew, with both counted from 0, so that no table has an entry for each pair."""
        self.flexible, self.staffed = bool(self.first_choice[-1] > self.operations), len(lists.crews) > 1
        self.horizon = int(np.maximum.reduceat(duration, first_option[:-1]).sum())
        self.horizon += (delay := longest_delay(lists))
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
        self.operation: Array = np.repeat(np.arange(self.operations), np.diff(first_option))
        """Of each option."""
        self.number: Array = np.full(self.home_machines + 1, -1)
        """The kernels' number of each of the caller's machines, or -1 if it has no work."""
        self.number[machine[duration > 0]] = number[duration > 0]
        self.lists, self.linked = lists, lists.linked
        self.layout = layout_of(self.jobs, self.machines, max(map(max, lists.crews)) + 1)
        self.network = pack(lists, self.tables, self.number) if delay or lists.linked else None
        """None for a classic shop, whose kernels are compiled without one."""
        self.mirror = self.network and pack(mirrored(lists, first), self.tables, self.number)
        """For passes that run backwards in time."""
        self._derived: dict[Hashable, Any] = {}

    @cached_property
    def any_network(self) -> Network[Array]:
        """For kernels that have no classic form: the network, or one that delays nothing."""
        return self.network or pack(self.lists, self.tables, self.number)

    @property
    def reversible(self) -> bool:
        """Whether a schedule of the mirror, read backwards, is one of the shop with the same makespan."""
        lists = self.lists
        return not (len(lists.downtime) or len(lists.absences) or (lists.setups[:, 1] == FIRST).any())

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
        if self.staffed:
            return first_option[:-1] + choices.long().clamp(min=0) % first_option.diff()
        return torch.minimum(first_option[:-1] + choices.long().clamp(min=0), first_option[1:] - 1)

    def machine_choices(self, choices: Tensor | None) -> Tensor | None:
        """Without their workers, for kernels that know only machines."""
        if choices is None or not self.staffed:
            return choices
        return choices % self.on(choices.device).first_option.diff().to(choices.dtype)

    def workers(self, choices: Tensor | None, like: Tensor) -> Tensor:
        """As `options`, the workers."""
        if not self.staffed:
            return torch.full_like(like, NOBODY, dtype=torch.int64)
        low, high, member = self.derived(_crew_tensors, like.device)
        seat = 0 if choices is None else choices.long().clamp(min=0) // self.on(like.device).first_option.diff()
        return member[torch.minimum(low + seat, high)] * (self.chosen(choices, like)[1] > 0)

    def choice_counts(self, device: torch.device) -> Tensor:
        """[operations]"""
        return self.derived(_choice_counts, device)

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


def _choice_counts(shop: Shop, device: torch.device) -> Tensor:
    return torch.from_numpy(np.diff(shop.first_choice.astype(np.int64))).to(device)


def _crew_tensors(shop: Shop, device: torch.device) -> list[Tensor]:
    """Each operation's first and last place among the members, and those."""
    links = shop.any_network.links
    assert links is not None
    columns = links.first_member[links.crew], links.first_member[links.crew + 1] - 1, links.member
    return [torch.from_numpy(column.astype(np.int64)).to(device) for column in columns]


def _as_tensors(shop: Shop, device: torch.device) -> Tables[torch.Tensor]:
    return Tables(*(torch.from_numpy(column.astype(np.int64)).to(device) for column in shop.tables))


def classic_shop(machine: Array, duration: Array) -> Shop:
    """From integer matrices [jobs, steps]."""
    (jobs, steps), numbers = machine.shape, np.arange(machine.size + 1)
    none = np.zeros(jobs, np.int64)
    due_dates = DueDates(none, none, none > 0, none + 1)
    return Shop(numbers[::steps], numbers, machine.ravel(), duration.ravel(), chains(jobs, machine.size), due_dates)


NO_SHOP = classic_shop(np.zeros((1, 1), np.int64), np.ones((1, 1), np.int64))
"""Every function of a back end takes a shop first. This one is for those that do not read it."""
