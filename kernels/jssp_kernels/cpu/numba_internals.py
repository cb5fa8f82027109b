"""All that uses private parts of Numba: our cache, quicker compiling, and bundles that are passed by address.

Importing this fails if Numba lacks one of those parts, and `jit` then does without it.
"""

from __future__ import annotations

import gc
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types
from numba.core import caching, cgutils, codegen, compiler, compiler_lock, registry, serialize
from numba.core.cpu import CPUTargetOptions
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model

from jssp_kernels.cache import fingerprint, read_entry, write_entry
from jssp_kernels.compiling import announce, building, wait_for_helper

Compiled = Callable[..., Any]

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
# The parts that are used only later are looked up now, so that a missing one is noticed while there is a way back.
_rebuild, _ = compiler.CompileResult._rebuild, compiler.CompileResult._reduce  # noqa: SLF001
_ = [getattr(CPUTargetOptions, name) for name in ("_nrt", "forceinline", "no_cpython_wrapper", *_OPTIONS)]
_ = compiler.Compiler.compile_extra, compiler_lock.global_compiler_lock, serialize.dumps, cgutils.gep_inbounds


class _Cache(caching.NullCache):
    """In place of Numba's, whose index and code are two files: two processes can leave them at odds."""

    def __init__(self, function: Compiled) -> None:
        self.name, self.source = function.__name__.strip("_"), Path(function.__code__.co_filename)

    def _key(self, signature: Any, target: Any) -> str:
        tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__, target.codegen().magic_tuple()
        settings = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        return repr(
            (self.name, fingerprint(self.source), fingerprint(Path(__file__)), str(tuple(signature)), tools, settings)
        )

    def load_overload(self, signature: Any, target: Any) -> Any:
        target.refresh()
        if content := read_entry(self.name, self._key(signature, target)):
            with suppress(Exception):  # Whatever keeps a sound entry from loading, compiling is the cure.
                return _rebuild(target, *pickle.loads(content))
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
def _fit_for_compiling() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging the user's own functions; ours use vectors that Python cannot interpret. The
    garbage collector would spend a tenth of the time on looking through torch's objects."""
    with compiler_lock.global_compiler_lock:
        before, collects, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, gc.isenabled(), 0
        gc.disable()
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = before
            if collects:
                gc.enable()


class _Kernel(registry.CPUDispatcher):
    def __init__(self, function: Compiled, options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options, pipeline_class=_Compiler)
        self._cache = _Cache(function)

    def is_at_hand(self, signature: tuple[Any, ...]) -> bool:
        return signature in self.overloads or self._cache.holds(signature, self.targetctx)

    def compile(self, signature: Any) -> Any:
        # This spans the wait for Numba's one lock too.
        with building():
            wait_for_helper(self.__name__, lambda: self.is_at_hand(signature))
            with _fit_for_compiling():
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


def compiled(function: Compiled, called_from_python: bool, inlined: bool, allocates: bool) -> Compiled:
    """As `numba.njit`. Reference counting is slow to compile and to run, so only code that allocates has it."""
    options = {"nopython": True, "_nrt": allocates, **_OPTIONS}
    if called_from_python:
        return _Kernel(function, options | {"nogil": True})
    options |= {"no_cpython_wrapper": True, "forceinline": inlined}
    return registry.CPUDispatcher(function, targetoptions=options, pipeline_class=_StepCompiler)


class Address(types.Type):
    """Numba passes a NamedTuple of arrays as seven arguments an array, and compiling takes time for each. Once steps
    are inlined, LLVM sees through the address, so the machine code is the same."""

    def __init__(self, bundle: Any) -> None:
        self.bundle = bundle
        super().__init__(name=f"Address({bundle})")


@register_model(Address)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Address) -> None:
        super().__init__(manager, kind, manager[kind.bundle].get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Address

    def generic_resolve(self, kind: Address, name: str) -> Any:
        return kind.bundle[kind.bundle.fields.index(name)] if name in kind.bundle.fields else None


@lower_getattr_generic(Address)
def _read_field(context: Any, builder: Any, kind: Address, address: Any, name: str) -> Any:
    number = kind.bundle.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, address, 0, number))
    if context.enable_nrt:
        context.nrt.incref(builder, kind.bundle[number], value)
    return value


@intrinsic
def by_address(typing: Any, bundle: Any) -> Any:
    if bundle == types.none:
        return bundle(bundle), lambda context, builder, signature, a: a[0]
    return Address(bundle)(bundle), lambda context, builder, signature, a: cgutils.alloca_once_value(builder, a[0])
