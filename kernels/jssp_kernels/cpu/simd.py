"""Vectors of LANES integers for Numba. They are generic LLVM vectors, so any CPU can run them."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from jssp_kernels.cpu.jit import Compiled
from jssp_kernels.tables import LANES

_I32, _I64 = ir.IntType(32), ir.IntType(64)
HALF_LANES = LANES // 2


class Vector(types.Type):
    """LANES signed integers of `bits` bits; with one bit, a mask."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.llvm = ir.VectorType(ir.IntType(bits), LANES)
        super().__init__(name=f"Vector{bits}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    offset = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [offset]), Vector(array.dtype.bitwidth).llvm.as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """array[offset : offset + LANES], unchecked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = signature.return_type.llvm
        return builder.load(_address(context, builder, signature, arguments), align=1, typ=vector)

    return Vector(array.dtype.bitwidth)(array, offset), build


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """array[offset : offset + LANES] = vector, unchecked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)

    return (types.void(array, offset, vector), build) if vector.bits == array.dtype.bitwidth else None


@intrinsic
def load_half(typing: Any, array: Any, offset: Any) -> Any:
    """As `load`, but only HALF_LANES are read, and the other lanes repeat them."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        half = ir.VectorType(signature.return_type.llvm.element, HALF_LANES)
        address = builder.bitcast(_address(context, builder, signature, arguments), half.as_pointer())
        return _permuted(builder, builder.load(address, align=1, typ=half), [*range(HALF_LANES)] * 2)

    return Vector(array.dtype.bitwidth)(array, offset), build


@intrinsic
def store_half(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """As `store`, for the first HALF_LANES."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        half = _permuted(builder, arguments[2], range(HALF_LANES))
        address = builder.bitcast(_address(context, builder, signature, arguments), half.type.as_pointer())
        builder.store(half, address, align=1)

    return (types.void(array, offset, vector), build) if vector.bits == array.dtype.bitwidth else None


@intrinsic
def copy_memory(typing: Any, source: Any, target: Any) -> Any:
    """Between two contiguous arrays of one type and size that do not overlap, unchecked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        old, new = (context.make_array(source)(context, builder, array) for array in arguments)
        pointers = [builder.bitcast(array.data, ir.IntType(8).as_pointer()) for array in (new, old)]
        size = builder.mul(new.nitems, new.itemsize)
        memcpy = builder.module.declare_intrinsic("llvm.memcpy", [own.type for own in (*pointers, size)])
        builder.call(memcpy, [*pointers, size, ir.IntType(1)(0)])

    return (types.void(source, target), build) if source == target and source.layout == "C" else None


@intrinsic
def splat(typing: Any, array: Any, value: Any) -> Any:
    """The value in every lane, as wide as the array's elements."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = context.cast(builder, arguments[1], value, array.dtype)
        empty = ir.Constant(signature.return_type.llvm, None)
        single = builder.insert_element(empty, element, _I32(0))
        return builder.shuffle_vector(single, empty, ir.Constant(ir.VectorType(_I32, LANES), None))

    return Vector(array.dtype.bitwidth)(array, value), build


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return chosen(mask, chosen, other), lambda context, builder, signature, a: builder.select(*a)


@intrinsic
def lowest(typing: Any, vector: Any) -> Any:
    """The least of a vector's lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(vector.llvm.element, [vector.llvm])
        name = f"llvm.vector.reduce.smin.v{LANES}i{vector.bits}"
        return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, shape, name), arguments)

    return types.Integer.from_bitwidth(vector.bits)(vector), build


def _bits(builder: Any, mask: Any) -> Any:
    lanes = mask if sys.byteorder == "little" else _permuted(builder, mask, range(LANES)[::-1])
    return builder.zext(builder.bitcast(lanes, ir.IntType(LANES)), _I64)


@intrinsic
def first_true(typing: Any, mask: Any) -> Any:
    """The number of a mask's first true lane, of which there must be one."""
    return types.uint64(mask), lambda c, builder, s, a: builder.cttz(_bits(builder, a[0]), ir.IntType(1)(1))


@intrinsic
def lane_bits(typing: Any, mask: Any) -> Any:
    """A mask as an integer, with lane 0 in the lowest bit."""
    return types.int64(mask), lambda context, builder, signature, a: _bits(builder, a[0])


@intrinsic
def popcount(typing: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, a: builder.ctpop(a[0])


def _permuted(builder: Any, vector: Any, lanes: Iterable[int], beyond: Any = None) -> Any:
    """Lanes from LANES on are those of `beyond`, or zero."""
    other = ir.Constant(vector.type, None) if beyond is None else beyond
    numbers = list(lanes)
    return builder.shuffle_vector(vector, other, ir.Constant(ir.VectorType(_I32, len(numbers)), numbers))


@intrinsic
def shifted(typing: Any, vector: Any, beyond: Any) -> Any:
    """The vector without its first lane, and then the first lane of `beyond`."""
    return vector(vector, beyond), lambda c, builder, s, a: _permuted(builder, a[0], range(1, LANES + 1), a[1])


@intrinsic
def running_sums(typing: Any, vector: Any) -> Any:
    """Each lane plus all before it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, zero = arguments[0], ir.Constant(vector.llvm, None)
        for power in range(LANES.bit_length() - 1):
            sums = builder.add(sums, _permuted(builder, zero, range(LANES - 2**power, 2 * LANES - 2**power), sums))
        return sums

    return vector(vector), build


@intrinsic
def splat_last(typing: Any, vector: Any) -> Any:
    return vector(vector), lambda context, builder, signature, a: _permuted(builder, a[0], [LANES - 1] * LANES)


def _lanewise(emit: Callable[[Any, Any, Any], Any], mask: bool = False) -> Compiled:
    @intrinsic
    def operation(typing: Any, left: Any, right: Any) -> Any:
        result = Vector(1) if mask else left
        return result(left, right), lambda context, builder, signature, a: emit(builder, *a)

    return operation


add = _lanewise(lambda builder, a, b: builder.add(a, b))
subtract = _lanewise(lambda builder, a, b: builder.sub(a, b))
both = _lanewise(lambda builder, a, b: builder.and_(a, b))
minimum = _lanewise(lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
maximum = _lanewise(lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b))
less = _lanewise(lambda builder, a, b: builder.icmp_signed("<", a, b), mask=True)
at_most = _lanewise(lambda builder, a, b: builder.icmp_signed("<=", a, b), mask=True)
equal = _lanewise(lambda builder, a, b: builder.icmp_signed("==", a, b), mask=True)


@intrinsic
def weigh(typing: Any, vector: Any, weights: Any, offset: Any) -> Any:
    """The sum of the lanes times float32 weights[offset : offset + LANES], added in a fixed order."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = ir.VectorType(ir.FloatType(), LANES)
        data = context.make_array(weights)(context, builder, arguments[1]).data
        address = builder.gep(data, [context.cast(builder, arguments[2], offset, types.intp)])
        factors = builder.load(builder.bitcast(address, floats.as_pointer()), align=1, typ=floats)
        terms, width = builder.fmul(builder.sitofp(arguments[0], floats), factors), LANES
        while width := width // 2:
            masks = (ir.Constant(ir.VectorType(_I32, width), list(range(low, low + width))) for low in (0, width))
            terms = builder.fadd(*(builder.shuffle_vector(terms, terms, mask) for mask in masks))
        return builder.extract_element(terms, _I32(0))

    return types.float32(vector, weights, offset), build
