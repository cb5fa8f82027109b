"""Compiled code on disk. An entry is one file that appears whole and proves that it is the one asked for.

So a race, a damaged file, or a folder that is full or cannot be written costs a compilation and nothing else.
"""

from __future__ import annotations

import hashlib
import os
import re
import secrets
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent
_IMPORT = re.compile(r"^from jssp_kernels\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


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
        files = [path / name.split()[0] for name in names.strip("(), \n").split(",")] if path.is_dir() else [path]
        for file in files:
            digest.update(fingerprint(file.with_suffix(".py")).encode())
    return digest.hexdigest()[:16]


def _path(name: str, key: str) -> Path | None:
    folder = cache_folder()
    return folder and folder / f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.kernel"


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(hashlib.sha256(key.encode()).digest() + content).digest()


def read_entry(name: str, key: str) -> bytes | None:
    """What `write_entry` stored under exactly this key, or None."""
    try:
        stored = path.read_bytes() if (path := _path(name, key)) else b""
    except OSError:
        return None
    return stored[32:] if stored[:32] == _seal(key, stored[32:]) else None


def write_entry(name: str, key: str, content: bytes) -> None:
    if path := _path(name, key):
        part = path.with_suffix(f".{secrets.token_hex(8)}.part")
        with suppress(OSError):
            # The folder may be deleted at any time.
            if _usable(path.parent):
                part.write_bytes(_seal(key, content) + content)
                part.replace(path)
        with suppress(OSError):
            part.unlink()
