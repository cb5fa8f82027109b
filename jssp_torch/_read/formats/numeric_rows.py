"""The layouts of an instance in numbers: pairs, Taillard's two matrices, flexible (.fjs) rows, and graphs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from jssp_torch._errors import InputError, naming, shown
from jssp_torch._model.builder import MAX_OPERATIONS, RouteBuilder
from jssp_torch._model.routes import Routes
from jssp_torch._model.ticks import MAX_TICKS
from jssp_torch._read.formats.graphs import graph_routes, is_graph
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import Numbers

# Among this many jobs or more, a last row that alone is short looks cut.
_REGULAR = 4
_TOO_MANY = (
    "there are too many: these are extra numbers after the jobs. Delete them, or put a label such as Due dates above"
)


class Line(NamedTuple):
    number: int
    text: str


class Section(NamedTuple):
    name: str | None
    lines: list[Line]
    headings: dict[bool, int]
    """The index of the line after the heading Machines (True) or Times (False)."""
    unfinished: bool = False
    """Whether the file ends within the last line."""
    label: str = ""
    """The line of prose just above it."""


class _Row(NamedTuple):
    place: str
    values: list[Any]


def _rows(lines: list[Line], reading: Reading) -> list[_Row]:
    # A comma between the header's first two numbers shows that commas separate; otherwise they mark decimals.
    commas = re.match(r"[0-9]+\s*,", lines[0].text) or any(", " in line.text for line in lines[:3])
    words = [(line.text.replace(",", " ") if commas else line.text).replace(";", " ").split() for line in lines]
    if sum(map(len, words)) > 4 * MAX_OPERATIONS:
        raise InputError(f"more than {MAX_OPERATIONS:,} operations")
    number = Numbers((word for row in words for word in row if not word.isdigit()), reading, ".")
    rows = []
    for line, row in zip(lines, words, strict=True):
        with naming(place := f"line {line.number}"):
            rows.append(
                _Row(place, [int(word) if word.isdecimal() and len(word) < 19 else number(word) for word in row])
            )
    return rows


def _machine_labels(rows: Iterable[_Row], count: int) -> range:
    """0 to count - 1, or 1 to count if the last of those is used."""
    zero = None
    top = None
    for place, machines in rows:
        for machine in set(machines):
            if not isinstance(machine, int) or not 0 <= machine <= count:
                raise InputError(f"{place}: {shown(machine)} is not a machine; the header gives {count} machines")
            zero, top = zero or (machine == 0 and place), top or (machine == count and place)
    if zero and top:
        raise InputError(f"{top}: machine {count} beside machine 0 ({zero}), but the header gives {count} machines")
    return range(1, count + 1) if top else range(count)


def _classic(machines: Sequence[_Row], durations: Sequence[_Row], count: int) -> Routes:
    labels, builder = _machine_labels(machines, count), RouteBuilder()
    for job, (route, (place, lengths)) in enumerate(zip(machines, durations, strict=True)):
        with naming(place):
            if not lengths:
                raise InputError("the job has no operations")
            if set(map(type, lengths)) == {int} and min(lengths) >= 0 and max(lengths) < MAX_TICKS:
                builder.add_job(job, route.values, lengths)
                continue
            builder.add_job(job)
            for option in zip(route.values, lengths, strict=True):
                builder.add_operation([option])
    return builder.build(labels)


def _pairs(rows: list[_Row], count: int, unfinished: bool, reading: Reading) -> Routes:
    routes, closed = [], []
    for place, values in rows:
        end = len(values)
        while end >= 2 and values[end - 2 : end] == [-1, -1]:
            end -= 2
        if end % 2:
            raise InputError(f"{place}: {end} numbers do not make (machine, duration) pairs; is the line cut?")
        routes.append(_Row(place, values[:end]))
        closed.append(end < len(values))
    if len(rows) >= _REGULAR and not closed[-1] and len(rows[-1].values) < 2 * count:
        if all(closed[:-1]) and unfinished:
            raise InputError(f"{rows[-1].place}: the file is cut; this job lacks the -1 -1 that ends the others")
        if all(len(row.values) == 2 * count for row in routes[:-1]):
            short = f"{rows[-1].place}: the last job has {len(rows[-1].values) // 2} operations and all others {count}"
            if unfinished:
                raise InputError(f"{short}, so the file looks cut; if it is whole, end the line with -1 -1")
            reading.warn(f"{short}; is the file cut?")
    return _classic([_Row(p, v[::2]) for p, v in routes], [_Row(p, v[1::2]) for p, v in routes], count)


def is_routing(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether each row of a matrix visits every machine once, counting from 0 or from 1."""
    return any(all(sorted(row) == list(range(base, base + len(row))) for row in rows) for base in (0, 1))


def _without_padding(upper: list[_Row], lower: list[_Row]) -> tuple[list[_Row], list[_Row]]:
    """-1 fills the rows of shorter jobs, in both matrices or beside a 0."""
    for job, (one, other) in enumerate(zip(upper, lower, strict=True)):
        end = len(one.values)
        while end > 1 and sorted((one.values[end - 1], other.values[end - 1])) in ([-1, -1], [-1, 0]):
            end -= 1
        upper[job], lower[job] = one._replace(values=one.values[:end]), other._replace(values=other.values[:end])
    return upper, lower


def _are_visits(rows: list[_Row], count: int) -> bool:
    """Whether no row names a machine twice, or one that the shop lacks."""
    return all(len(set(values)) == len(values) and set(values) <= set(range(count + 1)) for _, values in rows)


def _rejoined(rows: list[_Row], jobs: int) -> list[_Row] | None:
    """A row for each job, if the numbers are those of a flexible shop, broken into lines in any other way."""
    numbers, found, at = [(place, value) for place, values in rows for value in values], list[_Row](), 0
    with suppress(IndexError, TypeError):
        while at < len(numbers):
            end = at + 1
            for _ in range(numbers[at][1]):
                end += 1 + 2 * numbers[end][1] if numbers[end][1] > 0 else len(numbers)
            found.append(_Row(numbers[at][0], [value for _, value in numbers[at:end]]))
            at = end
    return found if at == len(numbers) and len(found) == jobs and all(map(_looks_flexible, found)) else None


def _matrices(rows: list[_Row], count: int, machines_first: bool | None) -> Routes:
    for place, values in rows:
        if len(values) != count:
            raise InputError(f"{place}: {len(values)} numbers in a matrix of {count} columns")
    upper, lower = _without_padding(rows[: len(rows) // 2], rows[len(rows) // 2 :])
    if machines_first is None:
        machines_first = _are_visits(upper, count) and not _are_visits(lower, count)
    return _classic(upper, lower, count) if machines_first else _classic(lower, upper, count)


def _alternatives(row: _Row) -> list[list[tuple[Any, Any]]]:
    """A flexible row: the number of operations, then for each the number of machines and that many pairs."""
    values, at = row.values, 1
    operations: list[list[tuple[Any, Any]]] = []
    while at < len(values):
        count = values[at]
        if not isinstance(count, int) or count < 1 or at + 2 * count >= len(values):
            raise InputError(f"{row.place}: operation {len(operations) + 1} claims {count} machines; is the line cut?")
        pairs = values[at + 1 : at + 1 + 2 * count]
        operations.append(list(zip(pairs[::2], pairs[1::2], strict=True)))
        at += 1 + 2 * count
    if not operations or len(operations) != values[0]:
        raise InputError(f"{row.place}: the job claims {values[0]} operations but has {len(operations)}")
    return operations


def _flexible(rows: list[_Row], count: int) -> Routes:
    jobs, builder = [_alternatives(row) for row in rows], RouteBuilder()
    used = [_Row(row.place, [m for options in job for m, _ in options]) for row, job in zip(rows, jobs, strict=True)]
    labels = _machine_labels(used, count)
    for number, (row, job) in enumerate(zip(rows, jobs, strict=True)):
        with naming(row.place):
            builder.add_job(number)
            for options in job:
                builder.add_operation(options)
    return builder.build(labels)


def _looks_flexible(row: _Row) -> bool:
    try:
        return bool(_alternatives(row))
    except InputError:
        return False


def _one_row_a_job(header: _Row, rows: list[_Row], unfinished: bool, reading: Reading) -> Routes:
    count, alike = header.values[1], sum(map(_looks_flexible, rows[:100]))
    hinted = len(header.values) == 3 or reading.source.lower().endswith(".fjs")
    if alike < len(rows[:100]):
        mostly = 2 * alike > len(rows[:100])
        odd = any(len(row.values) % 2 for row in rows[:-1] or rows)
        flexible = (hinted and (odd or mostly)) or (odd and mostly)
        return _flexible(rows, count) if flexible else _pairs(rows, count, unfinished, reading)
    if hinted:
        return _flexible(rows, count)
    try:
        classic = _pairs(rows, count, unfinished, reading)
    except InputError:
        return _flexible(rows, count)
    try:
        _flexible(rows, count)
    except InputError:
        return classic
    cause = "the rows read both as pairs and as alternative machines"
    raise InputError(f"{header.place}: {cause}; end a row with -1 -1 for pairs, or name the file .fjs")


def _unsized_machines(rows: list[_Row]) -> set[Any] | None:
    """The machines, if every row, the first too, can be a job of pairs on machines numbered from 0 or 1."""
    if len(rows) < 2 or len(rows[0].values) < 4 or any(len(row.values) % 2 for row in rows):
        return None
    machines = {machine for row in rows for machine in row.values[::2]} - {-1}
    dense = machines in (set(range(len(machines))), set(range(1, len(machines) + 1)))
    return machines if dense and 2 * len(machines) <= sum(len(row.values) // 2 for row in rows) + 1 else None


def _are_routes(rows: list[_Row]) -> bool:
    return all(len(set(row.values[::2])) == len(row.values) // 2 for row in rows)


def _are_two_matrices(rows: list[_Row]) -> bool:
    """Without a line of sizes."""
    values, half = [row.values for row in rows], len(rows) // 2
    square = len(rows) % 2 == 0 and len(set(map(len, values))) == 1 and len(values[0]) > 2
    return square and (is_routing(values[half:]) or is_routing(values[:half]))


def _sizes(header: _Row, rows: list[_Row], headed: bool) -> tuple[int, int]:
    """Of jobs and of machines. Two matrices may show that the line gives them the other way round."""
    jobs, count = header.values[:2]
    if max(jobs, count) > MAX_OPERATIONS:
        raise InputError(
            f"{header.place}: the header gives {jobs:,} jobs and {count:,} machines; the limit is {MAX_OPERATIONS:,}"
        )
    turned = len(rows) == 2 * count and {len(row.values) for row in rows} == {jobs}
    routed = _are_visits(rows[:count], jobs) or _are_visits(rows[count:], jobs)
    return (count, jobs) if turned and (headed or routed) else (jobs, count)


def _sized(section: Section, header: _Row, rows: list[_Row], jobs: int, count: int, reading: Reading) -> Routes:
    headings = section.headings
    two_matrices = bool(headings) or (len(rows) > jobs and all(len(row.values) == count for row in rows[:-1]))
    if len(rows) != (expected := jobs * (1 + two_matrices)):
        if not headings and (rejoined := _rejoined(rows, jobs)):
            return _flexible(rejoined, count)
        cause, where = ("the file is cut", [header, *rows][-1]) if len(rows) < expected else (_TOO_MANY, rows[expected])
        raise InputError(
            f"{where.place}: {jobs} jobs ({header.place}) need {expected} rows, but there are {len(rows)}; {cause}"
        )
    if len(headings) == 2 and abs(headings[True] - headings[False]) != jobs:
        raise InputError(f"{header.place}: the blocks Times and Machines do not have {jobs} rows each")
    if two_matrices:
        return _matrices(rows, count, headings[True] < headings[False] if len(headings) == 2 else None)
    return _one_row_a_job(header, rows, section.unfinished, reading)


def _graph(header: _Row, rows: list[_Row]) -> Routes:
    """Birgin et al.'s: the numbers of operations, arcs and machines; the arcs; and each operation's alternatives."""
    size, count, machines = header.values
    if len(rows) != size + count:
        cause = (
            f"{count} arcs and {size} operations ({header.place}) need {size + count} rows, but there are {len(rows)}"
        )
        raise InputError(f"{rows[-1].place}: {cause}")
    for place, arc in rows[:count]:
        if len(arc) != 2 or not all(isinstance(end, int) and 0 <= end < size for end in arc):
            raise InputError(f"{place}: expected an arc between two operations from 0 to {size - 1}")
    options = [_Row(place, _alternatives(_Row(place, [1, *values]))[0]) for place, values in rows[count:]]
    labels = _machine_labels((_Row(place, [machine for machine, _ in own]) for place, own in options), machines)
    return graph_routes(rows[:count], options, labels)


def read_section(section: Section, reading: Reading) -> Routes:
    everything, headings = _rows(section.lines, reading), section.headings
    header, *rows = everything
    if not headings and is_graph(header.values, [row.values for row in rows]):
        return _graph(header, rows)
    if 0 in headings.values() or _are_two_matrices(everything):
        jobs = max(headings.values(), default=0) or len(everything) // 2
        return _sized(section, header, everything, jobs, len(header.values), reading)
    sized = 2 <= len(header.values) <= 6 and all(isinstance(size, int) and size > 0 for size in header.values[:2])
    if labels := _unsized_machines(everything):
        if not headings and _are_routes(everything):
            return _pairs(everything, len(labels), False, reading)
        if not sized:
            reading.warn("there is no line of sizes, so each row is read as a job of (machine, duration) pairs")
            return _pairs(everything, len(labels), False, reading)
    if not sized:
        raise InputError(
            f"{header.place}: expected the numbers of jobs and machines, not {shown(section.lines[0].text)}"
        )
    return _sized(section, header, rows, *_sizes(header, rows, bool(headings)), reading)
