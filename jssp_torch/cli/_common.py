"""What several commands share."""

from __future__ import annotations

import os
import re
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from jssp_torch._model.instance import Instance, core
from jssp_torch._read.load import load
from jssp_torch._read.mapping import FLAGS
from jssp_torch._read.reading import Reading
from jssp_torch._write import wording
from jssp_torch.cli import say
from jssp_torch.cli._arguments import pairs


def said_of_instance(options: Namespace) -> dict[str, Any]:
    """The keywords of `load`."""
    # A comma parts two columns only before a role, so a header may hold commas.
    named = [item for group in options.columns for item in re.split(r",(?=\s*\w+\s*=)", group)]
    said = {name: getattr(options, name) for name in ("mapping", *FLAGS, "per_piece", "priority", "same_step")}
    return said | {"columns": pairs("--columns", named), "ignore": ",".join(options.ignore)}


def open_instance(options: Namespace) -> Instance:
    return load(options.instance, **said_of_instance(options))


def said_of_schedule(options: Namespace) -> Reading:
    return Reading("", encoding=options.encoding, decimal=options.decimal, date_order=options.date_order)


def instance_files(options: Namespace, shop: Instance) -> set[str]:
    """The real paths that the shop was read from, which no output may overwrite."""
    origin = core(shop).origin
    names = options.instance, options.instance.rsplit("::", 1)[0], *(origin.files if origin else ())
    return {os.path.realpath(name) for name in names if os.path.isfile(name)}


def print_table(rows: Sequence[Sequence[object]], text_columns: int) -> None:
    """The first columns are aligned left, and the others right."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (f"{cell!s:{'<' if i < text_columns else '>'}{widths[i]}}" for i, cell in enumerate(row))
        print("  ".join(cells).rstrip())


def described(shop: Instance) -> str:
    return "\n  ".join(wording.described(shop))


def tell_of(shop: Instance) -> None:
    """On stderr."""
    for line in described(shop).split("\n"):
        say(line)
