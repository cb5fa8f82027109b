"""What CPU kernels are given. This imports no torch, so a process that only compiles starts quickly."""

from __future__ import annotations

from typing import Any, Generic, NamedTuple, TypeVar

from numpy.typing import NDArray

Array = NDArray[Any]
Column = TypeVar("Column")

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


# The columns of `Pairing.axes`: an axis's size, and how far one step along it moves in the table of machines, in the
# table of durations, and among the chromosomes. A step of 0 is what broadcasts.
SIZE, ROUTE, TIMES, SOURCE = range(4)


class Pairing(NamedTuple):
    """Which shop of a batch, and which chromosome, each row of a result comes from. A single shop has None instead.

    The shops' `machine` and `duration` tables stand one after another, and name no dummy machines.
    """

    axes: Array  # [axes, 4]: the result's dimensions, last first
    first_row: int  # of the whole result, if only a part is wanted
    real_machines: int
    kind: Array  # empty; its type is that of the durations


class Batch(NamedTuple):
    """What a decoder reads and fills. `starts` has no rows if they are not wanted."""

    rows: Array  # [rows, operations]: genes, or priorities
    choices: Array | None
    makespan: Array
    starts: Array
    pairing: Pairing | None = None
