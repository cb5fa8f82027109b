"""The functions of `reference.decoders` on the Warp kernels. A wrong row gets a negative makespan."""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_kernels.cpu.decode import decoders as cpu
from jssp_kernels.cuda.calls import DIGITS, LANES, Call, Form, is_small, timed_form
from jssp_kernels.cuda.guard import guarded
from jssp_kernels.reference.constrained import in_order
from jssp_kernels.reference.decoders import working_memory
from jssp_kernels.shop import ACTIVE, FULL_ACTIVE, GIFFLER_THOMPSON, NON_DELAY, SEMI_ACTIVE, Outcome, Shop

_MOST_SLOTS = 4
_KERNELS = (
    "semi_active.semi_active",
    "active.active",
    "conflicts.giffler_thompson",
    "conflicts.non_delay",
    "active.full_active",
)


def short(choices: Tensor | None) -> Tensor | None:
    return None if choices is None else choices.to(torch.int16).contiguous()


def needs(shop: Shop, genes: Tensor, choices: Tensor | None, decoder: int) -> tuple[Form, int, int]:
    """A decoder's form, and its near and far words, as the kernels lay them out."""
    constrained = shop.network is not None
    near, far = 2 * (shop.jobs + 1) + shop.machines if shop.network is None else len(shop.network.empty), 0
    if decoder in (ACTIVE, FULL_ACTIVE):
        near += DIGITS * (decoder == FULL_ACTIVE)
        far = (3 + shop.linked) * shop.operations + (2 + constrained) * int(shop.slots[-1])
    elif decoder != SEMI_ACTIVE:
        near, far = near + 3 * shop.machines + shop.jobs, 2 * shop.operations
    return timed_form(shop, genes.dtype, near, choices is not None), near, far


def row_steps(shop: Shop, decoder: int) -> int:
    """`Call.steps` for decoding a row. Gaps are scanned from the back, and seldom far."""
    placing = 4 if shop.network is None else 16
    if decoder == SEMI_ACTIVE:
        return shop.operations * placing
    if decoder in (ACTIVE, FULL_ACTIVE):
        return shop.operations * (2 * placing + shop.most_visits // 4) * (12 if decoder == FULL_ACTIVE else 1)
    return shop.operations * (shop.machines + 2 * placing * (1 + shop.jobs // (1 if shop.linked else shop.machines)))


def _plan(kernel: str, shop: Shop, rows: Tensor, choices: Tensor | None, decoder: int, with_starts: bool) -> Call:
    form, near, far = needs(shop, rows, choices, decoder)
    form = form._replace(starts=with_starts and decoder == SEMI_ACTIVE)
    count, time = shop.count(rows), shop.time_dtype
    outcome = Outcome(
        rows.new_empty(count, dtype=time),
        rows.new_empty((count, shop.operations), dtype=time) if with_starts else None,
        rows.new_empty((count, shop.jobs), dtype=time) if form.constrained else None,
    )
    steps, slots = row_steps(shop, decoder), -(-max(shop.jobs, shop.real_machines) // LANES)
    scans = decoder in (GIFFLER_THOMPSON, NON_DELAY) and not form.constrained and shop.narrow and slots <= _MOST_SLOTS
    if scans and is_small(count, rows.device):
        kernel, form = kernel.replace("conflicts.", "wide_conflicts."), form._replace(room=0, slots=slots)
        near, far, steps = 0, shop.operations, 4 * shop.operations
    return Call(kernel, form, count, near, far, (rows.contiguous(), short(choices), *outcome), outcome, steps)


def chunk_rows(shop: Shop, decoder: int, like: Tensor) -> int:
    """All rows at once, unless they must first be copied into a layout that the kernels read."""
    direct = like.is_contiguous() and like.dtype in (torch.int16, torch.int32, torch.int64)
    return max(shop.count(like) if direct else working_memory(like.device) // (16 * shop.operations), 1)


@guarded(cpu.decode)
def decode(shop: Shop, genes: Tensor, choices: Tensor | None, decoder: int, with_starts: bool, check: bool) -> Call:
    genes = genes if decoder in (GIFFLER_THOMPSON, NON_DELAY) else in_order(shop, genes)
    return _plan(_KERNELS[decoder], shop, genes, choices, decoder, with_starts)


@guarded(cpu.dispatch)
def dispatch(shop: Shop, priority: Tensor, choices: Tensor | None, decoder: int) -> Call:
    return _plan(f"{_KERNELS[decoder]}_by_priority", shop, priority.int(), choices, decoder, True)
