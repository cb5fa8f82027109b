"""Which device a run takes."""

from __future__ import annotations

import logging

import torch

from jssp_kernels.cuda.streams import objection
from jssp_torch._batch.devices import check_device
from jssp_torch._errors import InputError
from jssp_torch._solver.settings import Settings
from jssp_torch.algorithms._catalogue import rows_of

# A GPU's thread takes one row and is far slower than a core, and a generation's launches take a fixed time.
# So it needs many rows and much work. These follow from that reasoning, and were not measured.
_LEAST_ROWS, _LEAST_GENES = 2048, 2**20
log = logging.getLogger("jssp_torch")
told: set[str] = set()
"""The reasons for passing over a GPU that the user has heard."""


def solver_device(device: str | torch.device) -> torch.device:
    """One that the user named."""
    if (chosen := check_device(device)).type == "meta":
        raise InputError("the meta device holds no values to solve with; choose from auto, cpu, cuda, cuda:N")
    if chosen.type == "cuda" and (reason := objection(chosen)):
        raise InputError(f"device {chosen} cannot be used: {reason}. Use cpu")
    return chosen


def least_rows(operations: int) -> int:
    """The rows, over all runs of a batch, that must be bred at once for `auto` to take a GPU."""
    return max(_LEAST_ROWS, -(-_LEAST_GENES // operations))


def device_for(settings: Settings, device: str | torch.device, gpu: int | None = None, runs: int = 1) -> torch.device:
    """Under auto, a GPU only where a batch of so many runs can gain; `gpu` counts round the ones that there are."""
    if device != "auto":
        return solver_device(device)
    _, bred, searches = rows_of(settings.kind, settings.parameters)
    if searches or runs * bred < least_rows(settings.shop.num_operations) or not torch.cuda.is_available():
        return torch.device("cpu")
    chosen = check_device("cuda" if gpu is None else f"cuda:{gpu % torch.cuda.device_count()}")
    if (reason := objection(chosen)) is None:
        return chosen
    if reason not in told:
        told.add(reason)
        log.warning("using the CPU and not %s: %s", chosen, reason)
    return torch.device("cpu")


def warm_up(device: torch.device) -> None:
    """Starting CUDA takes seconds, which no time limit should pay for."""
    if device.type == "cuda":
        torch.ones(1, device=device).item()
