"""A run's clock, which stands still while kernels are compiled or loaded."""

from __future__ import annotations

import logging
import threading
import time
from typing import Any

from numba.core import event

from jssp_kernels.cpu.jit import COMPILING, cache_folder

log = logging.getLogger("jssp_torch")


class _Compiler(event.Listener):
    """Adds up the time during which any thread is compiling. One serves the whole process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = self._total = 0.0
        self._announced = False

    def on_start(self, happening: Any) -> None:
        with self._lock:
            if not self._depth:
                self._since = time.perf_counter()
            self._depth += 1
        if happening.kind == "numba:compile" and not self._announced:
            self._announced = True
            kept = "kept for later runs" if cache_folder() else "not kept, as no cache folder is writable"
            log.info("compiling kernels on first use (outside the time limit; %s)", kept)

    def on_end(self, happening: Any) -> None:
        with self._lock:
            if self._depth == 1:
                self._total += time.perf_counter() - self._since
            self._depth = max(self._depth - 1, 0)

    def working_time(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._total


_compiler = _Compiler()
for _kind in ("numba:compiler_lock", "numba:compile", COMPILING):
    event.register(_kind, _compiler)


class Clock:
    """Call it for the seconds since it was made, plus those `already` spent."""

    def __init__(self, already: float = 0) -> None:
        self._zero = _compiler.working_time() - already

    def __call__(self) -> float:
        return _compiler.working_time() - self._zero
