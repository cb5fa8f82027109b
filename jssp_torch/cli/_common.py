"""What several commands share."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Sequence

from jssp_torch._model.instance import Instance, core
from jssp_torch._read.load import load
from jssp_torch.cli._arguments import pairs


def open_instance(options: Namespace) -> Instance:
    # A comma parts two columns only before a role, so a header may hold commas.
    named = [item for group in options.columns for item in re.split(r",(?=\s*\w+\s*=)", group)]
    return load(options.instance, columns=pairs("--columns", named), encoding=options.encoding, decimal=options.decimal)


def print_table(rows: Sequence[Sequence[object]], text_columns: int) -> None:
    """The first columns are aligned left, and the others right."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (f"{cell!s:{'<' if i < text_columns else '>'}{widths[i]}}" for i, cell in enumerate(row))
        print("  ".join(cells).rstrip())


def described(shop: Instance) -> str:
    """One line of what was read."""
    sizes = [f"{shop.num_jobs} jobs", f"{shop.num_machines} machines", f"{shop.num_operations} operations"]
    features = ["alternative machines"] * shop.flexible + core(shop).terms.features()
    return f"{shop.name}: {', '.join(sizes)}" + (f"; {', '.join(features)}" if features else "")
