"""Telling a kernel which shop of a batch each row belongs to. For one shop the pairing is None, and this compiles to
nothing.

Floating times are held as the integers that have the same bits (`shop_batch.as_codes`). Those compare and sort as the
floats do, so kernels need no second version, but they must add times with `plus`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from jssp_kernels.cpu.jit import Compiled, index, signed, step
from jssp_kernels.cpu.rows import never
from jssp_kernels.cpu.simd import Vector
from jssp_kernels.tables import LANES, ROUTE, SIZE, SOURCE, TIMES, Array, Pairing, Tables

# Where a row's machines and durations begin in their tables, and the number of its chromosome.
Place = tuple[int, int, int]


@step
def locate(pairing: Pairing | None, row: int) -> Place:
    if pairing is None:
        return index(0), index(0), index(row)
    axes, rest = pairing.axes, index(row + pairing.first_row)
    route = times = source = index(0)
    for axis in range(len(axes)):
        own, rest = rest % index(axes[axis, SIZE]), rest // index(axes[axis, SIZE])
        route += own * index(axes[axis, ROUTE])
        times += own * index(axes[axis, TIMES])
        source += own * index(axes[axis, SOURCE])
    return route, times, source


@step
def same_shop(one: Place, other: Place) -> bool:
    return one[0] == other[0] and one[1] == other[1]


@step
def demand(shop: Tables, pairing: Pairing | None, at: Place, option: int) -> tuple[int, int]:
    """An option's machine and duration."""
    if pairing is None:
        return index(shop.machine[index(option)]), shop.duration[index(option)]
    duration = shop.duration[at[1] + index(option)]
    if duration:
        return index(shop.machine[at[0] + index(option)]), duration
    return index(pairing.real_machines + shop.job[index(option)]), duration


def _float_bits(pairing: Any) -> int:
    """Of the durations, from the pairing's Numba type; 0 for integers."""
    kind = None if pairing == types.none else pairing[Pairing._fields.index("kind")].dtype
    return int(kind.bitwidth) if isinstance(kind, types.Float) else 0


@intrinsic
def float_bits(typing: Any, pairing: Any) -> Any:
    """A constant, so a branch on it costs nothing."""
    return types.int64(pairing), lambda context, builder, signature, a: ir.IntType(64)(_float_bits(pairing))


def _arithmetic(on_integers: str, on_floats: str) -> Compiled:
    @intrinsic
    def operation(typing: Any, pairing: Any, left: Any, right: Any) -> Any:
        bits, lanewise = _float_bits(pairing), isinstance(left, Vector)

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            codes, kind = arguments[1:], types.Integer.from_bitwidth(bits or 64)
            if not lanewise:
                codes = [context.cast(builder, *given, kind) for given in zip(codes, (left, right), strict=True)]
            if not bits:
                return getattr(builder, on_integers)(*codes)
            floats = ir.FloatType() if bits == 32 else ir.DoubleType()
            floats, exact = (ir.VectorType(floats, LANES), Vector(bits).llvm) if lanewise else (floats, codes[0].type)
            # A code may be held in a wider integer; between equal types these casts do nothing.
            terms = (builder.bitcast(builder.trunc(code, exact), floats) for code in codes)
            result = builder.bitcast(getattr(builder, on_floats)(*terms), exact)
            return builder.sext(result, left.llvm if lanewise else ir.IntType(64))

        return (left if lanewise else types.int64)(pairing, left, right), build

    return operation


plus: Callable[..., int] = _arithmetic("add", "fadd")
"""plus(pairing, a, b), for two times or two vectors of them."""
minus: Callable[..., int] = _arithmetic("sub", "fsub")


@step
def infinity(pairing: Pairing | None, times: Array) -> int:
    """`never`, also for codes."""
    if float_bits(pairing):
        return signed(0x7F800000 if float_bits(pairing) == 32 else 0x7FF0000000000000)
    return never(times)
