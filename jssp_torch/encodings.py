"""Priority keys and preference lists: two other ways to write a schedule, each with its write-back."""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_kernels.shop import GIFFLER_THOMPSON, NARROW_HORIZON
from jssp_torch._batch.checks import check_tensor, checking, row_name
from jssp_torch._batch.decoding import Decoded, decode
from jssp_torch._batch.evaluation import sorted_by_start, start_rows
from jssp_torch._batch.priorities import decode_priorities, key_chromosomes
from jssp_torch._batch.shops import AnyShop
from jssp_torch._batch.tensors import eager
from jssp_torch._errors import InputError
from jssp_torch._model.instance import Instance, check_instance, core

__all__ = ["decode_keys", "decode_preferences", "to_keys", "to_preferences"]


@eager
def decode_keys(
    shop: AnyShop, keys: Tensor, decoder: str = "active", backend: str = "auto", *, choices: Tensor | None = None
) -> Decoded:
    """Decode a priority for each operation [..., operations], integer or floating.

    Of the jobs' next operations, the one with the lowest key goes to the decoder first.
    """
    return decode(shop, key_chromosomes(shop, keys), decoder, backend, choices=choices)


@eager
def to_keys(shop: AnyShop, starts: Tensor) -> Tensor:
    """Write schedules back as keys: each operation's rank by start, as int32."""
    return sorted_by_start(shop, starts, "ranks")


def _list_slots(shop: Instance, device: torch.device) -> Tensor:
    """[operations]: each operation's index in a flattened [machines, jobs] table."""
    check_instance(shop)
    if shop.flexible:
        raise InputError(f"{shop.name} has alternative machines or workers, which preference lists cannot choose")
    if shop.num_jobs * shop.num_machines >= NARROW_HORIZON:
        raise InputError(f"{shop.name} has too many jobs and machines for a list of all jobs on each machine")
    return torch.from_numpy(core(shop).routes.machine * shop.num_jobs + core(shop).routes.job).to(device)


@eager
def decode_preferences(shop: Instance, lists: Tensor, backend: str = "auto") -> Decoded:
    """Giffler-Thompson on preference lists [..., machines, jobs]: the job listed first wins a conflict.

    Each list is a permutation of all jobs. A job that visits a machine twice has one place for both visits.
    """
    check_instance(shop)
    check_tensor("lists", lists, shop.num_machines, shop.num_jobs)
    slots, jobs = _list_slots(shop, lists.device), torch.arange(shop.num_jobs, device=lists.device)
    if checking(lists) and (wrong := (lists.long().sort(-1).values != jobs).any(-1)).any():
        raise InputError(
            f"lists, {row_name(lists, int(wrong.flatten().int().argmax()))}: not a permutation of the jobs"
        )
    index = lists.long().clamp(0, shop.num_jobs - 1)
    place = torch.zeros_like(index).scatter_(-1, index, jobs.expand_as(index))
    return decode_priorities(shop, place.flatten(-2).index_select(-1, slots), GIFFLER_THOMPSON, None, backend)


@eager
def to_preferences(shop: Instance, starts: Tensor) -> Tensor:
    """Write schedules back as lists [..., machines, jobs]: jobs by first start, those that never come last."""
    check_instance(shop)
    rows = start_rows(shop, starts)
    times = rows.new_full((len(rows), shop.num_machines * shop.num_jobs), torch.iinfo(torch.int64).max)
    times.scatter_reduce_(1, _list_slots(shop, rows.device).expand_as(rows), rows, "amin")
    times = times.reshape(*starts.shape[:-1], shop.num_machines, shop.num_jobs)
    return times.argsort(dim=-1, stable=True).to(core(shop).flat.gene_dtype)
