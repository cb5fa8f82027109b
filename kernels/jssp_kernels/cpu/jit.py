"""How kernels are compiled and cached."""

from __future__ import annotations

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

Compiled = Callable[..., Any]

# Indexing with an unsigned integer spares Numba's wrap-around test.
index: Callable[[Any], int] = numba.uint64
signed: Callable[[Any], int] = numba.int64

# A Numba event of our own, which spans the building of a GPU kernel, so that one listener hears of all.
COMPILING = "jssp:compile"

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from jssp_kernels\.([\w.]+) import (.*)", re.MULTILINE)


def _usable(folder: Path) -> bool:
    """Cached code gets executed, so the folder must be ours as well as writable."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if hasattr(os, "getuid") and folder.lstat().st_uid != os.getuid():
            return False
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def cache_folder() -> Path | None:
    """Where compiled kernels are kept: never inside the install, which may be read-only."""
    user = os.getuid() if hasattr(os, "getuid") else "user"
    bases = [os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME"), os.path.expanduser("~/.cache")]
    for base in bases:
        if base and not base.startswith("~") and _usable(folder := Path(base, "jssp-torch")):
            return folder
    try:
        folder = Path(tempfile.gettempdir(), f"jssp-torch-{user}")
    except OSError:
        return None
    return folder if _usable(folder) else None


@cache
def fingerprint(source: Path) -> str:
    """A hash of a file and the kernel files it imports; Numba alone would miss an edit to those."""
    text = source.read_text(encoding="utf-8")
    digest = hashlib.sha256(text.encode())
    for module, names in _IMPORT.findall(text):
        path = _ROOT.joinpath(*module.split("."))
        files = [path / name.split()[0] for name in names.split(",")] if path.is_dir() else [path]
        for file in files:
            digest.update(fingerprint(file.with_suffix(".py")).encode())
    return digest.hexdigest()[:16]


def kernel(function: Compiled) -> Compiled:
    """An entry point called from Python: cached on disk, and run without the GIL."""
    # Reference counting is slow to compile, and only a kernel that allocates needs it.
    allocates = any(name.startswith("empty") for name in function.__code__.co_names)
    compiled = numba.njit(nogil=True, _nrt=allocates, **_OPTIONS)(function)
    if (folder := cache_folder()) is not None:
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder / fingerprint(Path(function.__code__.co_filename)))
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = previous
    return compiled


def step(function: Compiled) -> Compiled:
    """A part of a kernel: inlined, and free of reference counting, so it cannot allocate."""
    return numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)


def allocator(function: Compiled) -> Compiled:
    """A step that allocates. Its name begins with `empty`, which tells `kernel` so."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
