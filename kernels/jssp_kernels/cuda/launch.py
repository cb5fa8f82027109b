"""Tile shapes, launching, and the check that a kernel passes before it is trusted on a GPU."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from typing import Any, NamedTuple

import torch
from numba.core import event
from torch import Tensor

from jssp_kernels.cpu.jit import COMPILING

# Tiles wider than this no longer fit in registers.
MAX_TILE = 4096
SAMPLE_ROWS = 5

_trusted: set[Hashable] = set()
_failures: list[str] = []


class Launch(NamedTuple):
    """A kernel call, as data, so that it can be compiled for a GPU that is not there."""

    kernel: Any
    arguments: tuple[Tensor | int, ...]
    constants: dict[str, Any]
    warps: int

    @property
    def options(self) -> dict[str, int]:
        """Left to itself, the assembler may spill a little to fit more programs on a multiprocessor."""
        return {"num_warps": self.warps, "maxnreg": min(2**16 // (32 * self.warps), 255)}

    def run(self, rows: int, device: torch.device) -> None:
        if rows:
            with torch.cuda.device(device) if device.type == "cuda" else nullcontext():
                grid = (-(-rows // self.constants["ROWS"]),)
                self.kernel[grid](*self.arguments, **self.constants, **self.options)


def padded(count: int) -> int:
    return max(1 << (count - 1).bit_length(), 2)


def tiling(widest: int) -> tuple[int, int]:
    """Rows and warps of a program, such that a thread holds about eight elements of the widest tile."""
    return min(max(256 // widest, 1), 32), min(max(widest // 256, 1), 16)


def needs_check(tensor: Tensor) -> bool:
    """The interpreter is covered by the tests; a real GPU is not."""
    return tensor.is_cuda


def trusted(key: Hashable, fast: Callable[[], list[Tensor]], plain: Callable[[], list[Tensor]]) -> bool:
    """Whether a kernel may be used. On first use, its result on a sample must equal the definition's.

    After one failure of any kernel, there is one warning, and none is used again.
    """
    if not _failures and key not in _trusted:
        try:
            with event.trigger_event(COMPILING):
                same = all(torch.equal(a.long(), b.long()) for a, b in zip(fast(), plain(), strict=True))
            problem = None if same else "a kernel's result differs from its definition"
        except Exception as error:  # Triton can fail in many ways: missing, no C compiler, an old driver.
            problem = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
        if problem is None:
            _trusted.add(key)
        else:
            _failures.append(problem)
            warnings.warn(f"Triton is not usable ({problem}); using the slower torch path", RuntimeWarning, 2)
    return not _failures
