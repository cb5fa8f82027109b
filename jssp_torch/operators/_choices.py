"""Operators on choices [..., operations]: for each operation, the index of the alternative that it uses.

In a shop with workers an alternative is a machine with a worker; see `Instance.alternatives`.
"""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from jssp_torch._batch.backends import kernels_for
from jssp_torch._batch.checks import check_alike, check_tensor, choice_rows, signed
from jssp_torch._batch.devices import device_beside
from jssp_torch._batch.randomness import Source, below, chance
from jssp_torch._batch.shops import AnyShop, Shops, check_shop, flat_of
from jssp_torch._batch.tensors import eager
from jssp_torch._errors import check_number
from jssp_torch.operators._cross import either
from jssp_torch.operators._initialise import Size, batch_shape, random_population


def _counts(shop: AnyShop, device: torch.device) -> Tensor:
    return flat_of(shop).choice_counts(device)


@eager
def random_choices(
    shop: AnyShop, size: Size, *, generator: Source = None, device: str | torch.device | None = None
) -> Tensor:
    """A uniformly random alternative for every operation, as int16 [*size, operations]."""
    shape, device = batch_shape(shop, size), device_beside(shop, device)
    return below(_counts(shop, device), generator, shape, device).to(torch.int16)


@eager
def least_loaded_choices(
    shop: AnyShop,
    size: Size,
    *,
    generator: Source = None,
    device: str | torch.device | None = None,
    backend: str = "auto",
) -> Tensor:
    """Operations come in random order, and each takes the machine whose load would then be least.

    Workers are drawn at random.
    """
    order = random_population(shop, size, generator=generator, device=device)
    if isinstance(shop, Shops):
        return torch.zeros_like(order, dtype=torch.int16)
    rows = order.reshape(-1, shop.num_operations)
    choices: Tensor = kernels_for(rows, backend).operators.least_loaded(flat_of(shop), rows)
    choices = choices.reshape(order.shape)
    if flat_of(shop).staffed:
        machines = flat_of(shop).on(order.device).first_option.diff()
        choices += machines * below(_counts(shop, order.device) // machines, generator, order.shape, order.device)
    return choices


@eager
def uniform_crossover(first: Tensor, second: Tensor, *, generator: Source = None) -> Tensor:
    """Each entry comes from either parent with equal chance. It serves choices and priority keys."""
    check_tensor("first parent", first, integer=False)
    check_tensor("second parent", second, integer=False)
    check_alike("second parent", second, first)
    return either(chance(0.5, generator, first.shape, first.device), first, second)


def choice_rate(shop: AnyShop) -> float:
    """The chance at which one operation of a row moves."""
    return 1 / max(int((np.diff(flat_of(shop).first_choice) > 1).sum()), 1)


@eager
def mutate_choices(shop: AnyShop, choices: Tensor, rate: float | None = None, *, generator: Source = None) -> Tensor:
    """With chance `rate`, an operation moves to another of its alternatives; by default one a row does."""
    check_shop(shop)
    check_tensor("choices", choices, shop.num_operations)
    choice_rows(shop, choices, choices)
    rate = choice_rate(shop) if rate is None else rate
    counts = _counts(shop, choices.device)
    moves = chance(check_number("rate", rate, 0, 1), generator, choices.shape, choices.device)
    other = signed(choices) + moves * (1 + below(counts - 1, generator, choices.shape, choices.device))
    return (other % counts).to(choices.dtype)
