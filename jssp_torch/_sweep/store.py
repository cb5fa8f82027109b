"""A sweep's folder: one JSON file for each finished run, and one for each run that failed.

Files appear whole by an atomic rename and depend on no index, so neither a kill nor a second sweep can
leave the folder inconsistent.
"""

from __future__ import annotations

import json
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from jssp_torch._errors import InputError, check_format, naming
from jssp_torch._model.timetable import FORMAT
from jssp_torch._write.files import atomic, check_writable

_NEEDED = {
    "instance",
    "fingerprint",
    "algorithm",
    "parameters",
    "budget",
    "seed",
    "makespan",
    "lower_bound",
    "best_known",
    "seconds",
    "history",
    "operations",
}
_STALE_SECONDS = 3600


def read_run(path: Path) -> dict[str, Any] | None:
    """None if the file is missing or damaged. One from a later version raises, so it is never overwritten."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    if not isinstance(record, dict) or "format" not in record:
        return None
    with naming(path):
        check_format(record["format"], FORMAT)
    return record if record.keys() >= _NEEDED else None


class Store:
    def __init__(self, folder: Path) -> None:
        self.runs, self.failures = folder / "runs", folder / "failed"

    def prepare(self) -> None:
        for folder in (self.runs, self.failures):
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"{folder}: cannot make the folder: {(error.strerror or '').lower()}") from None
            check_writable(folder / "probe")
            # What a killed sweep left half written; a recent one may belong to a living sweep.
            for part in folder.glob(".*.part"):
                with suppress(OSError):
                    if part.stat().st_mtime < time.time() - _STALE_SECONDS:
                        part.unlink()

    def has(self, name: str) -> bool:
        return read_run(self.runs / name) is not None

    def put(self, name: str, record: str) -> None:
        with atomic(self.runs / name) as file:
            file.write(record.encode() + b"\n")
        (self.failures / name).unlink(missing_ok=True)

    def put_failure(self, name: str, record: dict[str, Any]) -> None:
        with atomic(self.failures / name) as file:
            file.write(json.dumps({"format": FORMAT, **record}, indent=1).encode() + b"\n")
