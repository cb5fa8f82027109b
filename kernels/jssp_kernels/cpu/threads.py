"""Running GIL-free kernels on threads.

Numba's own `parallel=True` resets torch's thread count, aborts on concurrent calls and breaks on fork.
"""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, Generic, NamedTuple, TypeVar

Done = TypeVar("Done")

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
    if current := supervisor.get():
        return current.threads
    import torch

    return torch.get_num_threads()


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
    if rows * row_cost <= _LEAST_CHUNK:
        work(0, rows)
        return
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


class Crew(Generic[Done]):
    """Threads that take long tasks in order. The thread that adds them only waits, so that it sees Ctrl-C and the
    clock. On leaving the context, `cancel` must make the running tasks return."""

    def __init__(self, cancel: Callable[[], None], decisive: Callable[[Done], bool] = lambda result: False) -> None:
        self.results: dict[int, Done] = {}
        """Those not yet taken, by their tasks' numbers."""
        self._cancel, self._decisive = cancel, decisive
        self._waiting: deque[tuple[int, Callable[[], Done]]] = deque()
        self._news = threading.Condition()
        self._added = self._taken = self._ready = self._wanted = self._working = 0
        self._decided, self._errors = False, list[BaseException]()

    def __enter__(self) -> Crew[Done]:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._news:
            self._waiting.clear()
            if kind or self._ready < self._added:
                self._cancel()
            # Bounded after an exception, because a thread that is still compiling does not look at its flag.
            self._news.wait_for(lambda: not self._working, 0.3 if kind else None)

    def add(self, tasks: Sequence[Callable[[], Done]]) -> None:
        poll()
        with self._news:
            self._waiting.extend(enumerate(tasks, self._added))
            self._added += len(tasks)
            hired = min(thread_count() - self._working, len(self._waiting))
            self._working += hired
        for _ in range(hired):
            pool().submit(self._work)

    def take(self, count: int) -> list[Done]:
        """The next results in their tasks' order, so timing decides nothing. A decisive one is the last."""
        self._wanted = self._taken + count
        while True:
            poll()
            with self._news:
                if self._news.wait_for(self._answered, POLL_SECONDS):
                    break
        if self._errors:
            raise self._errors[0]
        numbers = range(self._taken, min(self._wanted, self._ready))
        self._taken = numbers.stop
        return [self.results.pop(number) for number in numbers]

    def _answered(self) -> bool:
        return self._ready >= self._wanted or self._decided or bool(self._errors)

    def _work(self) -> None:
        while True:
            with self._news:
                if not self._waiting or self._decided or self._errors:
                    self._working -= 1
                    self._news.notify()
                    return
                number, task = self._waiting.popleft()
            try:
                self._note(number, task())
            except BaseException as error:
                self._errors.append(error)

    def _note(self, number: int, result: Done) -> None:
        with self._news:
            self.results[number] = result
            while self._ready in self.results and not self._decided:
                self._decided = self._decisive(self.results[self._ready])
                self._ready += 1
            if self._answered():
                self._news.notify()


def over_tasks(work: Callable[[int], object], tasks: int, cancel: Callable[[], None]) -> None:
    """Call work(task) for long tasks, on a Crew."""
    with Crew[object](cancel) as crew:
        crew.add([partial(work, task) for task in range(tasks)])
        crew.take(tasks)


def per_thread(build: Callable[[], Done]) -> Callable[[], Done]:
    """Gives each thread that calls it one of its own."""
    own = cache(lambda thread: build())
    return lambda: own(threading.get_ident())
