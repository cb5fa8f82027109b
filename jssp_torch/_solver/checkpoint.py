"""Checkpoints: a zip of a JSON header and plain arrays, so loading one runs no code."""

from __future__ import annotations

import json
import logging
import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from jssp_torch._errors import InputError, check_format
from jssp_torch._model.instance import core
from jssp_torch._solver.incumbent import Found, Incumbent
from jssp_torch._solver.result import Progress
from jssp_torch._solver.settings import Settings, note_former_defaults
from jssp_torch._write.files import atomic
from jssp_torch.algorithms._catalogue import is_batched, unnamed_readings
from jssp_torch.algorithms._parameters import as_dict

FORMAT = 4
SECONDS = 2.0
# Before format 4, their states had no dimension for runs.
_PAPERS = "cultural", "coevolution", "multiparent", "steady-state", "lamarckian", "three-row"
log = logging.getLogger("jssp_torch")


class Snapshot(NamedTuple):
    """A run between two generations."""

    seed: int
    generation: int
    seconds: float
    evaluations: int
    state: dict[str, Any]
    generator: Tensor
    """The state of a `torch.Generator`, or the position of `Streams`."""
    incumbent: Incumbent


def _identity(settings: Settings, device: torch.device) -> dict[str, Any]:
    """What must be the same for a run to go on."""
    return {
        "instance": core(settings.shop).fingerprint,
        "algorithm": settings.algorithm,
        "objective": settings.objective,
        "parameters": as_dict(settings.parameters),
        "device": device.type,
    }


def save(path: Path, settings: Settings, device: torch.device, snapshot: Snapshot) -> None:
    best, state = snapshot.incumbent, snapshot.state
    assert best.found is not None
    starts, choices, _ = best.found.decoded(settings.shop)
    tensors = {f"state_{name}": value for name, value in state.items() if isinstance(value, Tensor)}
    tensors |= {"generator": snapshot.generator}
    arrays: dict[str, Any] = {name: tensor.detach().cpu().numpy() for name, tensor in tensors.items()}
    arrays |= {"starts": starts[0].numpy()} | ({} if choices is None else {"choices": choices[0].numpy()})
    header = {"format": FORMAT, **_identity(settings, device), "name": settings.shop.name, "seed": snapshot.seed}
    header |= {
        "generation": snapshot.generation,
        "seconds": snapshot.seconds,
        "evaluations": snapshot.evaluations,
        "source": settings.source and settings.source.digest,
        "cost": best.cost,
        "history": [[*point, point.objective, point.evaluations] for point in best.history],
    }
    header["state"] = {name: value for name, value in state.items() if not isinstance(value, Tensor)}
    with atomic(path) as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def _arrays(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        # Ours are stored uncompressed, which also rules out an archive that unpacks to more than it is.
        if any(entry.compress_type != zipfile.ZIP_STORED for entry in archive.infolist()) or archive.testzip():
            raise ValueError
        return {name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name)) for name in archive.namelist()}


def _check_identity(header: dict[str, Any], wanted: dict[str, Any]) -> None:
    for key, value in wanted.items():
        stored = header[key]
        if key == "instance" and stored != value:
            raise InputError(f"it belongs to another instance ({header['name']})")
        # A parameter that a later version adds has no stored value to disagree with.
        pairs = (
            [(name, stored[name], value.get(name)) for name in stored]
            if key == "parameters"
            else [(key, stored, value)]
        )
        for name, old, new in pairs:
            if old != new:
                raise InputError(f"it was made with {name} {old}, not {new}")


def _migrate(header: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Format 1 kept the length of `memetic`'s searches, which now follows from the budget. Before format 3,
    the objective was the makespan or a function among the parameters. Before format 4, evaluations were not counted."""
    header.setdefault("evaluations", 0)
    if header["format"] < 4 and header["algorithm"] in _PAPERS:
        arrays |= {f"state_{name}": np.array(value) for name, value in header["state"].items() if value is not None}
        arrays |= {name: array[None] for name, array in arrays.items() if name.startswith("state_")}
        header["state"] = {name: None for name, value in header["state"].items() if value is None}
    header.setdefault("objective", "makespan")
    header["parameters"] |= unnamed_readings(header["algorithm"], header["parameters"])
    if header["format"] == 1 and header["algorithm"] == "memetic":
        del header["state"]["steps"], header["state"]["pace"]


@contextmanager
def refusing(path: Path) -> Iterator[None]:
    """A file that is damaged or from another run is refused, and never changed."""
    try:
        yield
        return
    except InputError as error:
        cause = str(error)
    except Exception:  # Damage can surface from zipfile, NumPy, json or torch, under many names.
        cause = "it is damaged, or is not a checkpoint"
    raise InputError(f"{path}: cannot resume: {cause}. The file is untouched; name another to start afresh")


class Stored:
    """A checkpoint's content, in the newest format."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with refusing(path):
            self.arrays = _arrays(path)
            self.header = json.loads(self.arrays["header"].tobytes())
            check_format(self.header["format"], FORMAT)
            _migrate(self.header, self.arrays)
            self.device, self.fingerprint = str(self.header["device"]), str(self.header["instance"])

    def settings_meant(self, settings: Settings) -> Settings:
        """A run that began under former defaults goes on under them."""
        # Parameters that the former defaults do not allow were never stored with them.
        with suppress(InputError):
            former = settings.with_former_defaults()
            if as_dict(settings.parameters) != self.header["parameters"] == as_dict(former.parameters):
                note_former_defaults(self.path, settings.algorithm)
                return former
        return settings

    def snapshot(self, settings: Settings, device: torch.device, seed: int | None) -> Snapshot:
        arrays, header = self.arrays, self.header
        with refusing(self.path):
            _check_identity(header, _identity(settings, device) | ({} if seed is None else {"seed": seed}))
            tensors = {name: torch.from_numpy(array) for name, array in arrays.items() if name != "header"}
            state = {n.removeprefix("state_"): t.to(device) for n, t in tensors.items() if n.startswith("state_")}
            found = Found(tensors["starts"][None], tensors["choices"][None] if "choices" in tensors else None, None)
            found.schedule(settings.shop)
            best = Incumbent(header["cost"], found, tuple(Progress(*point) for point in header["history"]))
            generator = tensors["generator"]
            # A batch used to draw from torch. It now draws numbers of its own, of which it has had none.
            if header["format"] < 4 and is_batched(settings.kind, settings.parameters):
                generator = torch.tensor(0)
            moment = (
                int(header["seed"]),
                int(header["generation"]),
                float(header["seconds"]),
                int(header["evaluations"]),
            )
        if settings.source and header.get("source") not in (None, settings.source.digest):
            log.warning(
                "%s: the code of %s has changed since; the run goes on with the new", self.path, settings.algorithm
            )
        return Snapshot(*moment, state | header["state"], generator, best)


class Keeper:
    """Saves a run's latest snapshot now and then. A failure costs a warning, never the search."""

    def __init__(self, path: Path, settings: Settings, device: torch.device) -> None:
        self.path, self.settings, self.device = path, settings, device
        self.snapshot: Snapshot | None = None
        self._due, self._failing = -math.inf, False

    def keep(self, snapshot: Snapshot, clock: Callable[[], float]) -> None:
        self.snapshot = snapshot
        if (began := clock()) >= self._due:
            self.save()
            # A large state is saved less often, so that saving takes about a twentieth of the time at most.
            self._due = clock() + SECONDS + 20 * (clock() - began)

    def save(self) -> None:
        if self.snapshot is None:
            return
        try:
            save(self.path, self.settings, self.device, self.snapshot)
            self._failing = False
        except (InputError, OSError, MemoryError) as error:
            known, self._failing = self._failing, True
            if not known:
                warnings.warn(
                    f"{str(error) or 'out of memory'}; the search goes on without this checkpoint", RuntimeWarning, 2
                )
