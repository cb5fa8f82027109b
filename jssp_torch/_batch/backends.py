"""Which kernels serve a tensor. Each back end offers the functions of `jssp_kernels.reference`."""

from __future__ import annotations

import os
from importlib.util import find_spec
from types import ModuleType

from torch import Tensor

from jssp_kernels.cpu.breed import keys as cpu_keys
from jssp_kernels.cpu.breed import operators as cpu_operators
from jssp_kernels.cpu.decode import decoders as cpu_decoders
from jssp_kernels.cuda import decoders as cuda_decoders
from jssp_kernels.cuda import keys as cuda_keys
from jssp_kernels.cuda import operators as cuda_operators
from jssp_kernels.reference import decoders as torch_decoders
from jssp_kernels.reference import operators as torch_operators
from jssp_torch._errors import InputError, check_choice

BACKENDS = ("auto", "torch", "numba", "triton")


def resolve(backend: str, tensor: Tensor) -> str:
    if backend == "auto":
        return "numba" if tensor.is_cpu else "triton" if tensor.is_cuda else "torch"
    check_choice("backend", backend, BACKENDS)
    if backend == "numba" and not tensor.is_cpu:
        raise InputError(f"backend numba needs CPU tensors, not {tensor.device}")
    if backend == "triton" and not tensor.is_cuda:
        if not tensor.is_cpu or os.environ.get("TRITON_INTERPRET") != "1":
            raise InputError("backend triton needs CUDA tensors, or CPU tensors with TRITON_INTERPRET=1 set")
        if find_spec("triton") is None:
            raise InputError("backend triton needs the triton package")
    return backend


def decoder_kernels(backend: str, tensor: Tensor) -> ModuleType:
    return {"torch": torch_decoders, "numba": cpu_decoders, "triton": cuda_decoders}[resolve(backend, tensor)]


def operator_kernels(backend: str, tensor: Tensor) -> ModuleType:
    return {"torch": torch_operators, "numba": cpu_operators, "triton": cuda_operators}[resolve(backend, tensor)]


def key_kernels(tensor: Tensor) -> ModuleType:
    return cpu_keys if tensor.is_cpu else cuda_keys
