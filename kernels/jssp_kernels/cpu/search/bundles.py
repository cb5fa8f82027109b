"""What every local search is given."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.threads import over_tasks, thread_count
from jssp_kernels.tables import Array

MOST_STEPS = 2**30


class Limits(NamedTuple):
    """A search ends after `steps` moves, after `patience` without a gain, at `goal`, or once stop[0] is set."""

    steps: int
    patience: int
    tenure: tuple[int, int]  # the least and most: in moves, or for a classic shop in per cent of the critical path
    goal: int
    stop: Array


class Window(NamedTuple):
    """A valid chromosome, of which as many genes from `low` on are searched as the graph has room for."""

    genes: Array
    choices: Array  # empty for a classic shop
    low: int


class Walk(NamedTuple):
    """Rows to improve in place, each for at most `steps` moves, until stop[0] is set."""

    genes: Array
    choices: Array
    seeds: Array
    tried: Array  # the moves of each whose result was worked out are added to it
    steps: int
    stop: Array


class Rows(NamedTuple):
    genes: Array
    choices: Array  # without columns for a classic shop
    seeds: Array
    tried: Array


def over_shares(rows: Rows, steps: int, work: Callable[[Walk], None]) -> None:
    """Call `work` with a share of the rows for each thread."""
    stop, count = np.zeros(1, np.uint8), len(rows.genes)
    tasks = min(count, thread_count())

    def share(task: int) -> None:
        part = slice(task * count // tasks, (task + 1) * count // tasks)
        work(
            Walk(rows.genes[part], rows.choices[part], rows.seeds[part], rows.tried[part], min(steps, MOST_STEPS), stop)
        )

    over_tasks(share, tasks, lambda: stop.fill(1))


def window_lows(size: int, width: int, random: np.random.Generator) -> list[int]:
    """Where the windows of one sweep over a chromosome begin, in random order. Each sweep cuts them anew."""
    lows: list[int] = random.permutation(np.arange(-random.integers(width), size, width).clip(0, size - width)).tolist()
    return lows
