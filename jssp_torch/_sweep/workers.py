"""Where tasks run: in this process, in local processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from abc import ABC, abstractmethod
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor

import torch

from jssp_torch._errors import InputError, shown
from jssp_torch._solver.solve import solver_device
from jssp_torch._sweep.tasks import Task, run_task

Records = Future[list[str]]
_CONNECT_SECONDS = 15


class Workers(ABC):
    count = 1
    capacity = 1
    """How many tasks to have out at once."""
    on_gpu = False

    @abstractmethod
    def submit(self, task: Task) -> Records: ...

    def check(self) -> None:  # noqa: B027
        """Raise if a failure was the workers' own, and no task can succeed."""

    def close(self) -> None:  # noqa: B027
        """Stop whatever is still running."""


class ThisProcess(Workers):
    def __init__(self, device: str, threads: int | None) -> None:
        self.device, self.threads, self.on_gpu = device, threads, solver_device(device).type == "cuda"

    def submit(self, task: Task) -> Records:
        future: Records = Future()
        try:
            future.set_result(run_task(task, self.device, self.threads))
        except Exception as error:
            future.set_exception(error)
        return future


def worker_devices(device: str, count: int) -> list[str]:
    """Workers take turns at the GPUs, unless one GPU was named."""
    chosen = solver_device(device)
    if chosen.type == "cuda" and ":" not in device:
        return [f"cuda:{worker % torch.cuda.device_count()}" for worker in range(count)]
    return [str(chosen)] * count


def _begin_worker() -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


class Processes(Workers):
    """Each worker is a pool of its own, so that a crash costs only the task that was in it."""

    def __init__(self, count: int, device: str, threads: int | None) -> None:
        self.count = self.capacity = count
        self.devices = worker_devices(device, count)
        self.threads = threads or max(torch.get_num_threads() // count, 1)
        self.on_gpu = self.devices[0] != "cpu"
        self.pools = [self._pool() for _ in range(count)]
        self.busy: list[Records | None] = [None] * count

    @staticmethod
    def _pool() -> ProcessPoolExecutor:
        # A forked child could not use CUDA.
        return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _begin_worker)

    def submit(self, task: Task) -> Records:
        worker = next(number for number, future in enumerate(self.busy) if future is None or future.done())
        try:
            future = self.pools[worker].submit(run_task, task, self.devices[worker], self.threads)
        except BrokenExecutor:
            self.pools[worker] = self._pool()
            return self.submit(task)
        self.busy[worker] = future
        return future

    def close(self) -> None:
        for pool in self.pools:
            # Before Python 3.14 a pool has no public way to stop a running task.
            for process in list((pool._processes or {}).values()):
                process.kill()
            pool.shutdown(cancel_futures=True)


class Cluster(Workers):
    """Dask runs a lost worker's tasks again by itself."""

    def __init__(self, address: str, device: str, threads: int | None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a scheduler needs Dask: install jssp-torch with its extra, [cluster]") from None
        try:
            self.client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot reach the scheduler at {shown(address)}: {shown(error)}") from None
        self.address, self.device, self.threads = address, device, threads or 1
        self.count = max(sum(self.client.nthreads().values()), 1)
        # Far more than there are workers now, since more may join.
        self.capacity = max(4 * self.count, 512)
        self.on_gpu = device.startswith("cuda")
        self.executor = self.client.get_executor(pure=False)

    def submit(self, task: Task) -> Records:
        self.check()
        future: Records = self.executor.submit(run_task, task, self.device, self.threads)
        return future

    def check(self) -> None:
        if self.client.status != "running":
            raise InputError(f"lost the scheduler at {shown(self.address)}; the same command resumes the sweep")

    def close(self) -> None:
        self.client.close()
