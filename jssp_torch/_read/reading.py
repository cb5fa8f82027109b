"""What every reader is given and gives back."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from jssp_torch._errors import InputError, InputWarning, check_choice
from jssp_torch._model.routes import Routes


@dataclass(frozen=True)
class Reading:
    """The file's name, for warnings, and what the user said about it."""

    source: str
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    guesses: list[str] = field(default_factory=list)
    """What was assumed on the way, and so may be the true cause of an error."""

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, ("point", "comma"))

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Put the file in front of an error raised inside, and what was guessed behind it."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.source}: {error}" + "".join(f" ({guess})" for guess in self.guesses[:1])) from None

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.source}: {message}", InputWarning, stacklevel=2)


class Entry(NamedTuple):
    """One instance of a file. It is built only when picked, so a fault in another does not matter."""

    name: str | None
    build: Callable[[], Routes]
    title: str | None = None
    """The shop's own name, which counts even where the file holds no other."""
