"""Exact conversion between the user's decimal times and integer ticks."""

from __future__ import annotations

from collections.abc import Iterable
from decimal import Context, Decimal, InvalidOperation
from fractions import Fraction
from numbers import Integral, Real

from jssp_torch._errors import InputError, shown

Exact = int | Decimal

MAX_TICKS = 2**60
MAX_DECIMALS = 18
# The caller's own decimal context may round; this one is wide enough not to.
WIDE = Context(prec=100)


def exact(value: object) -> Exact:
    """A finite number; a float counts as its shortest decimal form, so 0.1 is one tenth."""
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, Real | Decimal):
            raise InputError(f"{shown(value)} is not a number")
        if isinstance(value, Fraction):
            value = WIDE.divide(value.numerator, value.denominator)
        value = int(value) if isinstance(value, Integral) else _decimal(str(value))
    if not -MAX_TICKS < value < MAX_TICKS:
        raise InputError(f"{Decimal(value):.3e} is too large: the limit is {MAX_TICKS:.3e}")
    return value


def _decimal(text: str) -> Exact:
    try:
        number = Decimal(text)
    except InvalidOperation:
        raise InputError(f"{shown(text)} is not a number") from None
    if not number.is_finite():
        raise InputError(f"{text} is not a finite number")
    if number and number.adjusted() > MAX_DECIMALS:
        raise InputError(f"{number:.3e} is too large: the limit is {MAX_TICKS:.3e}")
    if number == number.to_integral_value():
        return int(number)
    if number.adjusted() < -MAX_DECIMALS or _decimals(number := number.normalize(WIDE)) > MAX_DECIMALS:
        raise InputError(f"{shown(text)} has more than {MAX_DECIMALS} decimals; round it")
    return number


def _decimals(number: Decimal) -> int:
    return -int(number.as_tuple().exponent)


def common_scale(values: Iterable[Exact]) -> int:
    """The least power of ten that makes all the values whole."""
    return int(10 ** max((_decimals(value) for value in set(values) if isinstance(value, Decimal)), default=0))


def to_ticks(value: Exact, scale: int) -> int:
    return value * scale if isinstance(value, int) else int(WIDE.multiply(value, scale))


def to_exact(ticks: int, scale: int) -> Exact:
    return ticks // scale if ticks % scale == 0 else WIDE.divide(ticks, scale)


def to_units(ticks: int, scale: int) -> float:
    """An int for a shop of whole durations, else the nearest float."""
    return ticks if scale == 1 else ticks / scale


def written(value: Exact) -> str:
    """Every digit, and no exponent."""
    return str(value) if isinstance(value, int) else f"{value:f}"
