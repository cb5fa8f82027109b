"""Starting Warp, and building and caching its kernels."""

from __future__ import annotations

import io
import platform
import tempfile
import threading
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import torch
import warp as wp

from jssp_kernels.cache import cache_folder, read_entry, write_entry
from jssp_kernels.compiling import announce, building
from jssp_kernels.cuda.calls import BLOCK, Form

# Warp's code generator keeps global state.
_lock = threading.RLock()
OPTIONS: dict[str, Any] = {"enable_backward": False, "optimization_level": 3, "cpu_compiler_flags": ""}


@contextmanager
def quietly() -> Iterator[None]:
    """Warp greets and reports on stdout, which is the user's. Their own use of Warp keeps its settings."""
    with _lock:
        before, wp.config.log_level = wp.config.log_level, max(wp.config.log_level, wp.LOG_WARNING)
        try:
            wp.config.log_level, level = wp.LOG_ERROR, wp.config.log_level
            # What it would warn of at its start, `objection` says in one line.
            start()
            wp.config.log_level = level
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


def objection(device: torch.device) -> str | None:
    """Why Warp cannot use a GPU that torch sees, as far as that shows without a launch."""
    with quietly():
        driver, toolkit = wp.get_cuda_driver_version(), wp.get_cuda_toolkit_version()
        architectures = wp.get_cuda_supported_archs()
    if toolkit is None:
        return "this build of Warp has no CUDA"
    if driver is None or driver[0] < toolkit[0]:
        found = "Warp finds none" if driver is None else f"this one serves {driver[0]}.{driver[1]}"
        return f"Warp needs an NVIDIA driver for CUDA {toolkit[0]}, and {found}"
    major, minor = torch.cuda.get_device_capability(device)
    if 10 * major + minor < min(architectures, default=0):
        return f"its compute capability is {major}.{minor}, and Warp needs {min(architectures) / 10} or more"
    return None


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
