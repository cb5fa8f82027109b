"""Reading bytes within limits."""

from __future__ import annotations

import os
from pathlib import Path

from jssp_torch._errors import InputError, cause_of

MAX_BYTES = 512 * 2**20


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
        raise InputError(f"cannot read it: {cause_of(error)}") from None
    if size > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MB")
    return b"".join(pieces)
