"""Giving a table's columns their roles: on a sure header that the values confirm."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence

from jssp_torch._errors import listed, shown
from jssp_torch._read.detect.words import meaning, role_of
from jssp_torch._read.mapping import ROLES, TIMES, TableMapping
from jssp_torch._read.reading import Reading, feature_of
from jssp_torch._read.sources.cells import is_blank, text
from jssp_torch._read.sources.grid import HEADER_ROWS, Grid
from jssp_torch._read.sources.table import MOST_COLUMNS, Table, is_aside, is_unnamed
from jssp_torch._read.sources.times import moment_in, seconds_in, unit_named
from jssp_torch._read.sources.vocabulary import says

JOB_ROLES = "job", "order", "lot", "product"
URGENCIES = {"urgent": 8, "high": 4, "medium": 2, "low": 1}
_NUMBER = re.compile(r"['\[{(]?[-+−]?[.,]?\d[\d.,' ’]*([eE][-+]?\d+)?([|;/ ].*|[\]})])?")
# Columns that only name or describe something. Any other that is left out gets a warning.
_NOTES = "note", "name", "task", "component", *JOB_ROLES
_SAMPLE = 200


def is_length(words: str) -> bool:
    return bool(_NUMBER.fullmatch(words)) or seconds_in(words) is not None


def _is_amount(words: str) -> bool:
    """Such as a formula's error too, so that the cell is reported rather than its column dropped."""
    return is_length(words) or is_blank(words) or "day, " in words or "days, " in words


def _is_stamp(words: str) -> bool:
    return _is_amount(words) or moment_in(words) is not None


_CONFIRMS: dict[str, Callable[[str], bool]] = {
    **dict.fromkeys((*TIMES, "rate", "base", "weight", "quantity", "count", "capacity"), _is_amount),
    **dict.fromkeys(("release", "due", "start", "end", "date"), _is_stamp),
    "priority": lambda words: _is_amount(words) or any(says(name, words) for name in URGENCIES),
    "resumable": lambda words: says("yes", words) or says("no", words),
}


def _is_harmless(name: str) -> bool:
    own = meaning(name)
    return (own.role in _NOTES and (own.sure or own.role == "note")) or "total" in own.kinds


def _features(name: str) -> list[str | None]:
    """What a column is about."""
    own = meaning(name)
    return [own.role, *own.kinds & {"worker", "skill", "parent"}, *["after"] * (own.role == "predecessor")]


def mostly(table: Table, name: str, fits: Callable[[str], object]) -> bool:
    """True of an empty column too."""
    sample = table.filled(name)[:_SAMPLE]
    return 2 * sum(bool(fits(words)) for words in sample) >= len(sample)


def candidates(names: Iterable[object], *roles: str) -> list[str]:
    """The headers that have one of the roles, the likeliest first. Unsure ones count only where no other does."""
    found = [name for name in list(names)[:MOST_COLUMNS] if isinstance(name, str) and role_of(name) in roles]
    found = [name for name in found if not meaning(name).number or role_of(name) not in JOB_ROLES]
    return sorted([name for name in found if meaning(name).sure] or found, key=lambda name: rank_of(name, roles))


def rank_of(name: str, roles: Sequence[str]) -> float:
    own = meaning(name)
    return roles.index(str(own.role)) + (own.rank // 1 if own.role in JOB_ROLES else own.rank)


def header_row(grid: Grid, fitness: Callable[[Sequence[object]], int], enough: int) -> int:
    """Of several rows that fit, as under a report's head, the first that has values and not names below it."""
    early = [cells for _, cells in grid.rows[:HEADER_ROWS]]
    if max(scores := list(map(fitness, early))) < enough:
        widths = [sum(bool(text(cell)) for cell in cells) for cells in early]
        return widths.index(max(widths))

    def merit(at: int) -> tuple[bool, bool, bool]:
        below = next((cells for cells in early[at + 1 :] if not is_aside(cells, early[at])), [])
        times = [i for i, cell in enumerate(early[at][: len(below)]) if role_of(cell) in ("duration", "start")]
        filled = [words for cell in early[at] if (words := text(cell))]
        numeric = any(re.search("[0-9]", text(below[i])) for i in times)
        return len(filled) > 1, not any(words.endswith(":") for words in filled), numeric

    return max((at for at, score in enumerate(scores) if score == max(scores)), key=merit)


class Columns:
    """A table whose mapping is being made. The columns that the user named come first."""

    def __init__(self, table: Table, spec: TableMapping, reading: Reading) -> None:
        self.table, self.spec, self.reading = table, spec, reading
        self.named = {role: own for role, name in reading.columns.items() if (own := table.named(name))}
        spec.columns |= {role: [name] for role, name in self.named.items() if role in ROLES[spec.part]}
        self.known: set[str] = set()
        """Columns without a role that need no warning."""
        self.causes: dict[str, str] = {}
        """Why some others have none."""

    def free(self) -> list[str]:
        taken = {*self.spec.headers(), *self.named.values()}
        return [name for name in list(self.table.columns)[:MOST_COLUMNS] if name not in taken]

    def spare(self, *roles: str | None) -> list[str]:
        return [name for name in self.free() if role_of(name) in roles and not is_unnamed(name)]

    def confirms(self, role: str, name: str) -> bool:
        return role not in _CONFIRMS or mostly(self.table, name, _CONFIRMS[role])

    def _says_enough(self, name: str) -> bool:
        """A header with an unknown word must say that it is a time, or stand over dates."""
        own, values = meaning(name), self.table.filled(name)[:_SAMPLE]
        dated = bool(values) and all(not words.isdigit() and moment_in(words) for words in values)
        return dated or bool(own.kinds & {"time", "unit"}) or own.role == "quantity"

    def find(self, role: str, *meant: str) -> str | None:
        """Give a role its column, if there is one."""
        for name in candidates(self.free(), *(meant or [role])) if role not in self.spec.columns else ():
            if self.confirms(str(role_of(name)), name) and (meaning(name).sure or self._says_enough(name)):
                self.take(role, name)
                break
        return self.spec.column(role)

    def take(self, role: str, name: str) -> None:
        self.spec.columns[role] = [name]
        if not (meaning(name).sure and role_of(name)) and feature_of(role) not in self.reading.ignore:
            self.spec.note(f"{shown(name)} is read as the {role}; else give --columns {role}=NAME, or a mapping")

    def find_dates(self) -> None:
        """A date in one column and its time of day in another are one value."""
        for role in ("release", "due"):
            both = {name: [moment_in(words) for words in self.table.filled(name)] for name in self.spare(role)}
            days = [name for name, own in both.items() if own and all(m and m.has_date and not m.seconds for m in own)]
            hours = [name for name, own in both.items() if own and all(m and not m.has_date for m in own)]
            if len(days) == len(hours) == 1 and role not in self.spec.columns:
                self.spec.columns[role] = days + hours
            self.find(role)

    def holding_units(self) -> list[str]:
        named = [name for name in self.free() if "uom" in meaning(name).kinds and self.table.filled(name)]
        return [name for name in named if all(map(unit_named, self.table.filled(name)))]

    def find_units(self, names: list[str]) -> None:
        """One that names no time belongs to the nearest on its left; a lone one to all without a unit."""
        order, times = list(self.table.columns), {r: name for r in TIMES if (name := self.spec.column(r))}
        for name in names if times else ():
            left = [role for role, own in times.items() if order.index(own) < order.index(name)]
            roles = [role for role in times if role in meaning(name).kinds]
            if not roles and len(names) == 1:
                roles = [role for role, own in times.items() if role == "duration" or not meaning(own).unit]
            for role in roles or [max(left or times, key=lambda role: order.index(times[role]))]:
                self.spec.columns.setdefault(f"{role}_unit", [name])

    def _cause(self, name: str) -> str | None:
        """Why a column that is left out may matter; None if it does not."""
        own, values = meaning(name), set(self.table.texts(name)) - {"", "0" * (role_of(name) != "start")}
        copied = any(
            self.table.texts(name) == self.table.texts(o) for o in self.spec.headers() if o in self.table.columns
        )
        if (
            not values
            or copied
            or _is_harmless(name)
            or name in self.known
            or any(feature_of(str(kind)) in self.reading.ignore for kind in _features(name))
        ):
            return None
        if name in self.causes:
            return self.causes[name]
        if own.role == "status" and self.spec.part != "machines":
            finished = listed(sorted(words for words in values if says("finished", words)))
            return finished and f"its rows that are {finished} are planned like all others"
        if own.role in ("start", "end") and self.spec.part in ("operations", "orders"):
            return "it is not clear that it binds the jobs; if so, give --columns release=NAME,due=NAME"
        if own.role in ("binding", "predecessor"):
            return "the model has no such constraint"
        return (
            "no meaning is known for it here"
            if self.confirms(str(own.role), name)
            else "its values do not fit its header"
        )

    def finish(self) -> TableMapping:
        """Every column without a role is listed, and each that may bear on the plan is warned of."""
        causes = {name: self._cause(name) for name in self.table.columns if name not in self.spec.headers()}
        self.spec.left_out = {name: cause or "" for name, cause in causes.items()}
        for cause in dict.fromkeys(filter(None, causes.values())):
            names = [shown(name) for name in causes if causes[name] == cause and not is_unnamed(name)]
            if names and not self.spec.questions:
                self.spec.note(f"ignored, because {cause}: {listed(names, 40)}")
        return self.spec
