"""Bytes to text."""

from __future__ import annotations

import codecs
import re
import unicodedata

from jssp_torch._errors import InputError, shown
from jssp_torch._read.reading import Reading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u2060\u200e\u200f]")


def without_invisibles(text: str) -> str:
    return text if text.isascii() else _INVISIBLE.sub("", text)


def _guess_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else "utf-8"


def _mostly_utf8(data: bytes) -> bool:
    """Text in a code page hardly ever forms a valid UTF-8 sequence by chance."""
    accented = re.sub("[\0-\x7f]+", "", data.decode("utf-8", "replace"))
    return 2 * accented.count("\ufffd") <= len(accented)


def decode_text(data: bytes, reading: Reading) -> str:
    """Text with plain newlines."""
    encoding = reading.encoding or _guess_encoding(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {shown(encoding)}") from None
    except UnicodeError as error:
        if reading.encoding or encoding != "utf-8":
            raise InputError(f"byte {getattr(error, 'start', 0)} is not {encoding} text") from None
        if _mostly_utf8(data):
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"line {line}: a byte that is not UTF-8, in a file that otherwise is") from None
        # Latin-1 keeps the five bytes that Windows-1252 lacks, so different names stay different.
        table = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]
        text = data.decode("latin-1").translate(table)
        if "\0" not in text and any(letter.isalpha() and not letter.isascii() for letter in set(text)):
            reading.warn("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
        reading.guesses.append(
            "not being UTF-8, it was read as Windows-1252; give --encoding, such as cp932 for Shift-JIS"
        )
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        reading.guesses.clear()
        if re.search("[\1-\10\16-\37]", text[:100_000]):
            raise InputError("this is not a text, JSON, workbook or npy file")
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line} has a NUL byte; the file is damaged, or not a text file")
    if not text.strip():
        raise InputError("the file is empty")
    text = without_invisibles(text).replace("\r\n", "\n").replace("\r", "\n")
    # A code fence comes along when a file is copied from a web page.
    return re.sub(r"(?m)^```\w*$", "", text) if "```" in text else text


def strange_character(content: str, line: int, column: int) -> str | None:
    """Names a character that looks like plain ASCII and is not, if a parser stopped at one."""
    character = "".join(content.split("\n")[line - 1 : line])[column - 1 : column]
    if character.isascii() or character.isalnum():
        return None
    name = f"{unicodedata.name(character, 'character').lower()} (U+{ord(character):04X})"
    plain = "space" if character.isspace() else "character"
    return f"line {line}, column {column} has a {name}; type a plain {plain} in its place"
