"""Which device a run takes."""

from __future__ import annotations

from importlib.util import find_spec

import torch

from jssp_torch._batch.devices import check_device
from jssp_torch._errors import InputError
from jssp_torch._solver.settings import Settings
from jssp_torch.algorithms._catalogue import rows_of

# A GPU's thread takes one row and is far slower than a core, and a generation's launches take a fixed time.
# So it needs many rows and much work. These follow from that reasoning, and were not measured.
_LEAST_ROWS, _LEAST_GENES = 2048, 2**20


def solver_device(device: str | torch.device) -> torch.device:
    if (chosen := check_device(device)).type == "meta":
        raise InputError("the meta device holds no values to solve with; choose from auto, cpu, cuda, cuda:N")
    return chosen


def device_for(settings: Settings, device: str | torch.device, gpu: int | None = None, runs: int = 1) -> torch.device:
    """Under auto, a GPU only where a batch of so many runs can gain; `gpu` counts round the ones that there are."""
    if device != "auto":
        return solver_device(device)
    _, bred, searches = rows_of(settings.kind, settings.parameters)
    worthwhile = not searches and runs * bred >= max(_LEAST_ROWS, _LEAST_GENES / settings.shop.num_operations)
    if not (worthwhile and torch.cuda.is_available() and find_spec("warp")):
        return torch.device("cpu")
    return solver_device("cuda" if gpu is None else f"cuda:{gpu % torch.cuda.device_count()}")


def warm_up(device: torch.device) -> None:
    """Starting CUDA takes seconds, which no time limit should pay for."""
    if device.type == "cuda":
        torch.ones(1, device=device).item()
