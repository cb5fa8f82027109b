"""The functions of `reference.breeding` on the Warp kernels."""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_kernels.cpu.breed import breeding as cpu
from jssp_kernels.cuda.calls import Call, form_of, is_small
from jssp_kernels.cuda.decoders import needs, row_steps, short
from jssp_kernels.cuda.guard import guarded
from jssp_kernels.reference.breeding import Lots
from jssp_kernels.reference.operators import ORDERS
from jssp_kernels.shop import ACTIVE, Shop


@guarded(cpu.neighbour_search)
def neighbour_search(shop: Shop, genes: Tensor, choices: Tensor | None, places: Tensor) -> Call:
    child, (form, near, far) = genes.clone(memory_format=torch.contiguous_format), needs(shop, genes, choices, ACTIVE)
    arguments, steps = (child, short(choices), places.contiguous()), len(ORDERS) * row_steps(shop, ACTIVE)
    return Call("active.neighbour_search", form, len(genes), near, far, arguments, child, steps, places.shape[1])


@guarded(cpu.offspring)
def offspring(shop: Shop, genes: Tensor, choices: Tensor | None, cost: Tensor, lots: Lots) -> Call:
    children = genes.new_empty(genes.shape), None if choices is None else choices.new_empty(choices.shape)
    form, rows = form_of(genes.dtype, torch.int32, shop.jobs, choices is not None), cost.numel()
    arguments = genes, short(choices), cost, lots, *children
    if is_small(rows, genes.device):
        return Call(
            "wide_breeding.offspring", form._replace(room=0, slots=1), rows, 0, shop.operations, arguments, children
        )
    return Call("breeding.offspring", form, rows, shop.jobs, 0, arguments, children)
