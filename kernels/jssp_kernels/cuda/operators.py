"""The functions of `reference.operators` for CUDA: Triton for those that would need a launch a gene."""

from __future__ import annotations

from collections.abc import Callable

import torch
from torch import Tensor

from jssp_kernels.cpu.breed import operators as cpu
from jssp_kernels.cuda import launch
from jssp_kernels.cuda.launch import MAX_TILE, SAMPLE_ROWS, Launch, padded, tiling
from jssp_kernels.reference import operators as reference
from jssp_kernels.reference.operators import (
    jox,
    key_sequence,
    machine_ranks,
    positions,
    rank_distances,
    ranks,
    rearrange,
    sequence,
    splice,
    valid,
)
from jssp_kernels.shop import Shop

__all__ = [
    "eppx",
    "jox",
    "key_sequence",
    "least_loaded",
    "machine_ranks",
    "positions",
    "rank_distances",
    "ranks",
    "rearrange",
    "sequence",
    "splice",
    "valid",
]


def plan_eppx(shop: Shop, parents: Tensor, source: Tensor) -> tuple[Launch, Tensor]:
    from jssp_kernels.cuda import operator_kernels

    rows, count, size = parents.shape
    child, (tile_rows, warps) = parents.new_empty(rows, size), tiling(padded(shop.jobs))
    position = positions(shop, parents.flatten(0, 1)).contiguous()
    arguments = (shop.on(parents.device).first, position, source.contiguous(), child, rows, count, shop.jobs, size)
    return Launch(operator_kernels.eppx, arguments, {"ROWS": tile_rows, "JOBS": padded(shop.jobs)}, warps), child


def plan_least_loaded(shop: Shop, genes: Tensor) -> tuple[Launch, Tensor]:
    from jssp_kernels.cuda import operator_kernels

    choices, (tile_rows, warps) = genes.new_empty(genes.shape, dtype=torch.int16), tiling(padded(shop.machines))
    operations = positions(shop, genes).argsort(1).contiguous()
    arguments = (*shop.on(genes.device)[2:], operations, choices, *genes.shape, shop.most_options)
    constants = {"ROWS": tile_rows, "MACHINES": padded(shop.machines)}
    return Launch(operator_kernels.least_loaded, arguments, constants, warps), choices


def _serve(name: str, plan: Callable[..., tuple[Launch, Tensor]], tile: int, shop: Shop, *inputs: Tensor) -> Tensor:
    def fast(*tensors: Tensor) -> Tensor:
        call, result = plan(shop, *tensors)
        call.run(len(result), result.device)
        return result

    first, plain = inputs[0], getattr(reference, name)
    sample = [tensor[:SAMPLE_ROWS] for tensor in inputs]
    if tile > MAX_TILE:
        result: Tensor = getattr(cpu, name)(shop, *(tensor.cpu() for tensor in inputs)).to(first.device)
    elif (
        not launch.needs_check(first)
        or not len(first)
        or launch.trusted(
            (name, first.device, first.dtype, tile), lambda: [fast(*sample)], lambda: [plain(shop, *sample)]
        )
    ):
        result = fast(*inputs)
    else:
        result = plain(shop, *inputs)
    return result


def eppx(shop: Shop, parents: Tensor, source: Tensor) -> Tensor:
    return _serve("eppx", plan_eppx, padded(shop.jobs), shop, parents, source)


def least_loaded(shop: Shop, genes: Tensor) -> Tensor:
    return _serve("least_loaded", plan_least_loaded, padded(shop.machines), shop, genes)
