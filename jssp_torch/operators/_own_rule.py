"""Dispatching by a rule of the user's own."""

from __future__ import annotations

import math
from collections.abc import Callable

import torch
from torch import Tensor

from jssp_torch._batch.checks import check_alike, check_tensor, checking, row_name, unchecked, widened
from jssp_torch._batch.partial import Partial
from jssp_torch._batch.randomness import Source, uniform
from jssp_torch._batch.shops import AnyShop
from jssp_torch._errors import InputError

_NAME = "the rule's result"


def _lowest(priority: Tensor, mask: Tensor) -> Tensor:
    """The first job in the mask with its least priority, even if that is infinite."""
    floating = priority.is_floating_point()
    own = priority.masked_fill(~mask, math.inf if floating else torch.iinfo(priority.dtype).max)
    least = own.amin(-1, keepdim=True)
    if floating and checking(least) and least.isnan().any():
        raise InputError(f"{_NAME}, {row_name(mask, int(least.isnan().int().argmax()))}: a priority is NaN")
    return (mask & ~(own > least)).byte().argmax(-1)


def dispatch_by(
    rule: Callable[[Partial], Tensor],
    shop: AnyShop,
    like: Tensor,
    choices: Tensor | None,
    noise: float,
    generator: Source,
) -> Tensor:
    """Chromosomes in the shape of `like`, [*sizes, *shops, rows, operations]. The rule sees all sizes as rows."""
    shops = tuple(getattr(shop, "shape", ()))
    sizes, rows = like.shape[: -2 - len(shops)], like.shape[-2]
    state = Partial(shop, math.prod(sizes) * rows, "non-delay", choices=choices, device=like.device)
    while not state.done:
        check_tensor(_NAME, priority := rule(state), integer=False)
        check_alike(_NAME, priority, mask := state.mask)
        priority = widened(priority.detach())
        if noise:
            priority = priority * (1 + noise * (2 * uniform(generator, mask.shape, mask.device) - 1))
        jobs = _lowest(priority, mask)
        with unchecked():
            state = state.step(jobs)
    genes = state.population.view(*shops, math.prod(sizes), rows, like.shape[-1])
    return genes.movedim(-3, 0).reshape(like.shape)
