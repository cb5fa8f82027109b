"""Every random number is a 31-bit draw from the caller's generator; torch's global state is never used."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from jssp_torch._errors import InputError, shown

BITS = 31
_BLOCK = 2**14


class Streams:
    """One generator for each index of a leading batch dimension.

    A run gets the same numbers whatever runs stand beside it. They are drawn in blocks, which spares a
    call for each run and operator.
    """

    def __init__(self, generators: Sequence[torch.Generator], device: torch.device) -> None:
        self.generators = generators
        self.ahead = torch.empty(len(generators), 0, dtype=torch.int32, device=device)

    def take(self, shape: Sequence[int]) -> Tensor:
        count = math.prod(shape[1:])
        if count > self.ahead.shape[1]:
            self.ahead = self.ahead.new_empty(len(self.generators), max(count, _BLOCK))
            for row, generator in zip(self.ahead, self.generators, strict=True):
                row.random_(generator=generator)
        taken, self.ahead = self.ahead[:, :count], self.ahead[:, count:]
        return taken.reshape(shape)


Source = torch.Generator | Streams | None


def raw_draws(generator: Source, shape: Sequence[int], device: torch.device) -> Tensor:
    """Uniform integers in [0, 2**31), as int32. Without a generator they come from fresh entropy."""
    if isinstance(generator, Streams):
        return generator.take(shape).to(device)
    if generator is None:
        generator = torch.Generator(device if device.type == "cuda" else "cpu")
        generator.seed()
    elif not isinstance(generator, torch.Generator):
        raise InputError(f"generator must be a torch.Generator, not {shown(generator)}")
    # A CPU generator cannot fill a CUDA tensor, so its numbers are drawn at home and copied.
    home = device if device.type == "meta" else generator.device
    return torch.empty(tuple(shape), dtype=torch.int32, device=home).random_(generator=generator).to(device)


def draws(generator: Source, shape: Sequence[int], device: torch.device) -> Tensor:
    """As int64."""
    return raw_draws(generator, shape, device).long()


def search_seeds(generator: Source, shape: Sequence[int], device: torch.device) -> np.ndarray:
    """A seed of 62 bits for each row of a local search, as a flat array."""
    halves = draws(generator, (*shape, 2), device).cpu().reshape(-1, 2).numpy()
    seeds: np.ndarray = halves[:, 0] << BITS | halves[:, 1]
    return seeds


def seeded(seed: int, device: torch.device) -> torch.Generator:
    """Torch's CPU generator reads only 32 bits of a seed, so a longer one is hashed first."""
    short = seed if seed < 2**32 else int(np.random.SeedSequence(seed).generate_state(1)[0])
    return torch.Generator(device).manual_seed(short)


def below(limit: int | Tensor, generator: Source, shape: Sequence[int], device: torch.device) -> Tensor:
    """Uniform integers in [0, limit)."""
    return draws(generator, shape, device).mul_(limit).bitwise_right_shift_(BITS)


def chance(probability: float, generator: Source, shape: Sequence[int], device: torch.device) -> Tensor:
    return draws(generator, shape, device) < round(probability * 2**BITS)


def uniform(generator: Source, shape: Sequence[int], device: torch.device) -> Tensor:
    """Float64 in [0, 1)."""
    return draws(generator, shape, device).double() / 2**BITS
