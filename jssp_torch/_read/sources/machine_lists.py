"""Cells that name one machine or several alternatives, and the durations that go with them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from itertools import chain
from typing import Any

from jssp_torch._errors import InputError, shown
from jssp_torch._model.constraints import Label
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import spellings, text

_LIST = re.compile(r" ?[|,;/、，] ?| (?:or|oder|ou|o) ", re.IGNORECASE)
_TOGETHER = re.compile(r" ?[+&] ?| (?:and|und|et|y|with) ", re.IGNORECASE)
_BRACKETED = re.compile(r"\[([^][]*)\]|\{([^{}]*)\}|\(([^()]*)\)")


def skeleton(words: str) -> str:
    return re.sub(r"[0-9]+", "0", words.casefold()).replace(" ", "")


def names_listed(cell: str) -> list[str]:
    return _parts(cell)[0]


def _parts(cell: str) -> tuple[list[str], bool]:
    """The names that a cell may list, and whether it is surely a list."""
    if inner := _BRACKETED.fullmatch(cell):
        cell = next(group for group in inner.groups() if group is not None).strip()
        if quoted := re.findall(r"""'([^']+)'|"([^"]+)\"""", cell):
            return [single or double for single, double in quoted], True
    names = [name.strip() for name in (cell.split("|") if "|" in cell else _LIST.split(cell)) if name.strip()]
    return names, bool(inner) or "|" in cell


class _Cells:
    """A comma, a slash or a space may also be part of one name, which the column's other cells show."""

    def __init__(self, cells: list[str], reading: Reading, kind: str) -> None:
        self.kind = kind
        self.found, self.reading = {cell: _parts(cell) for cell in dict.fromkeys(cells)}, reading
        self.seen = Counter(name for names, _ in self.found.values() for name in {name.casefold() for name in names})
        self.alone = {names[0].casefold() for names, _ in self.found.values() if len(names) == 1}

    def are_machines(self, names: list[str]) -> bool:
        numbered = len(set(map(skeleton, names))) == 1 and "0" in skeleton(names[0]) and len(set(names)) == len(names)
        return len(names) > 1 and (numbered or all(name.casefold() in self.seen for name in names))

    def needs_several(self, name: str) -> bool:
        together = [part for part in _TOGETHER.split(name) if part]
        added = len(together) > 1 and "+" in name
        if self.are_machines(together) or (added and any(part.casefold() in self.seen for part in together)):
            return True
        if added:
            self.reading.warn(f"{shown(name)} is read as one {self.kind}; several at once are not modelled")
        return False

    def _by_spaces(self, name: str) -> list[str] | None:
        words = name.split()
        pairs = [" ".join(pair) for pair in zip(words[::2], words[1::2], strict=True)] if len(words) % 2 == 0 else []
        return next((names for names in (words, pairs) if self.are_machines(names)), None)

    def names_in(self, cell: str) -> list[str]:
        names, sure = self.found[cell]
        if len(names) == 1 and (spaced := self._by_spaces(names[0])):
            return spaced
        if (
            not sure
            and len(set(map(skeleton, names))) > 1
            and not all(self.seen[name.casefold()] > 1 for name in names)
        ):
            is_list = any(name.casefold() in self.alone for name in names)
            taken = f"alternative {self.kind}s" if is_list else f"one {self.kind}; separate alternatives with |"
            self.reading.warn(f"{shown(cell)} is read as {taken}")
            return names if is_list else [cell]
        return names if names and (sure or len(names) > 1) else [cell]


def machine_lists(
    cells: list[str], place: Callable[[str], str], reading: Reading, kind: str = "machine"
) -> dict[str, list[Label]]:
    """The machines, or the things of another kind, that each cell names."""
    column = _Cells(cells, reading, kind)
    for cell, (names, _) in column.found.items():
        for name in filter(column.needs_several, names):
            cause = f"needs several {kind}s at once, which is not modelled; for alternatives use |"
            raise InputError(f"{place(cell)}: {shown(name)} {cause}")
    parts = {cell: column.names_in(cell) for cell in column.found}
    every = chain.from_iterable(parts[cell] * times for cell, times in Counter(cells).items())
    labels = spellings(kind, every, reading)
    return {cell: [labels[name] for name in names] for cell, names in parts.items()}


def durations_in(cell: Any, machines: str, count: int, decimal_mark: str) -> list[Any]:
    """One cell for each of `count` machines: the same for all, unless it is a list too."""
    words = text(cell).strip("[]{}() ")
    parts = re.split(r" ?[|;/] ?|, | or ", words)
    if len(parts) == 1 and words.count(",") == count - 1 and (count > 2 or "," in machines):
        if count == 2 and decimal_mark == ",":
            raise InputError(f"{shown(words)} may be one duration or two; separate two with |")
        parts = words.split(",")
    if len(parts) == 1 and re.fullmatch(r"[0-9.,]+( [0-9.,]+)+", words) and not _LIST.search(machines):
        parts = words.split()
    if len(parts) not in (1, count):
        raise InputError(f"{count} machines but {len(parts)} durations")
    return [cell if words == text(cell) else words] * count if len(parts) == 1 else parts
