"""First populations: random, or by dispatching rules."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from jssp_kernels.shop import NARROW_HORIZON, NON_DELAY
from jssp_torch._batch.backends import kernels_for
from jssp_torch._batch.checks import choice_rows
from jssp_torch._batch.decoding import encode
from jssp_torch._batch.devices import device_beside
from jssp_torch._batch.evaluation import paired_one_to_one, result_shape
from jssp_torch._batch.partial import Partial
from jssp_torch._batch.priorities import decode_priorities
from jssp_torch._batch.randomness import Source, Streams, draws, uniform
from jssp_torch._batch.shops import AnyShop, check_shop, flat_of
from jssp_torch._batch.tensors import eager
from jssp_torch._errors import check_choice, check_count, check_number
from jssp_torch._model.instance import Instance
from jssp_torch.operators._own_rule import dispatch_by
from jssp_torch.operators._urgency import undated_urgency, urgent_starts

RULES = ("spt", "lpt", "mwkr", "lwkr", "mor", "edd", "atc", "atcs")
Size = int | Sequence[int]

_GENES_AT_ONCE = 2**21


def batch_shape(shop: AnyShop, size: Size) -> tuple[int, ...]:
    """[*size, operations]; the shape of `Shops` goes before the last size, so that the two broadcast."""
    check_shop(shop)
    sizes = size if isinstance(size, Sequence) and not isinstance(size, str) and len(size) else [size]
    *lead, rows = (check_count("size", count) for count in sizes)
    return *lead, *getattr(shop, "shape", ()), rows, shop.num_operations


@eager
def random_population(
    shop: AnyShop, size: Size, *, generator: Source = None, device: str | torch.device | None = None
) -> Tensor:
    """Uniformly random chromosomes [*size, operations]: int16, or int32 from 32,768 jobs on.

    For `Shops` they are [*shops.shape, size, operations], by default on the shops' device.
    """
    shape, device = batch_shape(shop, size), device_beside(shop, device)
    population = torch.empty(shape, dtype=flat_of(shop).gene_dtype, device=device)
    kernels = kernels_for(population).operators
    whole = population if isinstance(generator, Streams) else population.view(-1, shop.num_operations)
    for part in whole.split(max(_GENES_AT_ONCE // shop.num_operations, 1), dim=-2):
        keys = draws(generator, part.shape, device).reshape(-1, shop.num_operations)
        part.copy_(kernels.sequence(flat_of(shop), keys).reshape(part.shape))
    return population


def work_left(shop: AnyShop, duration: Tensor) -> Tensor:
    """For each operation, the sum of `duration` from it to the end of its job."""
    tables, done = flat_of(shop).on(duration.device), duration.cumsum(-1)
    return done[..., tables.first[tables.job + 1] - 1] - done + duration


def as_priority(key: Tensor) -> Tensor:
    """Floating keys spread over the integers that the decoders take, in the same order."""
    key = key - key.amin(-1, keepdim=True)
    return (key / key.amax(-1, keepdim=True).clamp(min=1e-300) * (NARROW_HORIZON - 1)).int()


@eager
def dispatch(
    shop: AnyShop,
    size: Size = 1,
    rule: str | Callable[[Partial], Tensor] = "mwkr",
    *,
    noise: float = 0,
    choices: Tensor | None = None,
    generator: Source = None,
    device: str | torch.device | None = None,
) -> Tensor:
    """Chromosomes [*size, operations] of the non-delay schedules that a dispatching rule builds.

    A free machine takes the operation with the shortest or longest time (spt, lpt), the most or least
    work left in its job (mwkr, lwkr), the most operations left (mor), the earliest due date (edd), or the
    highest apparent tardiness cost, without or with set-ups (atc, atcs). `noise` randomises the rule:
    each measure is multiplied by a factor in [1 - noise, 1 + noise].

    `rule` may also be a function of one's own. At each step it gets the `Partial`, and returns a priority [..., jobs].
    Of the jobs in the mask the lowest goes first, and ties go to the lowest job.
    """
    if not callable(rule):
        check_choice("rule", rule, RULES)
    shape, device = batch_shape(shop, size), device_beside(shop, device)
    like = torch.empty((), device=device).expand(shape)
    result_shape(shop, like)
    chosen, noise = choice_rows(shop, choices, like), check_number("noise", noise, 0, 1)
    if callable(rule):
        return dispatch_by(rule, shop, like, chosen, noise, generator)
    factor = 1 + noise * (2 * uniform(generator, shape, device) - 1) if noise else torch.ones_like(like).double()
    flat, rows = paired_one_to_one(shop, shape[:-1]), like.reshape(-1, shape[-1])
    if rule in ("edd", "atc", "atcs") and isinstance(shop, Instance):
        return encode(shop, urgent_starts(shop, rule, chosen, factor.view(rows.shape)).view(shape))
    duration = flat.chosen(chosen, rows)[1].reshape(shape)
    duration = duration.double() if flat.floating else duration
    if rule in ("edd", "atc", "atcs"):
        key = undated_urgency(rule, duration.double(), work_left(shop, duration).double(), factor)
    elif rule in ("spt", "lpt"):
        key = factor * (duration if rule == "spt" else -duration)
    else:
        left = work_left(shop, torch.ones_like(duration) if rule == "mor" else duration)
        key = factor * (left if rule == "lwkr" else -left)
    return encode(shop, decode_priorities(shop, as_priority(key), NON_DELAY, choices, "auto").starts)
