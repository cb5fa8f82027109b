"""Labels and numbers as people type them into cells."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

from jssp_torch._errors import InputError, shown
from jssp_torch._model.constraints import Label
from jssp_torch._model.ticks import MAX_DECIMALS, WIDE, Exact, exact
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.text import without_invisibles

UNSAVED = "#formula without a saved value; open the workbook and save it again"
_WHOLE = re.compile(r"(0|[1-9][0-9]{0,17})(\.0+)?")
_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,4})?")
_EITHER_MARK = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NO_VALUE = re.compile(r"#(n/a|div/0!|ref!|value!|name\?|num!|null!)|n/a|nan|null|inf|[-?]+", re.IGNORECASE)
# Spaces and punctuation, except between digits, and zeros in front of a number.
_UNIMPORTANT = re.compile(r"(?<![0-9])[ ._'-]|[ ._'-](?![0-9])|(?<![0-9])0+(?=[0-9])")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(_[0-9]{3})+(\.[0-9]*)?")


def text(cell: object) -> str:
    """Trimmed, with every kind of space made plain."""
    if cell is None:
        return ""
    if type(cell) is str and cell.isascii() and cell.isalnum():
        return cell
    if isinstance(cell, float):
        # A spreadsheet shows 15 digits; what lies beyond them is noise from its arithmetic.
        return f"{cell:.15g}"
    words = " ".join(without_invisibles(str(cell)).split())
    return words if words.isascii() else unicodedata.normalize("NFC", words.encode(errors="replace").decode())


def label(words: str) -> Label:
    """A whole number if it is written as one, so that a number stored as text is the same label."""
    return int(whole[1]) if (whole := _WHOLE.fullmatch(words)) else words


def spellings(kind: str, names: Iterable[str], reading: Reading) -> dict[str, Label]:
    """The label of each name. Names that differ only in letter case or width are one, in the commonest spelling."""
    usual: dict[str, str] = {}
    alike: dict[str, str] = {}
    labels = {}
    for name, _ in Counter(names).most_common():
        folded = str(label(unicodedata.normalize("NFKC", name).casefold()))
        first = usual.setdefault(folded, name)
        labels[name] = label(first)
        if labels[name] != label(name):
            reading.warn(f"{kind} {shown(name)} is taken to be {shown(first)}")
        elif name == first and (other := alike.setdefault(_UNIMPORTANT.sub("", folded), name)) != name:
            reading.warn(f"{shown(name)} and {shown(other)} look alike, but are taken to be different {kind}s")
    return labels


def is_blank(words: str) -> bool:
    """Empty, or what a spreadsheet or a data frame writes for a value that it lacks."""
    return not words or words == UNSAVED or bool(_NO_VALUE.fullmatch(words))


def is_none(words: str) -> bool:
    """Blank on purpose, which an error is not."""
    return (is_blank(words) and not words.startswith("#")) or words.casefold() in ("none", "x", "–", "—", "∞", "/")


def _mark_shown_by(words: str) -> str | None:
    marks = [character for character in words if character in ".,"]
    if not marks or _EITHER_MARK.fullmatch(words):
        return None
    # A mark that repeats can only be grouping thousands.
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")


def _exact(number: Decimal) -> Exact:
    """A quotient that was saved with all its digits loses those beyond our decimals."""
    is_long = number.is_finite() and len(number.as_tuple().digits) > 14 and -10 < number.adjusted() < 0
    return exact(WIDE.quantize(number, Decimal(1).scaleb(-MAX_DECIMALS)) if is_long else number)


class Numbers:
    """Reads a column's numbers. The whole column shows whether `1,234` is a thousand or about one."""

    def __init__(self, column: Iterable[object], reading: Reading, usual_mark: str) -> None:
        marks = {_mark_shown_by(text(cell)) for cell in set(column) if isinstance(cell, str)} - {None}
        self._given = {"point": ".", "comma": ","}.get(reading.decimal or "")
        self._mark = self._given or (next(iter(marks)) if len(marks) == 1 else None)
        self._usual = None if marks else usual_mark
        self._known: dict[str, Exact] = {}

    def __call__(self, cell: object) -> Exact:
        if not isinstance(cell, str):
            if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
                raise InputError(f"{cell} is a date or a time, where a number is expected")
            if isinstance(cell, float):
                return int(cell) if cell.is_integer() and abs(cell) < 1e15 else _exact(Decimal(text(cell)))
            return _exact(cell) if isinstance(cell, Decimal) else exact(cell)
        if cell not in self._known:
            self._known[cell] = self._parse(text(cell))
        return self._known[cell]

    def _parse(self, words: str) -> Exact:
        if words == UNSAVED:
            raise InputError(f"a {words[1:]}")
        plain = unicodedata.normalize("NFKC", words) if words.replace("．", "").isdecimal() else words
        plain = plain.removeprefix("'").replace("\u2212", "-")
        mark = self._given or _mark_shown_by(plain) or self._mark
        if mark is None and _EITHER_MARK.fullmatch(plain):
            if plain[-4] != self._usual:
                raise InputError(
                    f"in {shown(words)}, '{plain[-4]}' may mark decimals or thousands; give --decimal point or comma"
                )
            mark = self._usual
        grouping = "[. '’]" if mark == "," else "[, '’]"
        plain = re.sub(grouping, "_", plain).replace(",", ".")
        if "_" not in words and _GROUPED.fullmatch(plain):
            plain = plain.replace("_", "")
        if not _PLAIN.fullmatch(plain):
            raise InputError(f"{shown(words)} is not a plain number")
        return _exact(Decimal(plain))
