"""A schedule that needs no compiled kernel, to have one while those are being compiled."""

from __future__ import annotations

import numpy as np
import torch

from jssp_torch._batch.decoding import decode
from jssp_torch._model.instance import core
from jssp_torch.algorithms._context import Context

# With more operations than these, in a classic shop and in another, torch's decoder is no quicker than the compiler.
_MOST_CLASSIC, _MOST_CONSTRAINED = 20_000, 4_000


def offer_sketch(run: Context) -> bool:
    """All jobs advance at an even pace, and take turns on alternative machines and workers. Returns whether it made
    one."""
    shop, own = run.shop, core(run.shop)
    if shop.num_operations > (_MOST_CONSTRAINED if own.timing else _MOST_CLASSIC):
        return False
    job, alone = own.routes.job, own.alone
    progress = (alone.head + alone.shortest / 2) / np.maximum(alone.job_ends, 1)[job]
    genes = torch.from_numpy(job[np.argsort(progress, kind="stable")])[None]
    choices = torch.from_numpy((job % own.routes.choice_counts).astype(np.int16))[None] if shop.flexible else None
    run.offer_decoded(decode(shop, genes, backend="torch", choices=choices), choices)
    return True
