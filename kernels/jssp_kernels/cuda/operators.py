"""The functions of `reference.operators` on the Warp kernels."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor

from jssp_kernels.cpu.breed import operators as cpu
from jssp_kernels.cuda.calls import DIGITS, Call, form_of, is_small, time_type, timed_form
from jssp_kernels.cuda.decoders import short
from jssp_kernels.cuda.guard import guarded
from jssp_kernels.reference import operators as reference
from jssp_kernels.shop import Shop

# These compare whole populations at once, in a few calls of torch that wait for nothing.
rank_distances, matches, copies_last = reference.rank_distances, reference.matches, reference.copies_last


def _plan(kernel: str, genes: Tensor, near: int, far: int, *arguments: Any, result: Any, **form: Any) -> Call:
    """For a kernel that takes the rows of `genes`, and whose words are int32 unless `time` says otherwise."""
    given = tuple(value.contiguous() if isinstance(value, Tensor) else value for value in arguments)
    return Call(
        kernel, form_of(genes.dtype, form.pop("time", torch.int32), near, **form), len(genes), near, far, given, result
    )


def _wide(call: Call) -> Call:
    """With a warp for each row."""
    return call._replace(kernel=f"wide_{call.kernel}", form=call.form._replace(slots=1))


def _new(like: Tensor, dtype: torch.dtype | None = None) -> Tensor:
    return like.new_empty(like.shape, dtype=dtype)


@guarded(cpu.valid)
def valid(shop: Shop, genes: Tensor) -> Call:
    sound = genes.new_empty(len(genes), dtype=torch.bool)
    return _plan("orders.positions", genes, shop.jobs, shop.operations, genes, sound, None, result=sound)


@guarded(cpu.positions)
def positions(shop: Shop, genes: Tensor) -> Call:
    sound, position = genes.new_empty(len(genes), dtype=torch.bool), _new(genes, torch.int64)
    return _plan("orders.positions", genes, shop.jobs, shop.operations, genes, sound, position, result=position)


def _sorting(kernel: str, shop: Shop, keys: Tensor, result: Tensor) -> Call:
    call = _plan(kernel, result, DIGITS, 3 * shop.operations, keys, result, result=result, time=torch.int64)
    # Keys of 31 bits take seven passes, of three accesses a key.
    return call._replace(steps=21 * shop.operations)


@guarded(cpu.sequence)
def sequence(shop: Shop, keys: Tensor) -> Call:
    return _sorting("orders.sequence", shop, keys.long(), _new(keys, shop.gene_dtype))


@guarded(cpu.key_sequence)
def key_sequence(shop: Shop, keys: Tensor) -> Call:
    keys = keys if keys.dtype == torch.int32 else reference.ranks(shop, keys)
    return _sorting("orders.key_sequence", shop, keys, _new(keys, shop.gene_dtype))


@guarded(cpu.ranks)
def ranks(shop: Shop, keys: Tensor) -> Call:
    return _sorting("orders.ranks", shop, keys.long(), _new(keys, torch.int32))


@guarded(cpu.least_loaded)
def least_loaded(shop: Shop, genes: Tensor) -> Call:
    choices, words = genes.new_zeros(genes.shape, dtype=torch.int16), (shop.jobs + shop.machines, shop.operations)
    return _plan("orders.least_loaded", genes, *words, genes, choices, result=choices, time=time_type(shop))


@guarded(cpu.machine_ranks)
def machine_ranks(shop: Shop, genes: Tensor, choices: Tensor | None) -> Call:
    rank, near = genes.new_zeros((shop.count(genes), shop.operations), dtype=torch.int64), shop.jobs + shop.machines
    form = timed_form(shop, genes.dtype, near, choices is not None)._replace(constrained=False)
    return Call(
        "orders.machine_ranks", form, len(rank), near, shop.operations, (genes.contiguous(), short(choices), rank), rank
    )


@guarded(cpu.unlike)
def unlike(shop: Shop, alike: Tensor) -> Call:
    taken = alike.new_empty(alike.shape[:2])
    return Call(
        "populations.unlike",
        form_of(torch.int32, torch.int32, 0),
        len(alike),
        0,
        0,
        (alike.contiguous(), taken),
        taken,
        alike.shape[1] ** 2 // 2 + 1,
    )


@guarded(cpu.jox)
def jox(shop: Shop, first: Tensor, second: Tensor, keep: Tensor) -> Call:
    child = _new(first)
    if is_small(len(first), first.device):
        return _wide(_plan("breeding.jox", first, 0, shop.operations, first, second, keep, child, result=child))
    return _plan("breeding.jox", first, shop.jobs, 0, first, second, keep, child, result=child)


@guarded(cpu.splice)
def splice(shop: Shop, donor: Tensor, receiver: Tensor, cuts: Tensor) -> Call:
    child = _new(donor)
    if is_small(len(donor), donor.device):
        words = 2 * shop.jobs + shop.operations
        return _wide(_plan("breeding.splice", donor, 0, words, donor, receiver, cuts, child, result=child))
    return _plan("breeding.splice", donor, shop.jobs, 2 * shop.operations, donor, receiver, cuts, child, result=child)


@guarded(cpu.eppx)
def eppx(shop: Shop, parents: Tensor, source: Tensor) -> Call:
    child, count = _new(source, parents.dtype), parents.shape[1]
    words = shop.jobs, (count + 1) * shop.operations + count
    return _plan("breeding.eppx", parents, *words, parents, source, child, result=child)


@guarded(cpu.rearrange)
def rearrange(shop: Shop, genes: Tensor, pairs: Tensor, kind: int) -> Call:
    child = genes.clone(memory_format=torch.contiguous_format)
    return _plan("breeding.rearrange", genes, 0, 0, child, pairs, kind, result=child)
