"""Labels and lists from whatever a program hands over."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from jssp_torch._errors import InputError, shown
from jssp_torch._model.constraints import Label
from jssp_torch._model.ticks import exact


def plain(value: Any) -> Any:
    """A tensor as an array, whose float32 elements print as they were typed."""
    if hasattr(value, "detach"):
        value = value.detach().cpu()
        return (value.float() if "bfloat" in str(value.dtype) else value).numpy()[()]
    return value


def as_label(value: Any) -> Label:
    value = plain(value)
    if isinstance(value, str) and value:
        return str(value)
    if isinstance(value, bool | str) or not isinstance(number := exact(value), Integral) or number < 0:
        raise InputError(f"{shown(value)} is neither a name nor a whole number from 0")
    return int(number)


def as_items(value: Any, expected: str) -> list[Any]:
    value = plain(value)
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise InputError(f"expected {expected}, not {shown(value)}")
    return list(value.items() if isinstance(value, Mapping) else value)
