"""Text files of numbers: finding the instances in them. `numeric_rows` reads each one."""

from __future__ import annotations

import re
from functools import partial

from jssp_torch._errors import InputError, shown
from jssp_torch._model.routes import Routes
from jssp_torch._read.detect.words import meaning, role_of
from jssp_torch._read.formats.blocks import with_lists
from jssp_torch._read.formats.numeric_rows import Line, Section, read_section
from jssp_torch._read.mapping import JOB_FACTS, STEP_FACTS
from jssp_torch._read.reading import Entry, Reading

_NUMBERS = re.compile(r"[-+.,;0-9\s]*")
_SIZES = re.compile(r"([0-9]+)([\s,;]+)([0-9]+)(?:[\s,;]+[0-9][0-9.]*)*[\s,;]*")
_NAME = re.compile(r"instance:?\s+(\S+)", re.IGNORECASE)
_FACT = re.compile(r"([^\W\d][^\d:=]{0,40}?)[\s:=,;]+(\[?[0-9][-0-9.,;\s]*\]?)")
_HEADING = re.compile(r"(?:processing )?(times|durations|machines)[\s:,;]*", re.IGNORECASE)


def _is_data(line: str) -> bool:
    """A row with a slip in it still counts, so that the slip is reported rather than skipped."""
    if _NUMBERS.fullmatch(line):
        return any(character.isdigit() for character in line)
    words = re.split(r"[\s,;]+", line[:2000])
    return (
        sum(word.lstrip("-").replace(".", "").isdigit() for word in words) * 2 >= len(words) and not line[0].isalpha()
    )


def _heading(line: str) -> bool | None:
    """True for one of machines, False for one of times, else None."""
    if len(line) > 40 or re.search("[0-9]", line) or len(re.split("[,;]+", line.strip(",;: "))) > 1:
        return None
    kinds = meaning(line).kinds
    if {"order", "job", "machine"} <= kinds or role_of(line) in (*JOB_FACTS, *STEP_FACTS, "binding", "count"):
        return None
    return (
        False
        if kinds & {"time", "unit"}
        else True
        if kinds & {"machine", "route", "step"} and "number" not in kinds
        else None
    )


class _Sections:
    """Runs of numbers between prose. The headings Times and Machines belong to the run that they are in."""

    def __init__(self, content: str) -> None:
        self.found: list[Section] = []
        self.name: str | None = None
        self.inside, self.label = False, ""
        # Other words than Times and Machines are headings only where the file has one of each.
        prose = [
            line for line in map(str.strip, content[:2_000_000].split("\n")) if line.lstrip("[<*=- ")[:1].isalpha()
        ]
        self.paired = sorted(heading for heading in map(_heading, prose[:1000]) if heading is not None) == [False, True]
        for number, raw in enumerate(content.split("\n"), 1):
            line, _, comment = (part.strip() for part in raw.partition("#"))
            if not line and len(comment) < 30 and self.inside and role_of(comment) in JOB_FACTS:
                line = "" if _wants_more(self.found[-1]) else comment
            if line.strip(",; \t"):
                self._add(number, line)

    def _begins_data(self, line: str) -> bool:
        several = len(re.findall("[0-9.]+", line[:99])) > 1
        return bool(_NUMBERS.fullmatch(line)) and (several or role_of(self.label) in JOB_FACTS)

    def _add(self, number: int, line: str) -> None:
        found = self.found
        if (fact := _FACT.fullmatch(line)) and found and role_of(fact[1]) in JOB_FACTS:
            found.append(Section(None, [Line(number, fact[2].strip("[]() "))], {}, label=fact[1]))
            self.inside = False
        elif _HEADING.fullmatch(line) or (self.paired and _heading(line) is not None):
            found += [] if self.inside else [Section(self.name, [], {})]
            found[-1].headings[bool(_heading(line.strip(":,; \t")))], self.inside = len(found[-1].lines), True
        elif _is_data(line) and (self.inside or self._begins_data(line)):
            found += [] if self.inside else [Section(self.name, [], {}, label=self.label)]
            found[-1].lines.append(Line(number, line))
            self.name, self.inside = None, True
        else:
            self._add_prose(number, line)

    def _add_prose(self, number: int, line: str) -> None:
        named, unfinished = _NAME.fullmatch(line), self.inside and self.found[-1].lines and _wants_more(self.found[-1])
        if unfinished and any(map(str.isdigit, line)) and not named:
            raise InputError(f"line {number}: expected a row of numbers, not {shown(line)}")
        self.name, self.inside, self.label = named[1] if named else self.name, False, line.strip(":,; ")[:100]


def _jobs_claimed(line: Line) -> int | None:
    sizes = _SIZES.fullmatch(line.text) if len(line.text) < 200 else None
    return int(sizes[1]) if sizes else None


def _wants_more(section: Section) -> bool:
    return 1 < len(section.lines) <= (_jobs_claimed(section.lines[0]) or 0)


def _parted(section: Section) -> list[Section]:
    """Instances that follow one another with nothing between them, if the whole run divides that way."""
    lines, parts, at = section.lines, [], 0
    width = len(lines[0].text.split())

    def begins(index: int) -> bool:
        return index == len(lines) or (index < len(lines) and len(lines[index].text.split()) == width)

    while at < len(lines) and not section.headings and (jobs := _jobs_claimed(lines[at])):
        size = next((1 + n * jobs for n in (1, 2) if begins(at + 1 + n * jobs)), None)
        # A row as narrow as the header could be mistaken for one.
        if size is None or any(len(line.text.split()) == width for line in lines[at + 1 : at + size]):
            return [section]
        parts.append(Section(None, lines[at : at + size], {}))
        at += size
    return parts if at == len(lines) and len(parts) > 1 else [section]


def _names_a_fact(label: str) -> bool:
    return role_of(label) in JOB_FACTS and meaning(label).sure


def _as_matrices(sections: list[Section]) -> list[Section]:
    """A line of sizes and two blocks of that shape are one shop, whatever stands above each block."""
    sizes = _SIZES.fullmatch(sections[0].lines[0].text[:200]) if sections else None
    for count in (2, 3) if sizes else ():
        header, *rows = [line for section in sections[:count] for line in section.lines]
        shape = {len(rows) / 2, *(len(re.split(r"[\s,;]+", line.text.strip(",; "))) for line in rows)}
        plain = not any(own.headings or own.name or _names_a_fact(own.label) for own in sections[1:count])
        if (
            plain
            and sizes
            and 2 * len(sections[:count][-1].lines) == len(rows)
            and shape == {int(sizes[1]), int(sizes[3])}
        ):
            last = _heading(sections[:count][-1].label)
            headings = {} if last is None else {last: 1 + len(rows) // 2, not last: 1}
            return [sections[0]._replace(lines=[header, *rows], headings=headings), *sections[count:]]
    return sections


def read_numbers(content: str, reading: Reading) -> list[Entry]:
    """No entries if the text holds no run of numbers."""
    sections = [part for section in _Sections(content).found if section.lines for part in _parted(section)]
    # A lone line of numbers before the data, such as a date, is part of the title.
    while len(sections) > 1 and len(sections[0].lines) == 1 and _jobs_claimed(sections[0].lines[0]) is None:
        del sections[0]
    sections = _as_matrices(sections)
    if sections and not content.endswith("\n") and sections[-1].lines[-1].number == content.count("\n") + 1:
        sections[-1] = sections[-1]._replace(unfinished=True)
    shops: list[tuple[Section, list[Section]]] = []
    for section in sections:
        if shops and not _is_shop(section):
            shops[-1][1].append(section)
        else:
            shops.append((section, []))
    return [Entry(section.name, partial(_read, section, tails, reading)) for section, tails in shops]


def _is_shop(section: Section) -> bool:
    """As against more numbers about the shop before it."""
    if section.name is not None or section.headings:
        return True
    plain = role_of(section.label) not in (*JOB_FACTS, *STEP_FACTS, "binding") or len(section.label.split()) > 4
    return plain and len(section.lines) > 1


def _read(section: Section, tails: list[Section], reading: Reading) -> Routes:
    routes, lists = read_section(section, reading), {}
    for tail in tails:
        rows = [
            re.split(r"[\s;]+|,\s" if " " in line.text else r"[\s;,]+", line.text.strip(",; ")) for line in tail.lines
        ]
        numbers = [row[0] for row in rows]
        indexed = {len(row) for row in rows} == {2} and numbers in (
            [str(n + base) for n in range(len(routes.job_labels))] for base in (0, 1)
        )
        lists[f"{tail.label} (line {tail.lines[0].number})"] = (
            [row[1] for row in rows] if indexed else [value for row in rows for value in row]
        )
    return with_lists(routes, lists, reading)
