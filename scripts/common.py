"""What the benchmark scripts share."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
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


_SERVE = """
import os, sys, time
# Both sides of a comparison take the same core, since virtual ones differ in speed.
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
names = {}
for line in sys.stdin:
    began = time.perf_counter()
    exec(line, names)
    print(time.perf_counter() - began, flush=True)
"""


@contextmanager
def checkout(commit: str | None) -> Iterator[Callable[[str], float]]:
    """A process that has the package as of a commit, or of the working tree. It gives a function that runs one line
    of Python there, with `torch` and `jt` imported, and returns the seconds that this took."""
    root = Path(__file__).resolve().parents[1]
    with tempfile.TemporaryDirectory() as folder:
        if commit is not None:
            archive = subprocess.run(["git", "archive", commit], cwd=root, stdout=subprocess.PIPE, check=True)
            subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
            root = Path(folder)
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(root), str(root / "kernels")])}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-P", "-c", _SERVE], env=environment, **pipes) as process:

            def run(line: str) -> float:
                print(line, file=process.stdin, flush=True)
                return float(process.stdout.readline() or sys.exit(f"failed: {line}"))

            run("import tempfile, torch, jssp_torch as jt; torch.set_num_threads(1)")
            run(f"assert jt.__file__.startswith({str(root)!r})")
            yield run


def speed_up_over(old: Callable[[str], float], new: Callable[[str], float], line: str, turns: int) -> float:
    """The median ratio of the old process's time to the new one's. They take turns, after one each to warm up."""
    old(line), new(line)
    return median(old(line) / new(line) for _ in range(turns))


def with_spread(values: Sequence[float]) -> str:
    """The mean of one value for each seed, with their range."""
    return f"{mean(values):.2f}" + f" ({min(values):.2f} to {max(values):.2f})" * (len(values) > 1)


def mean_row(seeds: Sequence[int], gaps: list[list[list[float]]], empty: int) -> None:
    """`gaps` holds a list for each shop, with a list for each column of one gap for each seed."""
    columns = ([mean(seed) for seed in zip(*column, strict=True)] for column in zip(*gaps, strict=True))
    row(f"mean gap (range over seeds {', '.join(map(str, seeds))})", "", *map(with_spread, columns), *[""] * empty)
