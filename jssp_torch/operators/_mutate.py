"""Mutations: each changes every row [..., operations] that it is given."""

from __future__ import annotations

from itertools import permutations

import torch
from torch import Tensor

from jssp_kernels.reference.operators import INSERT, INVERT, SWAP
from jssp_torch._backends import operator_kernels
from jssp_torch._checks import check_tensor, checking, choice_rows, gene_rows, unchecked
from jssp_torch._decoding import makespan
from jssp_torch._errors import InputError
from jssp_torch._instance import Instance
from jssp_torch._random import Source, below, draws
from jssp_torch.operators._cross import like


def _rearrange(shop: Instance, population: Tensor, kind: int, generator: Source, backend: str) -> Tensor:
    rows, size = gene_rows(shop, population), shop.num_operations
    origin, offset = draws(generator, (*population.shape[:-1], 2), rows.device).reshape(-1, 2).unbind(1)
    origin = origin % size
    pairs = torch.stack([origin, (origin + offset % max(size - 1, 1) + 1) % size], 1)
    return like(operator_kernels(backend, rows).rearrange(shop._tables, rows, pairs, kind), population)


def swap(shop: Instance, population: Tensor, *, generator: Source = None, backend: str = "auto") -> Tensor:
    """Exchange the genes at two places."""
    return _rearrange(shop, population, SWAP, generator, backend)


def insertion(shop: Instance, population: Tensor, *, generator: Source = None, backend: str = "auto") -> Tensor:
    """Move one gene to another place."""
    return _rearrange(shop, population, INSERT, generator, backend)


def inversion(shop: Instance, population: Tensor, *, generator: Source = None, backend: str = "auto") -> Tensor:
    """Reverse the genes between two places."""
    return _rearrange(shop, population, INVERT, generator, backend)


def shift(shop: Instance, population: Tensor, *, generator: Source = None, backend: str = "auto") -> Tensor:
    """Precedence-preserving shift: move one operation earlier, but not past its job's previous one."""
    rows, shape = gene_rows(shop, population), (*population.shape[:-1], 1)
    origin = below(shop.num_operations, generator, shape, rows.device).reshape(-1, 1)
    place = torch.arange(shop.num_operations, device=rows.device)
    earliest = (((rows == rows.gather(1, origin)) & (place < origin)) * (place + 1)).amax(1, keepdim=True)
    target = earliest + below((origin - earliest).reshape(shape), generator, shape, rows.device).reshape(-1, 1)
    pairs = torch.cat([origin, target], 1)
    return like(operator_kernels(backend, rows).rearrange(shop._tables, rows, pairs, INSERT), population)


def neighbour_search(
    shop: Instance,
    population: Tensor,
    *,
    places: Tensor | None = None,
    decoder: str = "active",
    choices: Tensor | None = None,
    generator: Source = None,
    backend: str = "auto",
) -> Tensor:
    """Try all orders of the genes at three places, and keep the one of least makespan.

    `places` [..., 3] are random unless given; a row whose places are not all different stays as it is.
    A tie goes to a new order.
    """
    rows, size, lead = gene_rows(shop, population), shop.num_operations, population.shape[:-1]
    chosen, device = choice_rows(shop, choices, population), rows.device
    if places is None:
        if size < 3:
            return population.clone()
        places = draws(generator, population.shape, device).topk(3).indices
    check_tensor("places", places, *lead, 3)
    places = places.long().reshape(-1, 3)
    if checking(places) and len(places) and not 0 <= places.min() <= places.max() < size:
        raise InputError(f"places must lie in 0 to {size - 1}")
    orders = torch.tensor(list(permutations(range(3)))[::-1], device=device)
    genes = rows.gather(1, places)
    different = (places != places.roll(1, 1)).all(1)[:, None, None]
    variants = rows[:, None].repeat(1, len(orders), 1)
    variants.scatter_(2, places[:, None].expand(-1, len(orders), -1), torch.where(different, genes[:, orders], genes[:, None]))
    with unchecked():
        cost = makespan(shop, variants, decoder, backend, choices=None if chosen is None else chosen[:, None].expand_as(variants))
    return like(variants[torch.arange(len(rows), device=device), cost.argmin(1)], population)
