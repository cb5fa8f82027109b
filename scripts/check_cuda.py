"""What can be shown of the CUDA path without a GPU: the machine code, the work a gene, and a generation's traffic.

It counts, and times nothing. Needs the dev extra, for NVIDIA's cuobjdump. Exits with 1 if a limit is broken.
"""

from __future__ import annotations

import argparse
import math
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import jssp_torch as jt
from common import header, row
from jssp_kernels.cuda import breeding, decoders, launches, operators, runtime
from jssp_kernels.cuda.calls import BLOCK, LANES, Call, taking_warps
from jssp_kernels.cuda.samples import moved
from jssp_torch._batch import backends
from jssp_torch._batch.self_check import CASES, DECODER_CASES, Case, sample_shops, widths
from jssp_torch._batch.shops import flat_of

# A multiprocessor's most threads, most blocks and kB of shared memory, and the bytes reserved for each block.
ARCHITECTURES = {
    75: (1024, 16, 64, 0),
    80: (2048, 32, 164, 1024),
    90: (2048, 32, 228, 1024),
    120: (1536, 24, 100, 1024),
}
MOST_INSTRUCTIONS, MOST_LAUNCHES, MOST_BYTES = 1.5, 20, 40
# On ta41: the instructions that a thread executes for a gene, and what a warp for each row must divide them by.
MOST_EXECUTED, LEAST_GAIN = {"semi-active": 60, "active": 400, "giffler-thompson": 1000}, 3
GPU = torch.device("cuda", 0)


class Code(NamedTuple):
    architecture: int
    registers: int
    shared: int
    spilled: int
    loop: list[str]
    """The instructions of the longest loop that holds no other."""

    @property
    def occupancy(self) -> float:
        threads, blocks, shared, reserved = ARCHITECTURES[self.architecture]
        by_registers = 2**16 // (-(-self.registers // 8) * 8 * BLOCK)
        by_memory = shared * 1024 // max(self.shared + reserved, 1)
        return min(blocks, by_registers, by_memory, threads // BLOCK) * BLOCK / threads


def cuobjdump(flag: str, binary: Path) -> str:
    spec = find_spec("nvidia")
    folders = [str(f) for root in (spec.submodule_search_locations if spec else ()) for f in Path(root).glob("*/bin")]
    environment = os.environ | {"PATH": os.pathsep.join([*folders, os.environ["PATH"]])}
    return subprocess.run(
        ["cuobjdump", flag, binary], env=environment, capture_output=True, text=True, check=True
    ).stdout


def inner_loop(listing: str) -> list[str]:
    code = {int(at, 16): text for at, text in re.findall(r"/\*([0-9a-f]{4,})\*/\s+(.*?)\s*;", listing)}
    jumps = ((at, re.search(r"\bBRA\b.*0x([0-9a-f]+)", text)) for at, text in code.items())
    loops = [(int(jump[1], 16), at) for at, jump in jumps if jump and int(jump[1], 16) < at]
    inner = [(a, b) for a, b in loops if not any(a <= c and d < b for c, d in loops)]
    low, high = max(inner, key=lambda loop: loop[1] - loop[0])
    return [text for at, text in code.items() if low <= at <= high]


def machine_code(call: Call, architectures: Iterable[int] = ARCHITECTURES) -> Iterator[Code]:
    with runtime.quietly():
        kernel = runtime.define(call.kernel, call.form, True)
    for number in architectures:
        with runtime.quietly(), tempfile.TemporaryDirectory() as folder:
            (binary,) = runtime.compile_into(Path(folder, "module"), kernel, f"sm_{number}", arch=number, use_ptx=False)
            usage = {key: int(value) for key, value in re.findall(r"(\w+):(\d+)", cuobjdump("-res-usage", binary))}
            loop = inner_loop(cuobjdump("-sass", binary))
        yield Code(number, usage["REG"], usage["SHARED"], usage["STACK"] + usage["LOCAL"], loop)


def call_of(case: Case, shop: jt.Instance) -> Call:
    flat = flat_of(shop).sampled(1)
    return getattr(getattr(backends.BY_NAME["warp"], case.part), case.function).plan(flat, *case.arguments(flat, 1))


def calls_of(case: Case, shop: jt.Instance) -> list[Call]:
    """In each form that a GPU has."""
    with ExitStack() as patches:
        for part in (breeding, decoders, operators):
            patches.enter_context(mock.patch.object(part, "is_small", return_value=True))
        wide = call_of(case, shop)
    return [call_of(case, shop), *[wide] * bool(wide.form.slots)]


def square_shop(jobs: int, machines: int, unit: int = 1) -> jt.Instance:
    keys = torch.rand(jobs, machines, generator=torch.Generator().manual_seed(1))
    return jt.Instance.from_matrices(keys.argsort(1), ((keys * 997).long() % 99 + 1) * unit, f"{jobs} × {machines}")


def instructions_a_gene(code: Code) -> float:
    """The semi-active loop takes a sector of 16 genes in each of a warp's 32 threads."""
    assert sum("LDG.E.128" in line for line in code.loop) == 2, "the inner loop does not read a whole sector"
    return len(code.loop) / 16 / 32


def all_kernels() -> bool:
    shops, spilled = sample_shops(), 0
    shops["64-bit times"] = square_shop(10, 10, 2**30), DECODER_CASES
    shops["global state"] = square_shop(200, 10), CASES
    print("\nFor each architecture: registers, occupancy, and the instructions of the longest inner loop.")
    header("shop", "kernel", "shared kB", *(f"sm_{number}" for number in ARCHITECTURES), "spilled bytes")
    for kind, (shop, cases) in shops.items():
        for case in cases:
            for call in calls_of(case, shop):
                codes, name = list(machine_code(call)), case.name + ", a warp a row" * bool(call.form.slots)
                cells = (f"{code.registers}, {code.occupancy:.0%}, {len(code.loop)}" for code in codes)
                row(kind, name, codes[0].shared // 1024, *cells, own := sum(code.spilled for code in codes))
                spilled += own
    return not spilled


def semi_active() -> bool:
    shops = [*map(jt.load, ("ft10", "ta21", "ta41", "ta51", "dmu76", "ta71")), square_shop(1000, 100)]
    shops += [square_shop(10, 10, 2**30), sample_shops()["alternatives"][0]]
    header("semi-active: warp instructions a gene", "state", *(f"sm_{number}" for number in ARCHITECTURES))
    figures = []
    for shop in shops:
        call = call_of(CASES[0], shop)
        call = call._replace(form=call.form._replace(starts=False))
        figures += (own := [instructions_a_gene(code) for code in machine_code(call)])
        row(
            f"{shop.name}{', 64-bit times' * (call.form.time == torch.int64)}",
            f"{call.form.room} shared bytes" if call.form.room else "global",
            *own,
        )
    return max(figures) <= MOST_INSTRUCTIONS


def instructions_a_row(case: Case, shop: jt.Instance, wide: bool) -> float:
    """Of PTX, in one thread. Where a warp takes the row, it is the mean of its lanes, which run side by side."""
    counts, flat = import_module("standin").counts, flat_of(shop)
    sample = moved(case.arguments(flat, BLOCK), GPU)
    with taking_warps(wide):
        case.of("warp")(flat, *sample)
        before = counts()
        case.of("warp")(flat, *sample)
    return (counts() - before).instructions / BLOCK / (LANES if wide else 1)


def executed() -> bool:
    if find_spec("standin") is None:
        print("\nExecuted instructions are not counted: that needs the stand-in driver.")
        return True
    shops, holds = list(map(jt.load, ("ft10", "ta41", "ta71"))), True
    header("instructions a gene: a thread a row; a warp a row; their ratio", *(shop.name for shop in shops))
    for case in CASES:
        if (forms := widths(case, shops[0], GPU))[-1] or case.name in MOST_EXECUTED:
            found = [[instructions_a_row(case, s, wide) / s.num_operations for wide in forms] for s in shops]
            gains = [[own[0] / own[1]] if own[1:] else [] for own in found]
            row(case.name, *("; ".join(f"{n:.1f}" for n in own + gain) for own, gain in zip(found, gains, strict=True)))
            holds &= found[1][0] <= MOST_EXECUTED.get(case.name, math.inf) and all(n >= LEAST_GAIN for n in gains[1])
    return holds


class Traffic(TorchDispatchMode):
    """Counts torch's calls that do work, our launches, and the bytes of the tensors that they take and give."""

    def __init__(self) -> None:
        super().__init__()
        self.launches = self.bytes = 0

    def note(self, tensors: object) -> None:
        self.launches += 1
        self.bytes += sum(leaf.nbytes for leaf in tree_leaves(tensors) if isinstance(leaf, torch.Tensor))

    def __torch_dispatch__(self, function: Any, types: Any, arguments: Any = (), keywords: Any = None) -> Any:
        result, name = function(*arguments, **(keywords or {})), function.__name__.partition(".")[0]
        if name in ("index_select", "index_copy_"):
            # They touch only the rows that they name.
            self.note([result if name == "index_select" else arguments[-1]] * 2)
        elif not function.is_view and "empty" not in name and name != "_unsafe_view":
            self.note([arguments, result])
        return result


def generation(shop: jt.Instance, population: int = 4096) -> tuple[int, float]:
    """The most launches and bytes a gene of any of twelve generations of a default `ga`, on Warp's kernels."""
    traffic, launch, marks = Traffic(), launches.launch, []

    def counted(shop: Any, call: Call, device: torch.device) -> int:
        traffic.note(call.arguments)
        return launch(shop, call, device)

    def mark(progress: jt.Progress) -> None:
        marks.append((traffic.launches, traffic.bytes))

    with mock.patch.dict(backends.AUTO, cpu="warp"), mock.patch.object(launches, "launch", counted), traffic:
        jt.solve(shop, "ga", population=population, generations=14, seed=1, device="cpu", callback=mark)
    calls, carried = np.diff(marks[2:], axis=0).max(0).tolist()
    return calls, carried / (population * shop.num_operations)


def generations() -> bool:
    shops = {
        "ft10": jt.load("ft10"),
        "ta41": jt.load("ta41"),
        "10 × 10, alternatives": sample_shops()["alternatives"][0],
    }
    header("a default `ga` generation", "launches", "bytes a gene")
    found = [generation(shop) for shop in shops.values()]
    for name, figures in zip(shops, found, strict=True):
        row(name, *figures)
    return all(calls <= MOST_LAUNCHES and carried <= MOST_BYTES for calls, carried in found)


if __name__ == "__main__":
    parts = {"kernels": all_kernels, "semi-active": semi_active, "executed": executed, "generation": generations}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"{', '.join(parts)}; by default all")
    broken = [name for name in parser.parse_args().parts or parts if not parts[name]()]
    sys.exit(f"over the limit: {', '.join(broken)}" if broken else 0)
