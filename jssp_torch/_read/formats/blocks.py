"""Named blocks of numbers: MiniZinc, AMPL and OPL data, assignments of nested lists, and JSON of the same shape."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from decimal import Decimal
from itertools import islice
from typing import Any

from jssp_torch._errors import InputError, listed, naming, shown
from jssp_torch._model.builder import RouteBuilder
from jssp_torch._model.routes import Routes, natural_order
from jssp_torch._read.apply.building import build_routes, draft_of
from jssp_torch._read.apply.values import Values
from jssp_torch._read.detect.settling import settle_table
from jssp_torch._read.detect.words import meaning, role_of
from jssp_torch._read.formats.numeric_rows import is_routing
from jssp_torch._read.mapping import JOB_FACTS, STEP_FACTS, TableMapping
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.cells import Numbers, label, text
from jssp_torch._read.sources.table import Table
from jssp_torch._read.sources.trees import MAX_DEPTH
from jssp_torch._read.sources.vocabulary import words_of

_ASSIGNMENT = re.compile(
    r"(?:^|;)[ \t]*(?:(?:param|set|int|float|var|let|const"
    r"|array\[[^]\n]*\] of \w+):? +)?([A-Za-z_][\w.]{0,60})[ \t]*(:=|=|<-|:(?=[^;=]{0,2000}:=))",
    re.MULTILINE,
)
_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|(?:%|#|//)[^\n]*", re.DOTALL)
_TOKEN = re.compile(r"""[][(){}<>|]|"[^"\n]*"|'[^'\n]*'|[^][(){}<>|\s,;"']+""")
_SIZES = {
    "jobs": r"n|j|(n|nb|num|number|no)?(of)?_?jobs?",
    "machines": r"m|(n|nb|num|number|no)?(of)?_?(machines?|mchs|mach|tasks|steps|ops)",
}


def has_blocks(content: str) -> bool:
    early = _COMMENT.sub("", content[:1_000_000]) if "=" in content or "<-" in content else ""
    return any(
        re.match(r"\s*(\[|array\dd|np\.|[^;\n]*:=)", early[found.end() : found.end() + 2000]) or found[2] == ":="
        for found in islice(_ASSIGNMENT.finditer(early), 100)
    )


def _nested(value: str) -> Any:
    """The first value in a text. Brackets of any kind are lists, and so are MiniZinc's rows between bars."""
    stack: list[list[Any]] = [[]]
    for token in _TOKEN.findall(re.sub(r"^\s*(array[123]d|np\.array)\s*\([^[]*", "", value)):
        if token in "[({<":
            stack.append([])
            if len(stack) > MAX_DEPTH:
                raise InputError(f"lists are nested more than {MAX_DEPTH} deep")
        elif token in "])}>" and len(stack) > 1:
            done = stack.pop()
            rows = [list(row) for bar, row in itertools.groupby(done, lambda item: item == "|") if not bar]
            stack[-1].append(rows if "|" in done else done)
        else:
            stack[-1].append(token.strip("\"'"))
        if stack[0]:
            return stack[0][0]
    if len(stack) > 1:
        raise InputError("a bracket is not closed; is the file cut?")
    return ""


def _ampl(value: str, tabular: bool) -> Any:
    """A table with labels on its rows and columns, or lines of indices that end in a value."""
    if tabular:
        head, _, body = value.partition(":=")
        words, width = body.split(), len(head.split()) + 1
        if len(words) % width:
            raise InputError(f"{len(words)} entries do not fill rows of a label and {width - 1} values")
        return [[word for word in words[low + 1 : low + width] if word != "."] for low in range(0, len(words), width)]
    lines = [words for line in value.splitlines() if (words := re.sub(r"[][,]", " ", line).split())]
    if len(lines) > 1 and {len(words) for words in lines} == {3}:
        rows: dict[str, dict[str, str]] = defaultdict(dict)
        for job, step, entry in lines:
            rows[job][step] = entry
        return [[row[step] for step in sorted(row, key=natural_order)] for row in rows.values()]
    return (
        [words[1] for words in lines] if len(lines) > 1 and {len(words) for words in lines} == {2} else _nested(value)
    )


def parse_blocks(content: str) -> dict[str, Any]:
    content = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), content)
    found, blocks, line, counted = list(_ASSIGNMENT.finditer(content)), {}, 1, 0
    for this, following in zip(found, [*found[1:], None], strict=True):
        value, line, counted = (
            content[this.end() : following and following.start()],
            line + content.count("\n", counted, this.start()),
            this.start(),
        )
        with naming(f"line {line}, {shown(this[1])}"):
            if this[1] in blocks:
                raise InputError("the name is given twice")
            ampl = this[2] in (":", ":=") and not re.match(r"\s*\[[\s[|]*[^],]*,[^],]*,|\s*\[\s*\[", value)
            blocks[this[1]] = _ampl(value.partition(";")[0], this[2] == ":") if ampl else _nested(value)
    return blocks


def _depth(value: Any) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list) and value else 0


def _size(blocks: Mapping[str, Any], kind: str) -> int | None:
    sizes = (
        text(value)
        for name, value in blocks.items()
        if re.fullmatch(_SIZES[kind], words_of(name).replace(" ", "")) and not _depth(value)
    )
    return next((int(size) for size in sizes if size.isdecimal() and len(size) < 9), None)


def _pick(matrices: Mapping[str, Any], roles: Collection[str], short: str) -> str | None:
    named = [name for name in matrices if role_of(name) in roles or re.fullmatch(short, name.lower())]
    if len(named) > 1:
        raise InputError(
            f"{listed([shown(name) for name in named])} could each hold the {next(iter(roles))}s; rename one"
        )
    return next(iter(named), None)


def _is_routing(matrix: Any) -> bool:
    with suppress(ValueError, TypeError):
        return is_routing([[int(text(cell)) for cell in row] for row in matrix])
    return False


def _matrices_in(blocks: Mapping[str, Any]) -> dict[str, Any]:
    """Those that may be machines or durations. A flat list is cut into rows by the sizes."""
    jobs, steps = _size(blocks, "jobs") or 0, _size(blocks, "machines") or 0
    plain = {name: own for name, own in blocks.items() if role_of(name) not in (*JOB_FACTS, *STEP_FACTS, "binding")}
    flat = {name: own for name, own in plain.items() if _depth(own) == 1 < steps and len(own) == jobs * steps}
    cut = {name: [own[low : low + steps] for low in range(0, len(own), steps)] for name, own in flat.items()}
    return {name: own for name, own in plain.items() if _depth(own) > 1} | cut


def _unpaired(pairs: Any) -> list[Any]:
    with suppress(TypeError, IndexError, KeyError):
        jobs = [[step if _depth(step) > 1 else [step] for step in job] for job in pairs]
        if all(len(pair) == 2 for job in jobs for step in job for pair in step):
            return [[[[pair[side] for pair in step] for step in job] for job in jobs] for side in (0, 1)]
    raise InputError("expected a pair of a machine and a duration for each operation")


def _named(matrices: Mapping[str, Any]) -> tuple[str | None, str | None]:
    """The names of the machines and of the durations."""
    machine = _pick(matrices, ("machine", "route", "step"), "sigma|order|ms")
    time = _pick(matrices, ("duration",), "pt|tt|proc.*")
    others = [name for name in matrices if name not in (machine, time)]
    if machine is None and len(matrices) > 1 and len(routed := [n for n in others if _is_routing(matrices[n])]) == 1:
        machine = routed[0]
    if time is None and machine is not None and len(rest := [name for name in others if name != machine]) == 1:
        time = rest[0]
    return machine, time


def _matrices(blocks: Mapping[str, Any], reading: Reading) -> tuple[Any, Any, list[str]]:
    """The machines and the durations, with a row for each job, and the names of the blocks that they came from."""
    matrices, jobs = _matrices_in(blocks), _size(blocks, "jobs")
    if len(matrices) == 1 and _depth(pairs := next(iter(matrices.values()))) > 2:
        with naming(shown(next(iter(matrices)))):
            return (*_unpaired(pairs), list(matrices))  # type: ignore[return-value]
    machine, time = _named(matrices)
    if time is None or (machine is None and len(matrices) > 1):
        names = listed([shown(name) for name in blocks], 12)
        raise InputError(f"no blocks of machines and durations, with a row for each job, among {names}")
    times = matrices[time]
    if machine is None:
        reading.warn(
            f"{shown(time)} has no machines beside it, so this is read as a flow shop: a row a job, a column a machine"
        )
        return [list(range(len(row))) if isinstance(row, list) else row for row in times], times, [time]
    if jobs is not None and jobs != len(times):
        raise InputError(f"the file gives {jobs} jobs, but {shown(time)} has {len(times)} rows")
    return matrices[machine], times, [machine, time]


def _lengths(blocks: Mapping[str, Any], times: Any) -> tuple[str, list[int]] | None:
    """A list that counts each job's operations, where rows are filled up."""
    for name, counts in blocks.items():
        kinds = meaning(name).kinds
        counting = kinds & {"operation", "step", "job"} and (
            kinds & {"number", "count", "size"} or "length" in name or meaning(name).pieces == 0
        )
        if counting and _depth(counts) == 1 and len(counts) == len(times) and all(text(n).isdecimal() for n in counts):
            lengths = [int(text(n)[:9]) for n in counts]
            fits = all(isinstance(row, list) and 0 < n <= len(row) for n, row in zip(lengths, times, strict=True))
            if fits:
                return name, lengths
    return None


def _is_work(cells: list[Any]) -> bool:
    return any(_states_something(cell) and text(cell) != "-1" for cell in cells)


def _without_padding(machines: Any, times: Any) -> list[int]:
    """Each job's length, where -1 fills the rows."""
    lengths = []
    for route, row in zip(machines, times, strict=False):
        count = len(row) if isinstance(route, list) and isinstance(row, list) and len(route) == len(row) else -1
        while count > 1 and "-1" in (text(route[count - 1]), text(row[count - 1])) and not _is_work(row[count - 1 :]):
            count -= 1
        lengths.append(count)
    return lengths


def read_blocks(blocks: Mapping[str, Any], reading: Reading) -> Routes:
    machines, times, used = _matrices(blocks, reading)
    counted, lengths = _lengths(blocks, times) or ("", _without_padding(machines, times))
    if len(machines) == len(times) and min(lengths, default=0) > 0:
        machines, times = ([row[:n] for row, n in zip(own, lengths, strict=True)] for own in (machines, times))
    with naming(" and ".join(map(shown, used))):
        routes = read_matrices(machines, times, reading)
    rest = {name: value for name, value in blocks.items() if name not in (*used, counted)}
    return with_lists(routes, {name: own for name, own in rest.items() if _depth(own) or not _is_size(name)}, reading)


def _is_size(name: str) -> bool:
    return any(re.fullmatch(size, words_of(name).replace(" ", "")) for size in _SIZES.values())


def _one_of_each_row(rows: Any, place: int) -> Any:
    """Of a matrix that only repeats one value for each job; anything else as it is."""
    if not (isinstance(rows, list) and all(isinstance(row, list) and row for row in rows)):
        return rows
    alike = all(cell == row[place] or not _states_something(cell) for row in rows for cell in row)
    return [row[place] for row in rows] if alike else rows


def _for_each_job(name: str, values: Any, jobs: int) -> list[Any] | None:
    """Of one date for all, a value for each job, or one for each operation of which only a job's own counts."""
    role = role_of(name)
    if not isinstance(values, list | dict):
        return [values] * jobs if role in ("release", "due") and meaning(name).sure and "factor" not in name else None
    values = _one_of_each_row(values, -1 if role == "due" else 0)
    fits = isinstance(values, list) and len(values) == jobs and not any(isinstance(v, list | dict) for v in values)
    return values if fits and role in JOB_FACTS else None


def with_lists(routes: Routes, lists: Mapping[str, Any], reading: Reading) -> Routes:
    """Add named values that describe the jobs, and warn of the others."""
    jobs, spec, columns, unread = len(routes.job_labels), TableMapping(part="orders"), {}, []
    for name, values in lists.items():
        if (role := role_of(name)) not in spec.columns and (own := _for_each_job(name, values, jobs)):
            spec.columns[str(role)], columns[name] = [name], own
        elif _states_something(values) and role not in ("machine", "job", "order", "product", "name", "note", "task"):
            unread.append(shown(name))
    if unread:
        reading.warn(
            f"ignored, because the model has no such constraint or it is not one value a job: {listed(unread, 20)}"
        )
    unlinked = len(routes.constraints.after) and not reading.takes("after")
    if not (columns or unlinked) and reading.start is None and reading.shifts is None and reading.unit is None:
        return routes
    draft, table = draft_of(routes, reading), Table(columns, [("value", job + 1) for job in range(jobs)])
    settle_table(table, spec, reading)
    for note in spec.notes:
        reading.warn(note)
    Values(table, spec, draft, reading).describe_orders(draft.orders, [[job] for job in range(jobs)])
    return build_routes(draft, reading)


def _states_something(value: Any) -> bool:
    return any(map(_states_something, value)) if isinstance(value, list) else value not in (None, 0, "0", "", False)


def read_matrices(machines: Any, durations: Any, reading: Reading) -> Routes:
    """A nested list of machines holds alternatives, with one duration for all or a list of their own."""
    if not isinstance(machines, list) or not isinstance(durations, list) or len(machines) != len(durations):
        raise InputError("the machines and the durations must be lists with a row for each job")
    builder, number = RouteBuilder(), Numbers((), reading, ".")
    for job, (route, lengths) in enumerate(zip(machines, durations, strict=True)):
        if not isinstance(route, list) or not isinstance(lengths, list) or len(route) != len(lengths):
            raise InputError(f"job {job}: its rows of machines and durations are not lists of one length")
        builder.add_job(job)
        for step, (cell, length) in enumerate(zip(route, lengths, strict=True)):
            try:
                names = cell if isinstance(cell, list) else [cell]
                times = length if isinstance(length, list) else [length] * len(names)
                if len(times) != len(names):
                    raise InputError(f"{len(names)} machines but {len(times)} durations")
                builder.add_operation(zip(map(_machine, names), map(number, times), strict=True))
            except InputError as error:
                raise InputError(f"job {job}, step {step}: {error}") from None
    return builder.build(builder.numbered_machines())


def _machine(value: Any) -> int | str:
    if type(value) is int and 0 <= value < 10**18:
        return value
    name = label(text(value)) if isinstance(value, str | Decimal) else ""
    if name == "" or (isinstance(value, Decimal) and isinstance(name, str)):
        raise InputError(f"{shown(value)} is not a machine")
    return name
