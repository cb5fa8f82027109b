"""How kernels are compiled and cached."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, codegen, compiler, compiler_lock, registry, serialize

from jssp_kernels.cache import fingerprint, read_entry, write_entry
from jssp_kernels.compiling import announce, building

Compiled = Callable[..., Any]

# Indexing with an unsigned integer spares Numba's wrap-around test.
index: Callable[[Any], int] = numba.uint64
signed: Callable[[Any], int] = numba.int64


_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _Cache(caching.NullCache):
    """In place of Numba's, whose index and code are two files: two processes can leave them at odds."""

    def __init__(self, function: Compiled) -> None:
        self.name, self.source = function.__name__.strip("_"), Path(function.__code__.co_filename)

    def _key(self, signature: Any, target: Any) -> str:
        tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__, target.codegen().magic_tuple()
        settings = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        return repr((self.name, fingerprint(self.source), str(tuple(signature)), tools, settings))

    def load_overload(self, signature: Any, target: Any) -> Any:
        target.refresh()
        if content := read_entry(self.name, self._key(signature, target)):
            with suppress(Exception):  # Whatever keeps a sound entry from loading, compiling is the cure.
                return compiler.CompileResult._rebuild(target, *pickle.loads(content))  # noqa: SLF001
        announce(self.name)
        return None

    def holds(self, signature: Any, target: Any) -> bool:
        return read_entry(self.name, self._key(signature, target)) is not None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            content = serialize.dumps(result._reduce())  # noqa: SLF001
            write_entry(self.name, self._key(signature, result.target_context), content)


class _Flags(compiler.Flags):
    """Numba looks up every overload under its flags, whose own hash and comparison take a quarter of all compiling."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and vars(self) == vars(other)


class _Compiler(compiler.Compiler):
    def compile_extra(self, function: Compiled) -> Any:
        self.state.flags = _Flags(self.state.flags)
        return super().compile_extra(function)


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging the user's own functions. Ours use vectors that Python cannot interpret."""
    with compiler_lock.global_compiler_lock:
        before, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = before


class _Kernel(registry.CPUDispatcher):
    def __init__(self, function: Compiled, options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions={"nopython": True, **options}, pipeline_class=_Compiler)
        self._cache = _Cache(function)

    def is_at_hand(self, signature: tuple[Any, ...]) -> bool:
        return signature in self.overloads or self._cache.holds(signature, self.targetctx)

    def compile(self, signature: Any) -> Any:
        # This spans the wait for Numba's one lock too.
        with building(), _jit_enabled():
            return super().compile(signature)


class _Unbuilt(codegen.JITCodeLibrary):
    """A step's code, which only ever runs inside kernels. They optimise it and make its machine code.

    Should Numba rename what is overridden here, it does that work twice again, and nothing else changes.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        if self._get_module_for_linking() is not self._final_module:
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"
        super()._finalize_specific()


class _StepCompiler(_Compiler):
    def compile_extra(self, function: Compiled) -> Any:
        self.state.library = _Unbuilt(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def _inside(function: Compiled, **options: Any) -> Compiled:
    """As `numba.njit`, which NUMBA_DISABLE_JIT would turn off."""
    options = {"nopython": True, "no_cpython_wrapper": True, **_OPTIONS, **options}
    return registry.CPUDispatcher(function, targetoptions=options, pipeline_class=_StepCompiler)


def kernel(function: Compiled) -> Compiled:
    """An entry point called from Python: cached on disk, and run without the GIL."""
    # Reference counting is slow to compile, and only a kernel that allocates needs it.
    allocates = any(name.startswith("empty") for name in function.__code__.co_names)
    return _Kernel(function, {"nogil": True, "_nrt": allocates, **_OPTIONS})


def step(function: Compiled) -> Compiled:
    """A part of a kernel: inlined, and free of reference counting, so it cannot allocate.

    Only another step may call one that returns arrays: a kernel would free them.
    """
    return _inside(function, forceinline=True, _nrt=False)


def allocator(function: Compiled) -> Compiled:
    """A step that allocates. Its name begins with `empty`, which tells `kernel` so."""
    return _inside(function)


def part(function: Compiled) -> Compiled:
    """A step that is long, and so compiled once and called, not inlined."""
    return _inside(function, _nrt=False)
