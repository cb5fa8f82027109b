"""Who is waiting for our compilers, so that a solver can stop its clock meanwhile."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from jssp_kernels.cache import cache_folder

log = logging.getLogger("jssp_torch")


class Pauses:
    """Adds up the time during which any of one run's threads waits for a kernel to be built or loaded."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = self._total = 0.0
        self.compiled: list[str] = []
        """The kernels that had to be compiled, with the one in hand."""
        self.helpers: dict[str, Callable[[], bool]] = {}
        """For each kernel that another process is compiling, a function that waits a moment, and tells whether that
        process is still at work."""

    @property
    def waiting(self) -> bool:
        return self._depth > 0

    def change(self, by: int) -> None:
        with self._lock:
            now = time.perf_counter()
            self._total += now - self._since if self._depth else 0
            self._since, self._depth = now, self._depth + by

    def working_time(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._total


# A run's helper threads get a copy of its context, and the program's other threads do not.
pauses: ContextVar[Pauses | None] = ContextVar("pauses", default=None)


@contextmanager
def building() -> Iterator[None]:
    if own := pauses.get():
        own.change(1)
    try:
        yield
    finally:
        if own:
            own.change(-1)


@cache
def _explain() -> None:
    kept = "kept for later runs" if cache_folder() else "not kept, as no cache folder is writable"
    log.info("compiling kernels on first use (outside the time limit; %s)", kept)


def announce(name: str) -> None:
    """A kernel is not in the cache."""
    _explain()
    if own := pauses.get():
        own.compiled.append(name)


def wait_for_helper(name: str, is_at_hand: Callable[[], bool]) -> None:
    """If another process is compiling the kernel. Several threads may wait at once."""
    own = pauses.get()
    if own and (is_at_work := own.helpers.get(name)):
        if not is_at_hand():
            announce(name)
        while not is_at_hand() and is_at_work():
            pass
        own.helpers.pop(name, None)
