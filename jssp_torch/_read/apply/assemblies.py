"""The columns that link jobs: what a step or a job comes after, and what a job goes into."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from jssp_torch._errors import InputError, naming, nearest, shown
from jssp_torch._model.constraints import Label
from jssp_torch._read.apply.records import Draft, Order, Step, folded
from jssp_torch._read.reading import Reading
from jssp_torch._read.sources.machine_lists import names_listed

_GAP = re.compile(r"(?: ?[-/:._#] ?| )(?:(?:step|op|operation) ?)?")
FIRSTS = "0", "start"
"""What some write where there is no predecessor."""


class Wait(NamedTuple):
    """A step of one job starts only when another job has ended."""

    job: Label
    step: int
    part: Label
    place: str


def job_and_step(name: str) -> Iterator[tuple[str, str]]:
    """The ways to read "Frame/20" or "WO-1 step 20"."""
    return ((folded(name[: gap.start()]), folded(name[gap.end() :])) for gap in _GAP.finditer(name.casefold()[:200]))


def _names_of(step: Step) -> set[str]:
    return {folded(name) for name in (step.label, step.step_id) if name is not None}


class _Linking:
    """Orders are given by their numbers in the draft."""

    def __init__(self, draft: Draft, reading: Reading) -> None:
        self.draft, self.orders, self.reading = draft, draft.orders, reading
        self.jobs = {folded(order.label): number for number, order in enumerate(self.orders)}
        self.makers, self.owners = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
        for number, order in enumerate(self.orders):
            self.makers[folded(order.product or "")].append(number)
            for name in set[str]().union(*map(_names_of, order.steps)):
                self.owners[name].append(number)
        self.links: list[tuple[int, Step | None, int, Step | None, str]] = []
        """A job with its step that waits, a job with its step that is waited for, and the place. None is the whole
        job."""

    def _among(self, own: int, found: list[int], name: str) -> list[int]:
        """Of several orders for a product, the lines of the same order are meant."""
        number = self.orders[own].number
        if len(found) > 1 and not (found := [n for n in found if number and self.orders[n].number == number]):
            cause = (
                f"several orders make {shown(name)}, so it is not clear which one {shown(self.orders[own].label)} means"
            )
            raise InputError(f"{cause}; give both one order number, or name the order in a column Parent of the orders")
        return found

    def _jobs_named(self, own: int, name: str) -> list[int] | None:
        if folded(name) in self.jobs:
            return [self.jobs[folded(name)]]
        if folded(name) not in self.draft.products:
            return None
        if not self.makers[folded(name)]:
            self.reading.warn(f"no order makes {shown(name)}, so the links to it are left out")
        return self._among(own, self.makers[folded(name)], name)

    def _step(self, job: int, name: str) -> Step | None:
        return next((step for step in self.orders[job].steps if name in _names_of(step)), None)

    def _targets(self, own: int, name: str, in_step: bool) -> list[tuple[int, Step | None]] | None:
        step = self._step(own, folded(name)) if in_step else None
        if step and not (self.draft.after_jobs and folded(name) in self.jobs):
            return [(own, step)]
        if (jobs := self._jobs_named(own, name)) is not None:
            return [(job, None) for job in jobs]
        for job_name, step_name in job_and_step(name):
            if found := [
                (job, step) for job in self._jobs_named(own, job_name) or () if (step := self._step(job, step_name))
            ]:
                return list(found)
        owners = self.owners.get(folded(name), ())
        if len(owners) == 1:
            return [(owners[0], self._step(owners[0], folded(name)))]
        return [] if folded(name) in FIRSTS else None

    def _resolved(self, own: int, cell: str, in_step: bool) -> Iterator[tuple[int, Step | None]]:
        """A cell is one name, or else a list of them."""
        whole = self._targets(own, cell, in_step)
        yield from whole or ()
        for name in () if whole is not None else names_listed(cell.replace("/", "\0")) or [cell]:
            if (found := self._targets(own, name := name.replace("\0", "/"), in_step)) is None:
                advice = f"did you mean {shown(nearest(name, (order.label for order in self.orders)))}?"
                raise InputError(f"the shop has no job {shown(name)}; {advice} --ignore after leaves all links out")
            yield from found

    def collect(self) -> None:
        for own, order in enumerate(self.orders):
            with naming(order.place):
                for job, step in self._resolved(own, order.parent, False) if order.parent else ():
                    self.links.append((job, step, own, None, order.place))
            for step, cell, place in ((None, order.after, order.place), *((s, s.after, s.place) for s in order.steps)):
                with naming(place):
                    found = self._resolved(own, cell, step is not None) if cell else ()
                    self.links += [(own, step, *target, place) for target in found]

    def order_own_steps(self) -> None:
        """A step comes after those of its own job that it names, and otherwise where it stood."""
        earlier = defaultdict[int, list[tuple[Step, Step]]](list)
        for job, step, other, before, _ in self.links:
            earlier[job] += [(step, before)] if job == other and step and before else []
        self.links = [link for link in self.links if not (link[0] == link[2] and link[1] and link[3])]
        for job, pairs in earlier.items():
            order = self.orders[job]
            self.orders[job] = replace(order, steps=_sorted_steps(order, pairs)) if pairs else order

    def _pieces(self, order: Order, cuts: Iterable[int]) -> list[Order]:
        """All but the last are parts, which count in no objective."""
        pieces = [replace(order, steps=order.steps[a:b]) for a, b in pairwise([0, *sorted(cuts), len(order.steps)])]
        for number, piece in enumerate(pieces[:-1], 1):
            last = piece.steps[-1]
            name = next((own for own in (last.label, last.step_id) if own is not None), number)
            piece.label, piece.due, piece.weight = f"{order.label} (to {name})", None, 0
            while folded(piece.label) in self.jobs:
                piece.label = f"{piece.label}'"
            cause = f"another job waits for this step, so {shown(order.label)} is cut in two after it"
            lost = ", and no transport applies across the cut" * bool(self.draft.transport)
            self.reading.warn(f"{last.place}: {cause}; the first part is called {shown(piece.label)}{lost}")
        return pieces

    def cut(self) -> Iterator[Wait]:
        """Gives the draft its new orders."""
        cuts = defaultdict[int, set[int]](set)
        for _, _, job, step, _ in self.links:
            steps = self.orders[job].steps
            cuts[job] |= {at for at, own in enumerate(steps[:-1], 1) if own is step}
        pieces = [self._pieces(order, cuts[job]) if cuts.get(job) else [order] for job, order in enumerate(self.orders)]
        self.draft.orders = [piece for own in pieces for piece in own]

        def find(job: int, step: Step) -> tuple[Label, int]:
            return next((own.label, at) for own in pieces[job] for at, other in enumerate(own.steps) if other is step)

        for job, step, part, last, place in self.links:
            waits, ends = step or self.orders[job].steps[0], last or self.orders[part].steps[-1]
            yield Wait(*find(job, waits), find(part, ends)[0], place)
        yield from (Wait(b.label, 0, a.label, b.steps[0].place) for own in pieces for a, b in pairwise(own))


def _sorted_steps(order: Order, pairs: list[tuple[Step, Step]]) -> list[Step]:
    index, graph = {id(step): at for at, step in enumerate(order.steps)}, TopologicalSorter[int]()
    for step in order.steps:
        graph.add(index[id(step)], *(index[id(before)] for after, before in pairs if after is step))
    try:
        graph.prepare()
    except CycleError as error:
        place = order.steps[error.args[1][0]].place
        raise InputError(f"{place}: the steps of {shown(order.label)} wait for each other in a cycle") from None
    ready, steps = list[int](), []
    while ready := sorted([*ready, *graph.get_ready()]):
        graph.done(first := ready.pop(0))
        steps.append(order.steps[first])
    return steps


def link_jobs(draft: Draft, reading: Reading) -> list[Wait]:
    """A job is cut in two after each step, other than its last, that another job waits for."""
    if "after" not in reading.found:
        return []
    linking = _Linking(draft, reading)
    linking.collect()
    linking.order_own_steps()
    return list(linking.cut())
