"""A cell that holds machines with their durations."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.grid import Grid, Row

_LENGTH = r"[0-9]+(?:[.:][0-9]+)*(?: ?[a-z]{1,7}\b)?"
_NAME = r"[^\s()\[\],;:=|/>→][^()\[\],;:=|/>→]*?"
# Ways to write a machine with its duration, as (machine, duration).
FORMS = [
    re.compile(form)
    for form in (
        rf"[(\[<] ?({_NAME}) ?[,;] ?({_LENGTH}) ?[)\]>]",
        rf"({_NAME}) ?[(\[] ?([0-9][0-9.,:]*(?: ?[a-z]{{1,7}})?) ?[)\]]",
        rf"({_NAME}) ?[:=] ?({_LENGTH})",
        rf"^({_NAME}) ?[,/;] ?({_LENGTH})$",
    )
]
LAST_WORD = re.compile(rf"^({_NAME}[^\s-])(?: ?- ?| )({_LENGTH})$")
ARROW = re.compile(r" ?(?:-+>|=>|→|⇒|>) ?")
_SPACED = r"(?<!\w)(\w+) ([0-9]+(?:\.[0-9]+)?)(?!\w)"
_BETWEEN = re.compile(r"[\s,;\[\]()>→|/-]*|\s*or\s*")

Route = list[list[tuple[Any, Any]]]
"""For each step, its machines with their durations."""


def route_in(cell: str, forms: Sequence[re.Pattern[str]]) -> Route | None:
    """Of M1(3), Saw:3 -> Mill:4, [(0, 3), (1, 2)] and the like; | or / stands between alternatives."""
    words = re.sub(r"""["']""", "", cell[:100_000]).replace("->", ">").replace("（", "(").replace("）", ")")
    for form in forms if len(max(re.split(r"[(:=,]", words), key=len)) < 200 else ():
        *parts, rest = form.split(words)
        gaps, names = parts[::3], [re.sub(r"^(-|or )\s*", lambda m: "", name).strip() for name in parts[1::3]]
        if parts and all(_BETWEEN.fullmatch(gap) for gap in (*gaps, rest)):
            route: Route = []
            for gap, raw, name, length in zip(gaps, parts[1::3], names, parts[2::3], strict=True):
                if not route or not (re.search("[|/]|or", gap) or raw.startswith("or ")):
                    route.append([])
                route[-1].append((name, length))
            return route
    return None


def route_lines(content: str) -> Grid | None:
    """Text without a header and with a route on each line, perhaps after the job's name, as a table of the two."""
    lines = [(number, text(line)) for number, line in enumerate(content.split("\n"), 1) if line.strip()[:1] not in "#"]
    if lines and re.fullmatch(rf"{len(lines) - 1} [0-9]+", lines[0][1]):
        del lines[0]
    rows: list[Row] = [(0, ["job", "route"])]
    for number, line in lines:
        named = re.fullmatch(r"([^:=(\[]{1,40}?) ?[:=] ?(?![0-9.]+ ?[,;>-])(.+)", line)
        job, rest = named.groups() if named else (len(rows) - 1, line)
        if named and (spaced := re.findall(_SPACED, rest)) and not re.sub(_SPACED, "", rest).strip(" ,;"):
            rest = " ".join(f"({machine},{length})" for machine, length in spaced)
        if not route_in(rest, FORMS[:3]):
            return None
        rows.append((number, [job, rest]))
    return Grid(rows, "line") if lines else None
