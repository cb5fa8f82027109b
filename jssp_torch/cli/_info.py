"""jssp-torch info"""

from argparse import Namespace
from importlib import metadata

import torch
from llvmlite import binding

from jssp_kernels.cache import cache_folder
from jssp_kernels.cuda.streams import objection
from jssp_torch._solver.versions import versions
from jssp_torch.cli import DONE, FOUND_FAULTS
from jssp_torch.cli._common import print_table


def _installed(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _check(targets: list[tuple[str, str]]) -> int:
    from jssp_torch._batch.self_check import compare_kernel, sample_shops, time_kernel

    failures = 0
    for backend, device in targets:
        print(f"\n{backend} on {device}")
        for kind, (shop, cases) in sample_shops().items():
            for case in cases:
                try:
                    compare_kernel(case, shop, backend, torch.device(device))
                    verdict = f"equal  {time_kernel(case, shop, backend, torch.device(device)):9.3f} ns a gene"
                except Exception as error:  # Whatever it is, it is what this command is there to show.
                    verdict, failures = (
                        f"FAILS  {type(error).__name__}: {' '.join(str(error).split())[-200:]}",
                        failures + 1,
                    )
                print(f"  {kind:13}{case.name:30}{verdict}", flush=True)
    print(f"\n{failures} kernels fail" if failures else "\nevery kernel equals its definition")
    return FOUND_FAULTS if failures else DONE


def facts() -> list[tuple[str, str]]:
    gpus, warp = range(torch.cuda.device_count()), _installed("warp-lang")
    rows = [
        *versions().items(),
        ("warp", warp or "not installed"),
        ("dask", _installed("distributed") or "not installed"),
    ]
    rows.append(("cpu", f"{binding.get_host_cpu_name()}, {torch.get_num_threads()} threads"))
    rows += [(f"cuda:{gpu}", _gpu(gpu)) for gpu in gpus] or [("cuda", "not available")]
    usable = any(objection(torch.device("cuda", gpu)) is None for gpu in gpus)
    return [*rows, ("back end", "warp on cuda, numba on cpu" if usable else "numba on cpu")]


def _gpu(number: int) -> str:
    reason = objection(torch.device("cuda", number))
    return torch.cuda.get_device_name(number) + (f", which cannot be used: {reason}" if reason else "")


def execute(options: Namespace) -> int:
    gpus, warp = range(torch.cuda.device_count()), _installed("warp-lang")
    print_table([*facts(), ("kernel cache", str(cache_folder() or "none: no folder is writable"))], 2)
    targets = [
        ("numba", "cpu"),
        *([("warp", "cpu")] if warp and not gpus else []),
        *(("warp", f"cuda:{gpu}") for gpu in gpus),
    ]
    return _check(targets) if options.check else DONE
