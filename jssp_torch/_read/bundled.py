"""The classic benchmark instances that come with the package."""

from __future__ import annotations

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

from jssp_torch._model.instance import Instance
from jssp_torch._model.routes import Routes
from jssp_torch._read.formats.numeric_text import read_numbers
from jssp_torch._read.reading import Reading

BOUNDS_SOURCE = "ScheduleOpt's JSPLib, August 2026"

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the folder inside the package; a checkout has it beside.
_FOLDER = _PACKAGE / "instances" if (_PACKAGE / "instances").is_dir() else _PACKAGE.parent / "instances"


class Listing(NamedTuple):
    jobs: int
    machines: int
    lower_bound: int
    best_known: int


@cache
def catalogue() -> dict[str, Listing]:
    with (_FOLDER / "bounds.csv").open(encoding="utf-8") as file:
        return {row["name"]: Listing(*(int(row[key]) for key in Listing._fields)) for row in csv.DictReader(file)}


def instance_names() -> list[str]:
    """The names that `load` takes besides paths."""
    return list(catalogue())


@cache
def _routes(name: str) -> Routes:
    (entry,) = read_numbers((_FOLDER / f"{name}.txt").read_text(encoding="utf-8"), Reading(name))
    return entry.build()


def load_bundled(name: str) -> Instance:
    return Instance(_routes(name), name)


def best_known(shop: Instance) -> int | None:
    """The best published makespan of a bundled instance; None for any other shop, whatever its name."""
    name = shop.name.lower()
    return catalogue()[name].best_known if name in catalogue() and load_bundled(name) == shop else None
