"""A table with a row for each operation: its job, machine and duration, and what else it holds."""

from __future__ import annotations

import re
from collections.abc import Sequence

from jssp_torch._errors import listed, shown
from jssp_torch._read.apply.book import body
from jssp_torch._read.apply.grouping import filled_down
from jssp_torch._read.apply.nested import JOB, STEP
from jssp_torch._read.detect import routes
from jssp_torch._read.detect.columns import JOB_ROLES, Columns, candidates, is_length, rank_of
from jssp_torch._read.detect.settling import basis_of
from jssp_torch._read.detect.words import meaning, role_of
from jssp_torch._read.mapping import STEP_FACTS
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.machine_lists import skeleton
from jssp_torch._read.sources.table import MOST_COLUMNS, is_unnamed, unique
from jssp_torch._read.sources.vocabulary import listed_as, says, words_of

NEEDED = {"job": JOB_ROLES, "machine": ("machine",), "duration": ("duration", "rate")}


def _stand_ins(role: str, names: list[str]) -> list[str]:
    """For a job or a machine that no header names, where the other columns leave little doubt."""
    plain = {name: re.sub(" (id|no|nr|code|name)$", "", words_of(name)) for name in names}
    found = [name for name in names if role != "duration" and plain[name] in listed_as(f"{role}_stand_in")][:1]
    others = [role_of(name) for name in names if name not in found]
    if role == "machine":
        return found if others.count("duration") == 1 else []
    return (found or list(filter(is_unnamed, names[:1]))) if {"step", "machine", "duration"} <= set(others) else []


def roles_in(cells: Sequence[object], reading: Reading, stand_ins: bool = True) -> set[str]:
    """The needed roles that a row would give as a header."""
    if not reading.columns and not re.search(r"[^\W\d_]", "".join(map(str, cells[:MOST_COLUMNS]))):
        return set()
    names = unique([text(cell) if isinstance(cell, str) else "" for cell in cells[:MOST_COLUMNS]])
    given = {role: text(name).casefold() for role, name in reading.columns.items()}
    free = [name for name in names if name.casefold() not in given.values() and not is_length(name)]
    found = {
        role
        for role, meant in NEEDED.items()
        if (
            given[role] in map(str.casefold, names)
            if role in given
            else candidates(free, *meant) or (stand_ins and _stand_ins(role, free))
        )
    }
    # A row with a number in it is more likely an operation whose names hold a word such as "part".
    return set() if len(found) < len(NEEDED) and any(is_length(text(cell)) for cell in cells[:MOST_COLUMNS]) else found


def _agree(columns: Columns, role: str, one: str, other: str) -> bool:
    """Whether two columns say the same, as an id and a name do."""
    first, second = columns.table.texts(one), columns.table.texts(other)
    if role == "duration":
        return first == second
    return len(set(first)) == len(set(second)) == len(set(zip(first, second, strict=True)))


def _chosen(columns: Columns, role: str, rivals: list[str]) -> list[str]:
    """Of rivals that disagree: the first of numbered machines, a job that has each step once, and ids before names."""
    if all(_agree(columns, role, rivals[0], other) for other in rivals[1:]):
        return rivals[:1]
    if role == "machine" and len(set(map(skeleton, rivals))) == 1:
        return rivals[:1]
    rivals = [name for name in rivals if not meaning(name).kinds & {"name", "type"}] or rivals
    steps = [columns.table.texts(name) for name in columns.spare("step")[:1] or columns.spare("machine")[:1]]
    if role != "job" or not steps:
        return rivals

    def merit(name: str) -> tuple[int, int]:
        names = filled_down(columns.table.texts(name))
        return -len(set(zip(names, steps[0], strict=True))), len(set(names))

    return [min(rivals, key=merit)]


def _ask(columns: Columns, role: str, cause: str) -> None:
    ways = (
        f'give --columns {role}=NAME, or write {role} = "NAME" in the mapping from `jssp-torch convert FILE shop.toml`'
    )
    columns.spec.ask(role, f"{columns.table.where}: {cause}; {ways}")


def _likely(columns: Columns, role: str, reserved: Sequence[str]) -> list[str]:
    """A sure header counts even over faulty values, which are better refused by their cell."""
    filled = [name for name in columns.free() if name not in reserved and any(columns.table.texts(name))]
    confirmed = candidates([name for name in filled if columns.confirms(role, name)], *NEEDED[role])
    sure = candidates([name for name in columns.free() if meaning(name).sure], *NEEDED[role])
    return confirmed or sure or _stand_ins(role, list(columns.table.columns))


def find_needed(columns: Columns, role: str, reserved: Sequence[str] = ()) -> None:
    spec, named = columns.spec, columns.reading.columns.get(role)
    if role in spec.columns or (role == "duration" and "rate" in spec.columns):
        return None
    if named or not (found := _likely(columns, role, reserved)):
        names = listed([shown(name) for name in columns.table.columns if name not in (JOB, STEP)], 12)
        return _ask(columns, role, f"no {f'column {shown(named)}' if named else f'{role} column'} among {names}")
    if role_of(found[0]) not in NEEDED[role]:
        spec.columns[role] = found
        return spec.note(f"{shown(found[0])} is read as the {role}; else give --columns {role}=NAME")
    best = rank_of(found[0], NEEDED[role])
    if len(rivals := _chosen(columns, role, [name for name in found if rank_of(name, NEEDED[role]) == best])) > 1:
        return _ask(columns, role, f"{' and '.join(map(shown, rivals))} could each be the {role}")
    return columns.take("rate" if role_of(rivals[0]) == "rate" else role, rivals[0])


def _find_alternatives(columns: Columns) -> None:
    spec, first = columns.spec, str(columns.spec.column("machine"))
    machines, times = (
        [n for n in columns.spare(role) if "other" in meaning(n).kinds] for role in ("machine", "duration")
    )
    numbered = [name for name in columns.spare("machine") if skeleton(name) == skeleton(first)]
    if (machines or numbered) and "alternative" not in spec.columns and "alternatives" not in columns.reading.ignore:
        spec.columns["alternative"] = machines or numbered
        if not machines:
            spec.note(f"{shown(first)} and the like are read as alternatives; else give --ignore alternatives")
        if len(times) == len(spec.columns["alternative"]):
            spec.columns["alternative_duration"] = times


def _is_basis(name: str, values: list[str]) -> bool:
    """Whether a column says of each time that it is for a piece or for the lot."""
    own, bases = meaning(name), set(map(basis_of, values))
    if all(says("yes", words) or says("no", words) for words in values):
        return own.pieces == 1 and not own.kinds
    if "basis" in own.kinds or says("per", name):
        return bases != {None}
    return None not in bases and (len(bases) > 1 or words_of(values[0]).startswith("per "))


def find_work(columns: Columns, units: list[str]) -> None:
    """The columns that describe an operation."""
    for role in (*STEP_FACTS, "base"):
        columns.find(role)
    for name in (name for name in columns.free() if says("per", name) and columns.confirms("base", name)):
        columns.spec.columns.setdefault("base", [name])
    columns.spec.must_not_pause = "not" in meaning(columns.spec.column("resumable")).kinds
    columns.find_units(units)
    for name in (name for name in columns.free() if any(columns.table.texts(name))):
        if (values := columns.table.filled(name)[:20]) and _is_basis(name, values):
            columns.spec.columns.setdefault("basis", [name])


def find_facts(columns: Columns) -> None:
    """The columns that describe a job."""
    columns.find_dates()
    for role in ("weight", "priority", "quantity"):
        columns.find(role)


def _describing_machines(columns: Columns) -> set[str]:
    """The columns that only follow from the machine, as its name or group does."""
    machines = columns.table.texts(name) if (name := columns.spec.column("machine")) in columns.table.columns else []
    pairs = {name: set(zip(machines, columns.table.texts(name), strict=False)) for name in columns.spare("machine")}
    return {name for name, own in pairs.items() if len(own) <= len(set(machines))}


def detect_rows(columns: Columns, looked_up: Sequence[str] = ()) -> None:
    """`looked_up` are the roles that another table gives."""
    spec, units = columns.spec, columns.holding_units()
    for role in (role for role in NEEDED if role not in looked_up):
        find_needed(columns, role, units)
    columns.table = body(columns.table, spec)
    if "machine" in spec.columns:
        _find_alternatives(columns)
    if "job" in spec.questions or not len(columns.table):
        columns.find("step")
    else:
        routes.find_steps(columns)
    find_work(columns, units)
    find_facts(columns)
    for name in [name for name in columns.spare("count") if "machine" in meaning(name).kinds][:1]:
        spec.columns.setdefault("count", [name])
    if not spec.questions and len(columns.table):
        routes.find_lots(columns)
    columns.known |= set(columns.spare("step", "route")) | _describing_machines(columns)
