"""The table of workers, and who may do each step."""

from __future__ import annotations

import re
from fractions import Fraction

from jssp_torch._errors import InputError, naming, nearest, shown
from jssp_torch._model.constraints import Label
from jssp_torch._read.apply.calendars import hours_in_row
from jssp_torch._read.apply.grouping import filled_down
from jssp_torch._read.apply.records import Draft, Hours, Step, Worker, folded
from jssp_torch._read.apply.values import Values, check_filled
from jssp_torch._read.reading import Reading, naming_flag
from jssp_torch._read.sources.cells import is_none, spellings
from jssp_torch._read.sources.machine_lists import machine_lists, names_listed
from jssp_torch._read.sources.times import shifts_in
from jssp_torch._read.sources.vocabulary import says

_EITHER, _BOTH = re.compile(r" ?[|/] ?| or ", re.IGNORECASE), re.compile(r" ?[+&,;] ?| and ", re.IGNORECASE)


def _shift(words: str, draft: Draft) -> list[tuple[Fraction, Fraction]]:
    """Hours as they are written, or the names of rows in the table of shifts."""
    names = [folded(words)] if folded(words) in draft.named_shifts else list(map(folded, names_listed(words)))
    if names and all(name in draft.named_shifts for name in names):
        return [span for name in names for span in draft.named_shifts[name]]
    return shifts_in(words)


def _skills(values: Values, row: int) -> set[str]:
    table, columns = values.table, values.spec.columns
    cells = [words for name in columns.get("skill", ()) if not is_none(words := table.texts(name)[row])]
    marks = {name: table.texts(name)[row] for name in columns.get("has_skill", ())}
    ticked = [name for name, mark in marks.items() if says("yes", mark) or not (is_none(mark) or says("no", mark))]
    return set(map(folded, [*ticked, *cells, *(skill for words in cells for skill in names_listed(words))]))


def read_workers(values: Values) -> None:
    """A worker may have several rows, each with further skills or hours."""
    table, columns, draft, reading = values.table, values.spec.columns, values.draft, values.reading
    check_filled(table, "worker", names := filled_down(table.texts(columns["worker"][0])))
    labels, shifts = (
        spellings("worker", names, reading),
        table.texts(columns["shifts"][0]) if values.has("shifts") else None,
    )
    spanned = columns.keys() >= {"from", "to"} and reading.takes("shifts")
    for row, name in enumerate(names):
        draft.workers.setdefault(labels[name], set()).update(_skills(values, row))
        with naming(table.place(row)), naming_flag("shifts"):
            spans = (
                hours_in_row(values, row, table.texts(columns["days"][0])[row] if "days" in columns else "")
                if spanned
                else []
            )
            spans += _shift(shifts[row], draft) if shifts and not spans and not is_none(shifts[row]) else []
        draft.shifts += [Hours(table.place(row), Worker(name), spans, True)] * bool(spans)


class Staff:
    """Without a table of workers, they are those whom the steps name."""

    def __init__(self, draft: Draft, reading: Reading) -> None:
        self.skills, self._crews = draft.workers, dict[tuple[str | None, str | None], list[Label]]()
        self._all_skills = set[str]().union(*self.skills.values())
        places = {step.worker: step.place for order in draft.orders for step in order.steps if step.worker}
        cells = [] if self.skills else [cell for cell in places if not (says("anyone", cell) or says("nobody", cell))]
        with naming_flag("workers"):
            self._listed = machine_lists(cells, places.__getitem__, reading, "worker")
        self.by_name = {folded(name): name for names in (self.skills, *self._listed.values()) for name in names}

    def _skilled(self, cell: str) -> list[Label]:
        """ "Welding + Crane" needs both skills, and "Welding|Brazing" either."""
        if folded(cell) in self._all_skills:
            return [name for name, own in self.skills.items() if folded(cell) in own]
        ways = [set(map(folded, _BOTH.split(way))) for way in _EITHER.split(cell)]
        if not (found := [name for name, own in self.skills.items() if any(way <= own for way in ways)]):
            advice = f"; did you mean {shown(nearest(cell, self._all_skills))}?" if self._all_skills else ""
            raise InputError(f"no worker has the skill {shown(cell)}{advice}")
        return found

    def _named(self, cell: str) -> list[Label]:
        if cell in self._listed or folded(cell) in self.by_name:
            return self._listed.get(cell) or [self.by_name[folded(cell)]]
        if says("anyone", cell) and self.by_name:
            return list(self.by_name.values())
        found: list[Label] = []
        for name in names_listed(cell) or [cell]:
            if folded(name) not in self.by_name and folded(name) not in self._all_skills:
                advice = f"did you mean {shown(nearest(name, self.by_name.values()))}?" if self.by_name else "list them"
                raise InputError(f"the shop has no worker {shown(name)}; {advice}")
            found += [self.by_name[folded(name)]] if folded(name) in self.by_name else self._skilled(name)
        return found

    def crew(self, step: Step) -> list[Label]:
        """Those who may do it; empty if it needs nobody."""
        if (key := (step.worker, step.skill)) not in self._crews:
            worker, skill = (None if cell is None or says("nobody", cell) else cell for cell in key)
            with naming(step.place), naming_flag("workers"):
                able = self._skilled(skill) if skill else None
                named = self._named(worker) if worker else able or []
                self._crews[key] = [name for name in dict.fromkeys(named) if able is None or name in able]
                if named and not self._crews[key]:
                    raise InputError(f"{shown(worker)} lacks the skill {shown(skill)}")
        return self._crews[key]
