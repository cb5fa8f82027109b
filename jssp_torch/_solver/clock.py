"""A run's clock, which stands still while its kernels are compiled or loaded."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from jssp_kernels.compiling import Pauses, pauses


class Clock:
    """Call it for the seconds since it was made, plus those `already` spent. It stands still during `waits`."""

    def __init__(self, waits: Pauses, already: float = 0) -> None:
        self._waits, self._zero = waits, waits.working_time() - already

    def __call__(self) -> float:
        return self._waits.working_time() - self._zero


@contextmanager
def counting_pauses() -> Iterator[Pauses]:
    """Kernels called inside report their compiling to what this gives, which an outer one shares."""
    token = pauses.set(waits := pauses.get() or Pauses())
    try:
        yield waits
    finally:
        pauses.reset(token)
