"""The functions of `reference.keys` on the Warp kernels."""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_kernels.cpu.breed import keys as cpu
from jssp_kernels.cuda import decoders, operators
from jssp_kernels.cuda.calls import Call, form_of
from jssp_kernels.cuda.guard import guarded
from jssp_kernels.reference import keys as reference
from jssp_kernels.shop import Outcome, Shop

# It compares whole populations at once, as torch does well.
admit = reference.admit


@guarded(cpu.breed)
def breed(shop: Shop, keys: Tensor, cost: Tensor, draws: Tensor, crossed_below: Tensor, reach: int) -> Call:
    children, firsts = keys.new_empty(*draws.shape[:2], shop.operations), cost.new_empty(draws.shape[:2])
    arguments, near = (keys, cost, draws, crossed_below, reach, children, firsts), shop.jobs + 1
    form = form_of(keys.dtype, torch.int32, near)
    return Call("breeding.breed_keys", form, firsts.numel(), near, 0, arguments, (children, firsts))


def evaluate(shop: Shop, keys: Tensor, halves: int) -> tuple[Outcome, Tensor]:
    return reference.evaluate_with(decoders, operators, shop, keys, halves)
