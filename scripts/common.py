"""What the benchmark scripts share."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from statistics import median


def row(*cells: object) -> None:
    """One line of a Markdown table, printed at once, so that a long benchmark shows its progress."""
    print(
        "| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def gap(makespan: float, reference: float) -> float:
    return 100 * (makespan / reference - 1)


def seconds(function: Callable[[], object]) -> float:
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def ratio(function: Callable[[], object], baseline: Callable[[], object], budget: float = 1.5) -> tuple[float, float]:
    """The median seconds of `function`, and its median ratio to `baseline`.

    The two take turns, so that a busy machine slows both alike. A first call warms each up.
    """
    function(), baseline()
    pairs = [(seconds(function), seconds(baseline))]
    while len(pairs) < 3 or sum(map(sum, pairs)) < budget:
        pairs.append((seconds(function), seconds(baseline)))
    return median(own for own, _ in pairs), median(own / other for own, other in pairs)


def mean(values: Iterable[float]) -> float:
    values = list(values)
    return sum(values) / len(values)
