"""Compiled code on disk. An entry is one file that appears whole and proves that it is the one asked for.

So a race, a damaged file, or a folder that is full or cannot be written costs a compilation and nothing else.
"""

from __future__ import annotations

import hashlib
import os
import re
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent
SHIPPED = _ROOT / "compiled"
"""The kernels that were compiled when the package was built; see `cpu/shipping.py`."""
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


def _folders() -> Iterator[Path]:
    bases = [os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME"), os.path.expanduser("~/.cache")]
    yield from (Path(base, "jssp-torch") for base in bases if base and not base.startswith("~"))
    with suppress(OSError):
        yield Path(tempfile.gettempdir(), f"jssp-torch-{os.getuid() if hasattr(os, 'getuid') else 'user'}")


@cache
def cache_folder() -> Path | None:
    """Where compiled kernels are kept: never inside the install, which may be read-only."""
    return next(filter(_usable, _folders()), None)


@cache
def _read_only_folder() -> Path | None:
    """The first choice of folder, if it is only to be read, as in a container's image. It must be root's or ours, and
    nobody else may write to it."""
    with suppress(OSError, StopIteration):
        facts = (folder := next(_folders())).lstat()
        trusted = not hasattr(os, "getuid") or (facts.st_uid in (0, os.getuid()) and not facts.st_mode & 0o022)
        return folder if trusted and folder != cache_folder() else None
    return None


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


def _file_name(name: str, key: str) -> str:
    return f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.kernel"


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(hashlib.sha256(key.encode()).digest() + content).digest()


def read_entry(name: str, key: str) -> bytes | None:
    """What `write_entry` stored under exactly this key, or None."""
    for folder in filter(None, (cache_folder(), _read_only_folder(), SHIPPED)):
        with suppress(OSError):
            if (stored := (folder / _file_name(name, key)).read_bytes())[:32] == _seal(key, stored[32:]):
                return stored[32:]
    return None


def write_entry(name: str, key: str, content: bytes) -> None:
    if folder := cache_folder():
        path = folder / _file_name(name, key)
        part = path.with_suffix(f".{secrets.token_hex(8)}.part")
        with suppress(OSError):
            # The folder may be deleted at any time.
            if _usable(path.parent):
                part.write_bytes(_seal(key, content) + content)
                part.replace(path)
        with suppress(OSError):
            part.unlink()
