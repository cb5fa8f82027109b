"""Genes, choices and costs that move together."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from jssp_torch import operators


def _flat(indices: Tensor, size: int) -> Tensor:
    """Indices [..., count] into groups of `size`, as indices into all groups' rows."""
    if (groups := math.prod(indices.shape[:-1])) > 1:
        firsts = torch.arange(0, groups * size, size, device=indices.device)
        indices = indices + firsts.view(*indices.shape[:-1], 1)
    return indices.flatten()


def put(population: Tensor, indices: Tensor, new: Tensor) -> None:
    """The opposite of `take`, in place on a contiguous population. The indices must differ."""
    rows = population.view(-1, *population.shape[indices.ndim :])
    rows.index_copy_(0, _flat(indices, population.shape[indices.ndim - 1]), new.flatten(0, indices.ndim - 1))


def take_rows(rows: Tensor, indices: Tensor) -> Tensor:
    """As `operators.take` for [..., size, n], whose checks would take longer than a small population's work."""
    return _rows_at(rows, _flat(indices, rows.shape[-2]), indices.shape)


def _rows_at(rows: Tensor, flat: Tensor, shape: torch.Size) -> Tensor:
    return rows.flatten(0, -2).index_select(0, flat).view(*shape, rows.shape[-1])


class Group(NamedTuple):
    """Individuals: genes and choices [..., size, operations], cost [..., size]."""

    genes: Tensor
    choices: Tensor | None
    cost: Tensor

    def map(self, function: Callable[[Tensor], Tensor]) -> Group:
        return Group(
            function(self.genes), None if self.choices is None else function(self.choices), function(self.cost)
        )

    def take(self, indices: Tensor) -> Group:
        flat = _flat(indices, self.cost.shape[-1])
        choices = None if self.choices is None else _rows_at(self.choices, flat, indices.shape)
        return Group(_rows_at(self.genes, flat, indices.shape), choices, self.cost.gather(-1, indices))

    def best(self, count: int) -> Group:
        if count == 1:
            return self.take(self.cost.argmin(-1, keepdim=True))
        return self.take(self.cost.argsort(dim=-1, stable=True)[..., :count])

    def join(self, other: Group) -> Group:
        choices = (
            None if self.choices is None or other.choices is None else torch.cat([self.choices, other.choices], -2)
        )
        return Group(torch.cat([self.genes, other.genes], -2), choices, torch.cat([self.cost, other.cost], -1))

    def distinct(self, count: int) -> Group:
        rows = self.genes if self.choices is None else torch.cat([self.genes, self.choices], -1)
        return self.take(operators.distinct(rows, self.cost, count))

    def put(self, indices: Tensor, new: Group) -> None:
        """In place. Costs change with their rows, so an offer of this group stays true."""
        for own, given in zip(self, new, strict=True):
            if own is not None and given is not None:
                put(own, indices, given)

    def replace_worst(self, new: Group) -> None:
        size, count = self.cost.shape[-1], new.cost.shape[-1]
        if count == 1:
            # The last of the worst, as sorting gives, which on a GPU takes many launches.
            self.put(size - 1 - self.cost.flip(-1).argmax(-1, keepdim=True), new)
        else:
            self.put(self.cost.argsort(dim=-1, stable=True)[..., size - count :], new)
