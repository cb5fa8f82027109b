"""The decorators that make functions into kernels and their parts."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Compiled = Callable[..., Any]
Bundle = TypeVar("Bundle")

# Indexing with an unsigned integer spares Numba's wrap-around test.
index: Callable[[Any], int] = numba.uint64
signed: Callable[[Any], int] = numba.int64


def _compiled_publicly(function: Compiled, called_from_python: bool, inlined: bool, allocates: bool) -> Compiled:
    """Without Numba's own cache, in which two processes can leave a signature pointing at another's code."""
    made: Compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return made


by_address: Callable[[Bundle], Bundle]
"""A stand-in for a NamedTuple that compiles sooner, or None for None. It must not leave the function that made it."""
try:
    from jssp_kernels.cpu import numba_internals

    _compiled, by_address = numba_internals.compiled, numba_internals.by_address
except (ImportError, AttributeError, TypeError) as error:
    _compiled, by_address = _compiled_publicly, register_jitable(lambda bundle: bundle)
    _ADVICE = (
        "so kernels are compiled anew in every run, inside its time limit; install a version that jssp-torch names"
    )
    logging.getLogger("jssp_torch").warning("Numba %s is not as expected (%s), %s", numba.__version__, error, _ADVICE)


def kernel(function: Compiled) -> Compiled:
    """An entry point called from Python: cached on disk, and run without the GIL."""
    return _compiled(function, True, False, any(name.startswith("empty") for name in function.__code__.co_names))


def step(function: Compiled) -> Compiled:
    """A part of a kernel: inlined, and free of reference counting, so it cannot allocate.

    Only another step may call one that returns arrays: a kernel would free them.
    """
    return _compiled(function, False, True, False)


def allocator(function: Compiled) -> Compiled:
    """A step that allocates. Its name begins with `empty`, which tells `kernel` so."""
    return _compiled(function, False, False, True)


def part(function: Compiled) -> Compiled:
    """A step that is long, and so compiled once and called, not inlined."""
    return _compiled(function, False, False, False)
