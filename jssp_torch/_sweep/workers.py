"""Where tasks run: in this process or in local ones."""

from __future__ import annotations

import io
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from abc import ABC, abstractmethod
from concurrent.futures import Future
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import torch

from jssp_kernels.cpu.threads import pool
from jssp_torch._errors import InputError
from jssp_torch._solver import devices
from jssp_torch._solver.devices import device_for, solver_device
from jssp_torch._solver.settings import Settings
from jssp_torch._sweep.batches import Room, free_memory
from jssp_torch._sweep.tasks import Place, Task, attempt, failure_of
from jssp_torch.algorithms._user.loading import ORIGINS, find_class
from jssp_torch.algorithms._user.source import source_of

Records = Future[list[str] | dict[str, Any]]
_NAME, _UNGUARDED = "jssp-torch worker", 86
_serving = False


class Workers(ABC):
    count = 1
    capacity = 1
    """How many tasks to have out at once."""

    def __init__(self, device: str) -> None:
        self.device, self._memory = device, free_memory()

    @abstractmethod
    def submit(self, task: Task) -> Records: ...

    def room_for(self, settings: Settings, runs: int) -> Room:
        if (device := device_for(settings, self.device, runs=runs)).type == "cuda":
            sharing = -(-self.count // (torch.cuda.device_count() if ":" not in self.device else 1))
            return Room(True, torch.cuda.mem_get_info(device)[0] / sharing)
        return Room(False, self._memory / self.count)

    def check(self) -> None:  # noqa: B027
        """Raise if the workers are gone."""

    def blame(self, error: BaseException) -> None:  # noqa: B027
        """Raise if an error from outside a run was the workers' own, and no task can succeed."""

    def close(self) -> None:  # noqa: B027
        """Stop whatever is still running."""


class ThisProcess(Workers):
    def __init__(self, device: str, threads: int | None) -> None:
        super().__init__(device)
        self.place = worker_places(device, 1, threads)[0]._replace(device=device, gpu=None)

    def submit(self, task: Task) -> Records:
        future: Records = Future()
        future.set_result(attempt(task, self.place))
        return future


def worker_places(device: str, count: int, threads: int | None) -> list[Place]:
    """Workers take turns at the GPUs, unless one GPU was named."""
    if device != "auto" and solver_device(device).type == "cuda" and ":" not in device:
        return [Place(f"cuda:{worker % torch.cuda.device_count()}", threads) for worker in range(count)]
    return [Place(device, threads, worker) for worker in range(count)]


def stop_if_unguarded() -> None:
    """A worker imports the user's script before it serves. If that sweeps again, it lacks its guard."""
    if multiprocessing.current_process().name == _NAME and not _serving:
        sys.stdout.flush()
        os._exit(_UNGUARDED)


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, kind: Any) -> None:
        super().__init__(file)
        self.kind = kind

    def reducer_override(self, value: Any) -> Any:
        """A class goes by the name that the user gave, since two files may have the same module name."""
        if value is self.kind and value in ORIGINS:
            return find_class, ORIGINS[value]
        if self.kind in ORIGINS and value is self.kind.Parameters:
            return getattr, (self.kind, "Parameters")
        return NotImplemented


def _unchanged(task: Task) -> Task:
    """A worker imports the algorithm when it needs it, which may be after an edit."""
    kind, source = task.settings.kind, task.settings.source
    if source and source_of(kind).text != source.text:
        raise InputError(f"the code of {task.settings.algorithm} was edited during the sweep; run the sweep again")
    return task


def _serve(connection: Connection, place: Place, told: set[str]) -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that was killed."""
    global _serving
    _serving = True
    devices.told.update(told)
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        connection.send(None)
        while message := connection.recv_bytes():
            try:
                outcome = attempt(_unchanged(pickle.loads(message)), place)
            except Exception as error:
                outcome = failure_of(error)
            connection.send(outcome)


class _Worker:
    def __init__(self, place: Place) -> None:
        # A forked child could not use CUDA.
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, place, devices.told), name=_NAME)
        self.process.start()
        theirs.close()
        self.began = self.lost = False

    def run(self, message: bytes) -> list[str] | dict[str, Any]:
        try:
            if not self.began:
                self.connection.recv()
                self.began = True
            self.connection.send_bytes(message)
            outcome: list[str] | dict[str, Any] = self.connection.recv()
        except (EOFError, OSError):
            self.process.join()
            self.lost = True
            raise ChildProcessError(f"the worker ended with exit code {self.process.exitcode}") from None
        return outcome


class Processes(Workers):
    """Each worker has one task at a time, so that a crash costs only that one."""

    def __init__(self, count: int, device: str, threads: int | None) -> None:
        super().__init__(device)
        self.count = self.capacity = count
        self.places = worker_places(device, count, threads or max(torch.get_num_threads() // count, 1))
        self.workers: dict[int, _Worker] = {}
        self.busy: list[Records | None] = [None] * count

    def submit(self, task: Task) -> Records:
        number = next(number for number, future in enumerate(self.busy) if future is None or future.done())
        self.check()
        try:
            _Pickler(message := io.BytesIO(), task.settings.kind).dump(task)
        except (pickle.PicklingError, AttributeError):
            cause = "workers import an algorithm's class, so it must stand at the top level of a module"
            raise InputError(f"{task.settings.algorithm}: {cause}") from None
        if number not in self.workers or self.workers[number].lost:
            self.workers[number] = _Worker(self.places[number])
        future = self.busy[number] = pool().submit(self.workers[number].run, message.getvalue())
        return future

    def check(self) -> None:
        for code in (worker.process.exitcode for worker in self.workers.values() if worker.lost and not worker.began):
            cause = "it ran the sweep again" if code == _UNGUARDED else f"it ended with exit code {code}"
            advice = (
                'workers import your script, so keep it in a file and call sweep under `if __name__ == "__main__":`'
            )
            raise InputError(f"a worker could not start, as {cause}; {advice}")

    def close(self) -> None:
        for worker in self.workers.values():
            worker.process.kill()
            worker.process.join()
