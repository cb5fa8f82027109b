"""Running tasks on a Dask cluster. The scheduler sees only bytes and plain data, so it needs none of our code."""

from __future__ import annotations

import asyncio
import functools
import io
import logging
import pickle
import sys
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, NamedTuple

from jssp_torch._errors import InputError, shown
from jssp_torch._solver.settings import Settings
from jssp_torch._sweep.batches import Room
from jssp_torch._sweep.tasks import Place, Task, attempt
from jssp_torch._sweep.workers import Records, Workers
from jssp_torch.algorithms._user.loading import own_file

_CONNECT_SECONDS, _LEAST_WORKERS, _USUAL_MEMORY = 15, 4, 2**32
_LOGS = "distributed.client", "distributed.batched", "tornado.application", "concurrent.futures"
_Cached: Any = type(functools.cache(abs))


class _Call(NamedTuple):
    """Unpickling it runs the task, so `pickle.loads` is the only function that Dask must know."""

    task: Task
    place: Place

    def __reduce__(self) -> tuple[Any, ...]:
        return attempt, (self.task, self.place)


def _cached_again(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _pickled(task: Task, place: Place) -> bytes:
    """A user's algorithm that is not installed travels with its task, since workers may share no files with us."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            # Cloudpickle sends a cached function only by name.
            if isinstance(value, _Cached) and value.__module__ in names:
                return _cached_again, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    names = task.settings.source.modules if task.settings.source else ()
    known = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name not in known and own_file(sys.modules.get(name))]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        with suppress(Exception):  # A module may hold what cannot be pickled; then the workers must import it.
            Pickler(file := io.BytesIO()).dump(_Call(task, place))
            return file.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return bytes(cloudpickle.dumps(_Call(task, place)))


def _is_no_lost_connection(record: logging.LogRecord) -> bool:
    """Dask logs a traceback for each call that a lost scheduler fails. We say it once, in a line."""
    return not (record.exc_info and isinstance(record.exc_info[1], OSError | CancelledError | asyncio.CancelledError))


class Cluster(Workers):
    """Dask runs a lost worker's tasks again by itself."""

    def __init__(self, scheduler: Any, device: str, threads: int | None) -> None:
        super().__init__(device)
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a scheduler needs Dask: install jssp-torch with its extra, [cluster]") from None
        self.borrowed = isinstance(scheduler, Client)
        if not self.borrowed and not isinstance(getattr(scheduler, "scheduler_address", scheduler), str):
            raise InputError(f"scheduler must be an address, or a Dask client or cluster, not {shown(scheduler)}")
        try:
            self.client = (
                scheduler if self.borrowed else Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
            threads_now = sum(self.client.nthreads().values())
            self.address = self.client.scheduler.address
        except (OSError, ValueError, RuntimeError, AttributeError) as error:
            raise InputError(f"cannot reach the scheduler at {shown(scheduler)}: {shown(error)}") from None
        # More workers may join, as under Slurm, so there are tasks for those too.
        self.place, self.count = Place(device, threads or 1), max(threads_now, _LEAST_WORKERS)
        self.capacity = max(4 * self.count, 512)
        self.executor = self.client.get_executor(pure=False)
        limits = [
            worker["memory_limit"] / worker["nthreads"] for worker in self.client.scheduler_info()["workers"].values()
        ]
        self.memory = min(filter(None, limits), default=_USUAL_MEMORY)
        for name in _LOGS:
            logging.getLogger(name).addFilter(_is_no_lost_connection)

    def room_for(self, settings: Settings, runs: int) -> Room:
        return Room(True, _USUAL_MEMORY) if self.device.startswith("cuda") else Room(False, self.memory)

    def submit(self, task: Task) -> Records:
        self.check()
        future: Records = self.executor.submit(pickle.loads, _pickled(task, self.place))
        return future

    def blame(self, error: BaseException) -> None:
        if isinstance(error, ImportError | AttributeError):
            advice = "install the same jssp-torch, and what your algorithm imports, on every worker"
            raise InputError(f"a worker of {shown(self.address)} cannot load its task ({shown(error)}); {advice}")

    def check(self) -> None:
        if self.client.status != "running":
            raise InputError(f"lost the scheduler at {shown(self.address)}; the same command resumes the sweep")

    def close(self) -> None:
        try:
            with suppress(OSError):
                if not self.borrowed:
                    self.client.close()
                elif self.client.status == "running":
                    self.executor.shutdown(wait=False)
        finally:
            for name in _LOGS:
                logging.getLogger(name).removeFilter(_is_no_lost_connection)
