"""What CPU kernels are given. This imports no torch, so a process that only compiles starts quickly."""

from __future__ import annotations

from typing import Generic, NamedTuple

from jssp_kernels.rules import Array, Column

# A machine's slots are whole vectors of this many.
LANES = 16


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
