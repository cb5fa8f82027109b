"""jssp-torch gpu"""

from __future__ import annotations

import tempfile
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import torch

import jssp_torch as jt
from jssp_kernels.cuda.calls import taking_warps
from jssp_kernels.cuda.guard import check_alive
from jssp_kernels.shop import DECODERS, GIFFLER_THOMPSON, NON_DELAY
from jssp_torch._batch import self_check
from jssp_torch._solver.devices import least_rows, solver_device
from jssp_torch._solver.loop import Loop
from jssp_torch._solver.settings import Budget, check_settings
from jssp_torch.cli import DONE, FOUND_FAULTS
from jssp_torch.cli._info import facts

CPU = torch.device("cpu")


class Sizes(NamedTuple):
    shops: tuple[str, ...]
    rows: tuple[int, ...]
    """To decode, and of `ga`'s population."""
    runs: int
    generations: int
    repeats: int
    algorithms: tuple[str, ...]


_ALGORITHMS = "ga", "three-row", "cultural", "coevolution", "multiparent", "steady-state", "lamarckian"
FULL = Sizes(("ft10", "ta41"), (256, 1024, 4096, 16384, 65536), 64, 40, 3, _ALGORITHMS)
QUICK = Sizes(("ft06",), (16, 64), 2, 2, 1, ("three-row",))


def _row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def _header(*cells: str) -> None:
    print()
    _row(*cells)
    print("|---" * len(cells) + "|")


def _seconds(work: Callable[[], object], device: torch.device, repeats: int) -> float:
    """The least of some calls, after one that builds and checks the kernels."""
    times = []
    for _ in range(1 + repeats):
        began = time.perf_counter()
        work()
        check_alive(device)
        times.append(time.perf_counter() - began)
    return min(times[1:])


def _kernels(gpu: torch.device, quick: bool) -> bool:
    _header("kind of shop", "kernels that equal their definition", "failures")
    sound = True
    for kind, (shop, cases) in list(self_check.sample_shops().items())[: 1 if quick else None]:
        failures = []
        for case in cases:
            try:
                self_check.compare_kernel(case, shop, "warp", gpu)
            except Exception as error:  # Whatever it is, it is what this command is there to show.
                failures.append(f"{case.name}: {type(error).__name__}: {' '.join(str(error).split())[-120:]}")
        _row(kind, f"{len(cases) - len(failures)} of {len(cases)}", "; ".join(failures).replace("|", "/"))
        sound &= not failures
    return sound


def _decoding(gpu: torch.device, sizes: Sizes) -> None:
    shop = jt.load(sizes.shops[-1])
    _header(f"decoding {shop.name}, ms", "rows", "CPU", "GPU, a thread a row", "GPU, a warp a row", "speed-up")
    for number, decoder in enumerate(DECODERS):
        for rows in sizes.rows[::2]:
            genes, times = jt.random_population(shop, rows), []
            with jt.unchecked():
                host = _seconds(partial(jt.makespan, shop, genes, decoder), CPU, sizes.repeats)
                for wide in (False, True) if number in (GIFFLER_THOMPSON, NON_DELAY) else (False,):
                    with taking_warps(wide):
                        times.append(_seconds(partial(jt.makespan, shop, genes.to(gpu), decoder), gpu, sizes.repeats))
            _row(decoder, rows, 1e3 * host, *[*(1e3 * own for own in times), ""][:2], host / min(times))


def _generation(shop: jt.Instance, algorithm: str, runs: int, sizes: Sizes, device: torch.device, **own: Any) -> float:
    """Milliseconds, with the start of the runs spread over their generations."""
    settings = check_settings(shop, algorithm, own, Budget(None, sizes.generations, None))
    return 1e3 * _seconds(lambda: Loop(settings, range(runs), device).results(None), device, 1) / sizes.generations


def _generations(gpu: torch.device, sizes: Sizes) -> None:
    shop = jt.load(sizes.shops[0])
    _header(f"a generation of {sizes.runs} runs on {shop.name}, ms", "CPU", "GPU", "speed-up")
    for algorithm in sizes.algorithms:
        host, own = (_generation(shop, algorithm, sizes.runs, sizes, device) for device in (CPU, gpu))
        _row(algorithm, host, own, host / own)


def _sweep(gpu: torch.device, sizes: Sizes) -> None:
    plan = {"instances": sizes.shops[0], "seeds": 4 * sizes.runs, "generations": 5 * sizes.generations}

    def sweep(device: torch.device) -> None:
        with tempfile.TemporaryDirectory() as folder:
            if jt.sweep(plan | {"runs": [{"algorithm": "three-row"}]}, folder, device=str(device)).failed:
                raise RuntimeError(f"a run of the sweep failed on {device}")

    _header("a sweep with storing, s", "CPU", "GPU", "speed-up")
    host, own = (_seconds(partial(sweep, device), device, 1) for device in (CPU, gpu))
    _row("three-row, {seeds} seeds, {generations} generations on {instances}".format(**plan), host, own, host / own)


def switch_point(speed_ups: dict[int, float]) -> int | None:
    """The least size from which the GPU is ahead at every size tried."""
    behind = max((rows for rows, gain in speed_ups.items() if gain <= 1), default=0)
    return min((rows for rows in speed_ups if rows > behind), default=None)


def _switch(gpu: torch.device, sizes: Sizes) -> None:
    def speed_ups(shop: jt.Instance) -> Iterator[tuple[int, float]]:
        for rows in sizes.rows:
            host, own = (_generation(shop, "ga", 1, sizes, device, population=rows) for device in (CPU, gpu))
            yield rows, host / own

    _header("speed-up of `ga`, by population", *map(str, sizes.rows), "`auto` should switch at", "it does at")
    for shop in map(jt.load, sizes.shops):
        found = dict(speed_ups(shop))
        _row(shop.name, *found.values(), switch_point(found) or "none of these", least_rows(shop.num_operations))


def execute(options: Namespace) -> int:
    _header("part", "version")
    for fact in facts():
        _row(*fact)
    if (gpu := solver_device(options.device)).type != "cuda":
        raise jt.InputError(f"--device must be a GPU, such as cuda or cuda:1, not {options.device}")
    if not _kernels(gpu, options.quick):
        return FOUND_FAULTS
    for part in (_decoding, _generations, _sweep, _switch):
        part(gpu, QUICK if options.quick else FULL)
    return DONE
