"""Compiling kernels in other processes. Numba compiles under one lock, so a thread would gain nothing.

Such a process only fills the cache. If it cannot start or fails, its kernels are compiled on first use as ever.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from jssp_kernels.cache import cache_folder
from jssp_kernels.compiling import announce, building
from jssp_kernels.cpu.threads import POLL_SECONDS, poll, thread_count

_PROGRAM = f"""import gc, pickle, sys
gc.disable()
sys.path[:] = pickle.load(sys.stdin.buffer)
from {__name__} import serve
serve()"""
# After this many polls the other process is taken to hang.
_MOST_POLLS = 6000
# A kernel's module, name and signature.
_Order = tuple[str, str, tuple[Any, ...]]


def serve() -> None:
    for module, name, signature in pickle.load(sys.stdin.buffer):
        getattr(import_module(module), name).compile(signature)
    # Tidying up would take longer than anyone should wait.
    os._exit(0)


def _missing(calls: Sequence[partial[Any]]) -> list[_Order]:
    kernels: list[Any] = [call.func for call in calls]
    signatures = (tuple(map(kernel.typeof_pyval, call.args)) for kernel, call in zip(kernels, calls, strict=True))
    return [(k.__module__, k.__name__, s) for k, s in zip(kernels, signatures, strict=True) if not k.is_at_hand(s)]


def _start(orders: list[_Order]) -> subprocess.Popen[bytes] | None:
    # An application that embeds Python has no interpreter to start.
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    with suppress(OSError), tempfile.TemporaryFile() as file:
        file.write(pickle.dumps(list(map(str, sys.path))) + pickle.dumps(orders))
        file.seek(0)
        command = [sys.executable, "-P", "-c", _PROGRAM]
        return subprocess.Popen(command, stdin=file, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return None


def _wait_for(process: subprocess.Popen[bytes]) -> None:
    for _ in range(_MOST_POLLS):
        poll()
        with suppress(subprocess.TimeoutExpired):
            process.wait(POLL_SECONDS)
            return


@contextmanager
def compiling_elsewhere(*shares: Sequence[partial[Any]]) -> Iterator[bool]:
    """Have a process compile the kernels for each share of calls while the block runs, and wait for them after. Gives
    whether that is happening: it is not if the kernels are at hand, or if there is one thread or no cache."""
    processes: dict[str, subprocess.Popen[bytes]] = {}
    try:
        with building():
            for calls in shares if thread_count() > 1 and cache_folder() else ():
                if (orders := _missing(calls)) and (process := _start(orders)):
                    processes[orders[0][1]] = process
        yield bool(processes)
        with building():
            for name, process in processes.items():
                announce(name)
                _wait_for(process)
    finally:
        for process in processes.values():
            process.kill()
            process.wait()
