"""The functions of `reference.keys` for CUDA: the same, on the Triton decoder."""

from functools import partial

from jssp_kernels.cuda.decoders import decode
from jssp_kernels.reference import keys
from jssp_kernels.reference.keys import admit, breed

__all__ = ["admit", "breed", "evaluate"]

evaluate = partial(keys.evaluate, decode=decode)
