"""JSON, within limits and with exact decimals."""

from __future__ import annotations

import json
import re
from decimal import Decimal
from typing import Any

from jssp_torch._errors import InputError, listed
from jssp_torch._read.sources.text import strange_character

MAX_DEPTH = 50
_JSON_START = re.compile(r'\s*(//|\{|\[\s*([][{"]|$))')
_NOT_BRACKETS = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^][{}"]++', re.DOTALL)


def looks_like_json(content: str) -> bool:
    return bool(_JSON_START.match(content))


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(result := dict(pairs)) < len(pairs):
        raise InputError(f"an object repeats a key among {listed(result, 10)}")
    return result


def parse_json(content: str) -> Any:
    """Decimals stay exact."""
    depth = 0
    for bracket in _NOT_BRACKETS.sub("", content):
        if (depth := depth + (1 if bracket in "[{" else -1)) > MAX_DEPTH:
            raise InputError(f"the JSON is nested more than {MAX_DEPTH} deep")
    try:
        return json.loads(content, parse_float=Decimal, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        if cause := strange_character(content, error.lineno, error.colno):
            raise InputError(f"not valid JSON: {cause}") from None
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        raise InputError("a number in the JSON is too large") from None
