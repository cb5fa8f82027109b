"""The words of `words.toml`, and the form in which they are compared."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from jssp_torch._read.sources.cells import text


@cache
def section(name: str) -> Any:
    return _file()[name]


@cache
def _file() -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parents[1] / "words.toml").read_text(encoding="utf-8"))


def plain_letters(words: str) -> str:
    """In lower case and without accents."""
    apart = unicodedata.normalize("NFKD", words.casefold())
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", apart))


@lru_cache(4096)
def _words(name: str) -> str:
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=[0-9])|(?<=[0-9])(?=[^\W\d])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", plain_letters(apart.replace("/", " per ").replace("#", " no "))))


def words_of(cell: object) -> str:
    """In plain lower-case letters, with one space between two words or numbers."""
    return _words(text(cell)[:200])


def phrases_in(listing: str) -> list[str]:
    return [phrase.strip() for phrase in listing.split(",")]


@cache
def listed_as(name: str) -> frozenset[str]:
    return frozenset(phrases_in(section("lists")[name]))


def says(name: str, cell: object) -> bool:
    """Whether the whole cell is on one of the lists."""
    return words_of(cell) in listed_as(name)


@cache
def unit_words() -> dict[str, str]:
    return {word: unit for unit, listing in section("units").items() for word in phrases_in(listing)}
