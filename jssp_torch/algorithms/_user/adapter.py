"""Holding a user's `Algorithm` to its contract, and running it as a `Method`."""

from __future__ import annotations

import dataclasses
import inspect
from typing import Any

import torch
from torch import Tensor

from jssp_torch._batch.tally import tallying
from jssp_torch._errors import InputError, naming, shown
from jssp_torch.algorithms._algorithm import Algorithm, Run
from jssp_torch.algorithms._context import Context
from jssp_torch.algorithms._method import Method

# What `solve` and a sweep's plan take for themselves.
_RESERVED = (
    "shop algorithm objective time_limit generations target seed threads device start_from freeze_until checkpoint"
    " callback instances"
)


def name_of(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"


def check_class(kind: object) -> type[Algorithm]:
    if isinstance(kind, Algorithm):
        raise InputError(f"pass the class {type(kind).__name__} itself, not an instance of it")
    if not isinstance(kind, type) or not issubclass(kind, Algorithm):
        what = getattr(kind, "__qualname__", None) or shown(kind)
        raise InputError(
            f"an algorithm is a name or a subclass of jssp_torch.algorithms.Algorithm, and {what} is neither"
        )
    with naming(name_of(kind)):
        if missing := sorted(kind.__abstractmethods__):
            raise InputError(f"it must define {' and '.join(missing)}")
        for method, arguments in (("__init__", ["run", "parameters"]), ("start", []), ("step", ["state"])):
            try:
                inspect.signature(getattr(kind, method)).bind("self", *arguments)
            except TypeError:
                raise InputError(f"{method} must take ({', '.join(['self', *arguments])})") from None
        if not dataclasses.is_dataclass(kind.Parameters):
            raise InputError("its Parameters must be a dataclass")
        for parameter in dataclasses.fields(kind.Parameters):
            if parameter.name in _RESERVED.split():
                raise InputError(f"no parameter may be named {parameter.name}, which the solver takes for itself")
            if not isinstance(parameter.default, bool | int | float | str | None):
                raise InputError(f"the parameter {parameter.name} needs a default: a number, a bool, text or None")
    return kind


def _storable(value: object) -> bool:
    if isinstance(value, list):
        return all(map(_storable, value))
    return isinstance(value, bool | int | float | str | None)


class Adapter(Method[Any, dict[str, Any]]):
    def __init__(self, run: Context, parameters: Any, kind: type[Algorithm]) -> None:
        super().__init__(run, parameters)
        self.name = name_of(kind)
        with run.as_user():
            self.algorithm = kind(Run(run), parameters)
        if not isinstance(getattr(self.algorithm, "run", None), Run):
            raise InputError(f"{self.name}: __init__ must call super().__init__(run, parameters)")

    def start(self) -> dict[str, Any]:
        with self.run.as_user(), tallying(self.run.count_rows):
            return self._checked("start", self.algorithm.start())

    def step(self, state: dict[str, Any]) -> dict[str, Any]:
        with self.run.as_user(), tallying(self.run.count_rows):
            return self._checked("step", self.algorithm.step(state))

    def _checked(self, method: str, state: object) -> dict[str, Any]:
        if not isinstance(state, dict):
            raise InputError(f"{self.name}: {method} must return the state, a dict, not {type(state).__name__}")
        for key, value in state.items():
            plain_tensor = isinstance(value, Tensor) and value.layout == torch.strided and value.dtype != torch.bfloat16
            if not isinstance(key, str) or not key.isidentifier() or not (plain_tensor or _storable(value)):
                allowed = "a checkpoint holds names with dense tensors, numbers, text, None and lists of the last three"
                kind = f"{value.layout} {value.dtype}" if isinstance(value, Tensor) else type(value).__name__
                raise InputError(f"{self.name}: {method} returned {shown(key)} as {kind}, and {allowed}")
            if self.run.lead and isinstance(value, Tensor) and value.shape[:1] != self.run.lead:
                cause = f"its tensors must begin with the batch's {self.run.runs} runs"
                raise InputError(f"{self.name}: {method} returned {shown(key)} as {list(value.shape)}, and {cause}")
        return state

    def export(self, state: dict[str, Any]) -> dict[str, Any]:
        return state

    def restore(self, fields: dict[str, Any]) -> dict[str, Any]:
        return fields
