"""Selection: from costs [..., population], lower being better, to indices [..., count]."""

from __future__ import annotations

import math
from functools import lru_cache

import torch
from torch import Tensor

from jssp_torch._batch import randomness
from jssp_torch._batch.checks import as_signed, check_on, check_tensor, checking, widened
from jssp_torch._batch.randomness import Source, below, draws
from jssp_torch._batch.tensors import eager
from jssp_torch._errors import InputError, check_count, check_number

_SMALL = 2.0**-64


@eager
def take(population: Tensor, indices: Tensor) -> Tensor:
    """The individuals at indices [..., count] of a population [..., size, *rest]."""
    check_tensor("indices", indices)
    lead = indices.shape[:-1]
    if not isinstance(population, Tensor) or population.ndim <= len(lead) or population.shape[: len(lead)] != lead:
        raise InputError(f"population must be a tensor whose shape begins with {list(lead)}, as the indices' does")
    if population.layout != torch.strided:
        raise InputError("population must be a plain dense tensor; convert it, as with to_dense()")
    check_on("indices", indices, population)
    indices = indices.long()
    size, groups = population.shape[len(lead)], math.prod(lead)
    if checking(indices) and indices.numel() and not 0 <= indices.min() <= indices.max() < size:
        raise InputError(f"indices must lie in 0 to {size - 1}")
    flat = indices
    if groups > 1:
        flat = flat + torch.arange(groups, device=flat.device).mul_(size).reshape(*lead, 1)
    # Whole rows are copied at once, which is several times faster than a gather.
    rows = as_signed(population).flatten(0, len(lead)).index_select(0, flat.flatten())
    rows = rows if rows.dtype == population.dtype else rows.view(population.dtype)
    return rows.reshape(*indices.shape, *rows.shape[1:])


def check_cost(cost: Tensor, name: str = "cost") -> Tensor:
    """The cost in a wide type. An infinite one marks a schedule as forbidden."""
    check_tensor(name, cost, integer=False)
    if not cost.shape[-1]:
        raise InputError(f"{name} is empty")
    cost = widened(cost.detach())
    if cost.is_floating_point() and checking(cost) and not (cost > -math.inf).all():
        raise InputError(f"{name} must be finite, or +inf to forbid a schedule")
    return cost


def _shape(cost: Tensor, count: int) -> tuple[int, ...]:
    return (*cost.shape[:-1], check_count("count", count))


@eager
def uniform(cost: Tensor, count: int, *, generator: Source = None) -> Tensor:
    """Everyone has the same chance."""
    shape = _shape(check_cost(cost), count)
    return below(cost.shape[-1], generator, shape, cost.device)


@eager
def tournament(cost: Tensor, count: int, size: int = 2, *, generator: Source = None) -> Tensor:
    """Each pick is the best of `size` drawn with replacement."""
    *lead, count = _shape(cost := check_cost(cost), count)
    shape = (*lead, check_count("size", size, 1), count)
    first, *others = below(cost.shape[-1], generator, shape, cost.device).unbind(-2)
    for rival in others:
        first = torch.where(cost.gather(-1, rival) < cost.gather(-1, first), rival, first)
    return first


def _spin(weight: Tensor, shape: tuple[int, ...], universal: bool, generator: Source) -> Tensor:
    """Picks in proportion to weight: independent, or by equally spaced pointers in shuffled order."""
    device, wheel = weight.device, weight.cumsum(-1)
    if universal:
        pointer = draws(generator, shape, device).argsort(dim=-1, stable=True)
        turn = (pointer + randomness.uniform(generator, (*shape[:-1], 1), device)) / max(shape[-1], 1)
    else:
        turn = randomness.uniform(generator, shape, device)
    return torch.searchsorted(wheel, turn * wheel[..., -1:], right=True).clamp_(max=weight.shape[-1] - 1)


def _proportional(cost: Tensor, count: int, universal: bool, generator: Source) -> Tensor:
    shape = _shape(cost := check_cost(cost), count)
    if not cost.is_floating_point():
        return _spin((cost.amax(-1, keepdim=True) - cost).double().contiguous() + 1, shape, universal, generator)
    # A power of two changes no chance, and keeps the sum of huge penalties finite.
    allowed, cost = cost < math.inf, cost.double() * _SMALL
    weight = cost.masked_fill(~allowed, -math.inf).amax(-1, keepdim=True) - cost + _SMALL
    weight = torch.where(allowed, weight, (~allowed.any(-1, keepdim=True)).double())
    return _spin(weight.contiguous(), shape, universal, generator)


@eager
def roulette(cost: Tensor, count: int, *, generator: Source = None) -> Tensor:
    """Chances in proportion to `worst + 1 - cost` (Zhou and Wang, Eq. 7). An infinite cost has none."""
    return _proportional(cost, count, False, generator)


@eager
def stochastic_universal(cost: Tensor, count: int, *, generator: Source = None) -> Tensor:
    """The chances of `roulette`, with everyone picked within one of their expected number of times."""
    return _proportional(cost, count, True, generator)


def _by_rank(cost: Tensor, weight: Tensor, count: int, universal: bool, generator: Source) -> Tensor:
    ranks = _spin(weight.expand(cost.shape).contiguous(), _shape(cost, count), universal, generator)
    return cost.argsort(dim=-1, stable=True).gather(-1, ranks)


@eager
def linear_ranking(
    cost: Tensor, count: int, pressure: float = 2, *, universal: bool = False, generator: Source = None
) -> Tensor:
    """Chances fall evenly with rank; the best gets `pressure` (1 to 2) times the mean.

    With `universal`, the picks are made by stochastic universal sampling.
    """
    cost = check_cost(cost)
    pressure = check_number("pressure", pressure, 1, 2)
    weight = torch.linspace(pressure, 2 - pressure, cost.shape[-1], dtype=torch.float64, device=cost.device)
    return _by_rank(cost, weight, count, universal, generator)


@lru_cache
def _ratio(size: int, pressure: float) -> float:
    """The factor from one rank's chance to the next that gives the best `pressure` times the mean."""
    low, high = 0.0, 1.0
    for _ in range(50):
        ratio = (low + high) / 2
        low, high = (ratio, high) if size * (1 - ratio) > pressure * (1 - ratio**size) else (low, ratio)
    return high


@eager
def nonlinear_ranking(
    cost: Tensor, count: int, pressure: float = 3, *, universal: bool = False, generator: Source = None
) -> Tensor:
    """Chances fall geometrically with rank; the best gets `pressure` times the mean, or every pick if
    that is the population's size or more."""
    cost = check_cost(cost)
    ratio = _ratio(cost.shape[-1], check_number("pressure", pressure, 1))
    weight = ratio ** torch.arange(cost.shape[-1], dtype=torch.float64, device=cost.device)
    return _by_rank(cost, weight, count, universal, generator)
