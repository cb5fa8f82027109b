"""Who survives, and how alike individuals are."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from jssp_kernels.shop import NO_SHOP
from jssp_torch._batch.backends import kernels_for, timing_kernels
from jssp_torch._batch.checks import as_signed, check_on, check_tensor, choice_rows, gene_rows, signed
from jssp_torch._batch.evaluation import paired, result_shape
from jssp_torch._batch.shops import AnyShop, flat_of
from jssp_torch._batch.tensors import eager, plain
from jssp_torch._errors import InputError, check_count
from jssp_torch.operators._select import check_cost


def _check_costs(cost: Tensor, child_cost: Tensor) -> tuple[Tensor, Tensor]:
    cost, child_cost = check_cost(cost), check_cost(child_cost, "child_cost")
    check_on("child_cost", child_cost, cost)
    if cost.shape[:-1] != child_cost.shape[:-1]:
        raise InputError(f"cost {list(cost.shape)} and child_cost {list(child_cost.shape)} differ in their batch")
    return cost, child_cost


@eager
def elitist(cost: Tensor, child_cost: Tensor, keep: int = 1) -> Tensor:
    """The `keep` best parents, and the best children in the other places.

    Returns as many indices as there are parents, into the parents followed by the children.
    """
    cost, child_cost = _check_costs(cost, child_cost)
    size = cost.shape[-1]
    keep = max(check_count("keep", keep, 0, size), size - child_cost.shape[-1])
    children = child_cost.argsort(dim=-1, stable=True)[..., : size - keep] + size
    return torch.cat([cost.argsort(dim=-1, stable=True)[..., :keep], children], -1)


@eager
def steady_state(cost: Tensor, child_cost: Tensor) -> Tensor:
    """Children replace the worst parents, as far as they are no worse. Indices are as for `elitist`."""
    cost, child_cost = _check_costs(cost, child_cost)
    size, children = cost.shape[-1], child_cost.shape[-1]
    # Children stand first, so that they win ties and the population can drift across a plateau.
    best = torch.cat([child_cost, cost], -1).argsort(dim=-1, stable=True)[..., :size]
    return (best + size) % (size + children)


@eager
def distinct(population: Tensor, cost: Tensor, count: int) -> Tensor:
    """Indices [..., count] of the best rows of [..., size, n]; a copy of a better or earlier row comes
    after every row that is none."""
    cost = check_cost(cost)
    check_tensor("population", population)
    check_on("cost", cost, population)
    population = as_signed(population)
    if population.shape[:-1] != cost.shape:
        raise InputError(f"population {list(population.shape)} and cost {list(cost.shape)} do not match")
    check_count("count", count, 0, cost.shape[-1])
    groups, by_cost = math.prod(cost.shape[:-1]), cost.argsort(dim=-1, stable=True)
    rows = signed(population).reshape(groups, *population.shape[-2:])
    order: Tensor = kernels_for(rows).operators.copies_last(NO_SHOP, rows, by_cost.view(groups, cost.shape[-1]))
    return order.view(cost.shape)[..., :count]


def _check_pair(first: Tensor, second: Tensor) -> None:
    check_on("second", second, first)
    if first.ndim < 2 or second.ndim != first.ndim or first.shape[:-2] != second.shape[:-2]:
        raise InputError(
            f"expected populations [..., a, n] and [..., b, n], not {list(first.shape)} and {list(second.shape)}"
        )


def _differences(first: Tensor, second: Tensor) -> Tensor:
    return first.shape[-1] - _matches(first, second)


def _matches(first: Tensor, second: Tensor) -> Tensor:
    one, other = signed(first), signed(second)
    if one.dtype != other.dtype:
        one, other = one.long(), other.long()
    groups = [rows.reshape(math.prod(first.shape[:-2]), *rows.shape[-2:]) for rows in (one, other)]
    equal: Tensor = kernels_for(one).operators.matches(NO_SHOP, *groups)
    return equal.view(*first.shape[:-1], second.shape[-2])


@eager
def similarity(first: Tensor, second: Tensor) -> Tensor:
    """[..., a, b]: at how many places each row of [..., a, n] equals each row of [..., b, n]."""
    check_tensor("first", first)
    check_tensor("second", second, first.shape[-1])
    _check_pair(first, second)
    return _matches(first, second)


@eager
def distance(shop: AnyShop, first: Tensor, second: Tensor, *, choices: tuple[Tensor, Tensor] | None = None) -> Tensor:
    """[..., a, b]: how far operations stand from their places in the other's machine order, summed.

    It is 0 just when two chromosomes give every machine the same order. A flexible shop needs the
    `choices` of both populations; each operation on another machine then adds 2, as a swap does.
    """

    def ranks(population: Tensor, chosen: Tensor | None) -> Tensor:
        flat, rows = paired(shop, gene_rows(shop, population).view(population.shape))
        own = choice_rows(shop, plain(chosen), population)
        rank: Tensor = timing_kernels(flat, rows).operators.machine_ranks(flat, rows, own)
        return rank.reshape(*result_shape(shop, population), flat.operations)

    if choices is not None and not (isinstance(choices, tuple | list) and len(choices) == 2):
        raise InputError("choices must be a pair: those of the first population and those of the second")
    one, other = choices or (None, None)
    a = ranks(first, one)
    b = a if second is first and other is one else ranks(second, other)
    _check_pair(a, b)
    groups = [rank.reshape(math.prod(a.shape[:-2]), *rank.shape[-2:]) for rank in (a, b)]
    apart: Tensor = kernels_for(a).operators.rank_distances(flat_of(shop), *groups)
    apart = apart.reshape(*a.shape[:-1], b.shape[-2])
    return apart if one is None or other is None else apart + 2 * _differences(plain(one), plain(other))
