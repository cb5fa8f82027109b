"""Every kernel against its definition, on this machine's devices."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import torch

from jssp_kernels.cuda.calls import taking_warps
from jssp_kernels.cuda.guard import SAMPLE_ROWS
from jssp_kernels.cuda.samples import SAMPLES, moved, same
from jssp_kernels.shop import DECODERS, GIFFLER_THOMPSON, NON_DELAY, Shop
from jssp_torch._batch.backends import BY_NAME
from jssp_torch._batch.samples import sample_shop
from jssp_torch._batch.shops import AnyShop, Shops, flat_of

_CHECKED_ROWS = 7


class Case(NamedTuple):
    """One kernel: the function of a back end that runs it, and for a decoder which one it is."""

    part: str
    function: str
    decoder: int | None = None

    @property
    def name(self) -> str:
        given = " by priority" * (self.function == "dispatch")
        return self.function.replace("_", " ") if self.decoder is None else DECODERS[self.decoder] + given

    def arguments(self, shop: Shop, rows: int) -> tuple[Any, ...]:
        sample = SAMPLES[self.function](shop, rows)
        return sample if self.decoder is None else (*sample[:2], self.decoder, *sample[3:])

    def of(self, backend: str) -> Any:
        """Without the guard, which would hide a failure behind the CPU's result."""
        function = getattr(getattr(BY_NAME[backend], self.part), self.function)
        return getattr(function, "unguarded", function)


_OPERATORS = "valid positions sequence key_sequence ranks least_loaded machine_ranks jox splice eppx rearrange unlike"
DECODER_CASES = [
    *(Case("decoders", "decode", decoder) for decoder in range(len(DECODERS))),
    *(Case("decoders", "dispatch", decoder) for decoder in (GIFFLER_THOMPSON, NON_DELAY)),
]
SCHEDULE_CASES = [Case("paths", "neighbours"), Case("paths", "slack"), Case("partial", "advance")]
_BY_MACHINE = "machine_ranks", "neighbour_search"
CASES = [
    *DECODER_CASES,
    *(Case("operators", function) for function in _OPERATORS.split()),
    Case("breeding", "neighbour_search"),
    Case("breeding", "offspring"),
    Case("keys", "breed"),
    Case("preferences", "take_turn"),
    Case("streams", "draws"),
    *SCHEDULE_CASES,
    Case("paths", "critical_path"),
]
# Those that read the machines and durations of a batch of shops.
BATCH_CASES = [case for case in CASES if case.part in ("decoders", "paths", "partial") or case.function in _BY_MACHINE]


def sample_shops() -> dict[str, tuple[AnyShop, list[Case]]]:
    """A shop of each kind that kernels are specialised on, with the kernels that tell it from the others."""
    choosing = [case for case in CASES if case.function in (*_BY_MACHINE, "offspring")]
    batch = Shops.random(3, 10, 10, generator=torch.Generator().manual_seed(1))
    return {
        "classic": (sample_shop("classic"), CASES),
        "alternatives": (sample_shop("alternatives"), DECODER_CASES + SCHEDULE_CASES + choosing),
        "constraints": (sample_shop("constraints and alternatives"), DECODER_CASES + SCHEDULE_CASES),
        "linked": (sample_shop("linked"), DECODER_CASES + SCHEDULE_CASES),
        "many shops": (batch, BATCH_CASES),
        "floats": (Shops(batch.machines, batch.durations / 7), BATCH_CASES),
    }


def widths(case: Case, shop: AnyShop, device: torch.device) -> list[bool]:
    """Whether a warp takes a row, for each form that the kernel has on this shop and device."""
    flat = flat_of(shop).sampled(1)
    with taking_warps(True):
        call = getattr(getattr(BY_NAME["warp"], case.part), case.function).plan(
            flat, *moved(case.arguments(flat, 1), device)
        )
    return [False, True] if call.form.slots else [False]


def compare_kernel(case: Case, shop: AnyShop, backend: str, device: torch.device) -> None:
    """Raises if any form of the kernel fails or differs. On a GPU the rows reach into a third block."""
    rows = SAMPLE_ROWS if device.type == "cuda" else _CHECKED_ROWS
    flat = flat_of(shop).sampled(rows)
    sample = case.arguments(flat, rows)
    wanted = case.of("torch")(flat, *sample)
    for wide in widths(case, shop, device):
        with taking_warps(wide):
            if not same(case.of(backend)(flat, *moved(sample, device)), wanted):
                raise ArithmeticError("it differs from its definition" + " with a warp for each row" * wide)


def time_kernel(case: Case, shop: AnyShop, backend: str, device: torch.device) -> float:
    """Nanoseconds a gene, on a batch that can fill the device."""
    flat, function = flat_of(shop), case.of(backend)
    rows = 2**15 if device.type == "cuda" else 2**9
    flat = flat.sampled(rows)
    batch, times = moved(case.arguments(flat, rows), device), []
    for _ in range(3):
        began = time.perf_counter()
        function(flat, *batch)
        if device.type == "cuda":
            torch.cuda.synchronize(device)
        times.append(time.perf_counter() - began)
    return 1e9 * min(times) / (rows * shop.num_operations)
