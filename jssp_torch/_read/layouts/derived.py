"""Columns that follow from other columns, or from another table."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from jssp_torch._errors import shown
from jssp_torch._model.terms import Label
from jssp_torch._read.layouts.columns import Layout, Table, headed
from jssp_torch._read.layouts.machine_lists import skeleton
from jssp_torch._read.reading import Reading
from jssp_torch._read.records import folded
from jssp_torch._read.sources.cells import is_none, text
from jssp_torch._read.sources.grid import Grid
from jssp_torch._read.sources.times import moment_in, unit_named
from jssp_torch._read.words import role_of, unit_of, words_of

_OTHER = re.compile(r"altern|\balt\b|backup|secondary|ausweich|备选|代替")
_BEFORE = re.compile(r"predec|preced|\bpred\b|depend|prereq|^after\b|previous|vorganger|紧前|前置|先行")


def _chain(rows: Sequence[int], names: list[str], before: list[str]) -> list[int] | None:
    """The rows in order, if each but one names the row before it."""
    follower, order, name = {before[row]: row for row in rows}, [], ""
    while name in follower:
        order.append(row := follower.pop(name))
        name = names[row]
    return order if len(order) == len(rows) else None


def with_chained_steps(table: Table, jobs: Mapping[Label, Sequence[int]], reading: Reading) -> Table:
    """A column of predecessors that makes one chain of each job gives its steps."""
    for index in (i for i in table.spare("unmodelled", "step", None) if _BEFORE.search(words_of(table.header[i]))):
        for own in (
            i for i, name in enumerate(table.header) if i != index and role_of(name) in ("step", "task", "name")
        ):
            names = [folded(words) for words in table.texts(own)]
            firsts = {"0", "start"} - set(names)
            before = [
                "" if is_none(words) or folded(words) in firsts else folded(words) for words in table.texts(index)
            ]
            chains = [_chain(rows, names, before) for rows in jobs.values()]
            if not all(chains):
                continue
            table.column["predecessor"] = index
            if chains == list(jobs.values()) or not reading.takes("step"):
                return table
            place = {row: number for chain in chains for number, row in enumerate(chain or (), 1)}
            table = table.extended("step", (place[row] for row in range(len(names))))
            table.column.update(task=own, step=len(table.header) - 1)
            return table
    return table


def with_joined_times(table: Table) -> Table:
    """A date in one column and its time of day in another are one value."""
    for role in ("release", "due"):
        if len(both := [i for i, name in enumerate(table.header) if role_of(name) == role]) != 2:
            continue
        moments = {i: [moment_in(cell) for cell in set(table.cells(i)) if text(cell)] for i in both}
        days = [i for i in both if all(moment and moment.seconds is None for moment in moments[i])]
        hours = [i for i in both if all(moment and not (moment.dmy or moment.mdy) for moment in moments[i])]
        if len(days) == len(hours) == 1 and days != hours:
            pairs = zip(table.texts(days[0]), table.texts(hours[0]), strict=True)
            table = table.extended(
                table.header[days[0]], (day and f"{day.removesuffix(' 00:00:00')} {hour}" for day, hour in pairs)
            )
            table.column.update({role: len(table.header) - 1, f"{role} day": days[0], f"{role} hour": hours[0]})
    return table


def with_units(table: Table, reading: Reading) -> Table:
    """A column that gives each duration's unit."""
    duration = table.column["duration"]
    for index in table.spare("note", "duration", None):
        units = [unit_named(words) for words in table.texts(index)]
        if re.search(r"\b(unit|uom|einheit|unidad|unite|unita)\b|单位|単位", words_of(table.header[index])) and all(
            units
        ):
            table.column["unit"] = index
            if len(set(units)) == 1:
                table.header[duration] += f" ({units[0]})" * (unit_of(table.header[duration]) is None)
            elif reading.takes("units"):
                lengths = (f"{length} {unit}" for length, unit in zip(table.texts(duration), units, strict=True))
                table = table.extended(table.header[duration], lengths)
                table.column.update(duration=len(table.header) - 1, number=duration)
            break
    return table


def with_alternatives(table: Table, reading: Reading) -> Table:
    """Further columns of machines, perhaps with their own durations, as lists in one."""
    first, duration = table.column["machine"], table.column["duration"]
    machines, times = (
        [i for i in table.spare(role) if _OTHER.search(words_of(table.header[i]))] for role in ("machine", "duration")
    )
    numbered = [
        i
        for i in table.spare("machine")
        if skeleton(table.header[i]) == skeleton(table.header[first]) and table.header[i] != table.header[first]
    ]
    if not (machines := machines or numbered) or not reading.takes("alternatives"):
        return table
    if machines == numbered:
        reading.warn(
            f"{shown(table.header[first])} and the like are read as alternatives; else give --ignore alternatives"
        )
    times = times if len(times) == len(machines) else [duration] * len(machines)
    columns = [
        zip(table.texts(m), table.texts(t), strict=True)
        for m, t in zip([first, *machines], [duration, *times], strict=True)
    ]
    rows = [
        [row[0], *((name, length or row[0][1]) for name, length in row[1:] if not is_none(name) and name != row[0][0])]
        for row in zip(*columns, strict=True)
    ]
    table.column.update({f"alternative {index}": index for index in (first, duration, *machines, *times)})
    for side, (role, index) in enumerate((("machine", first), ("duration", duration))):
        cells = (
            "|".join(pair[side] for pair in (row[:1] if side and len({own for _, own in row}) == 1 else row))
            for row in rows
        )
        table = table.extended(table.header[index], cells)
        table.column[role] = len(table.header) - 1
    return table


def joined_by_operation(grids: Mapping[str, Grid]) -> Mapping[str, Grid]:
    """A table of machines and durations by operation takes each one's job from the table that lists the operations."""
    times, owners = Layout(("step", "machine", "duration"), (), {}), Layout(("job", "step"), (), {})
    lacking = [name for name, grid in grids.items() if times.fits(grid) and not owners.fits(grid)]
    for name, other in ((name, other) for name in lacking for other in grids if owners.fits(grids[other])):
        own, listing = (
            headed(grids[key], kind.header_row(grids[key])) for key, kind in ((name, times), (other, owners))
        )
        shared = defaultdict(list)
        for table in (own, listing):
            for index in table.spare("step"):
                shared[words_of(table.header[index])].append(index)
        for here, there in (pair for pair in shared.values() if len(pair) == 2):
            rows = dict(zip(listing.texts(there), range(len(listing.grid.rows)), strict=True))
            if len(rows) == len(listing.grid.rows) and set(own.texts(here)) == set(rows):
                order = [rows[key] for key in own.texts(here)]
                for index in (i for i in range(len(listing.header)) if i != there):
                    cells = listing.cells(index)
                    own = own.extended(listing.header[index], (cells[row] for row in order))
                whole = own.grid._replace(rows=[(own.grid.rows[0][0] - 1, own.header), *own.grid.rows])
                return {key: whole if key == name else grid for key, grid in grids.items() if key != other}
    return grids
