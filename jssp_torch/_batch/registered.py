"""Decoding as operators of `torch.library`, for `torch.compile`, `torch.vmap` and subclasses that intercept operators.

An `Instance` is passed as its handle, and `Shops` as their two tensors. Every other tensor is [..., rows, n].
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from jssp_kernels.reference.costs import job_ends_of
from jssp_torch._batch import evaluation
from jssp_torch._batch.shops import AnyShop, Shops, given_tensors
from jssp_torch._model.instance import BY_HANDLE, Instance, core

_SHOP = "Tensor? handle, Tensor? machines, Tensor? durations"
_library = torch.library.Library("jssp_torch", "DEF")
_library.define(
    f"decode({_SHOP}, Tensor population, Tensor? choices, str decoder, str backend, bool with_starts, SymInt jobs)"
    " -> (Tensor, Tensor, Tensor)"
)
_library.define(
    f"derive({_SHOP}, Tensor? order, Tensor? choices, Tensor starts, Tensor makespan, str name, int part, str backend)"
    " -> Tensor"
)


def shop_arguments(shop: AnyShop) -> tuple[Tensor | None, ...]:
    if isinstance(shop, Instance):
        return torch.from_numpy(core(shop).handle), None, None
    machines, durations = given_tensors(shop)
    return None, machines, durations.detach()


def _shop(handle: Tensor | None, machines: Tensor | None, durations: Tensor | None) -> AnyShop:
    return Shops(machines, durations) if handle is None else BY_HANDLE[int(handle)]


def _decode(handle: Any, machines: Any, durations: Any, population: Tensor, choices: Any, *options: Any) -> Any:
    """Makespan [..., rows, 1], starts, and the ends of `jobs` jobs. What is not wanted has no columns."""
    (decoder, backend, with_starts, jobs), shop = options, _shop(handle, machines, durations)
    outcome = evaluation.decode_rows(shop, population, choices, decoder, backend, with_starts)
    shape, makespan = evaluation.result_shape(shop, population), outcome.makespan
    starts = makespan.new_empty(0) if outcome.starts is None else outcome.starts
    job_ends = makespan.new_empty(0)
    if jobs:
        assert isinstance(shop, Instance)
        job_ends = job_ends_of(core(shop).flat, outcome, None if choices is None else choices.flatten(0, -2))
    widths = 1, shop.num_operations * with_starts, jobs
    parts = zip((makespan, starts, job_ends), widths, strict=True)
    return tuple(part.reshape(*shape, width).contiguous() for part, width in parts)


def _decode_shapes(handle: Any, machines: Any, durations: Any, population: Tensor, choices: Any, *options: Any) -> Any:
    shape, kind = tuple(population.shape[:-1]), torch.int64
    if handle is None:
        shape = *torch.broadcast_shapes(machines.shape[:-2], durations.shape[:-2], shape[:-1]), shape[-1]
        kind = durations.dtype if durations.is_floating_point() else kind
    widths = 1, population.shape[-1] if options[2] else 0, options[3]
    return tuple(population.new_empty((*shape, width), dtype=kind) for width in widths)


def _derive(handle: Any, machines: Any, durations: Any, *arguments: Any) -> Tensor:
    order, choices, starts, makespan, name, part, backend = arguments
    shop = _shop(handle, machines, durations)
    return evaluation.derive(shop, name, order, choices, starts, makespan, backend)[part].contiguous()


def _derive_shape(handle: Any, machines: Any, durations: Any, *arguments: Any) -> Tensor:
    starts, name = arguments[2], arguments[4]
    kind = {"neighbours": torch.int64, "critical_path": torch.bool}.get(name, starts.dtype)
    found: Tensor = starts.new_empty(starts.shape, dtype=kind)
    return found


def _mapped(name: str, outputs: Any) -> Callable[..., Any]:
    """The mapped dimension becomes one more leading dimension, so `vmap` costs a single call."""

    def rule(info: Any, dimensions: tuple[int | None, ...], handle: Any, *arguments: Any) -> Any:
        given = list(zip(arguments, dimensions[1:], strict=True))
        rank = max(value.ndim - (axis is not None) for value, axis in given if isinstance(value, Tensor))

        def lined_up(value: Any, axis: int | None) -> Any:
            if not isinstance(value, Tensor):
                return value
            value = value.expand(info.batch_size, *value.shape) if axis is None else value.movedim(axis, 0)
            return value[(slice(None), *[None] * (rank + 1 - value.ndim))]

        return getattr(torch.ops.jssp_torch, name)(handle, *(lined_up(*pair) for pair in given)), outputs

    return rule


for _name, _run, _shapes, _outputs in (
    ("decode", _decode, _decode_shapes, (0, 0, 0)),
    ("derive", _derive, _derive_shape, 0),
):
    _library.impl(_name, _run, "CompositeExplicitAutograd")
    torch.library.register_fake(f"jssp_torch::{_name}", _shapes, lib=_library)
    # Torch 2.4 lacks this, and maps by a loop.
    if hasattr(torch.library, "register_vmap"):
        torch.library.register_vmap(f"jssp_torch::{_name}", _mapped(_name, _outputs), lib=_library)
