"""Checkpoints: a zip of a JSON header and plain arrays, so loading one runs no code."""

from __future__ import annotations

import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from jssp_torch._errors import InputError, check_format
from jssp_torch._model.instance import core
from jssp_torch._model.schedule import Schedule, timetable
from jssp_torch._solver.incumbent import Incumbent
from jssp_torch._solver.result import Progress
from jssp_torch._solver.settings import Settings
from jssp_torch._write.files import atomic
from jssp_torch.algorithms._catalogue import ALGORITHMS
from jssp_torch.algorithms._parameters import as_dict

FORMAT = 2


class Snapshot(NamedTuple):
    """A run between two generations."""

    seed: int
    generation: int
    seconds: float
    state: tuple[Any, ...]
    generator: Tensor
    drawn_ahead: Tensor
    incumbent: Incumbent


def _identity(settings: Settings, device: torch.device) -> dict[str, Any]:
    """What must be the same for a run to go on."""
    return {
        "instance": core(settings.shop).fingerprint,
        "algorithm": settings.algorithm,
        "parameters": as_dict(settings.parameters),
        "device": device.type,
    }


def save(path: Path, settings: Settings, device: torch.device, snapshot: Snapshot) -> None:
    best, state = snapshot.incumbent, snapshot.state._asdict()  # type: ignore[attr-defined]
    tensors = {f"state_{name}": value for name, value in state.items() if isinstance(value, Tensor)}
    tensors |= {"generator": snapshot.generator, "drawn_ahead": snapshot.drawn_ahead}
    arrays: dict[str, Any] = {name: tensor.detach().cpu().numpy() for name, tensor in tensors.items()}
    arrays |= {"starts": best.starts} | ({} if best.choices is None else {"choices": best.choices})
    header = {"format": FORMAT, **_identity(settings, device), "name": settings.shop.name, "seed": snapshot.seed}
    header |= {
        "generation": snapshot.generation,
        "seconds": snapshot.seconds,
        "cost": best.cost,
        "history": best.history,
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


def _migrate(header: dict[str, Any]) -> None:
    """Format 1 kept the length of `memetic`'s searches, which now follows from the budget."""
    if header["format"] == 1 and header["algorithm"] == "memetic":
        del header["state"]["steps"], header["state"]["pace"]


def load(path: Path, settings: Settings, device: torch.device, seed: int | None) -> Snapshot:
    """Refuses a file that is damaged or from another run, and never changes it."""
    try:
        arrays = _arrays(path)
        header = json.loads(arrays["header"].tobytes())
        check_format(header["format"], FORMAT)
        _migrate(header)
        _check_identity(header, _identity(settings, device) | ({} if seed is None else {"seed": seed}))
        tensors = {
            n.removeprefix("state_"): torch.from_numpy(a).to(device)
            for n, a in arrays.items()
            if n.startswith("state_")
        }
        state = ALGORITHMS[settings.algorithm].state_type(**tensors, **header["state"])
        schedule = Schedule(settings.shop, arrays["starts"], arrays.get("choices"))
        history = tuple(Progress(*point) for point in header["history"])
        best = Incumbent(header["cost"], timetable(schedule).makespan, arrays["starts"], arrays.get("choices"), history)
        generator = torch.from_numpy(arrays["generator"])
        ahead = torch.from_numpy(arrays["drawn_ahead"]).to(device)
        torch.Generator(device).set_state(generator)
        return Snapshot(
            int(header["seed"]), int(header["generation"]), float(header["seconds"]), state, generator, ahead, best
        )
    except InputError as error:
        cause = str(error)
    except Exception:  # Damage can surface from zipfile, NumPy, json or torch, under many names.
        cause = "it is damaged, or is not a checkpoint"
    raise InputError(f"{path}: cannot resume: {cause}. The file is untouched; name another to start afresh")
