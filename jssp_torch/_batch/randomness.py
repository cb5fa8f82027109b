"""Every random number is a 31-bit draw from the caller's generator; torch's global state is never used."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.reference.randomness import BITS
from jssp_kernels.shop import NO_SHOP
from jssp_torch._batch.backends import kernels_for
from jssp_torch._errors import InputError, shown

CPU = torch.device("cpu")


class Streams:
    """The generator of a batch of runs, whose tensors all begin [runs, ...].

    A run gets the same numbers on any device, whatever runs stand beside it, provided that the shapes drawn do not
    depend on the others.
    """

    def __init__(self, seeds: Sequence[int]) -> None:
        keys = np.concatenate([np.random.SeedSequence(seed).generate_state(1, np.uint64) for seed in seeds])
        self.keys = {CPU: torch.from_numpy(keys.view(np.int64))}
        """By device."""
        self.runs, self.position = len(seeds), 0

    def take(self, shape: Sequence[int], device: torch.device, limit: int = 0) -> Tensor:
        """As `reference.randomness.draws` gives them."""
        if not shape or shape[0] != self.runs:
            cause = f"the first dimension must be the {self.runs} runs of the batch, and the shape is {list(shape)}"
            raise InputError(f"cannot draw random numbers: {cause}")
        if (keys := self.keys.get(device)) is None:
            keys = self.keys[device] = self.keys[CPU].to(device)
        count = math.prod(shape[1:])
        numbers: Tensor = kernels_for(keys).streams.draws(NO_SHOP, keys, self.position, count, limit)
        self.position += (count + 1) // 2
        return numbers if len(shape) == 2 else numbers.view(*shape)

    def take_on_both(self, shape: Sequence[int], device: torch.device) -> tuple[Tensor, np.ndarray]:
        """The same `draws` on the device and on the host, which works them out for itself and so need not wait."""
        before, at_home = self.position, self.take(shape, CPU, 2**BITS)
        if device == CPU:
            return at_home, at_home.numpy()
        self.position = before
        return self.take(shape, device, 2**BITS), at_home.numpy()

    def keep(self, runs: Sequence[int]) -> None:
        self.keys, self.runs = {CPU: self.keys[CPU][list(runs)]}, len(runs)


Source = torch.Generator | Streams | None


def raw_draws(generator: Source, shape: Sequence[int], device: torch.device) -> Tensor:
    """Uniform integers in [0, 2**31), as int32. Without a generator they come from fresh entropy."""
    if isinstance(generator, Streams):
        return generator.take(shape, device)
    if generator is None:
        generator = torch.Generator(device if device.type == "cuda" else "cpu")
        generator.seed()
    elif not isinstance(generator, torch.Generator):
        raise InputError(f"generator must be a torch.Generator, not {shown(generator)}")
    # A CPU generator cannot fill a CUDA tensor, so its numbers are drawn at home and copied.
    home = device if device.type == "meta" else generator.device
    return torch.empty(tuple(shape), dtype=torch.int32, device=home).random_(generator=generator).to(device)


def raw_draws_of(
    generator: Source, lead: Sequence[int], shapes: Sequence[tuple[int, int] | None], device: torch.device
) -> list[Tensor | None]:
    """What `raw_draws` would give for [*lead, *shape] of each shape in turn, with `lead` as one dimension.
    `Streams` make them all in one call."""
    groups = math.prod(lead)
    if not isinstance(generator, Streams):
        return [shape and raw_draws(generator, (groups, *shape), device) for shape in shapes]
    counts = [groups // lead[0] * shape[0] * shape[1] if shape else 0 for shape in shapes]
    # Each draw begins on a new word, which gives two numbers.
    sizes = [size for count in counts for size in (count, count % 2)]
    parts = generator.take((lead[0], sum(sizes)), device).split_with_sizes(sizes, 1)[::2]
    return [shape and part.reshape(groups, *shape) for shape, part in zip(shapes, parts, strict=True)]


def draws(generator: Source, shape: Sequence[int], device: torch.device) -> Tensor:
    """As int64."""
    if isinstance(generator, Streams):
        return generator.take(shape, device, 2**BITS)
    return raw_draws(generator, shape, device).long()


def search_seeds(generator: Source, shape: Sequence[int], device: torch.device) -> np.ndarray:
    """A seed of 62 bits for each row of a local search, as a flat array."""
    halves = (
        draws(generator, (*shape, 2), CPU if isinstance(generator, Streams) else device).cpu().reshape(-1, 2).numpy()
    )
    seeds: np.ndarray = halves[:, 0] << BITS | halves[:, 1]
    return seeds


def seeded(seed: int, device: torch.device) -> torch.Generator:
    """Torch's CPU generator reads only 32 bits of a seed, so a longer one is hashed first."""
    short = seed if seed < 2**32 else int(np.random.SeedSequence(seed).generate_state(1)[0])
    return torch.Generator(device).manual_seed(short)


def below(limit: int | Tensor, generator: Source, shape: Sequence[int], device: torch.device) -> Tensor:
    """Uniform integers in [0, limit)."""
    if isinstance(generator, Streams) and isinstance(limit, int) and 0 < limit <= 2**BITS:
        return generator.take(shape, device, limit)
    return draws(generator, shape, device).mul_(limit).bitwise_right_shift_(BITS)


def chance(probability: float, generator: Source, shape: Sequence[int], device: torch.device) -> Tensor:
    return draws(generator, shape, device) < round(probability * 2**BITS)


def uniform(generator: Source, shape: Sequence[int], device: torch.device) -> Tensor:
    """Float64 in [0, 1)."""
    return draws(generator, shape, device).double() / 2**BITS
