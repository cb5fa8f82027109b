"""From a draft to a shop: quantities, copies of machines, dates, shifts and units."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import pairwise

from jssp_torch._errors import InputError, listed, naming, nearest, shown
from jssp_torch._model.builder import MAX_OPERATIONS, RouteBuilder
from jssp_torch._model.routes import Routes, natural_order
from jssp_torch._model.terms import UNITS, Epoch, Label
from jssp_torch._model.ticks import MAX_DECIMALS, Exact, exact, to_exact
from jssp_torch._read.dates import Axis
from jssp_torch._read.reading import Reading, naming_flag
from jssp_torch._read.records import Amount, Draft, Link, Option, Order, Stamp, Step, folded, total
from jssp_torch._read.shifts import Shifts
from jssp_torch._read.sources.times import Moment, check_unit
from jssp_torch._read.words import words_of


def _per_piece(draft: Draft, reading: Reading) -> bool:
    """Whether quantities multiply the durations."""
    name, counted = shown(draft.duration_header), any(order.quantity not in (None, 1) for order in draft.orders)
    if reading.per_piece and not any(order.quantity is not None for order in draft.orders):
        raise InputError("--per-piece needs a column of quantities")
    if reading.per_piece is not None or draft.per_piece or not counted:
        return bool(draft.per_piece if reading.per_piece is None else reading.per_piece)
    with_setups = any(option.setup for order in draft.orders for step in order.steps for option in step.options)
    words = words_of(draft.duration_header)
    if draft.routed and (re.search("cycle|ciclo|takt|zyklus", words) or (with_setups and "run" in words)):
        reading.warn(
            f"{name} is read as the time for one piece, and multiplied by the quantity; else give --no-per-piece"
        )
        return True
    reading.warn(f"{name} is read as the time for the whole quantity; if it is for one piece, give --per-piece")
    return False


class _Assembly:
    def __init__(self, draft: Draft, reading: Reading) -> None:
        self.draft, self.reading, self.builder = draft, reading, RouteBuilder()
        self.axis, self.terms = Axis(draft, reading), self.builder.terms
        used = dict.fromkeys(
            option.machine for order in draft.orders for step in order.steps for option in step.options
        )
        self.copies = {name: self._copies(name) for name in used}
        every = [copy for copies in self.copies.values() for copy in copies]
        if draft.members:
            # An operation may name a kind, and another one of its machines.
            every = list(dict.fromkeys(every))
        if len(set(map(folded, every))) < len(every):
            raise InputError("a machine with a count would get the name of another; rename one, or give --ignore count")
        self.by_name = {folded(copy): [copy] for copy in every} | {
            folded(name): own for name, own in self.copies.items()
        }
        self.every, self.multiplied = every, _per_piece(draft, reading)
        if self.multiplied and (lacking := [order.label for order in draft.orders if order.quantity is None]):
            reading.warn(f"no quantity is given for {listed(lacking, 8)}, so it is taken to be 1")

    def _copies(self, name: Label) -> list[Label]:
        count = self.draft.counts.get(folded(name), 1)
        numbered: list[Label] = [name] if count == 1 else [f"{name} {number + 1}" for number in range(count)]
        return self.draft.members.get(folded(name), numbered)

    def machines(self, name: str | None, place: str) -> list[Label]:
        """Those that a name in a side table stands for."""
        if name is None:
            return self.every
        if (
            (key := folded(name)) not in self.by_name
            and key not in self.draft.idle
            and re.sub(" [0-9]+$", "", key) not in self.draft.idle
        ):
            advice = f"did you mean {shown(nearest(name, self.every))}?"
            self.reading.warn(
                f"{place}: no operation runs on {shown(name)}, so what is said of it is ignored; {advice}"
            )
            self.draft.idle.add(key)
        return self.by_name.get(key, [])

    def options(self, order: Order, step: Step) -> list[tuple[Label, Amount]]:
        options, pieces = [], order.quantity if self.multiplied and order.quantity is not None else 1
        for machine, time, setup in step.options:
            if time < 0:
                raise InputError(f"{step.place}: the duration {time} is negative")
            if pieces != 1 or setup:
                time = total(
                    setup, time * pieces if type(time) is type(pieces) is int else Fraction(time) * Fraction(pieces)
                )
            options += [(copy, time) for copy in self.copies[machine]]
        if not options:
            raise InputError(f"{step.place}: the count of {shown(step.options[0].machine)} is 0")
        return options if len(options) == 1 else sorted(options, key=lambda option: natural_order(option[0]))

    def dates(self, feature: str) -> list[Amount | None]:
        """A job released before time 0 is ready at once."""
        stamps = [getattr(order, feature) for order in self.draft.orders]
        if any(stamps) and self.reading.takes(feature):
            with self.reading.optional(feature):
                times = [stamp and self.axis.place(stamp, feature == "due") for stamp in stamps]
                for stamp, time in zip(stamps, times, strict=True) if feature == "release" else ():
                    if stamp and time < 0 and not isinstance(stamp.value, Moment):
                        raise InputError(f"{stamp.place}: the release {time} is negative")
                return [0 if feature == "release" and time is not None and time < 0 else time for time in times]
        return [None] * len(stamps)

    def downtime(self) -> list[tuple[Label, Amount, Amount]]:
        placed = []
        with self.reading.optional("downtime"):
            for name, begin, end in self.draft.downtime:
                start = self.axis.place(begin)
                placed.append(
                    (
                        name,
                        begin.place,
                        start,
                        self.axis.place(end, True) if isinstance(end, Stamp) else total(start, end),
                    )
                )
        spans = []
        for name, place, start, stop in () if "downtime" in self.reading.unread else placed:
            if stop < start and stop >= 0:
                raise InputError(
                    f"{place}: the downtime ends before it starts; put it right, or give --ignore downtime"
                )
            spans += [(machine, max(start, 0), max(stop, 0)) for machine in self.machines(name, place)]
        return spans

    def families(self) -> Callable[[Order, Step], Label | None]:
        """Without a column of families, set-ups may be between products or between jobs."""
        named = {folded(name) for link in self.draft.setups for name in (link.source, link.target) if name is not None}
        ways: list[Callable[[Order, Step], Label | None]] = [
            lambda order, step: order.family if step.family is None else step.family,
            lambda order, step: order.product,
            lambda order, step: order.label,
        ]
        for way in ways if named else ():
            found = {way(order, step) for order in self.draft.orders for step in order.steps} - {None}
            if named & set(map(folded, found)):
                if lacking := sorted(str(name) for name in found if folded(name) not in named):
                    self.reading.warn(f"no set-up names {listed(lacking, 8)}, so none is needed before or after")
                return way
        if named:
            self.reading.warn(
                f"{self.draft.setups[0].place}: the set-ups name no family, product or job of the shop, and are ignored"
            )
        return ways[0]

    def links(self, families: Mapping[str, Label], number: Callable[[Amount], Exact]) -> None:
        """An entry for one machine takes the place of one for all."""
        setups: dict[tuple[Label, Label | None, Label], tuple[Link, Amount]] = {}
        for link in sorted(self.draft.setups, key=lambda link: link.machine is not None):
            before, after = (
                None if link.source is None else families.get(folded(link.source)),
                families.get(folded(link.target)),
            )
            for machine in (
                self.machines(link.machine, link.place)
                if after is not None and (before is not None or link.source is None)
                else ()
            ):
                assert after is not None
                other, time = setups.get((machine, before, after), (link, link.time))
                if other.machine == link.machine and time != link.time:
                    raise InputError(
                        f"{link.place}: this set-up differs from that of {other.place}; put it right, or give"
                        " --ignore setup"
                    )
                setups[machine, before, after] = link, link.time
        for key, (_, time) in setups.items():
            self.terms.add_setup(*key, number(time))
        for link in self.draft.transport:
            with naming(link.place), naming_flag("transport"):
                for source in self.machines(link.source, link.place) if link.source is not None else ():
                    for target in self.machines(link.target, link.place):
                        self.terms.add_transport(source, target, number(link.time))

    def build(self) -> Routes:
        draft, builder, terms = self.draft, self.builder, self.terms
        routes = [[self.options(order, step) for step in order.steps] for order in draft.orders]
        releases, dues, downtime = self.dates("release"), self.dates("due"), self.downtime()
        latest = max(
            map(float, (*(time or 0 for time in (*releases, *dues)), *(end for _, _, end in downtime))), default=0
        )
        delay = sum(max((float(link.time) for link in links), default=0) for links in (draft.setups, draft.transport))
        shifts = Shifts(draft, self.reading, self.axis, self.machines)
        downtime += shifts.as_downtime(routes, latest, delay)
        amounts = itertools.chain(
            (time for route in routes for options in route for _, time in options),
            (step.wait for order in draft.orders for step in order.steps),
            (
                *releases,
                *dues,
                *(time for _, *span in downtime for time in span),
                *(link.time for link in (*draft.setups, *draft.transport)),
            ),
        )
        unit, number = _exact_unit(draft.unit, {amount for amount in amounts if type(amount) is Fraction}, self.reading)
        family_of, labels = self.families(), []
        for job, (order, route) in enumerate(zip(draft.orders, routes, strict=True)):
            builder.add_job(order.label)
            with naming(order.place):
                release, due = (None if time is None else number(time) for time in (releases[job], dues[job]))
                terms.set_job(job, release, due, None if "weight" in self.reading.unread else order.weight)
            for step, options in zip(order.steps, route, strict=True):
                try:
                    builder.add_operation([(machine, number(time)) for machine, time in options])
                    if (family := family_of(order, step)) is not None or step.wait or not step.resumable:
                        terms.set_operation(builder.last_operation, family, number(step.wait or 0), step.resumable)
                except InputError as error:
                    raise InputError(f"{step.place}: {error}") from None
                labels.append(step.label)
        self.links({folded(family): family for family in terms.family.values()}, number)
        for machine, begin, end in downtime:
            terms.add_downtime(machine, number(begin), number(end))
        terms.epoch = Epoch(unit, self.axis.when(self.axis.zero) if unit else None, shifts.until)
        steps = [step for step in labels if step is not None]
        built = builder.build(draft.machines, steps if len(steps) == len(labels) else None)
        return built._replace(terms=built.terms._replace(unread=tuple(self.reading.unread.items())))


def _exact_unit(
    unit: str | None, fractions: set[Fraction], reading: Reading
) -> tuple[str | None, Callable[[Amount], Exact]]:
    """The draft's unit, or a finer one if some time has no end of decimals in it, as 08:20 has in hours."""
    chosen, factor = unit, 1
    for finer in [name for name in UNITS if unit and UNITS[name] <= UNITS[unit]][::-1]:
        chosen, factor = finer, UNITS[str(unit)] // UNITS[finer]
        if all(10**MAX_DECIMALS % (fraction * factor).denominator == 0 for fraction in fractions):
            break
    if chosen != unit:
        reading.warn(f"all times are in {chosen}, because some are no decimal number of {unit}")

    def number(amount: Amount) -> Exact:
        return amount * factor if type(amount) is int else exact(Fraction(amount) * factor)

    return chosen, number


def assemble(draft: Draft, reading: Reading) -> Routes:
    if not draft.orders:
        raise InputError("the shop has no jobs")
    for order in (order for order in draft.orders if not order.steps):
        raise InputError(f"{order.place}: job {shown(order.label)} has no operations")
    if sum(len(order.steps) for order in draft.orders) > MAX_OPERATIONS:
        raise InputError(f"more than {MAX_OPERATIONS:,} operations")
    return _Assembly(draft, reading).build()


def draft_of(routes: Routes, reading: Reading) -> Draft:
    """Of a shop that was read in another way, so that dates, weights or shifts can be added to it."""
    labels, scale, (first, first_option, machine, duration) = (
        routes.machine_labels,
        routes.scale,
        (a.tolist() for a in routes[:4]),
    )
    options = [Option(labels[number], to_exact(ticks, scale)) for number, ticks in zip(machine, duration, strict=True)]
    steps = [Step("the shop", options[low:high]) for low, high in pairwise(first_option)]
    orders = [
        Order(label, f"job {shown(label)}", steps[low:high])
        for label, (low, high) in zip(routes.job_labels, pairwise(first), strict=True)
    ]
    return Draft(orders, labels, None if reading.unit is None else check_unit(reading.unit))
