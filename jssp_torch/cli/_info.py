"""jssp-torch info"""

from argparse import Namespace
from importlib import metadata

import torch
from llvmlite import binding

from jssp_kernels.cpu.jit import cache_folder
from jssp_torch._solver.versions import versions
from jssp_torch.cli import DONE
from jssp_torch.cli._common import print_table


def _installed(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def execute(options: Namespace) -> int:
    gpus, triton = range(torch.cuda.device_count()), _installed("triton")
    rows = [
        *versions().items(),
        ("triton", triton or "not installed"),
        ("dask", _installed("distributed") or "not installed"),
    ]
    rows.append(("cpu", f"{binding.get_host_cpu_name()}, {torch.get_num_threads()} threads"))
    rows += [(f"cuda:{gpu}", torch.cuda.get_device_name(gpu)) for gpu in gpus] or [("cuda", "not available")]
    rows.append(("back end", f"{'triton' if triton else 'torch'} on cuda, numba on cpu" if gpus else "numba on cpu"))
    rows.append(("kernel cache", str(cache_folder() or "none: no folder is writable")))
    print_table(rows, 2)
    return DONE
