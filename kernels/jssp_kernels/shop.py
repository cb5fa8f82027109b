"""A shop as the flat tables that every kernel reads."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray

Array = NDArray[Any]
Column = TypeVar("Column")
Built = TypeVar("Built")

DECODERS = ("semi-active", "active", "giffler-thompson", "non-delay", "full-active")
SEMI_ACTIVE, ACTIVE, GIFFLER_THOMPSON, NON_DELAY, FULL_ACTIVE = range(len(DECODERS))

# Kernels add a head, a duration and a tail, and keep a value above all of them for "never".
NARROW_HORIZON = 2**29
# A machine's slots are whole vectors, and at least this many: scanning a fixed count needs no loop.
LANES, LEAST_VECTORS = 16, 2


class Tables(NamedTuple, Generic[Column]):
    """Operations are numbered job by job; each has one or more options, a machine with a duration.

    An option of zero duration sits on a dummy machine private to its job, so it needs no branch.
    """

    first: Column  # [jobs + 1]: a job's first operation
    job: Column  # [operations]
    first_option: Column  # [operations + 1]
    machine: Column  # [options]
    duration: Column  # [options]
    slots: Column  # [machines + 1]: where a machine's part begins, in a list with room for all its visits


class Batch(NamedTuple):
    """What a decoder reads and fills. `starts` has no rows if they are not wanted."""

    rows: Array  # [rows, operations]: genes, or priorities
    choices: Array | None
    makespan: Array
    starts: Array


class Shop:
    """The tables, their sizes, and what is derived from them."""

    def __init__(self, first: Array, first_option: Array, machine: Array, duration: Array) -> None:
        self.jobs = len(first) - 1
        self.operations = len(first_option) - 1
        self.flexible = len(machine) > self.operations
        self.most_options = int(np.diff(first_option).max())
        self.narrow = int(np.maximum.reduceat(duration, first_option[:-1]).sum()) < NARROW_HORIZON
        job = np.repeat(np.arange(self.jobs), np.diff(first))

        # Renumbering drops unused machines, and puts the dummies after the real ones.
        used = np.where(duration > 0, machine, int(machine.max()) + 1 + np.repeat(job, np.diff(first_option)))
        _, number, visits = np.unique(used, return_inverse=True, return_counts=True)
        self.machines, self.most_visits = len(visits), int(visits.max())
        self.real_machines = len(np.unique(machine[duration > 0]))
        slots = np.concatenate([[0], (np.maximum(visits // LANES + 1, LEAST_VECTORS) * LANES).cumsum()])
        self.tables: Tables[Array] = Tables(
            *(column.astype(np.uint32) for column in (first, job, first_option, number)),
            duration.astype(np.int32 if self.narrow else np.int64),
            slots.astype(np.uint32),
        )
        self._derived: dict[Hashable, Any] = {}

    def derived(self, build: Callable[..., Built], *key: Hashable) -> Built:
        """build(shop, *key), worked out once."""
        if (build, *key) not in self._derived:
            self._derived[build, *key] = build(self, *key)
        built: Built = self._derived[build, *key]
        return built

    @property
    def gene_dtype(self) -> torch.dtype:
        return torch.int16 if self.jobs < 2**15 else torch.int32

    def on(self, device: torch.device) -> Tables[torch.Tensor]:
        """The tables as int64 tensors, copied to a device once."""
        return self.derived(_as_tensors, device)

    def chosen(self, choices: torch.Tensor | None, like: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Machine and duration [rows, operations] under `choices`, for the rows and device of `like`."""
        tables = self.on(like.device)
        if choices is None:
            return tables.machine.expand(like.shape), tables.duration.expand(like.shape)
        option = tables.first_option[:-1] + choices.long().clamp(min=0)
        option = torch.minimum(option, tables.first_option[1:] - 1)
        return tables.machine[option], tables.duration[option]


def _as_tensors(shop: Shop, device: torch.device) -> Tables[torch.Tensor]:
    return Tables(*(torch.from_numpy(column.astype(np.int64)).to(device) for column in shop.tables))
