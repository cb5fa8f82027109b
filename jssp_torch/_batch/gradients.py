"""Gradients of times in the durations, with every order held fixed.

An operation's start is the sum of the durations along its critical chain, so its gradient is 1 for each of those. The
kernels know nothing of autograd, and only give the value. To that we add the same sum over `nudges`, which are the
durations minus their detached selves. They are zero, so no value changes, but they carry gradients in every mode.
"""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_torch._batch.shops import AnyShop, Shops, given_tensors
from jssp_torch._batch.tensors import in_transform


def nudges_of(shop: AnyShop) -> Tensor | None:
    """[..., 1, operations], or None if no gradient can be asked for."""
    if not isinstance(shop, Shops) or not (durations := given_tensors(shop)[1]).is_floating_point():
        return None
    # Under `vmap`, a tensor does not tell whether it requires a gradient.
    backward = (durations.requires_grad or in_transform()) and torch.is_grad_enabled()
    if not backward and torch.autograd.forward_ad.unpack_dual(durations).tangent is None:
        return None
    return (durations - durations.detach()).flatten(-2).unsqueeze(-2)


def along_path(nudges: Tensor, on_path: Tensor) -> Tensor:
    return torch.where(on_path, nudges, 0).sum(-1)


def before_starts(nudges: Tensor, starts: Tensor, ends: Tensor, machine_before: Tensor, steps: int) -> Tensor:
    """For each operation, the sum over the chain of those that delay it. Each round doubles the length summed."""
    size = starts.shape[-1]
    number = torch.arange(size, device=starts.device)
    waits_for_job = (number % steps > 0) & (ends.roll(1, -1) == starts)
    # One more operation stands for nobody: it takes no time, and follows itself.
    cause = torch.where(waits_for_job, number - 1, machine_before) % (size + 1)
    cause = torch.nn.functional.pad(cause, (0, 1), value=size)
    total = torch.nn.functional.pad(nudges, (0, 1)).expand(cause.shape).gather(-1, cause)
    reach = 1
    while reach < size:
        total, cause, reach = total + total.gather(-1, cause), cause.gather(-1, cause), 2 * reach
    return total[..., :size]
