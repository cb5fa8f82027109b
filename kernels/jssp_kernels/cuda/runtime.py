"""Building, caching and launching Warp kernels, on torch's memory, device and current stream."""

from __future__ import annotations

import io
import platform
import tempfile
import threading
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import torch
import warp as wp
from torch import Tensor

from jssp_kernels.cache import cache_folder, read_entry, write_entry
from jssp_kernels.compiling import announce, building
from jssp_kernels.cuda.calls import BLOCK, Call, Form
from jssp_kernels.cuda.source.state import types
from jssp_kernels.reference.decoders import working_memory
from jssp_kernels.shop import Shop
from jssp_kernels.shop_batch import as_codes

# Warp's code generator keeps global state.
_lock = threading.RLock()
# No GPU keeps more threads than this resident on a multiprocessor.
_RESIDENT = 2048
OPTIONS: dict[str, Any] = {"enable_backward": False, "optimization_level": 3, "cpu_compiler_flags": ""}


@contextmanager
def quietly() -> Iterator[None]:
    """Warp greets and reports on stdout, which is the user's. Their own use of Warp keeps its settings."""
    with _lock:
        before, wp.config.log_level = wp.config.log_level, max(wp.config.log_level, wp.LOG_WARNING)
        try:
            start()
            yield
        finally:
            wp.config.log_level = before


@cache
def start() -> None:
    try:
        wp.init()
    except OSError:
        # Warp insists on making a cache folder of its own, which our kernels never use.
        wp.config.kernel_cache_dir = str((cache_folder() or Path(tempfile.gettempdir())) / "warp")
        wp.init()


def define(name: str, form: Form, on_gpu: bool) -> wp.Kernel:
    """Each kernel is a module of its own, so that only what is launched gets compiled."""
    module, _, function = name.partition(".")
    body = getattr(import_module(f"jssp_kernels.cuda.source.{module}"), function)(form)
    options = OPTIONS | {"block_dim": BLOCK if on_gpu else 1}
    return wp.kernel(body, name=function, module="unique", module_options=options, launch_bounds=(BLOCK, 1))


def compile_into(folder: Path, kernel: wp.Kernel, target: str, **where: Any) -> list[Path]:
    """Warp trusts whatever it finds in its cache, so it gets a private folder, filled from our checked entries."""
    key = repr((kernel.module.name, wp.config.version, OPTIONS, target))
    if packed := read_entry(kernel.key, key):
        zipfile.ZipFile(io.BytesIO(packed)).extractall(folder)
    else:
        announce("for CUDA")
    found = set(folder.glob("*"))
    binaries: list[Path] = wp.compile_aot_module(kernel.module, module_dir=folder, **where)
    if made := set(folder.glob("*")) - found:
        with zipfile.ZipFile(packing := io.BytesIO(), "w") as archive:
            for path in (path for path in made if path.suffix not in (".cpp", ".cu")):
                archive.write(path, path.name)
        write_entry(kernel.key, key, packing.getvalue())
    return binaries


@cache
def build(name: str, form: Form, device: torch.device) -> wp.Kernel:
    with building(), quietly(), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as private:
        kernel, target = define(name, form, device.type == "cuda"), wp.device_from_torch(device)
        folder = Path(private, "module")
        compile_into(folder, kernel, f"{platform.machine()} {target.arch}", device=target)
        wp.load_aot_module(kernel.module, target, module_dir=folder)
    return kernel


def _filled(struct: Any, values: Mapping[str, Any]) -> Any:
    """The struct's arrays keep their tensors alive."""
    filled = struct()
    for name, value in values.items():
        if value is not None:
            setattr(filled, name, wp.from_torch(as_codes(value)) if isinstance(value, Tensor) else value)
    return filled


def _shop(shop: Shop, device: torch.device, time: torch.dtype) -> Any:
    own = types(time)

    def columns(tables: Any) -> dict[str, Tensor]:
        kinds = {name: torch.int32 if column.dtype == np.uint32 else time for name, column in tables._asdict().items()}
        return {
            name: torch.from_numpy(getattr(tables, name).astype(np.int64)).to(device, kind)
            for name, kind in kinds.items()
        }

    sizes = {"jobs": shop.jobs, "machines": shop.machines, "size": shop.operations, "real_machines": shop.real_machines}
    rules = {
        name: tables and _filled(own.Rules, columns(tables))
        for name, tables in (("rules", shop.rules), ("mirror", shop.mirror))
    }
    tables = {name: column.to(torch.int32) for name, column in shop.on(device)._asdict().items() if name != "duration"}
    return _filled(own.Shop, sizes | tables | {"duration": as_codes(shop.on(device).duration).to(time)} | rules)


def _axes(shop: Shop, device: torch.device, axes: bytes) -> Tensor:
    return torch.from_numpy(np.frombuffer(axes, np.int64).reshape(-1, 4).copy()).to(device)


@cache
def _stream(stream: torch.cuda.Stream) -> wp.Stream:
    """Kept, because Warp forgets a stream when a wrapper of it is collected."""
    return wp.stream_from_torch(stream)


def thread_limit(device: torch.device) -> int:
    """Warp runs a CPU's threads one after another, so there one does best."""
    return torch.cuda.get_device_properties(device).multi_processor_count * _RESIDENT if device.type == "cuda" else 1


def _words(words: int, threads: int, like: Form, device: torch.device) -> Tensor:
    return torch.empty((words, threads), dtype=like.time, device=device)


def _work(shop: Shop, call: Call, device: torch.device) -> Any:
    """As many threads as have a row and room for their state; if memory is short, fewer."""
    near = 0 if call.form.room and device.type == "cuda" else call.near
    each = max(near + call.far, 1) * call.form.time.itemsize
    threads = max(min(call.rows, thread_limit(device), working_memory(device) // each), 1)
    while True:
        try:
            words = _words(max(near, 1) + max(call.far, 1), threads, call.form, device).T
            break
        except torch.cuda.OutOfMemoryError:
            if not (threads := threads // 2):
                raise
    state: dict[str, Any] = {"near": words[:, : max(near, 1)], "far": words[:, max(near, 1) :]}
    if shop.pairing is not None:
        state |= {"axes": shop.derived(_axes, device, shop.pairing.axes.tobytes()), "first_row": shop.pairing.first_row}
    return _filled(types(call.form.time).Work, {"rows": call.rows, "threads": threads, **state})


def _argument(value: Any, kind: Any) -> Any:
    if isinstance(value, tuple):
        return _filled(kind, value._asdict())  # type: ignore[attr-defined]
    return wp.from_torch(as_codes(value), return_ctype=True) if isinstance(value, Tensor) else value


def launch(shop: Shop, call: Call, device: torch.device) -> None:
    """Torch's allocator reuses a tensor only for later work on its stream, so none need outlive this call."""
    # A CPU has no shared memory, so there one build serves every room.
    form = call.form if device.type == "cuda" else call.form._replace(room=0)
    kernel, work = build(call.kernel, form, device), _work(shop, call, device)
    given = (_argument(value, own.type) for value, own in zip(call.arguments, kernel.adj.args[2:], strict=True))
    inputs = [shop.derived(_shop, device, call.form.time), work, *given]
    if device.type == "cuda":
        with torch.cuda.device(device):
            stream = _stream(torch.cuda.current_stream(device))
            wp.launch(kernel, work.threads, inputs, stream=stream, block_dim=BLOCK, record_tape=False)
    else:
        wp.launch(kernel, work.threads, inputs, device="cpu", block_dim=1, record_tape=False)
