"""Compiling a kernel in another process. Numba compiles under one lock, so a thread would gain nothing.

The other process only fills the cache. If it cannot start or fails, the kernel is compiled on first use as ever.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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


def serve() -> None:
    module, name, signature = pickle.load(sys.stdin.buffer)
    getattr(import_module(module), name).compile(signature)
    # Tidying up would take longer than anyone should wait.
    os._exit(0)


def _start(function: Any, signature: tuple[Any, ...]) -> subprocess.Popen[bytes] | None:
    # An application that embeds Python has no interpreter to start.
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    order = pickle.dumps(list(map(str, sys.path))) + pickle.dumps((function.__module__, function.__name__, signature))
    with suppress(OSError), tempfile.TemporaryFile() as file:
        file.write(order)
        file.seek(0)
        command = [sys.executable, "-P", "-c", _PROGRAM]
        return subprocess.Popen(command, stdin=file, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return None


@contextmanager
def compiling_elsewhere(function: Any, *arguments: object) -> Iterator[bool]:
    """Have a kernel compiled for such arguments while the block runs, and wait for it after. Gives whether that is
    happening: it is not if the kernel is at hand, or if there is one thread or no cache."""
    with building():
        signature = tuple(map(function.typeof_pyval, arguments))
        wanted = thread_count() > 1 and cache_folder() and not function.is_at_hand(signature)
        process = _start(function, signature) if wanted else None
    if process is None:
        yield False
        return
    try:
        yield True
        with building():
            announce(function.__name__)
            for _ in range(_MOST_POLLS):
                poll()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(POLL_SECONDS)
                    break
    finally:
        process.kill()
        process.wait()
