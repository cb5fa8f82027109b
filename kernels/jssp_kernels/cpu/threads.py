"""Running GIL-free kernels on threads.

Numba's own `parallel=True` resets torch's thread count, aborts on concurrent calls and breaks on fork.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, NamedTuple

import torch

POLL_SECONDS = 0.02
# In genes: less work does not repay waking a thread, and more would delay Ctrl-C.
_LEAST_CHUNK, _MOST_CHUNK = 2**17, 2**22
_CHUNKS_A_THREAD = 8


class Supervisor(NamedTuple):
    """Set by a solver: its thread count, and a function to call regularly, which may raise to stop."""

    threads: int
    poll: Callable[[], None]


supervisor: ContextVar[Supervisor | None] = ContextVar("supervisor", default=None)


def thread_count() -> int:
    current = supervisor.get()
    return current.threads if current else torch.get_num_threads()


@contextmanager
def using_threads(threads: int | None, watch: Callable[[], None] | None = None) -> Iterator[None]:
    """Supervise the kernels called inside; what is not given stays as it was."""
    outer = supervisor.get()
    token = supervisor.set(Supervisor(threads or thread_count(), watch or (outer.poll if outer else lambda: None)))
    try:
        yield
    finally:
        supervisor.reset(token)


def poll() -> None:
    if current := supervisor.get():
        current.poll()


class _Pool:
    """Threads that start on demand. The standard library's pool refuses work once the main thread has ended."""

    def __init__(self) -> None:
        self._tasks: SimpleQueue[tuple[Future[Any], Callable[[], Any]]] = SimpleQueue()
        self._idle = threading.Semaphore(0)

    def _serve(self) -> None:
        while True:
            self._run(*self._tasks.get(), self._idle.release)

    @staticmethod
    def _run(future: Future[Any], work: Callable[[], Any], done: Callable[[], None]) -> None:
        try:
            finish = partial(future.set_result, work())
        except BaseException as error:
            finish = partial(future.set_exception, error)
        done()
        finish()

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """The work runs in a copy of the caller's context; in the caller's thread, if no other is to be had."""
        future: Future[Any] = Future()
        task = partial(copy_context().run, work, *arguments)
        try:
            if not self._idle.acquire(blocking=False):
                threading.Thread(target=self._serve, name="jssp", daemon=True).start()
        except RuntimeError:
            self._run(future, task, lambda: None)
        else:
            self._tasks.put((future, task))
        return future


@cache
def pool() -> _Pool:
    return _Pool()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=pool.cache_clear)


def over_rows(work: Callable[[int, int], object], rows: int, row_cost: int, multiple: int = 1) -> None:
    """Call work(low, high) on chunks that cover all rows; the calling thread takes part."""
    poll()
    threads = thread_count()
    # Several chunks a thread even out a late start or a slower core.
    chunks = 1 if threads == 1 else _CHUNKS_A_THREAD * threads
    genes = min(max(-(-rows // chunks) * row_cost, _LEAST_CHUNK), _MOST_CHUNK)
    size = -(-genes // (row_cost * multiple)) * multiple
    if size >= rows:
        work(0, rows)
        return
    lows = list(range(0, rows, size))[::-1]

    def drain(between: Callable[[], None]) -> None:
        while True:
            try:
                low = lows.pop()
            except IndexError:
                return
            work(low, min(low + size, rows))
            between()

    helpers = [pool().submit(drain, lambda: None) for _ in range(min(threads, len(lows)) - 1)]
    try:
        drain(poll)
    finally:
        lows.clear()
    for helper in helpers:
        helper.result()


def over_tasks(work: Callable[[int], object], tasks: int, cancel: Callable[[], None]) -> None:
    """Call work(task) for long tasks, in order. The calling thread only waits, so that it sees Ctrl-C
    and the clock; when either stops it, `cancel` must make the running tasks return."""
    waiting = list(range(tasks))[::-1]

    def drain() -> None:
        while True:
            try:
                task = waiting.pop()
            except IndexError:
                return
            work(task)

    workers: list[Future[None]] = []
    try:
        poll()
        workers.extend(pool().submit(drain) for _ in range(min(thread_count(), tasks)))
        while wait(workers, POLL_SECONDS).not_done:
            poll()
    except BaseException:
        waiting.clear()
        cancel()
        # Bounded, because a thread that is still compiling does not look at its flag.
        wait(workers, 0.3)
        raise
    for worker in workers:
        worker.result()
