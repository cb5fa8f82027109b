"""Compiling the default solver's kernels while the package is built, so that a first run need not wait for them.

A build has no torch, and so cannot run the solver to find out what it calls. `shipped.json` lists that instead.
"""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from numba import types

LIST = Path(__file__).with_name("shipped.json")
_MOST_PROCESSES = 4


def _name_of(thing: Any) -> str:
    return f"{thing.__module__}:{thing.__name__}"


def _named(name: str) -> Any:
    module, _, own = name.partition(":")
    return getattr(import_module(module), own)


def _described(kind: Any, bundles: dict[str, list[Any]]) -> Any:
    """A Numba type as JSON. A NamedTuple is described once, in `bundles`, and is known by its key there."""
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + " readonly" * (not kind.mutable)
    if not isinstance(kind, types.BaseTuple):
        return str(kind)
    fields = [_described(own, bundles) for own in kind]
    if not isinstance(kind, types.BaseNamedTuple):
        return fields
    keys = (f"{_name_of(kind.instance_class)} {number}" for number in range(len(bundles) + 1))
    return next(key for key in keys if bundles.setdefault(key, fields) == fields)


def _typed(description: Any, bundles: dict[str, list[Any]]) -> Any:
    if isinstance(description, list):
        return types.BaseTuple.from_types([_typed(own, bundles) for own in description])
    name, *rest = description.split()
    if description in bundles:
        return types.BaseTuple.from_types([_typed(own, bundles) for own in bundles[description]], _named(name))
    scalar = getattr(types, "boolean" if name == "bool" else name)
    return types.Array(scalar, int(rest[0]), rest[1], readonly="readonly" in rest) if rest else scalar


def _used() -> Iterator[tuple[str, Any]]:
    modules = (module for name, module in sorted(sys.modules.items()) if name.startswith(__package__))
    for module in modules:
        for own in vars(module).values():
            if hasattr(type(own), "is_at_hand") and own.__module__ == module.__name__:
                yield from ((_name_of(own), signature) for signature in sorted(own.signatures, key=str))


def listing() -> str:
    """What `shipped.json` is to hold for the kernels that this process has called, with a line for each."""
    bundles: dict[str, list[Any]] = {}
    kernels = [json.dumps([name, [_described(own, bundles) for own in signature]]) for name, signature in _used()]
    entries = [f"{json.dumps(key)}: {json.dumps(fields)}" for key, fields in bundles.items()]
    return '{"kernels": [\n' + ",\n".join(kernels) + '\n], "bundles": {\n' + ",\n".join(entries) + "\n}}\n"


def listed() -> list[tuple[Any, tuple[Any, ...]]]:
    """Each kernel with its signature."""
    stored = json.loads(LIST.read_text(encoding="utf-8"))
    return [(_named(name), tuple(_typed(own, stored["bundles"]) for own in kinds)) for name, kinds in stored["kernels"]]


def _compile(number: int) -> None:
    kernel, signature = listed()[number]
    kernel.compile(signature)


def compile_listed() -> None:
    """Into the cache. Those with the most arguments take longest, and go first."""
    sizes = [len(str(signature)) for _, signature in listed()]
    with ProcessPoolExecutor(min(os.cpu_count() or 1, _MOST_PROCESSES), get_context("spawn")) as pool:
        list(pool.map(_compile, sorted(range(len(sizes)), key=lambda number: -sizes[number])))
