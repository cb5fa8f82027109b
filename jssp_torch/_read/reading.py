"""What every reader is given and gives back."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from jssp_torch._errors import InputError, InputWarning, check_choice
from jssp_torch._model.routes import Routes
from jssp_torch._model.values import as_items

# What can be ignored, with other names for it.
FEATURES = (
    "release",
    "due",
    "weight",
    "family",
    "wait",
    "setup",
    "resumable",
    "transport",
    "downtime",
    "shifts",
    "quantity",
    "count",
    "orders",
    "lots",
    "step",
    "alternatives",
    "units",
    "status",
    "workers",
    "after",
)
_ALIASES = {
    "priority": "weight",
    "setups": "setup",
    "set-up": "setup",
    "set-ups": "setup",
    "shift": "shifts",
    "lot": "lots",
    "worker": "workers",
    "skill": "workers",
    "parent": "after",
    "step_id": "after",
    "assemblies": "after",
}
_CHOICES = {
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy"),
    "priority": ("weight", "rank"),
    "same_step": ("alternatives", "operations"),
}


def feature_of(role: str) -> str:
    """The name by which a column's role or a table's part is ignored."""
    return _ALIASES.get(role, role)


def features_in(names: str | Iterable[str]) -> frozenset[str]:
    words = names.split(",") if isinstance(names, str) else as_items(names, "a list of what to ignore")
    found = {_ALIASES.get(word, word) for name in words if (word := str(name).strip().lower())}
    for name in found:
        check_choice("thing to ignore", name, ("all", *FEATURES))
    return frozenset(FEATURES if "all" in found else found)


@dataclass(frozen=True)
class Reading:
    """The file's name, for warnings, what the user said about it, and what reading it has come upon."""

    source: str
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    ignore: frozenset[str] = frozenset()
    unit: str | None = None
    start: str | datetime.date | None = None
    shifts: str | None = None
    date_order: str | None = None
    per_piece: bool | None = None
    priority: str | None = None
    same_step: str | None = None
    quiet: bool = False
    reach: datetime.datetime | None = None
    """Shifts are laid out so that all work could still begin at this date."""
    guesses: list[str] = field(default_factory=list, init=False)
    """What was assumed on the way, and so may be the true cause of an error."""
    found: set[str] = field(default_factory=set, init=False)
    """The features that the file has and that are not ignored."""
    unread: dict[str, str] = field(default_factory=dict, init=False)
    """Those of them that had to be left out, and why."""
    files: set[Path] = field(default_factory=set, init=False)
    """Of a folder, those that hold part of the shop."""
    understood: list[str] = field(default_factory=list, init=False)
    """A line for each table, of what its columns were read as."""
    said: dict[str, None] = field(default_factory=dict, init=False)
    """The warnings so far."""

    def __post_init__(self) -> None:
        for name, options in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                check_choice("decimal mark" if name == "decimal" else name.replace("_", " "), value, options)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Put the file in front of an error raised inside, and what was guessed behind it."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.source}: {error}" + "".join(f" ({guess})" for guess in self.guesses[:1])) from None

    def warn(self, message: str) -> None:
        if not self.quiet and message not in self.said:
            self.said[message] = None
            warnings.warn(f"{self.source}: {message}", InputWarning, stacklevel=2)

    def takes(self, feature: str) -> bool:
        """Whether to read a feature that the file has."""
        if feature not in self.ignore:
            self.found.add(feature)
        return feature not in self.ignore and feature not in self.unread

    @contextmanager
    def optional(self, feature: str) -> Iterator[None]:
        """A fault inside costs the shop that feature and a warning. An objective that needs it is refused later."""
        try:
            yield
        except InputError as error:
            self.unread.setdefault(feature, f"{self.source}: {error}")
            self.warn(f"{error}; so the plan ignores every {feature.removesuffix('s')} in the file")


class Entry(NamedTuple):
    """One instance of a file. It is built only when picked, so a fault in another does not matter."""

    name: str | None
    build: Callable[[], Routes]
    title: str | None = None
    """The shop's own name, which counts even where the file holds no other."""
    aside: bool = False
    """An example or an old result, which is read only if it is asked for or alone."""
    mapping: Callable[[], Any] | None = None
    """That by which it is read, if it is a table."""


@contextmanager
def naming_flag(feature: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}; put it right, or give --ignore {feature}") from None
