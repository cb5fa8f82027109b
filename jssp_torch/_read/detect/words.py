"""What a header, a key or a sheet's name means. `words.toml` has the words and explains the rules."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import accumulate
from typing import NamedTuple

from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.vocabulary import phrases_in, section, unit_words, words_of

UNKNOWN, UNKNOWN_PIECES = "?", -1
_BRACKETS = re.compile(r"[(\[（]([^()\[\]（）]*)[)\]）]")
_ENDINGS = "", "s", "es", "n", "en", "e"
# Other phrases of two letters would be found inside too many words.
_INSIDE_WORDS = "id", "no", "nr", "op", "un"
_LONGEST, _MOST_LETTERS, _MOST_WORDS = 24, 60, 9
_PIECE, _WHOLE = {"piece", "product", "uom"}, {"lot", "order", "job", "operation", "step", "machine"}


class _Phrase(NamedTuple):
    kind: str
    words: str
    rank: float = 0
    language: str = ""
    plural: bool = False
    alone: _Phrase | None = None
    """What a filler means where nothing else stands."""


class Meaning(NamedTuple):
    role: str | None = None
    sure: bool = False
    """Whether every word is known. If not, `role` is that of the known ones."""
    rank: float = 0
    kinds: frozenset[str] = frozenset()
    phrases: tuple[str, ...] = ()
    unit: str | None = None
    pieces: int | None = None
    """How many a time is for; 0 for the whole lot."""
    number: str = ""
    """The 2 of "Machine 2"."""


@cache
def _phrases() -> dict[str, _Phrase]:
    known = {word: _Phrase("unit", word, 2) for word in unit_words()}
    known |= {word: _Phrase("digits", str(n)) for word, n in section("numerals").items() if word not in known}
    for name, languages in section("kinds").items():
        kind, _, rank = name.partition("-")
        for language, listing in languages.items():
            for words in phrases_in(listing):
                own, other = _Phrase(kind, words, int(rank or 0), language), known.get(key := words.replace(" ", ""))
                known[key] = other._replace(alone=own) if other and other.kind == "filler" else own
    return known


def _phrase_at(letters: str, low: int, high: int, gaps: frozenset[int]) -> _Phrase | None:
    piece, whole = letters[low:high], low in gaps and high in gaps
    if piece.isdigit():
        return _Phrase("digits", piece) if whole else None
    if not whole and piece.isascii():
        crosses = any(at in gaps for at in range(low + 1, high))
        if crosses or (len(piece) < 3 and piece not in _INSIDE_WORDS):
            return None
    for ending in _ENDINGS:
        stem = piece.removesuffix(ending)
        if (not ending or len(piece) > len(stem) > 2) and (found := _phrases().get(stem)):
            return found._replace(plural=bool(ending))
    return None


def _split(words: Sequence[str]) -> list[_Phrase]:
    """Into as few phrases as can be, with as little unknown as can be. Compounds are split too."""
    letters, gaps = "".join(words), frozenset(accumulate(map(len, words), initial=0))
    best: dict[int, tuple[int, list[_Phrase]]] = {len(letters): (0, [])}
    for low in reversed(range(len(letters))):
        ways = [
            (1 + best[high][0], [found, *best[high][1]])
            for high in range(low + 1, min(low + _LONGEST, len(letters)) + 1)
            if high in best and (found := _phrase_at(letters, low, high, gaps))
        ]
        ways += [
            (100 + 10 * (high - low) + best[high][0], [_Phrase(UNKNOWN, letters[low:high]), *best[high][1]])
            for high in _unknown_ends(letters, low, gaps)
            if high in best
        ]
        if ways:
            best[low] = min(ways, key=lambda way: way[0])
    return best[0][1]


def _unknown_ends(letters: str, low: int, gaps: frozenset[int]) -> list[int]:
    """What is unknown is a word, the first part of a compound, or one character of a script without spaces."""
    end = min(gap for gap in gaps if gap > low)
    if not letters[low].isascii():
        return [low + 1, end]
    return [*range(low + 3, end - 3), end] if low in gaps else []


def _with_amounts(phrases: list[_Phrase]) -> list[_Phrase]:
    """Tell "Min wait" from "Min per piece", "Std time" from "Rüststd", and "Second machine" from seconds."""
    german = any(phrase.language == "de" for phrase in phrases)
    units = {phrase.words for phrase in phrases if phrase.kind == "unit"}

    def read(at: int, phrase: _Phrase) -> _Phrase:
        leads = at == 0 and len(phrases) > 1 and phrases[1].kind != "per"
        if phrase.words == "second" and leads:
            return _Phrase("digits", "2")
        if len(phrases) == 1 and phrase.words in ("s", "h"):
            return _Phrase(UNKNOWN, phrase.words)
        rival, known = len(units) > 1, len(phrases) == 1 or german
        no_unit = {"min": leads or bool(units - {"min", "std"}), "std": rival or not known}
        return _Phrase("filler", phrase.words) if no_unit.get(phrase.words) else phrase

    return [read(at, phrase) for at, phrase in enumerate(phrases)]


def _per(phrases: list[_Phrase]) -> tuple[list[_Phrase], int | None]:
    """Without "per 100 pieces" and the like, and the number of pieces. "Per hour" makes a rate."""
    kinds = [phrase.kind for phrase in phrases] + ["", ""]
    counted = [at for at in range(len(phrases)) if kinds[at] == "digits" and kinds[at + 1] == "piece"]
    if (at := kinds.index("per") if "per" in kinds else min(counted, default=None)) is None:
        return phrases, None
    after = at + (kinds[at] == "per")
    count = int(phrases[after].words) if kinds[after] == "digits" else None
    after += count is not None
    if kinds[after] == "unit":
        return [*phrases[:at], _Phrase("rate", "per"), *phrases[after:]], 1
    if kinds[after] in _PIECE or count:
        return phrases[:at] + phrases[after + (kinds[after] in _PIECE) :], count or 1
    return phrases[:at] + phrases[after + 1 :], 0 if kinds[after] in _WHOLE else UNKNOWN_PIECES


def _in_brackets(name: str) -> list[_Phrase]:
    """Only units and the like count there."""
    words = words_of(" ".join(_BRACKETS.findall(name))).split()[:_MOST_WORDS]
    phrases = [_Phrase("unit", p.words, 2) if p.words in unit_words() else p for p in _split(words)]
    kinds = {phrase.kind for phrase in phrases}
    return phrases if "per" in kinds else [p for p in phrases if p.kind == "unit" or p.words in _MEASURES]


_MEASURES = "kg", "lb", "lbs", "ton", "celsius", "eur", "usd", "percent"


def _in_context(phrases: list[_Phrase]) -> list[_Phrase]:
    kinds = [phrase.kind for phrase in phrases if phrase.kind != "filler"]
    if kinds[:2] == ["number", "machine"] and any(p.kind == "machine" and p.plural for p in phrases):
        return [p._replace(kind="count") if p.kind == "number" else p for p in phrases]
    if set(kinds) <= {"number", "digits"}:
        return [phrase.alone or phrase for phrase in phrases]
    return phrases


@cache
def _rules() -> list[tuple[str, int, list[set[str]], set[str]]]:
    """Each one's role and rank, the sets of which it needs a kind, and all kinds that it allows."""
    return [
        (role, rank, [set(p.split("|")) for p in kinds.split() if p[-1] != "?"], set(re.findall(r"\w+", kinds)))
        for role, rank, kinds in section("rules")
    ]


def _roles(phrases: list[_Phrase], kinds: frozenset[str]) -> Iterator[tuple[str, float]]:
    yield from ((role, 0) for role, own in section("overruling").items() if kinds.intersection(own.split()))
    for role, rank, needed, allowed in _rules():
        if kinds <= allowed and all(kinds & some for some in needed):
            own = min(phrase.rank for phrase in phrases if phrase.kind in needed[0])
            others = sum(phrase.kind not in {"number", "unit", "digits", *needed[0]} for phrase in phrases)
            yield role, rank + own + 0.25 * bool(others) + 5 * ("total" in kinds) + ("other" in kinds)


@lru_cache(4096)
def _meaning(name: str) -> Meaning:
    for sign, word in section("abbreviations").items():
        name = name.replace(sign, f" {word} ")
    name = re.sub(r"(?<=[0-9])[,. ](?=000)", "", name)
    # "Machine(s)" is a plural, and "Time(s)" is in seconds.
    if name.endswith("(s)") and _meaning(name[:-3]).role in ("machine", "step", "predecessor", "route"):
        return _meaning(name[:-3])
    words = words_of(_BRACKETS.sub(" ", name)).split() or words_of(name).split()
    if len(words) > _MOST_WORDS or sum(map(len, words)) > _MOST_LETTERS or all(map(str.isdigit, words)):
        return Meaning()
    outside, inside = _with_amounts(_split(words)), _in_brackets(name)
    phrases, pieces = _per(outside + inside)
    phrases = _in_context(phrases)
    kinds = frozenset(phrase.kind for phrase in phrases) - {"filler", "digits", UNKNOWN}
    role, rank = next(_roles(phrases, kinds), (None, 0))
    units = [unit_words()[phrase.words] for phrase in phrases if phrase.kind == "unit"]
    if pieces is None and kinds & _PIECE:
        pieces = 1
    sure = all(phrase.kind != UNKNOWN for phrase in phrases)
    number = next((phrase.words for phrase in phrases if phrase.kind == "digits"), "")
    return Meaning(
        role, sure, rank, kinds, tuple(p.words for p in phrases), units[-1] if units else None, pieces, number
    )


def meaning(cell: object) -> Meaning:
    """A header that is not known may have a translation in brackets."""
    if not isinstance(cell, str):
        return Meaning()
    found = _meaning(name := text(cell)[:200])
    inside = None if found.kinds else _BRACKETS.search(name)
    return _meaning(inside[1]) if inside else found


def role_of(cell: object) -> str | None:
    return meaning(cell).role


def names_only(cell: object, kind: str, *also: str) -> bool:
    """Whether a header is about one kind of thing, as "Operator name" is and "Operator time" is not."""
    own = meaning(cell)
    return own.sure and kind in own.kinds and own.kinds <= {kind, "number", "name", *also}


def table_kind(name: str) -> str | None:
    words = f" {words_of(name)} "
    for kind, listing in section("tables").items():
        if any((f" {stem[:-1]} " if stem.endswith(".") else stem) in words for stem in phrases_in(listing)):
            return str(kind)
    return None
