"""First populations: random, or by dispatching rules."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from jssp_kernels.shop import NARROW_HORIZON, NON_DELAY
from jssp_torch._batch.backends import kernels_for
from jssp_torch._batch.checks import check_device, choice_rows
from jssp_torch._batch.decoding import encode
from jssp_torch._batch.priorities import decode_priorities
from jssp_torch._batch.randomness import Source, draws, uniform
from jssp_torch._errors import check_choice, check_count, check_number
from jssp_torch._model.instance import Instance, check_instance, core
from jssp_torch.operators._urgency import urgent_starts

RULES = ("spt", "lpt", "mwkr", "lwkr", "mor", "edd", "atc", "atcs")
Size = int | Sequence[int]

_GENES_AT_ONCE = 2**21


def batch_shape(shop: Instance, size: Size) -> tuple[int, ...]:
    """[*size, operations]"""
    check_instance(shop)
    sizes = size if isinstance(size, Sequence) and not isinstance(size, str) and len(size) else [size]
    return (*(check_count("size", count) for count in sizes), shop.num_operations)


def random_population(
    shop: Instance, size: Size, *, generator: Source = None, device: str | torch.device = "cpu"
) -> Tensor:
    """Uniformly random chromosomes [*size, operations]: int16, or int32 from 32,768 jobs on."""
    shape, device = batch_shape(shop, size), check_device(device)
    population = torch.empty(shape, dtype=core(shop).flat.gene_dtype, device=device)
    kernels = kernels_for(population).operators
    for part in population.split(max(_GENES_AT_ONCE // shop.num_operations, 1), dim=-2):
        keys = draws(generator, part.shape, device).reshape(-1, shop.num_operations)
        part.copy_(kernels.sequence(core(shop).flat, keys).reshape(part.shape))
    return population


def work_left(shop: Instance, duration: Tensor) -> Tensor:
    """For each operation, the sum of `duration` from it to the end of its job."""
    tables, done = core(shop).flat.on(duration.device), duration.cumsum(-1)
    return done[..., tables.first[tables.job + 1] - 1] - done + duration


def as_priority(key: Tensor) -> Tensor:
    """Floating keys spread over the integers that the decoders take, in the same order."""
    key = key - key.amin(-1, keepdim=True)
    return (key / key.amax(-1, keepdim=True).clamp(min=1e-300) * (NARROW_HORIZON - 1)).int()


def dispatch(
    shop: Instance,
    size: Size = 1,
    rule: str = "mwkr",
    *,
    noise: float = 0,
    choices: Tensor | None = None,
    generator: Source = None,
    device: str | torch.device = "cpu",
) -> Tensor:
    """Chromosomes [*size, operations] of the non-delay schedules that a dispatching rule builds.

    A free machine takes the operation with the shortest or longest time (spt, lpt), the most or least
    work left in its job (mwkr, lwkr), the most operations left (mor), the earliest due date (edd), or the
    highest apparent tardiness cost, without or with set-ups (atc, atcs). `noise` randomises the rule:
    each measure is multiplied by a factor in [1 - noise, 1 + noise].
    """
    check_choice("rule", rule, RULES)
    shape, device = batch_shape(shop, size), check_device(device)
    like = torch.empty((), device=device).expand(shape)
    choice_rows(shop, choices, like)
    noisy = check_number("noise", noise, 0, 1)
    factor = 1 + noise * (2 * uniform(generator, shape, device) - 1) if noisy else torch.ones_like(like).double()
    if rule in ("edd", "atc", "atcs"):
        rows = (tensor.reshape(-1, shape[-1]) for tensor in (core(shop).flat.options(choices, like), factor))
        return encode(shop, urgent_starts(shop, rule, *rows).reshape(shape))
    duration = core(shop).flat.chosen(choices, like)[1]
    if rule in ("spt", "lpt"):
        measure = duration.double()
    else:
        measure = work_left(shop, torch.ones_like(duration) if rule == "mor" else duration).double()
    priority = as_priority(factor * (measure if rule in ("spt", "lwkr") else -measure))
    return encode(shop, decode_priorities(shop, priority, NON_DELAY, choices, "auto").starts)
