"""Counting the evaluations that a user's algorithm makes through the public functions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from torch import Tensor

Note = Callable[[np.ndarray | Tensor], None]
"""Takes a count for each chromosome, with the population's leading dimensions."""

tally: ContextVar[Note | None] = ContextVar("tally", default=None)


@contextmanager
def tallying(note: Note | None) -> Iterator[None]:
    token = tally.set(note)
    try:
        yield
    finally:
        tally.reset(token)


def one_each(shape: tuple[int, ...]) -> np.ndarray:
    return np.broadcast_to(1, tuple(shape))
