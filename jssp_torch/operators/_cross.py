"""Crossovers: one child for each pair of rows [..., operations], in the first parent's type."""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_kernels.reference import operators as reference
from jssp_torch._batch.backends import kernels_for
from jssp_torch._batch.checks import as_signed, check_alike, check_tensor, gene_rows, signed
from jssp_torch._batch.randomness import Source, below, chance, draws
from jssp_torch._batch.shops import AnyShop, flat_of
from jssp_torch._batch.tensors import eager
from jssp_torch._errors import InputError, check_count, check_number

# Path relinking lets each parent lead for stretches of about this share of the chromosome.
_STRETCHES = 16


def _pair(shop: AnyShop, first: Tensor, second: Tensor) -> tuple[Tensor, Tensor]:
    a, b = gene_rows(shop, first, "first parent"), gene_rows(shop, second, "second parent")
    check_alike("second parent", second, first)
    return a, b.to(a.dtype)


def like(rows: Tensor, population: Tensor) -> Tensor:
    return (rows if rows.dtype == population.dtype else rows.to(population.dtype)).reshape_as(population)


def either(condition: Tensor, first: Tensor, second: Tensor) -> Tensor:
    """`torch.where`, also for the unsigned types that it lacks."""
    if as_signed(first) is first and as_signed(second) is second:
        return torch.where(condition, first, second)
    return torch.where(condition, signed(first), signed(second)).to(first.dtype)


@eager
def jox(shop: AnyShop, first: Tensor, second: Tensor, *, generator: Source = None, backend: str = "auto") -> Tensor:
    """Job-order crossover: a random half of the jobs keep their places in `first`; the rest follow `second`."""
    a, b = _pair(shop, first, second)
    keep = chance(0.5, generator, (*first.shape[:-1], shop.num_jobs), a.device).reshape(-1, shop.num_jobs)
    return like(kernels_for(a, backend).operators.jox(flat_of(shop), a, b, keep), first)


@eager
def eppx(shop: AnyShop, parents: Tensor, *, generator: Source = None, backend: str = "auto") -> Tensor:
    """Precedence-preserving crossover of parents [..., k, operations] into one child [..., operations].

    At each place a random parent gives its leftmost operation that the child lacks (Moin et al. 2015).
    """
    return eppx_where(None, shop, parents, generator, backend)


def eppx_where(
    where: Tensor | None, shop: AnyShop, parents: Tensor, generator: Source, backend: str = "auto"
) -> Tensor:
    """A child for which `where` [...] is false is a copy of its first parent."""
    rows = gene_rows(shop, parents, "parents")
    if parents.ndim < 2 or not parents.shape[-2]:
        raise InputError(f"parents must have shape [..., k, {shop.num_operations}] with k at least 1")
    *lead, count, size = parents.shape
    source = below(count, generator, (*lead, size), rows.device).reshape(-1, size)
    if where is not None:
        source *= where.reshape(-1, 1)
    child = kernels_for(rows, backend).operators.eppx(flat_of(shop), rows.reshape(-1, count, size), source)
    return like(child, parents[..., 0, :])


@eager
def ppx(shop: AnyShop, first: Tensor, second: Tensor, *, generator: Source = None, backend: str = "auto") -> Tensor:
    """Bierwirth's precedence-preserving crossover: `eppx` with two parents."""
    parents = torch.stack(_pair(shop, first, second), 1).reshape(*first.shape[:-1], 2, shop.num_operations)
    return like(eppx(shop, parents, generator=generator, backend=backend), first)


def _span(first: Tensor, earliest: int, generator: Source) -> tuple[Tensor, Tensor]:
    """A random, non-empty [low, high) in each row."""
    cuts = below(first.shape[-1] - earliest, generator, (*first.shape[:-1], 2), first.device).reshape(-1, 2)
    one, other = (cuts + earliest).unbind(1)
    return torch.minimum(one, other), torch.maximum(one, other) + 1


def _splice(shop: AnyShop, a: Tensor, b: Tensor, cuts: list[Tensor], backend: str) -> Tensor:
    child: Tensor = kernels_for(a, backend).operators.splice(flat_of(shop), a, b, torch.stack(cuts, 1))
    return child


@eager
def lox(
    shop: AnyShop, first: Tensor, second: Tensor, *, earliest: int = 0, generator: Source = None, backend: str = "auto"
) -> Tensor:
    """Linear order crossover: a substring of `first` keeps its place; the other operations fill the rest
    from left to right in `second`'s order. The substring begins at place `earliest` or later."""
    return lox_where(None, shop, first, second, generator, earliest, backend)


def lox_where(
    where: Tensor | None,
    shop: AnyShop,
    first: Tensor,
    second: Tensor,
    generator: Source,
    earliest: int = 0,
    backend: str = "auto",
) -> Tensor:
    """A child for which `where` [...] is false gets an empty substring, and so is a copy of `second`."""
    a, b = _pair(shop, first, second)
    low, high = _span(first, check_count("earliest", earliest, 0, shop.num_operations - 1), generator)
    high = high if where is None else torch.where(where.flatten(), high, low)
    return like(_splice(shop, a, b, [low, high, low, torch.zeros_like(low)], backend), first)


@eager
def order_crossover(
    shop: AnyShop, first: Tensor, second: Tensor, *, generator: Source = None, backend: str = "auto"
) -> Tensor:
    """Davis's OX: as `lox`, but reading and filling begin after the substring and wrap round."""
    a, b = _pair(shop, first, second)
    low, high = _span(first, 0, generator)
    size = shop.num_operations
    return like(_splice(shop, a, b, [low, high, size - (high - low), high % size], backend), first)


@eager
def gox(shop: AnyShop, first: Tensor, second: Tensor, *, generator: Source = None, backend: str = "auto") -> Tensor:
    """Bierwirth's generalised order crossover: a substring of `first` is implanted where its first
    operation stands in `second`, and its operations are struck from their old places."""
    a, b = _pair(shop, first, second)
    low, high = _span(first, 0, generator)
    in_a, in_b = (kernels_for(a, backend).operators.positions(flat_of(shop), rows) for rows in (a, b))
    lands = (in_b * (in_a == low[:, None])).sum(1, keepdim=True)
    at = ((in_b < lands) & ((in_a < low[:, None]) | (in_a >= high[:, None]))).sum(1)
    return like(_splice(shop, a, b, [low, high, at, torch.zeros_like(low)], backend), first)


@eager
def path_relink(
    shop: AnyShop,
    first: Tensor,
    second: Tensor,
    *,
    fraction: float = 0.5,
    generator: Source = None,
    backend: str = "auto",
) -> Tensor:
    """A point about `fraction` of the way along a random shortest path of adjacent swaps to `second`.

    Operations are sorted by a sum of two random increasing functions, one of their place in each parent.
    So every pair that the parents order alike keeps its order.
    """
    a, b = _pair(shop, first, second)
    kernels, size = kernels_for(a, backend).operators, shop.num_operations
    share = round(256 * check_number("fraction", fraction, 0, 1))
    pace = (draws(generator, (*first.shape[:-1], _STRETCHES), a.device) >> 27).reshape(-1, _STRETCHES)
    pace = pace[:, torch.arange(size, device=a.device) * _STRETCHES // size]
    clocks = (1 + pace).cumsum(1) * (256 - share), (16 - pace).cumsum(1) * share
    keys = sum(c.gather(1, kernels.positions(flat_of(shop), rows)) for c, rows in zip(clocks, (a, b), strict=True))
    return like(kernels.sequence(flat_of(shop), keys), first)


@eager
def n_point(first: Tensor, second: Tensor, points: int = 2, *, generator: Source = None) -> Tensor:
    """For priority keys [..., operations]: the child changes parent at each of `points` random cuts."""
    check_tensor("first parent", first, integer=False)
    check_tensor("second parent", second, integer=False)
    check_alike("second parent", second, first)
    *lead, size = first.shape
    cuts = below(max(size - 1, 0), generator, (*lead, check_count("points", points, 1)), first.device) + 1
    mark = torch.zeros(first.shape, dtype=torch.bool, device=first.device)
    return either(reference.n_point(~mark, mark, cuts), first, second)
