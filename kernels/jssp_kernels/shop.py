"""A shop as the flat tables that every kernel reads."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

Array = NDArray[Any]

DECODERS = ("semi-active", "active", "giffler-thompson", "non-delay", "full-active")
SEMI_ACTIVE, ACTIVE, GIFFLER_THOMPSON, NON_DELAY, FULL_ACTIVE = range(len(DECODERS))

# Kernels add a head, a duration and a tail, and keep a value above all of them for "never".
NARROW_HORIZON = 2**29


class Tables(NamedTuple):
    """The tables of `Shop` on one device."""

    first: torch.Tensor
    job: torch.Tensor
    first_option: torch.Tensor
    machine: torch.Tensor
    duration: torch.Tensor


class Shop:
    """Operations are numbered job by job; each has one or more options, a machine with a duration.

    first [jobs + 1]: a job's first operation.  job [operations]: an operation's job.
    first_option [operations + 1]: an operation's first option.  machine, duration [options].
    An option of zero duration sits on a dummy machine private to its job, so it needs no branch.
    """

    def __init__(self, first: Array, first_option: Array, machine: Array, duration: Array) -> None:
        self.jobs = len(first) - 1
        self.operations = len(first_option) - 1
        self.flexible = len(machine) > self.operations
        self.most_options = int(np.diff(first_option).max())
        self.horizon = int(np.maximum.reduceat(duration, first_option[:-1]).sum())
        self.first = first.astype(np.uint32)
        self.first_option = first_option.astype(np.uint32)
        self.job = np.repeat(np.arange(self.jobs, dtype=np.uint32), np.diff(first))
        self.duration = duration.astype(np.int32 if self.horizon < NARROW_HORIZON else np.int64)

        # Renumbering drops unused machines, and puts the dummies after the real ones.
        option_job = np.repeat(self.job, np.diff(first_option)).astype(np.int64)
        used = np.where(duration > 0, machine, int(machine.max()) + 1 + option_job)
        _, number, visits = np.unique(used, return_inverse=True, return_counts=True)
        self.machine = number.astype(np.uint32)
        self.machines = len(visits)
        self.real_machines = len(np.unique(machine[duration > 0]))
        self.visits = visits.astype(np.uint32)
        self._tables: dict[torch.device, Tables] = {}

    @property
    def gene_dtype(self) -> torch.dtype:
        return torch.int16 if self.jobs < 2**15 else torch.int32

    def on(self, device: torch.device) -> Tables:
        """The tables as int64 tensors, copied to a device once."""
        if device not in self._tables:
            arrays = (self.first, self.job, self.first_option, self.machine, self.duration)
            self._tables[device] = Tables(*(torch.from_numpy(a.astype(np.int64)).to(device) for a in arrays))
        return self._tables[device]

    def chosen(self, choices: torch.Tensor | None, like: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Machine and duration [rows, operations] under `choices`, for the rows and device of `like`."""
        tables = self.on(like.device)
        if choices is None:
            return tables.machine.expand(like.shape), tables.duration.expand(like.shape)
        option = tables.first_option[:-1] + choices.long().clamp(min=0)
        option = torch.minimum(option, tables.first_option[1:] - 1)
        return tables.machine[option], tables.duration[option]
