"""What every reader is given and gives back."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from jssp_torch._errors import InputWarning, check_choice
from jssp_torch._model.routes import Routes


@dataclass(frozen=True)
class Reading:
    """The file's name, for warnings, and what the user said about it."""

    source: str
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, ("point", "comma"))

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.source}: {message}", InputWarning, stacklevel=2)


class Entry(NamedTuple):
    """One instance of a file. It is built only when picked, so a fault in another does not matter."""

    name: str | None
    build: Callable[[], Routes]
