"""Checking a device that the user names."""

from __future__ import annotations

import torch

from jssp_torch._errors import InputError, shown


def check_device(device: str | torch.device) -> torch.device:
    if device == "auto":
        device = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        chosen = torch.device(device)
    except (RuntimeError, TypeError):
        chosen = None
    if chosen is None or chosen.type not in ("cpu", "cuda", "meta"):
        raise InputError(f"unknown device {shown(device)}; choose from auto, cpu, cuda, cuda:N")
    if chosen.type != "cuda":
        return torch.device(chosen.type)
    if (found := torch.cuda.device_count()) <= (chosen.index or 0):
        raise InputError(f"device {chosen} is not available: torch {torch.__version__} sees {found} CUDA GPUs; use cpu")
    return torch.device("cuda", torch.cuda.current_device() if chosen.index is None else chosen.index)


def device_beside(shop: object, device: str | torch.device | None) -> torch.device:
    """Where new tensors for a shop go: by default to the device of `Shops`, and to the CPU for an `Instance`."""
    return check_device(getattr(shop, "device", "cpu") if device is None else device)
