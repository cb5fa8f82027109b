"""`reference.randomness` on its Warp kernel."""

from __future__ import annotations

from functools import cache

import torch
from torch import Tensor

from jssp_kernels.cpu.breed import streams as cpu
from jssp_kernels.cuda import guard
from jssp_kernels.cuda.calls import Call, form_of
from jssp_kernels.cuda.guard import guarded
from jssp_kernels.reference.randomness import BITS
from jssp_kernels.shop import NO_SHOP, Shop


@guarded(cpu.draws)
def draws(shop: Shop, keys: Tensor, position: int, count: int, limit: int) -> Call:
    numbers = keys.new_empty((len(keys), count), dtype=torch.int64 if limit else torch.int32)
    arguments = keys, position, limit or 2**BITS, numbers
    return Call("populations.draws", form_of(numbers.dtype, torch.int32, 0), numbers.numel(), 0, 0, arguments, numbers)


@cache
def objection(device: torch.device) -> str | None:
    """Why our kernels cannot run on a GPU, or None. This is the simplest one, so it is the one to try."""
    try:
        keys = torch.zeros(1, dtype=torch.int64, device=device)
    except RuntimeError as error:
        return f"torch cannot run on it ({str(error).strip().splitlines()[0]})"
    return guard.objection(draws, NO_SHOP, keys, 0, 131, 2**BITS)
