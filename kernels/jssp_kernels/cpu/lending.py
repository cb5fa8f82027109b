"""Handing a bundle to steps by its address.

Numba passes a NamedTuple of arrays as seven arguments an array, and compiling takes time for each. Once the steps
are inlined, LLVM sees through the address, so the machine code is the same.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model

Bundle = TypeVar("Bundle")


class Lent(types.Type):
    def __init__(self, bundle: Any) -> None:
        self.bundle = bundle
        super().__init__(name=f"Lent({bundle})")


@register_model(Lent)
class _LentModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lent: Lent) -> None:
        super().__init__(manager, lent, manager[lent.bundle].get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Lent

    def generic_resolve(self, lent: Lent, name: str) -> Any:
        return lent.bundle[lent.bundle.fields.index(name)] if name in lent.bundle.fields else None


@lower_getattr_generic(Lent)
def _read_field(context: Any, builder: Any, lent: Lent, address: Any, name: str) -> Any:
    number = lent.bundle.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, address, 0, number))
    if context.enable_nrt:
        context.nrt.incref(builder, lent.bundle[number], value)
    return value


@intrinsic
def _lend(typing: Any, bundle: Any) -> Any:
    if bundle == types.none:
        return bundle(bundle), lambda context, builder, signature, a: a[0]
    return Lent(bundle)(bundle), lambda context, builder, signature, a: cgutils.alloca_once_value(builder, a[0])


lend: Callable[[Bundle], Bundle] = _lend
"""A stand-in whose fields can be read by name, or None for None. It must not leave the function that made it."""
