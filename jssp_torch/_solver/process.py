"""What a solve changes in its process while it runs, and puts back."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

_torch_threads_lock = threading.Lock()
_torch_threads: list[int] = []


@contextmanager
def threads_to_kernels(threads: int | None) -> Iterator[int]:
    """Give the threads to our kernels and leave torch one: its idle threads spin, and would take their cores."""
    with _torch_threads_lock:
        # A solve that began meanwhile in another thread must not mistake our 1 for the user's setting.
        _torch_threads.append(before := _torch_threads[0] if _torch_threads else torch.get_num_threads())
        torch.set_num_threads(1)
    try:
        yield threads or before
    finally:
        with _torch_threads_lock:
            torch.set_num_threads(_torch_threads.pop())


@contextmanager
def noting_interrupts() -> Iterator[list[int]]:
    """Ctrl-C raises as usual, but is noted too: a callback from LLVM would swallow the exception."""
    heard: list[int] = []

    def handle(number: int, frame: object) -> None:
        heard.append(number)
        raise KeyboardInterrupt

    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, handle)
    try:
        yield heard
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _after_fork() -> None:
    """The child has none of the parent's other threads, and so none of their solves."""
    global _torch_threads_lock
    _torch_threads_lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
