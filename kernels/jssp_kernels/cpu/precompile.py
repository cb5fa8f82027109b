"""Compiling kernels in other processes. Numba compiles under one lock, so a thread would gain nothing.

Such a process only fills the cache. If it cannot start or fails, its kernels are compiled on first use as ever.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from jssp_kernels.cache import cache_folder
from jssp_kernels.compiling import building, pauses
from jssp_kernels.cpu.threads import POLL_SECONDS, poll, thread_count

_PROGRAM = f"""import gc, pickle, sys
gc.disable()
sys.path[:] = pickle.load(sys.stdin.buffer)
from {__name__} import serve
serve()"""
# After this long the other process is taken to hang.
_MOST_SECONDS = 180
# A kernel's module, name and signature.
_Order = tuple[str, str, tuple[Any, ...]]


def serve() -> None:
    orders, can_wait = pickle.load(sys.stdin.buffer)
    if can_wait and hasattr(os, "nice"):
        os.nice(19)
    for module, name, signature in orders:
        getattr(import_module(module), name).compile(signature)
    # Tidying up would take longer than anyone should wait.
    os._exit(0)


def _missing(calls: Sequence[partial[Any]]) -> list[_Order]:
    # Without Numba's internals there is no cache to look into.
    calls = [call for call in calls if hasattr(call.func, "is_at_hand")]
    kernels: list[Any] = [call.func for call in calls]
    signatures = (tuple(map(kernel.typeof_pyval, call.args)) for kernel, call in zip(kernels, calls, strict=True))
    return [(k.__module__, k.__name__, s) for k, s in zip(kernels, signatures, strict=True) if not k.is_at_hand(s)]


def _start(orders: list[_Order], can_wait: bool) -> subprocess.Popen[bytes] | None:
    # An application that embeds Python has no interpreter to start.
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    with suppress(OSError), tempfile.TemporaryFile() as file:
        file.write(pickle.dumps(list(map(str, sys.path))) + pickle.dumps((orders, can_wait)))
        file.seek(0)
        command = [sys.executable, "-P", "-c", _PROGRAM]
        return subprocess.Popen(command, stdin=file, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return None


def _waits_for(process: subprocess.Popen[bytes], until: float) -> bool:
    poll()
    time.sleep(POLL_SECONDS)
    return process.poll() is None and time.monotonic() < until


def is_cold(calls: Sequence[partial[Any]]) -> bool:
    """Whether the kernel of any of the calls has yet to be compiled."""
    with building():
        return bool(_missing(calls))


@contextmanager
def compiling_elsewhere(*shares: Sequence[partial[Any]]) -> Iterator[bool]:
    """Have a process compile the kernels for each share of calls, the first share being the most urgent. Inside the
    block, a call of one of them waits for that process. Gives whether any was started: none is if the kernels are at
    hand, or if there is one thread or no cache."""
    processes, waits = list[subprocess.Popen[bytes]](), pauses.get()
    try:
        with building():
            for calls in shares if waits and thread_count() > 1 and cache_folder() else ():
                if waits and (orders := _missing(calls)) and (process := _start(orders, bool(processes))):
                    processes.append(process)
                    wait = partial(_waits_for, process, time.monotonic() + _MOST_SECONDS)
                    waits.helpers |= {name: wait for _, name, _ in orders}
        yield bool(processes)
    finally:
        for process in processes:
            process.kill()
            process.wait()
