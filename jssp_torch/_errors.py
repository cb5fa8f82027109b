"""What the package raises and warns with, and the checks of plain arguments."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from numbers import Integral, Real


class InputError(ValueError):
    """A file or argument is wrong. The message names the place and the cause."""


class InputWarning(UserWarning):
    """A file was read, but it holds something that the schedule will not respect or that may be a slip."""


def shown(value: object) -> str:
    """A value as a message quotes it: on one line, and short."""
    text = repr(value) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def listed(values: Collection[object], most: int = 100) -> str:
    names = [str(value) for value in values]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def check_choice(name: str, value: object, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"unknown {name} {shown(value)}; choose from {listed(options)}")


def check_count(name: str, value: object, least: int = 0, most: int = 2**63 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"of at least {least}" if most == 2**63 - 1 else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {span}, not {shown(value)}")
    return int(value)


def check_number(name: str, value: object, least: float = 0, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= min(most, 1e300):
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a finite number {span}, not {shown(value)}")
    return float(value)


def cause_of(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a place in front of the message of an InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def check_format(found: object, newest: int) -> None:
    if type(found) is not int or not 1 <= found <= newest:
        raise InputError(f"its format is {shown(found)}, and this version reads up to {newest}; upgrade jssp-torch")


def nearest(name: object, known: Iterable[object]) -> object:
    """The one of `known` that is spelled most like the name."""
    spelled = {str(other).casefold()[:100]: other for other in islice(known, 2000)}
    return spelled[difflib.get_close_matches(str(name).casefold()[:100], spelled, 1, 0)[0]]


def look_alike(name: object, known: Iterable[object]) -> object | None:
    """One of `known` of which the name may be a slip. Names with other numbers in them are meant to differ."""
    numbers = re.findall("[1-9][0-9]*", str(name))
    spelled = {str(o).casefold()[:100]: o for o in islice(known, 200) if re.findall("[1-9][0-9]*", str(o)) == numbers}
    close = difflib.get_close_matches(str(name).casefold()[:100], spelled, 1, 0.8)
    return spelled[close[0]] if close and len(close[0]) > 2 and str(name)[-2:-1] not in " -_" else None
