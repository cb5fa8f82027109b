"""Running tasks on a Dask cluster. The scheduler sees only bytes and plain data, so it needs none of our code."""

from __future__ import annotations

import pickle
import sys
import sysconfig
from contextlib import suppress
from typing import Any, NamedTuple

from jssp_torch._errors import InputError, shown
from jssp_torch._solver.settings import Settings
from jssp_torch._sweep.tasks import Place, Task, attempt
from jssp_torch._sweep.workers import Records, Workers
from jssp_torch.algorithms._catalogue import ALGORITHMS

_CONNECT_SECONDS = 15


class _Call(NamedTuple):
    """Unpickling it runs the task, so `pickle.loads` is the only function that Dask must know."""

    task: Task
    place: Place

    def __reduce__(self) -> tuple[Any, ...]:
        return attempt, (self.task, self.place)


def _pickled(task: Task, place: Place) -> bytes:
    """A user's algorithm that is not installed travels with its task, since workers may share no files with us."""
    import cloudpickle

    module = sys.modules.get(task.configuration.settings.kind.__module__)
    file, installed = getattr(module, "__file__", None), tuple(sysconfig.get_path(n) for n in ("purelib", "platlib"))
    if module and file and task.configuration.settings.algorithm not in ALGORITHMS and not file.startswith(installed):
        cloudpickle.register_pickle_by_value(module)
        try:
            with suppress(Exception):  # A module may hold what cannot be pickled; then the workers must import it.
                return bytes(cloudpickle.dumps(_Call(task, place)))
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    return bytes(cloudpickle.dumps(_Call(task, place)))


class Cluster(Workers):
    """Dask runs a lost worker's tasks again by itself."""

    def __init__(self, address: str, device: str, threads: int | None) -> None:
        super().__init__(device)
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a scheduler needs Dask: install jssp-torch with its extra, [cluster]") from None
        try:
            self.client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot reach the scheduler at {shown(address)}: {shown(error)}") from None
        self.address, self.place = address, Place(device, threads or 1)
        self.count = max(sum(self.client.nthreads().values()), 1)
        # Far more than there are workers now, since more may join.
        self.capacity = max(4 * self.count, 512)
        self.executor = self.client.get_executor(pure=False)

    def on_gpu(self, settings: Settings) -> bool:
        return self.device.startswith("cuda")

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
        self.client.close()
