"""Mutations: each changes every row [..., operations] that it is given."""

from __future__ import annotations

from torch import Tensor

from jssp_kernels.codes import INSERT, INVERT, SHIFT, SWAP
from jssp_kernels.reference.breeding import best_orders, place_pairs
from jssp_kernels.reference.operators import ORDERS
from jssp_torch._batch.backends import kernels_for, timing_kernels
from jssp_torch._batch.checks import check_on, check_tensor, checking, choice_rows, gene_rows, signed, unchecked
from jssp_torch._batch.costs import check_makespan_only, is_classic, ranked, ranking_for
from jssp_torch._batch.evaluation import for_each_shop, paired_one_to_one
from jssp_torch._batch.randomness import Source, draws
from jssp_torch._batch.shops import AnyShop, Shops, flat_of
from jssp_torch._batch.tally import tally, tallying
from jssp_torch._batch.tensors import eager
from jssp_torch._errors import InputError
from jssp_torch._model.instance import Instance
from jssp_torch.operators._cross import like

NEW_ORDERS = len(ORDERS) - 1
"""The evaluations that one round of neighbour search counts."""


def mutated(
    kind: int, shop: AnyShop, population: Tensor, generator: Source, where: Tensor | None = None, backend: str = "auto"
) -> Tensor:
    """A mutation of `reference.operators.rearrange`, in all rows or in those `where` [...] is true."""
    rows, size = gene_rows(shop, population), shop.num_operations
    pairs = draws(generator, (*population.shape[:-1], 2), rows.device).reshape(-1, 2)
    if kind == SHIFT:
        pairs[:, 0] %= size
    else:
        pairs = place_pairs(pairs, size)
    # Moving the first gene to the first place changes nothing.
    pairs = pairs if where is None else pairs * where.reshape(-1, 1)
    return like(kernels_for(rows, backend).operators.rearrange(flat_of(shop), rows, pairs, kind), population)


@eager
def swap(shop: AnyShop, population: Tensor, *, generator: Source = None, backend: str = "auto") -> Tensor:
    """Exchange the genes at two places."""
    return mutated(SWAP, shop, population, generator, backend=backend)


@eager
def insertion(shop: AnyShop, population: Tensor, *, generator: Source = None, backend: str = "auto") -> Tensor:
    """Move one gene to another place."""
    return mutated(INSERT, shop, population, generator, backend=backend)


@eager
def inversion(shop: AnyShop, population: Tensor, *, generator: Source = None, backend: str = "auto") -> Tensor:
    """Reverse the genes between two places."""
    return mutated(INVERT, shop, population, generator, backend=backend)


@eager
def shift(shop: AnyShop, population: Tensor, *, generator: Source = None, backend: str = "auto") -> Tensor:
    """Precedence-preserving shift: move one operation earlier, but not past its job's previous one."""
    return mutated(SHIFT, shop, population, generator, backend=backend)


@eager
def neighbour_search(
    shop: AnyShop,
    population: Tensor,
    *,
    places: Tensor | None = None,
    choices: Tensor | None = None,
    objective: str = "makespan",
    generator: Source = None,
    backend: str = "auto",
) -> Tensor:
    """Try all orders of the genes at three places, and keep the one whose active schedule is best by the objective.

    `places` [..., rounds, 3] are tried one round after another; by default there is one random round.
    A round whose places are not all different is skipped. A tie goes to a new order.
    """
    rows, size = gene_rows(shop, population), shop.num_operations
    chosen, own_shape = choice_rows(shop, choices, population), population.shape[:-1]
    if isinstance(shop, Shops):
        check_makespan_only(objective)
        population = for_each_shop(shop, population)
        rows = signed(population).reshape(-1, size)
    else:
        ranking_for(shop, objective)
    if places is None:
        if size < 3:
            return population.clone()
        places = draws(generator, population.shape, rows.device).topk(3).indices[..., None, :]
    check_tensor("places", places, 3)
    if places.ndim < 2 or places.shape[:-2] not in (own_shape, population.shape[:-1]):
        raise InputError(f"places must have shape {[*population.shape[:-1], 'rounds', 3]}, not {list(places.shape)}")
    places = places.long().expand(*population.shape[:-1], -1, 3).reshape(len(rows), places.shape[-2], 3)
    check_on("places", places, rows)
    if checking(places) and places.numel() and not 0 <= places.min() <= places.max() < size:
        raise InputError(f"places must lie in 0 to {size - 1}")
    places = places.clamp(0, size - 1)
    if note := tally.get():
        note(NEW_ORDERS * (places != places.roll(1, -1)).all(-1).sum(-1).view(population.shape[:-1]))
    if isinstance(shop, Instance):
        return like(searched(shop, rows, chosen, places, objective, backend), population)
    flat = paired_one_to_one(shop, population.shape[:-1])
    return like(timing_kernels(flat, rows, backend).breeding.neighbour_search(flat, rows, chosen, places), population)


def searched(
    shop: Instance, rows: Tensor, choices: Tensor | None, places: Tensor, objective: str, backend: str = "auto"
) -> Tensor:
    """`neighbour_search` on rows [rows, operations], at places that are known to lie inside them."""
    if is_classic(shop, objective):
        found: Tensor = kernels_for(rows, backend).breeding.neighbour_search(flat_of(shop), rows, choices, places)
        return found
    ranking = ranking_for(shop, objective)
    with unchecked(), tallying(None):
        return best_orders(rows, choices, places, lambda a, b: ranked(shop, ranking, a, b, "active", backend))
