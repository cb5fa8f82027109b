"""Which kernel to launch, in which specialisation, and on what."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple

import torch

from jssp_kernels.shop import Shop

BLOCK = 64
"""Threads in a block."""
# Bytes of shared memory for a thread. A block may declare 48 kB.
ROOMS = (128, 256, 384, 512, 768)
LANES = 32
"""Threads in a warp."""
DIGIT_BITS = 5
DIGITS = 2**DIGIT_BITS
MOST_STEPS = 2**21
"""Of one thread in one launch. At the 0.3 µs that global memory is said to take, that is 0.6 s, and a display's
watchdog allows 2 s. It was not measured."""


class Form(NamedTuple):
    """What a kernel is specialised on."""

    gene: torch.dtype
    time: torch.dtype
    room: int
    """The shared bytes that hold a thread's near words; 0 if they are in global memory."""
    flexible: bool = False
    constrained: bool = False
    starts: bool = False
    """Only for the semi-active decoder, in whose loop a test at each gene would count."""
    paired: bool = False
    """For a batch of shops."""
    floating: bool = False
    """Times are then codes: see `shop_batch.as_codes`."""
    slots: int = 0
    """0 if a thread takes a row. Else a whole warp does, and each of its lanes holds so many jobs or machines."""
    linked: bool = False
    """Whether the network has `Links`."""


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
    steps: int = 0
    """About how many accesses to memory, each waiting for the last, one phase of a row takes. By default a few for
    each word of state and each operation."""
    phases: int = 1
    """A row's work may be cut between these, and go on in another launch."""


def form_of(gene: torch.dtype, time: torch.dtype, near: int, flexible: bool = False, constrained: bool = False) -> Form:
    room = next((room for room in ROOMS if 0 < near * time.itemsize <= room), 0)
    return Form(gene, time, room, flexible, constrained)


def timed_form(shop: Shop, gene: torch.dtype, near: int, flexible: bool) -> Form:
    """For a kernel that reads the shop's machines and durations."""
    form = form_of(gene, time_type(shop), near, flexible, shop.network is not None)
    return form._replace(paired=shop.pairing is not None, floating=shop.floating, linked=shop.linked)


def steps_of(shop: Shop, call: Call) -> int:
    return call.steps or 4 * (shop.operations + call.near + call.far)


def time_type(shop: Shop) -> torch.dtype:
    return torch.int32 if shop.narrow else torch.int64


@cache
def thread_limit(device: torch.device) -> int:
    """The threads that a device keeps going at once. Warp runs a CPU's one after another, so there one does best."""
    if device.type != "cuda":
        return 1
    properties = torch.cuda.get_device_properties(device)
    return int(properties.multi_processor_count * properties.max_threads_per_multi_processor)


_forced: ContextVar[bool | None] = ContextVar("forced", default=None)


@contextmanager
def taking_warps(wide: bool) -> Iterator[None]:
    """Overrules `is_small`, to check or to time a kernel in one of its two forms."""
    token = _forced.set(wide)
    try:
        yield
    finally:
        _forced.reset(token)


def is_small(rows: int, device: torch.device) -> bool:
    """Whether a warp for each row is the better form. It does more work in all, so only where threads would idle."""
    forced = _forced.get()
    return device.type == "cuda" and (rows * LANES <= thread_limit(device) if forced is None else forced)
