"""Sound arguments for each function of a back end, and comparing what comes back."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from jssp_kernels.codes import INSERT, MAKESPAN
from jssp_kernels.cpu.decode.decoders import decode, in_order
from jssp_kernels.cpu.decode.partial import advance
from jssp_kernels.reference.breeding import Lots
from jssp_kernels.reference.costs import ranking_of
from jssp_kernels.reference.keys import CUTS
from jssp_kernels.reference.partial import blank
from jssp_kernels.reference.preferences import PARTNERS, RANDOM, Turn
from jssp_kernels.shop import GIFFLER_THOMPSON, SEMI_ACTIVE, Shop
from jssp_kernels.shop_batch import as_codes


def _each(function: Callable[..., Any], *values: Any) -> Any:
    """Apply a function to the leaves of alike nested tuples."""
    if not all(isinstance(value, tuple) for value in values):
        return function(*values)
    leaves = [_each(function, *parts) for parts in zip(*values, strict=True)]
    return type(values[0])(*leaves) if hasattr(values[0], "_fields") else tuple(leaves)


def moved(values: Any, device: torch.device) -> Any:
    return _each(lambda value: value.to(device) if isinstance(value, Tensor) else value, values)


def shaped_like(sample: tuple[Any, ...], given: tuple[Any, ...]) -> Any:
    """The sample's tensors in the given ones' types, with the given value wherever that is no tensor."""
    return _each(lambda own, other: own.to(other.dtype) if isinstance(other, Tensor) else other, sample, given)


def same(one: Any, other: Any) -> bool:
    if isinstance(one, tuple):
        return all(same(*pair) for pair in zip(one, other, strict=True))
    return (
        one is other if one is None or other is None else torch.equal(*(as_codes(t).cpu().long() for t in (one, other)))
    )


def _below(limit: int, *shape: int, seed: int = 0) -> Tensor:
    return torch.randint(limit, shape, generator=torch.Generator().manual_seed(seed), device="cpu")


def _genes(shop: Shop, rows: int, seed: int = 0) -> Tensor:
    order = _below(2**31, rows, shop.operations, seed=seed).argsort(1)
    return shop.on(order.device).job[order].to(shop.gene_dtype)


def _choices(shop: Shop, rows: int) -> Tensor | None:
    counts = shop.choice_counts(torch.device("cpu"))
    return (_below(2**31, rows, shop.operations) % counts).short() if shop.flexible else None


def _keys(shop: Shop, rows: int) -> Tensor:
    return _below(2 * shop.operations, rows, shop.operations)


def _cuts(shop: Shop, rows: int) -> Tensor:
    low, high = _below(shop.operations, 2, rows).sort(0).values
    return torch.stack([low, high + 1, low // 2, _below(shop.operations, rows, seed=1)], 1)


def _offspring(shop: Shop, rows: int) -> tuple[Any, ...]:
    crossed, mutants, size, choices = rows - rows // 4, rows // 2, shop.operations, _choices(shop, rows)
    shapes = (2, rows + crossed), (crossed, shop.jobs), (crossed, size), (mutants, 2), (mutants, size), (mutants, size)
    draws = (_below(2**31, 1, *shape, seed=seed).int() for seed, shape in enumerate(shapes))
    lots = Lots(*draws, INSERT, 2**28)  # type: ignore[call-arg, arg-type]
    return _genes(shop, rows)[None], None if choices is None else choices[None], _below(9, 1, rows), lots


def _schedules(shop: Shop, rows: int) -> tuple[Any, ...]:
    genes, choices = in_order(shop, _genes(shop, rows)), _choices(shop, rows)
    makespan, starts, _ = decode(shop, genes, choices, SEMI_ACTIVE, True, False)
    return genes, choices, starts, makespan


def _partial(shop: Shop, rows: int) -> tuple[Any, ...]:
    """A step some way into the schedules."""
    genes, choices, steps = (
        in_order(shop, _genes(shop, rows)).long(),
        _choices(shop, rows),
        min(shop.operations // 2, 50),
    )
    state = blank(shop, rows, genes.device)
    for job in (genes[:, 0] * 0 - 1, *genes[:, :steps].unbind(1)):
        state = advance(shop, job, choices, SEMI_ACTIVE, state)
    return genes[:, steps], choices, GIFFLER_THOMPSON, state


def _key_parents(shop: Shop, rows: int) -> tuple[Any, ...]:
    keys, draws = _keys(shop, 2 * rows).int().view(2, rows, -1), _below(2**31, 2, rows // 2 + 1, CUTS + shop.jobs)
    return keys, _below(9, 2, rows), draws, torch.tensor([[2**30], [2**29]]), 60


def _turn(shop: Shop, rows: int) -> tuple[Any, ...]:
    shape = rows, shop.home_machines, 3
    lists, draws = _below(2**31, *shape, shop.jobs).argsort(-1), _below(2**31, rows, 1, PARTNERS + 2 * shape[1])
    turn = Turn(0, _below(3, rows, 1), draws, _below(3, *shape[:2], seed=1), 1 << RANDOM, True, True, True, False)
    return lists.to(shop.gene_dtype), _below(2 * shop.horizon + 1, *shape), ranking_of(shop, MAKESPAN), turn


# By the function's name: its arguments after the shop, for a number of rows.
SAMPLES: dict[str, Callable[[Shop, int], tuple[Any, ...]]] = {
    "decode": lambda shop, n: (_genes(shop, n), _choices(shop, n), SEMI_ACTIVE, True, False),
    "dispatch": lambda shop, n: (_keys(shop, n).int(), _choices(shop, n), GIFFLER_THOMPSON),
    "valid": lambda shop, n: (_genes(shop, n),),
    "positions": lambda shop, n: (_genes(shop, n),),
    "sequence": lambda shop, n: (_keys(shop, n),),
    "key_sequence": lambda shop, n: (_keys(shop, n).int() - shop.operations,),
    "ranks": lambda shop, n: (_keys(shop, n),),
    "least_loaded": lambda shop, n: (_genes(shop, n),),
    "machine_ranks": lambda shop, n: (_genes(shop, n), _choices(shop, n)),
    "jox": lambda shop, n: (_genes(shop, n), _genes(shop, n, 1), _below(2, n, shop.jobs).bool()),
    "splice": lambda shop, n: (_genes(shop, n), _genes(shop, n, 1), _cuts(shop, n)),
    "eppx": lambda shop, n: (_genes(shop, 3 * n).unflatten(0, (n, 3)), _below(3, n, shop.operations)),
    "rearrange": lambda shop, n: (_genes(shop, n), _below(shop.operations, n, 2), INSERT),
    "neighbour_search": lambda shop, n: (_genes(shop, n), _choices(shop, n), _below(shop.operations, n, 2, 3)),
    "offspring": _offspring,
    "neighbours": lambda shop, n: (_genes(shop, n), _choices(shop, n)),
    "slack": _schedules,
    "critical_path": lambda shop, n: (_genes(shop, n), *_schedules(shop, n)[2:]),
    "advance": _partial,
    "breed": _key_parents,
    "take_turn": _turn,
    "draws": lambda shop, n: (_below(2**62, 2) - 2**61, 2**40, n // 2 + 1, 1000),
    "unlike": lambda shop, n: (_below(3, n, 6, 6) == 0,),
}
