"""JSON, within limits and with exact decimals."""

from __future__ import annotations

import json
import re
from decimal import Decimal
from typing import Any

from jssp_torch._errors import InputError, listed, shown
from jssp_torch._read.sources.grid import Grid, from_records
from jssp_torch._read.sources.text import strange_character

MAX_DEPTH = 50
_DEEPEST_TABLE, _MOST_MEMBERS = 4, 100
_WRAPPERS = "data", "records", "rows", "items"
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


def is_nest(value: Any) -> bool:
    return isinstance(value, list | dict) and bool(value)


def members_of(value: Any) -> list[tuple[Any, Any]]:
    return list(value.items()) if isinstance(value, dict) else [(None, member) for member in value]


def opened(fields: dict[str, Any]) -> dict[str, Any]:
    """With an inner object's keys as its own, as "machine name"."""
    objects = {key: value for key, value in fields.items() if isinstance(value, dict)}
    inner = {f"{key} {name}": own for key, value in objects.items() for name, own in value.items()}
    return {key: value for key, value in fields.items() if key not in objects} | inner


def _is_one_value(value: Any) -> bool:
    """A list of plain values counts, and so does an object that describes a thing by name."""
    members = [member for _, member in members_of(value)] if isinstance(value, list | dict) else []
    is_thing = not isinstance(value, dict) or any(isinstance(member, str) for member in members)
    return is_thing and not any(isinstance(member, list | dict) for member in members)


def is_flat(value: Any) -> bool:
    """A list of records, none of which holds others."""
    if not isinstance(value, list) or not value or not all(isinstance(record, dict) for record in value):
        return False
    return all(_is_one_value(own) for record in value for own in record.values() if isinstance(own, list | dict))


def _unwrapped(tree: Any) -> Any:
    nests = [key for key, value in tree.items() if is_nest(value)] if isinstance(tree, dict) else []
    return tree[nests[0]] if len(nests) == 1 and nests[0].lower() in _WRAPPERS and is_flat(tree[nests[0]]) else tree


def parts_of(tree: Any, path: str = "") -> dict[str, Grid]:
    """The tree and all that its objects hold, by their paths, as "export.orders"."""
    tree = _unwrapped(tree) if path else tree
    if path.lower() in ("tables", "sheets") and isinstance(tree, list) and all(isinstance(own, dict) for own in tree):
        tree = {str(own.get("name", number)): own for number, own in enumerate(tree, 1)}
    grid = from_records(list(map(opened, tree))) if is_flat(tree) else Grid([], "entry")
    parts = {path: grid._replace(unit=f"{shown(path)}, entry" if path else "entry", tree=tree)}
    if isinstance(tree, dict) and len(tree) <= _MOST_MEMBERS and path.count(".") < _DEEPEST_TABLE:
        for key in (key for key, value in tree.items() if key and value):
            parts |= parts_of(tree[key], f"{path}.{key}" if path else key)
    return parts
