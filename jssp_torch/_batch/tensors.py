"""Tensors that are not plain: subclasses, expanded views, and those that torch is tracing."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import torch
from torch import Tensor

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

in_transform: Callable[[], bool] = torch._C._are_functorch_transforms_active  # noqa: SLF001
"""Whether `torch.vmap` or one of its kin is running."""


def _dispatches(tensor: object) -> bool:
    return isinstance(tensor, Tensor) and type(tensor).__torch_dispatch__ is not Tensor.__torch_dispatch__


def traced(*tensors: object) -> bool:
    """Whether kernels cannot read these, so that the work must go through a registered operator."""
    if torch.compiler.is_compiling() or in_transform():
        return True
    for tensor in tensors:  # noqa: SIM110 (a generator would take as long as the rest)
        if type(tensor) is not Tensor and tensor is not None and _dispatches(tensor):
            return True
    return False


def plain(value: Any) -> Any:
    """A subclass may refuse to be written to or give read-only arrays, so only its data is taken."""
    if type(value) is Tensor or not isinstance(value, Tensor) or _dispatches(value):
        return value
    return value.as_subclass(Tensor)


def eager(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """For a public function that calls kernels: it gets plain tensors, and `torch.compile` does not look inside."""

    @wraps(function)
    def wrapper(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        if torch.compiler.is_compiling():
            return torch.compiler.disable(wrapper)(*arguments, **keywords)
        return function(*map(plain, arguments), **{name: plain(value) for name, value in keywords.items()})

    return wrapper


def compact(tensor: Tensor, kept: int) -> Tensor:
    """Without the repeats that `expand` made, in all but the last `kept` dimensions."""
    for axis, stride in enumerate(tensor.stride()[: max(tensor.ndim - kept, 0)]):
        if not stride and tensor.shape[axis] > 1:
            tensor = tensor.narrow(axis, 0, 1)
    return tensor
