"""`reference.partial.advance` on its Warp kernel."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.decode import partial as cpu
from jssp_kernels.cuda.calls import Call, timed_form
from jssp_kernels.cuda.decoders import short
from jssp_kernels.cuda.guard import guarded
from jssp_kernels.reference.partial import State
from jssp_kernels.shop import Shop


def homes_on(shop: Shop, device: torch.device) -> Tensor:
    return torch.from_numpy(shop.home.astype(np.int32)).to(device)


@guarded(cpu.advance)
def advance(shop: Shop, job: Tensor, choices: Tensor | None, decoder: int, old: State) -> Call:
    new = State(*(part.new_empty(part.shape) for part in old))
    homes = shop.derived(homes_on, job.device) if shop.pairing is None else None
    steps = 16 * (shop.jobs + shop.home_machines)
    arguments = job.contiguous(), short(choices), homes, decoder, old, new
    return Call(
        "partial.advance", timed_form(shop, shop.gene_dtype, 0, shop.flexible), len(job), 0, 0, arguments, new, steps
    )
