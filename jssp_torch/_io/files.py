"""Reading bytes within limits, and writing them atomically."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from jssp_torch._errors import InputError, shown

MAX_BYTES = 512 * 2**20


def _cause(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so it is read in pieces until it ends or passes the limit.
            pieces = []
            while size <= MAX_BYTES and (piece := file.read(2**24)):
                pieces.append(piece)
                size = max(size, 2**24 * (len(pieces) - 1) + len(piece))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it: {_cause(error)}") from None
    if size > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MB")
    return b"".join(pieces)


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a place in front of the message of an InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def check_format(found: object, newest: int) -> None:
    if type(found) is not int or not 1 <= found <= newest:
        raise InputError(f"its format is {shown(found)}, and this version reads up to {newest}; upgrade jssp-torch")


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")


def check_writable(path: Path) -> None:
    """Refuse now what `atomic` would refuse after a long search."""
    try:
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise OSError(0, "it is a folder" if target.is_dir() else "it is not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(0, "it is read-only")
        if not target.parent.is_dir():
            raise OSError(0, f"there is no folder {path.parent}")
        probe = _beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: cannot write it: {_cause(error)}") from None


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole and on the disk."""
    target = path.resolve()
    part = _beside(target)
    try:
        with part.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, part)
        part.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {_cause(error)}") from None
    finally:
        with suppress(OSError):
            part.unlink()
