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


class Address(types.Type):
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
def _by_address(typing: Any, bundle: Any) -> Any:
    if bundle == types.none:
        return bundle(bundle), lambda context, builder, signature, a: a[0]
    return Address(bundle)(bundle), lambda context, builder, signature, a: cgutils.alloca_once_value(builder, a[0])


by_address: Callable[[Bundle], Bundle] = _by_address
"""A stand-in whose fields can be read by name, or None for None. It must not leave the function that made it."""
