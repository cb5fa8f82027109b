"""The plain C loop that kernels are timed against. Needs gcc."""

from __future__ import annotations

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch

import jssp_torch as jt

Call = Callable[[], object]


def yardstick(shop: jt.Instance, genes: torch.Tensor) -> Call:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("yardstick.c"), f"{folder}/yardstick.so"
        subprocess.run(["gcc", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", library], check=True)
        function = ctypes.CDLL(library).makespans
    routes = shop.to_jobs()
    machine, duration = np.array([step for route in routes for step in route], np.int32).T.copy()
    first, result = np.cumsum([0, *map(len, routes)], dtype=np.int32), np.zeros(len(genes), np.int32)
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in (genes.numpy(), first, machine, duration, result)]
    call = partial(function, len(genes), shop.num_jobs, shop.num_machines, shop.num_operations, *pointers)
    call()
    assert result.tolist() == jt.makespan(shop, genes).tolist()
    return call
