"""The functions of `reference.paths` on the Warp kernels."""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_kernels.cpu.decode import paths as cpu
from jssp_kernels.cuda.calls import Call, timed_form
from jssp_kernels.cuda.decoders import short
from jssp_kernels.cuda.guard import guarded
from jssp_kernels.shop import Shop


def _plan(name: str, shop: Shop, genes: Tensor, near: int, *arguments: Tensor | None, result: object) -> Call:
    given = tuple(None if tensor is None else tensor.contiguous() for tensor in (genes, *arguments))
    form = timed_form(shop, genes.dtype, near, shop.flexible)
    return Call(f"paths.{name}", form, shop.count(genes), near, 0, given, result)


@guarded(cpu.neighbours)
def neighbours(shop: Shop, genes: Tensor, choices: Tensor | None) -> Call:
    both = tuple(genes.new_empty((shop.count(genes), shop.operations), dtype=torch.int64) for _ in range(2))
    return _plan("neighbours", shop, genes, shop.jobs + shop.machines, short(choices), *both, result=both)


@guarded(cpu.slack)
def slack(shop: Shop, genes: Tensor, choices: Tensor | None, starts: Tensor, makespan: Tensor) -> Call:
    workers = shop.layout.gate - shop.layout.worker if shop.linked else 0
    found, near = starts.new_empty(starts.shape), 3 * shop.jobs + 2 * (shop.machines + workers)
    return _plan("slack", shop, genes, near, short(choices), starts, makespan, found, result=found)


@guarded(cpu.critical_path)
def critical_path(shop: Shop, genes: Tensor, starts: Tensor, makespan: Tensor) -> Call:
    on_path = starts.new_empty(starts.shape, dtype=torch.bool)
    return _plan("critical_path", shop, genes, shop.jobs, starts, makespan, on_path, result=on_path)
