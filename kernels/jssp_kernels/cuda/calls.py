"""Which kernel to launch, in which specialisation, and on what."""

from __future__ import annotations

from typing import Any, NamedTuple

import torch

from jssp_kernels.shop import Shop

BLOCK = 64
"""Threads in a block."""
# Bytes of shared memory for a thread. A block may declare 48 kB.
ROOMS = (128, 256, 384, 512, 768)
DIGIT_BITS = 5
DIGITS = 2**DIGIT_BITS


class Form(NamedTuple):
    """What a kernel is specialised on."""

    gene: torch.dtype
    time: torch.dtype
    room: int
    """The shared bytes that hold a thread's near words; 0 if they are in global memory."""
    flexible: bool = False
    ruled: bool = False
    starts: bool = False
    """Only for the semi-active decoder, in whose loop a test at each gene would count."""
    paired: bool = False
    """For a batch of shops."""
    floating: bool = False
    """Times are then codes: see `shop_batch.as_codes`."""


class Call(NamedTuple):
    """A launch as data, so that it can be checked, or compiled for a GPU that is not there.

    A thread has `near` words of state that it uses at every gene, and `far` ones that are always in global memory.
    """

    kernel: str
    """module.function in `source`."""
    form: Form
    rows: int
    near: int
    far: int
    arguments: tuple[Any, ...]
    result: Any


def form_of(gene: torch.dtype, time: torch.dtype, near: int, flexible: bool = False, ruled: bool = False) -> Form:
    room = next((room for room in ROOMS if 0 < near * time.itemsize <= room), 0)
    return Form(gene, time, room, flexible, ruled)


def timed_form(shop: Shop, gene: torch.dtype, near: int, flexible: bool) -> Form:
    """For a kernel that reads the shop's machines and durations."""
    form = form_of(gene, time_type(shop), near, flexible, shop.rules is not None)
    return form._replace(paired=shop.pairing is not None, floating=shop.floating)


def time_type(shop: Shop) -> torch.dtype:
    return torch.int32 if shop.narrow else torch.int64
