"""jssp-torch info"""

from argparse import Namespace
from importlib import metadata

import torch
from llvmlite import binding

from jssp_kernels.cache import cache_folder
from jssp_torch._solver.versions import versions
from jssp_torch.cli import DONE, FOUND_FAULTS
from jssp_torch.cli._common import print_table


def _installed(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _check(targets: list[tuple[str, str]]) -> int:
    from jssp_torch._batch.self_check import check_kernel, sample_shops

    failures = 0
    for backend, device in targets:
        print(f"\n{backend} on {device}")
        for kind, (shop, cases) in sample_shops().items():
            for case in cases:
                try:
                    verdict = f"equal  {check_kernel(case, shop, backend, torch.device(device)):9.3f} ns a gene"
                except Exception as error:  # Whatever it is, it is what this command is there to show.
                    verdict, failures = (
                        f"FAILS  {type(error).__name__}: {' '.join(str(error).split())[-200:]}",
                        failures + 1,
                    )
                print(f"  {kind:13}{case.name:30}{verdict}", flush=True)
    print(f"\n{failures} kernels fail" if failures else "\nevery kernel equals its definition")
    return FOUND_FAULTS if failures else DONE


def execute(options: Namespace) -> int:
    gpus, warp = range(torch.cuda.device_count()), _installed("warp-lang")
    rows = [
        *versions().items(),
        ("warp", warp or "not installed"),
        ("dask", _installed("distributed") or "not installed"),
    ]
    rows.append(("cpu", f"{binding.get_host_cpu_name()}, {torch.get_num_threads()} threads"))
    rows += [(f"cuda:{gpu}", torch.cuda.get_device_name(gpu)) for gpu in gpus] or [("cuda", "not available")]
    rows.append(("back end", "warp on cuda, numba on cpu" if gpus and warp else "numba on cpu"))
    rows.append(("kernel cache", str(cache_folder() or "none: no folder is writable")))
    print_table(rows, 2)
    targets = [
        ("numba", "cpu"),
        *([("warp", "cpu")] if warp and not gpus else []),
        *(("warp", f"cuda:{gpu}") for gpu in gpus),
    ]
    return _check(targets) if options.check else DONE
