"""Reading a plan, and checking all of it before anything runs."""

from __future__ import annotations

import copy
import fnmatch
import glob
import hashlib
import inspect
import itertools
import json
import math
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from jssp_torch._batch.shops import Shops
from jssp_torch._errors import InputError, check_choice, check_count, listed, naming, shown
from jssp_torch._model.instance import Instance, core
from jssp_torch._read.bundled import catalogue
from jssp_torch._read.load import load
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.files import read_bytes
from jssp_torch._read.sources.text import decode_text, strange_character
from jssp_torch._solver.settings import Budget, Settings, check_settings
from jssp_torch.algorithms._catalogue import ALGORITHMS
from jssp_torch.algorithms._parameters import as_dict, former_values

MAX_RUNS = 1_000_000
BUDGETS = ("generations", "time_limit", "target", "evaluations")
_KEYS = ("instances", "seeds", "objective", *BUDGETS, "reading", "runs")
_READING = [name for name in inspect.signature(load).parameters if name != "source"]

Plan = str | os.PathLike[str] | Mapping[str, Any]


class Configuration(NamedTuple):
    """Everything about a run but its seed."""

    settings: Settings
    budget: dict[str, Any]
    key: str
    """Stored runs are found by it, so its recipe must not change."""


def _as_list(name: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, list | tuple | range) else [value]
    if not values:
        raise InputError(f"{name} is an empty list")
    return values


def _instances(entry: Any, folder: Path, load: Callable[..., Instance]) -> Iterator[Instance]:
    """Paths are relative to the plan."""
    if isinstance(entry, Instance):
        yield entry
    elif isinstance(entry, Shops):
        for index in itertools.product(*map(range, entry.shape)):
            shop = copy.copy(entry[index])
            shop.name += f"-{'-'.join(map(str, index))}" if shop.name == "shop" and index else ""
            yield shop
    elif not isinstance(entry, str | os.PathLike):
        raise InputError(f"expected a name, a pattern or a path, not {shown(entry)}")
    elif (
        (path := folder / entry).is_file()
        or (path.is_dir() and str(entry).lower() not in catalogue())
        or "::" in str(entry)
    ):
        yield load(str(path))
    elif names := fnmatch.filter(catalogue(), str(entry).lower()):
        yield from map(load, names)
    elif glob.escape(str(entry)) == str(entry):
        yield load(path)
    elif files := sorted(file for name in glob.glob(str(entry), root_dir=folder) if (file := folder / name).is_file()):
        yield from map(load, files)
    else:
        raise InputError(f"{shown(entry)} matches no bundled instance and no file")


def _shops(entries: Any, folder: Path, known: dict[str, Instance], reading: Mapping[str, Any]) -> list[Instance]:
    """Two different files may not share a name, since a report could tell them apart only by a code."""
    with naming("instances"):
        shops = [
            shop for entry in _as_list("it", entries) for shop in _instances(entry, folder, partial(load, **reading))
        ]
        for shop in shops:
            if core(shop).origin and known.setdefault(shop.name, shop) != shop:
                raise InputError(f"two different shops are named {shown(shop.name)}; rename one file")
    return shops


def _configuration(shop: Instance, point: dict[str, Any], folder: Path) -> Configuration:
    parameters = {key: value for key, value in point.items() if key not in ("algorithm", *BUDGETS)}
    if any(map(callable, parameters.values())):
        raise InputError("a sweep stores its parameters, so they cannot be functions")
    given = Budget(**{key: point.get(key) for key in BUDGETS})
    settings = check_settings(shop, point.get("algorithm", "memetic"), parameters, given, folder)
    target = None if settings.target is None else float(point["target"])
    budget = {"generations": settings.generations, "time_limit": settings.time_limit, "target": target}
    # Older runs' keys know nothing of this budget.
    return keyed(settings, budget | ({} if settings.evaluations is None else {"evaluations": settings.evaluations}))


def keyed(settings: Settings, budget: dict[str, Any]) -> Configuration:
    # Defaults are left out, so that a parameter added in a later version does not orphan stored runs.
    # They are the first ones that it had. Those of the user's own algorithm stay in, since the user may edit them.
    kind = type(settings.parameters)
    defaults = as_dict(kind()) | former_values(kind) if settings.algorithm in ALGORITHMS else {}
    changed = {
        key: value
        for key, value in as_dict(settings.parameters).items()
        if key not in defaults or value != defaults[key]
    }
    changed |= {} if settings.objective == "makespan" else {"objective": settings.objective}
    identity = [core(settings.shop).fingerprint, settings.shop.name, settings.algorithm, changed, budget]
    identity += [settings.source.digest] if settings.source else []
    return Configuration(
        settings, budget, hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]
    )


def _expand(plan: Mapping[str, Any], folder: Path) -> tuple[list[Configuration], list[int]]:
    if unknown := [shown(key) for key in plan if key not in _KEYS]:
        raise InputError(f"unknown key {listed(unknown)}; a plan has {listed(_KEYS)}, and parameters go under [[runs]]")
    known: dict[str, Instance] = {}
    if not isinstance(reading := plan.get("reading", {}), Mapping):
        raise InputError(f"reading must be a table, not {shown(reading)}")
    for key in reading:
        check_choice("key of reading", key, _READING)
    if isinstance(reading.get("mapping"), str | os.PathLike):
        reading = {**reading, "mapping": folder / reading["mapping"]}
    common = _shops(plan["instances"], folder, known, reading) if "instances" in plan else []
    seeds = plan.get("seeds", 1)
    seeds = seeds if isinstance(seeds, list | tuple | range) else range(check_count("seeds", seeds, 1, MAX_RUNS))
    seeds = list(dict.fromkeys(check_count("a seed", seed) for seed in _as_list("seeds", seeds)))

    found: dict[str, Configuration] = {}
    for number, run in enumerate(_as_list("runs", plan.get("runs", {})), 1):
        with naming(f"runs entry {number}"):
            if not isinstance(run, Mapping):
                raise InputError(f"expected a [[runs]] table, not {shown(run)}")
            shops = _shops(run["instances"], folder, known, reading) if "instances" in run else common
            if not shops:
                raise InputError("there are no instances")
            given = {key: plan[key] for key in ("objective", *BUDGETS) if key in plan} | dict(run)
            axes = {key: _as_list(key, value) for key, value in given.items() if key != "instances"}
            if (len(found) + len(shops) * math.prod(map(len, axes.values()))) * len(seeds) > MAX_RUNS:
                raise InputError(f"the plan has more than {MAX_RUNS:,} runs")
            for shop, values in itertools.product(shops, itertools.product(*axes.values())):
                configuration = _configuration(shop, dict(zip(axes, values, strict=True)), folder)
                found[configuration.key] = configuration
    return list(found.values()), seeds


def _odd_character(content: str, error: Exception) -> str | None:
    """What a word processor or a web page put where TOML stopped, if that is why."""
    if place := re.search(r"at line (\d+), column (\d+)", str(error)):
        return strange_character(content, int(place[1]), int(place[2]))
    return None


def read_plan(plan: Plan) -> tuple[list[Configuration], list[int]]:
    """The configurations, and the seeds that each runs with."""
    if isinstance(plan, Mapping):
        return _expand(plan, Path())
    with naming(path := Path(plan)):
        content = decode_text(read_bytes(path), Reading(str(path)))
        try:
            table = tomllib.loads(content)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {_odd_character(content, error) or error}") from None
        return _expand(table, path.parent)
