"""The functions of `reference.decoders` on the Triton kernels. A wrong row gets a negative makespan."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor

from jssp_kernels.cpu.decode import decoders as cpu
from jssp_kernels.cuda import launch
from jssp_kernels.cuda.launch import MAX_TILE, SAMPLE_ROWS, Launch, padded, tiling
from jssp_kernels.reference import decoders as reference
from jssp_kernels.shop import ACTIVE, FULL_ACTIVE, NON_DELAY, SEMI_ACTIVE, Shop

Outcome = tuple[Tensor, Tensor | None]


def _tiles(shop: Shop, decoder: int, given: bool) -> dict[str, int]:
    tiles = {"JOBS": padded(shop.jobs), "MACHINES": padded(shop.real_machines)}
    return tiles if decoder == SEMI_ACTIVE else tiles | {"SIZE": 2 if given else padded(shop.operations)}


def plan(
    shop: Shop, genes: Tensor, choices: Tensor | None, decoder: int, with_starts: bool, given: bool
) -> tuple[Launch, Outcome]:
    """The one launch that decodes the rows, and the tensors that it fills. With `given`, rows are priorities."""
    import triton.language as tl

    from jssp_kernels.cuda import decoder_kernels as kernels

    genes, narrow = genes.contiguous(), shop.duration.itemsize == 4
    makespan = genes.new_empty(len(genes), dtype=torch.int64)
    starts = genes.new_empty(genes.shape, dtype=torch.int64) if with_starts else None
    tiles = _tiles(shop, decoder, given)
    rows, warps = tiling(max(tiles.values()))
    constants: dict[str, Any] = {"FLEXIBLE": choices is not None, "STARTS": with_starts, "ROWS": rows, **tiles}
    constants["TIME"], never = (tl.int32, 2**30) if narrow else (tl.int64, 2**62)
    if decoder == SEMI_ACTIVE:
        kernel = kernels.semi_active
    elif decoder in (ACTIVE, FULL_ACTIVE):
        kernel, constants = kernels.active, constants | {"NEVER": never, "FULL": decoder == FULL_ACTIVE}
    else:
        kernel = kernels.by_priority
        constants |= {"NEVER": never, "NON_DELAY": decoder == NON_DELAY, "GIVEN": given}
    # An argument that the kernel will not touch still needs some tensor.
    batch = (
        genes,
        genes if choices is None else choices.contiguous(),
        makespan,
        makespan if starts is None else starts,
    )
    arguments = (*shop.on(genes.device), *batch, len(genes), shop.jobs, shop.operations)
    return Launch(kernel, arguments, constants, warps), (makespan, starts)


def _serve(
    shop: Shop, genes: Tensor, choices: Tensor | None, decoder: int, with_starts: bool, given: bool, check: bool
) -> Outcome:
    def through(module: Any, rows: Tensor, chosen: Tensor | None, check: bool) -> Outcome:
        if given:
            return module.dispatch(shop, rows, chosen, decoder)
        return module.decode(shop, rows, chosen, decoder, with_starts, check)

    def fast(rows: Tensor, chosen: Tensor | None) -> Outcome:
        call, outcome = plan(shop, rows, chosen, decoder, with_starts, given)
        call.run(len(rows), rows.device)
        return outcome

    def sample() -> tuple[Tensor, Tensor | None]:
        """Rows of our own, since the caller's may be wrong."""
        generator, job = torch.Generator().manual_seed(0), shop.on(torch.device("cpu")).job
        order = torch.rand(SAMPLE_ROWS, shop.operations, generator=generator, device="cpu").argsort(1)
        return (order if given else job[order]).to(genes), None if choices is None else (order % 3).to(choices)

    def filled(outcome: Outcome) -> list[Tensor]:
        return [tensor for tensor in outcome if tensor is not None]

    tiles = _tiles(shop, decoder, given)
    if max(tiles.values()) > MAX_TILE:
        # The torch path would need several launches for each of thousands of genes.
        makespan, starts = through(cpu, genes.cpu(), None if choices is None else choices.cpu(), check)
        return makespan.to(genes.device), None if starts is None else starts.to(genes.device)
    key = (
        genes.device,
        genes.dtype,
        shop.duration.dtype,
        choices is None,
        decoder,
        with_starts,
        given,
        *tiles.values(),
    )
    if not launch.needs_check(genes) or launch.trusted(
        key, lambda: filled(fast(*sample())), lambda: filled(through(reference, *sample(), False))
    ):
        return fast(genes, choices)
    size = reference.chunk_rows(shop, decoder, genes)
    parts = [
        through(reference, genes[low : low + size], None if choices is None else choices[low : low + size], check)
        for low in range(0, max(len(genes), 1), size)
    ]
    makespan, *starts_if_any = (torch.cat(column) for column in zip(*map(filled, parts), strict=True))
    return makespan, starts_if_any[0] if starts_if_any else None


def chunk_rows(shop: Shop, decoder: int, like: Tensor) -> int:
    """A launch needs room for a contiguous copy of its rows and for their starts."""
    return max(reference.working_memory(like.device) // (16 * shop.operations), 1)


def decode(shop: Shop, genes: Tensor, choices: Tensor | None, decoder: int, with_starts: bool, check: bool) -> Outcome:
    return _serve(shop, genes, choices, decoder, with_starts, False, check)


def dispatch(shop: Shop, priority: Tensor, choices: Tensor | None, decoder: int) -> Outcome:
    return _serve(shop, priority, choices, decoder, True, True, False)
