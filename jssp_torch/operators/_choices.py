"""Operators on choices [..., operations]: for each operation, the index of the alternative that it uses."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from jssp_torch._batch.backends import kernels_for
from jssp_torch._batch.checks import check_alike, check_device, check_tensor, choice_rows, signed
from jssp_torch._batch.randomness import Source, below, chance
from jssp_torch._errors import check_number
from jssp_torch._model.instance import Instance, check_instance, core
from jssp_torch.operators._cross import either
from jssp_torch.operators._initialise import Size, batch_shape, random_population


def _counts(shop: Instance, device: torch.device) -> Tensor:
    return core(shop).flat.on(device).first_option.diff()


def random_choices(
    shop: Instance, size: Size, *, generator: Source = None, device: str | torch.device = "cpu"
) -> Tensor:
    """A uniformly random alternative for every operation, as int16 [*size, operations]."""
    shape, device = batch_shape(shop, size), check_device(device)
    return below(_counts(shop, device), generator, shape, device).to(torch.int16)


def least_loaded_choices(
    shop: Instance, size: Size, *, generator: Source = None, device: str | torch.device = "cpu", backend: str = "auto"
) -> Tensor:
    """Operations come in random order, and each takes the machine whose load would then be least."""
    order = random_population(shop, size, generator=generator, device=device)
    rows = order.reshape(-1, shop.num_operations)
    choices: Tensor = kernels_for(rows, backend).operators.least_loaded(core(shop).flat, rows)
    return choices.reshape(order.shape)


def uniform_crossover(first: Tensor, second: Tensor, *, generator: Source = None) -> Tensor:
    """Each entry comes from either parent with equal chance. It serves choices and priority keys."""
    check_tensor("first parent", first, integer=False)
    check_tensor("second parent", second, integer=False)
    check_alike("second parent", second, first)
    return either(chance(0.5, generator, first.shape, first.device), first, second)


def choice_rate(shop: Instance) -> float:
    """The chance at which one operation of a row moves."""
    return 1 / max(int((np.diff(core(shop).routes.first_option) > 1).sum()), 1)


def mutate_choices(shop: Instance, choices: Tensor, rate: float | None = None, *, generator: Source = None) -> Tensor:
    """With chance `rate`, an operation moves to another of its machines; by default one a row does."""
    check_instance(shop)
    check_tensor("choices", choices, shop.num_operations)
    choice_rows(shop, choices, choices)
    rate = choice_rate(shop) if rate is None else rate
    counts = _counts(shop, choices.device)
    moves = chance(check_number("rate", rate, 0, 1), generator, choices.shape, choices.device)
    other = signed(choices) + moves * (1 + below(counts - 1, generator, choices.shape, choices.device))
    return (other % counts).to(choices.dtype)
