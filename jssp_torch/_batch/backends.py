"""Which kernels serve a tensor. Each back end offers the functions of `jssp_kernels.reference`."""

from __future__ import annotations

from importlib.util import find_spec
from types import ModuleType
from typing import NamedTuple

from torch import Tensor

from jssp_kernels.cpu.breed import breeding, keys, operators, preferences, streams
from jssp_kernels.cpu.decode import decoders, partial, paths
from jssp_kernels.cuda import breeding as warp_breeding
from jssp_kernels.cuda import decoders as warp_decoders
from jssp_kernels.cuda import keys as warp_keys
from jssp_kernels.cuda import operators as warp_operators
from jssp_kernels.cuda import partial as warp_partial
from jssp_kernels.cuda import paths as warp_paths
from jssp_kernels.cuda import preferences as warp_preferences
from jssp_kernels.cuda import streams as warp_streams
from jssp_kernels.reference import breeding as torch_breeding
from jssp_kernels.reference import decoders as torch_decoders
from jssp_kernels.reference import keys as torch_keys
from jssp_kernels.reference import operators as torch_operators
from jssp_kernels.reference import partial as torch_partial
from jssp_kernels.reference import paths as torch_paths
from jssp_kernels.reference import preferences as torch_preferences
from jssp_kernels.reference import randomness as torch_streams
from jssp_kernels.shop import Shop
from jssp_torch._errors import InputError, check_choice

BACKENDS = ("auto", "torch", "numba", "warp", "triton")


class Backend(NamedTuple):
    decoders: ModuleType
    operators: ModuleType
    breeding: ModuleType
    keys: ModuleType
    paths: ModuleType
    partial: ModuleType
    preferences: ModuleType
    streams: ModuleType


BY_NAME = {
    "torch": Backend(
        torch_decoders,
        torch_operators,
        torch_breeding,
        torch_keys,
        torch_paths,
        torch_partial,
        torch_preferences,
        torch_streams,
    ),
    "numba": Backend(decoders, operators, breeding, keys, paths, partial, preferences, streams),
    "warp": Backend(
        warp_decoders,
        warp_operators,
        warp_breeding,
        warp_keys,
        warp_paths,
        warp_partial,
        warp_preferences,
        warp_streams,
    ),
}
AUTO = {"cpu": "numba", "cuda": "warp"}


def kernels_for(tensor: Tensor, backend: str = "auto") -> Backend:
    if backend == "auto":
        return BY_NAME[AUTO.get("cpu" if tensor.is_cpu else tensor.device.type, "torch")]
    check_choice("backend", backend, BACKENDS)
    if backend == "numba" and not tensor.is_cpu:
        raise InputError(f"backend numba needs CPU tensors, not {tensor.device}")
    if backend in BY_NAME and backend != "warp":
        return BY_NAME[backend]
    if not tensor.is_cuda and not tensor.is_cpu:
        raise InputError(f"backend {backend} needs CPU or CUDA tensors, not {tensor.device}")
    if tensor.is_cpu and find_spec("warp") is None:
        raise InputError(f"backend {backend} needs NVIDIA Warp: install jssp-torch with its extra, [cuda]")
    return BY_NAME["warp"]


def timing_kernels(flat: Shop, tensor: Tensor, backend: str = "auto") -> Backend:
    """For work on a shop's times. Only torch can add floats of 16 bits."""
    kernels = kernels_for(tensor, backend)
    return BY_NAME["torch"] if flat.time_dtype.itemsize == 2 else kernels
