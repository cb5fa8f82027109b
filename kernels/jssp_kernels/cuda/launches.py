"""Launching Warp kernels on torch's memory, device and current stream, with little work for the host."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

import numpy as np
import torch
import warp as wp
from torch import Tensor

from jssp_kernels.cpu.threads import poll
from jssp_kernels.cuda import calls, runtime
from jssp_kernels.cuda.calls import BLOCK, LANES, Call, Form
from jssp_kernels.cuda.source.state import types
from jssp_kernels.network import each_column
from jssp_kernels.reference.decoders import working_memory
from jssp_kernels.shop import Shop
from jssp_kernels.shop_batch import as_codes


def _filled(struct: Any, values: dict[str, Any]) -> Any:
    """The struct's arrays keep their tensors alive."""
    filled = struct()
    for name, value in values.items():
        if value is not None:
            setattr(filled, name, wp.from_torch(value) if isinstance(value, Tensor) else value)
    return filled


def _shop(shop: Shop, device: torch.device, time: torch.dtype) -> Any:
    own = types(time)

    def column(values: Any) -> Tensor:
        return torch.from_numpy(values.astype(np.int64)).to(device, torch.int32 if values.dtype == np.uint32 else time)

    def struct(network: Any) -> Any:
        fields = each_column(network, column)._asdict()
        return _filled(own.Network, fields | {"links": network.links and _filled(own.Links, fields["links"]._asdict())})

    tables = shop.on(device)._asdict()
    fields: dict[str, Any] = {"duration": as_codes(tables.pop("duration")).to(time)}
    fields |= {name: column.int() for name, column in tables.items()}
    fields |= {"jobs": shop.jobs, "machines": shop.machines, "size": shop.operations}
    fields |= {"network": shop.network and struct(shop.network), "mirror": shop.mirror and struct(shop.mirror)}
    fields["first_choice"] = column(shop.first_choice)
    return _filled(own.Shop, fields | {"real_machines": shop.real_machines})


def _axes(shop: Shop, device: torch.device, axes: bytes) -> Tensor:
    return torch.from_numpy(np.frombuffer(axes, np.int64).reshape(-1, 4).copy()).to(device)


@cache
def _stream(device: torch.device, handle: int) -> wp.Stream:
    """Of torch's current one. It is kept, because Warp forgets a stream when a wrapper of it is collected."""
    return wp.stream_from_torch(torch.cuda.current_stream(device))


class _Slot:
    """One array among a launch's packed arguments. From one launch to the next, mostly only its address changes."""

    def __init__(self, packed: Any) -> None:
        self.packed = packed
        self.layout: tuple[Any, ...] = ()

    def point_to(self, tensor: Tensor | None) -> None:
        self.packed.data = 0 if tensor is None else tensor.data_ptr()
        layout: Any = () if tensor is None else (tensor.shape, tensor.stride())
        if layout != self.layout:
            self.layout, self.packed.shape[0] = layout, 0
            if tensor is not None:
                self.describe(tensor.shape, [stride * tensor.itemsize for stride in tensor.stride()])

    def describe(self, shape: Any, strides: Any) -> None:
        if max(*shape, *strides) >= 2**31:
            raise OverflowError("a tensor is too large for Warp's 32-bit sizes")
        self.packed.ndim = count = len(shape)
        self.packed.shape[:count], self.packed.strides[:count] = shape, strides


class _Launcher:
    """A kernel with its packed arguments, which are built once and then only updated."""

    def __init__(self, name: str, form: Form, device: torch.device, threads: int) -> None:
        kernel = runtime.build(name, form, device)
        self.command = wp.Launch(kernel, wp.device_from_torch(device), block_dim=BLOCK if device.type == "cuda" else 1)
        self.command.set_dim(threads * (LANES if form.slots else 1))
        self.work, *given = self.command.params[2:]
        self.near, self.far, self.axes = (_Slot(getattr(self.work, name)) for name in ("near", "far", "axes"))
        self.work.threads, self.slots = threads, [self._slots_of(packed) for packed in given]

    @staticmethod
    def _slots_of(packed: Any) -> Any:
        """A slot for an array, the packed value for a number, and for a struct its fields with their slots."""
        if hasattr(packed, "strides"):
            return _Slot(packed)
        fields = [(name, getattr(packed, name)) for name, _ in getattr(packed, "_fields_", ())]
        return packed, [(name, _Slot(own) if hasattr(own, "strides") else None) for name, own in fields]

    def fill(self, arguments: tuple[Any, ...]) -> None:
        for slot, value in zip(self.slots, arguments, strict=True):
            if type(slot) is _Slot:
                slot.point_to(value)
            elif not slot[1]:
                slot[0].value = value
            else:
                for name, inner in slot[1]:
                    if inner is None:
                        setattr(slot[0], name, getattr(value, name))
                    else:
                        inner.point_to(getattr(value, name))


@lru_cache(512)
def _launcher(name: str, form: Form, device: torch.device, threads: int, owner: int) -> _Launcher:
    """Each of the host's threads is the `owner` of its own."""
    return _Launcher(name, form, device, threads)


@cache
def _memory(device: torch.device) -> int:
    return working_memory(device)


def _words(words: int, threads: int, like: Form, device: torch.device) -> Tensor:
    return torch.empty(words * threads, dtype=like.time, device=device)


def _room(call: Call, device: torch.device) -> tuple[int, int, Tensor | None]:
    """As many threads as have a row and room for their state, or fewer if memory is short; their near words that are
    in global memory; and all their words."""
    near = 0 if call.form.room and device.type == "cuda" else call.near
    threads = min(call.rows, max(calls.thread_limit(device) // (LANES if call.form.slots else 1), 1))
    if not (each := near + call.far):
        return threads, 0, None
    threads = max(min(threads, _memory(device) // (each * call.form.time.itemsize)), 1)
    while True:
        try:
            return threads, near, _words(each, threads, call.form, device)
        except torch.cuda.OutOfMemoryError:
            if not (threads := threads // 2):
                raise


def _pieces(call: Call, threads: int, steps: int, device: torch.device) -> Iterator[tuple[int, int, int, int]]:
    """Ranges of rows and of phases, each short enough for one launch."""
    fit = max(calls.MOST_STEPS // steps, 1) if device.type == "cuda" else call.rows * call.phases
    rows = threads * max(fit // call.phases, 1)
    for low in range(0, call.rows, rows):
        for begin in range(0, call.phases, fit):
            yield low, min(low + rows, call.rows), begin, min(begin + fit, call.phases)


def launch(shop: Shop, call: Call, device: torch.device) -> int:
    """Returns the number of launches that it took. Torch's allocator reuses a tensor only for later work on its
    stream, so none need outlive this call."""
    # A CPU has no shared memory, so there one build serves every room.
    form = call.form if device.type == "cuda" else call.form._replace(room=0)
    threads, near, words = _room(call, device)
    own = _launcher(call.kernel, form, device, threads, threading.get_ident())
    own.command.set_param_at_index_from_ctype(0, shop.derived(_shop, device, form.time).__ctype__())
    own.fill(call.arguments)
    # As [word, thread] the threads of a warp read side by side. The lanes of a warp that shares its words do so as
    # [warp, word].
    size, address = form.time.itemsize, 0 if words is None else words.data_ptr()
    for slot, count, first in ((own.near, call.near, 0), (own.far, call.far, near)):
        slot.packed.data = address + first * threads * size
        if slot.layout != (count,):
            slot.layout = (count,)
            slot.describe((threads, count), (count * size, size) if form.slots else (size, threads * size))
    if shop.pairing is not None:
        own.axes.point_to(shop.derived(_axes, device, shop.pairing.axes.tobytes()))
        own.work.first_row = shop.pairing.first_row
    stream = _stream(device, torch.cuda.current_stream(device).cuda_stream) if device.type == "cuda" else None
    work, made = own.work, 0
    for work.low, work.high, work.begin, work.end in _pieces(call, threads, calls.steps_of(shop, call), device):
        if made:
            # Otherwise the host would queue them all at once, and Ctrl-C would still have to wait for all.
            torch.cuda.current_stream(device).synchronize()
            poll()
        own.command.launch(stream)
        made += 1
    return made
