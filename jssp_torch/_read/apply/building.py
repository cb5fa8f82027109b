"""From a draft to a shop: quantities, copies of machines, workers, dates, shifts and units."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

from jssp_torch._errors import InputError, listed, naming, nearest, shown
from jssp_torch._model.builder import MAX_OPERATIONS, RouteBuilder
from jssp_torch._model.constraints import UNITS, Epoch, Label
from jssp_torch._model.routes import Routes, natural_order
from jssp_torch._model.ticks import MAX_DECIMALS, MAX_TICKS, Exact, exact, to_exact
from jssp_torch._read.apply.assemblies import link_jobs
from jssp_torch._read.apply.dates import Axis
from jssp_torch._read.apply.downtime import Calendar, Route, Span
from jssp_torch._read.apply.paperwork import paperwork_of
from jssp_torch._read.apply.records import (
    EVERY,
    Amount,
    Draft,
    Holder,
    Link,
    Option,
    Order,
    Step,
    Worker,
    folded,
    total,
)
from jssp_torch._read.apply.workers import Staff
from jssp_torch._read.reading import Reading, naming_flag
from jssp_torch._read.sources.times import Moment, check_unit
from jssp_torch._read.sources.vocabulary import says

_DECIMALS = 8
"""Of a quantity times a rate or a long fraction."""


def _for_quantity(time: Amount, quantity: Amount, pieces: Amount) -> Amount:
    if type(time) is type(quantity) is int and pieces == 1:
        return time * quantity
    each = Fraction(time) / Fraction(pieces)
    # A third of a minute stays exact only where a finer unit can hold it, as it can 20 minutes in hours.
    is_plain = 10**12 % each.denominator == 0 or (
        type(time) is Fraction and time.numerator > 1 and 3600 % each.denominator == 0
    )
    return each * Fraction(quantity) if is_plain else round(each * Fraction(quantity), _DECIMALS)


class _Building:
    def __init__(self, draft: Draft, reading: Reading) -> None:
        self.draft, self.reading, self.builder = draft, reading, RouteBuilder()
        self.waits, self.staff = (
            link_jobs(draft, reading),
            Staff(draft, reading) if "workers" in reading.found else None,
        )
        self.axis, self.constraints = Axis(draft, reading), self.builder.constraints
        self._known = defaultdict[object, dict[int, list[tuple[Label, Amount]]]](dict)
        self.copies = {name: self._copies(name) for name in draft.used_machines()}
        self.every = [copy for copies in self.copies.values() for copy in copies]
        if draft.members:
            # An operation may name a kind, and another one of its machines.
            self.every = list(dict.fromkeys(self.every))
        if len(set(map(folded, self.every))) < len(self.every):
            raise InputError("a machine with a count would get the name of another; rename one, or give --ignore count")
        self.by_name = {folded(copy): [copy] for copy in self.every} | {
            folded(n): own for n, own in self.copies.items()
        }
        lacking = [order.label for order in draft.orders if order.quantity is None]
        if reading.per_piece and len(lacking) == len(draft.orders):
            raise InputError("--per-piece needs a column of quantities")
        if draft.multiplied and lacking and not {"quantity", "orders"} & reading.ignore:
            reading.warn(f"no quantity is given for {listed(lacking, 8)}, so it is taken to be 1")

    def _copies(self, name: Label) -> list[Label]:
        count = self.draft.counts.get(folded(name), 1)
        numbered: list[Label] = [name] if count == 1 else [f"{name} {number + 1}" for number in range(count)]
        copies = self.draft.members.get(folded(name), numbered)
        return [copy for copy in copies if not self.draft.out_of_use & {folded(copy), folded(name)}]

    def machines(self, name: str | None, place: str) -> list[Label]:
        """Those that a name in a side table stands for."""
        if name is None or name == EVERY:
            return self.every
        kind = re.sub(" [0-9]+$", "", key := folded(name))
        if not (
            key in self.by_name or key in self.draft.idle or (kind in self.draft.idle and kind not in self.by_name)
        ):
            advice = f"; did you mean {shown(nearest(name, self.every))}?" if self.every else ""
            self.reading.warn(f"{place}: no operation runs on {shown(name)}, so what is said of it is ignored{advice}")
            self.draft.idle.add(key)
        return self.by_name.get(key, [])

    def holders(self, name: str | Worker | None, place: str) -> Sequence[Holder]:
        """As `machines`, where a name may be a worker's too."""
        workers = self.staff.by_name if self.staff else {}
        if not isinstance(name, Worker):
            is_worker = name is not None and folded(name) in workers and folded(name) not in self.by_name
            return [Worker(workers[folded(name)])] if is_worker else self.machines(name, place)
        if folded(name.name) in workers or says("all", name.name):
            return [
                Worker(own)
                for key, own in workers.items()
                if key == folded(name.name) or folded(name.name) not in workers
            ]
        if "workers" not in self.reading.ignore:
            advice = f"; did you mean {shown(nearest(name.name, workers.values()))}?" if workers else ""
            self.reading.warn(f"{place}: the shop has no worker {shown(name.name)}, so this row is ignored{advice}")
        return []

    def options(self, order: Order, step: Step) -> list[tuple[Label, Amount]]:
        options = []
        for machine, time, setup, pieces in step.options:
            if time < 0:
                raise InputError(f"{step.place}: the duration {time} is negative")
            if pieces and self.reading.per_piece is not False:
                time = _for_quantity(time, 1 if order.quantity is None else order.quantity, pieces)
            options += [(copy, total(setup, time) if setup else time) for copy in self.copies[machine]]
        if not options:
            name = shown(step.options[0].machine)
            if self.draft.out_of_use:
                raise InputError(
                    f"{step.place}: no machine for it is in use, as {name} is not; or give --ignore status"
                )
            raise InputError(f"{step.place}: the count of {name} is 0")
        return options if len(options) == 1 else sorted(options, key=lambda option: natural_order(option[0]))

    def route(self, order: Order) -> Route:
        """Rows that say the same share one list of options, which is worked out once for each quantity."""
        known = self._known[order.quantity]
        return [
            known.get(id(step.options)) or known.setdefault(id(step.options), self.options(order, step))
            for step in order.steps
        ]

    def dates(self, feature: str) -> list[Amount | None]:
        """A job released before time 0 is ready at once."""
        stamps = [getattr(order, feature) for order in self.draft.orders]
        if any(stamps) and self.reading.takes(feature):
            if feature == "release":
                self.axis.warn_of_start(stamps)
            with self.reading.optional(feature):
                times = [stamp and self.axis.place(stamp, feature == "due") for stamp in stamps]
                for stamp, time in zip(stamps, times, strict=True) if feature == "release" else ():
                    if stamp and time < 0 and not isinstance(stamp.value, Moment):
                        raise InputError(f"{stamp.place}: the release {time} is negative")
                return [0 if feature == "release" and time is not None and time < 0 else time for time in times]
        return [None] * len(stamps)

    def _families(self) -> dict[str, Label]:
        """The shop's, by their folded names. A family that only one side has may be a slip."""
        used = {folded(family): family for family in self.constraints.family.values()}
        named = {folded(name): name for link in self.draft.setups for name in (link.source, link.target) if name}
        if named and not named.keys() & {*used, EVERY}:
            cause = "the set-ups name no family, product or job of the shop, and are ignored"
            self.reading.warn(f"{self.draft.setups[0].place}: {cause}")
        elif named:
            if EVERY not in named and (lacking := sorted(str(used[name]) for name in used.keys() - named.keys())):
                self.reading.warn(f"no set-up names {listed(lacking, 8)}, so none is needed before or after")
            if strangers := [shown(name) for key, name in named.items() if key not in (*used, EVERY)]:
                self.reading.warn(
                    f"the set-ups of {listed(strangers, 8)} are ignored, since no operation is of that family"
                )
        return used

    def setups(self, number: Callable[[Amount], Exact]) -> None:
        """An entry for one machine takes the place of one for all, and so does an entry for one family."""
        families, setups = self._families(), dict[tuple[Label, Label | None, Label], Link]()

        def meant(name: str | None) -> list[Any]:
            return (
                [None]
                if name is None
                else [*families.values()]
                if name == EVERY
                else [families[n] for n in [folded(name)] if n in families]
            )

        def breadth(link: Link) -> tuple[bool, ...]:
            return link.machine is not None, link.source != EVERY, link.target != EVERY

        for link in sorted(self.draft.setups, key=breadth):
            pairs = itertools.product(meant(link.source), meant(link.target))
            for before, after in (pair for pair in pairs if pair[0] != pair[1] or all(breadth(link)[1:])):
                for machine in self.machines(link.machine, link.place):
                    other = setups.get((machine, before, after), link)
                    if (other.machine, breadth(other)) == (link.machine, breadth(link)) and other.time != link.time:
                        advice = "put it right, or give --ignore setup"
                        raise InputError(f"{link.place}: this set-up differs from that of {other.place}; {advice}")
                    setups[machine, before, after] = link
        for key, link in setups.items():
            self.constraints.add_setup(*key, number(link.time))

    def transport(self, number: Callable[[Amount], Exact]) -> None:
        general: dict[tuple[Label, Label], Amount] = {}
        for link in sorted(self.draft.transport, key=lambda link: EVERY not in link[2:4]):
            sources = self.machines(link.source, link.place) if link.source is not None else []
            for pair in itertools.product(sources, self.machines(link.target, link.place)):
                if EVERY in link[2:4]:
                    general |= {pair: link.time} if pair[0] != pair[1] else {}
                    continue
                general.pop(pair, None)
                with naming(link.place), naming_flag("transport"):
                    self.constraints.add_transport(pair[0], pair[1], number(link.time))
        for pair, time in general.items():
            self.constraints.add_transport(pair[0], pair[1], number(time))

    def _add_job(
        self, order: Order, route: Route, dates: list[Amount | None], number: Callable[[Amount], Exact]
    ) -> None:
        builder, constraints = self.builder, self.constraints
        # Plain operations are added all at once, which is several times quicker.
        machines, times = zip(*itertools.chain.from_iterable(route), strict=True)
        plain = len(times) == len(route) and set(map(type, times)) == {int} and number(max(times)) < MAX_TICKS
        if plain and number(1) != 1:
            times = tuple(map(number, times))
        builder.add_job(order.label, *(machines, times) * plain)
        first = builder.last_operation + 1 - len(route) * plain
        with naming(order.place):
            release, due = (None if time is None else number(time) for time in dates)
            constraints.set_job(
                builder.last_job, release, due, None if "weight" in self.reading.unread else order.weight
            )
        for operation, (step, options) in enumerate(zip(order.steps, route, strict=True), first):
            try:
                if not plain:
                    builder.add_operation([(machine, number(time)) for machine, time in options])
                family = order.family if step.family is None else step.family
                if family is not None or step.wait or not step.resumable:
                    constraints.set_operation(operation, family, number(step.wait or 0), step.resumable)
            except InputError as error:
                raise InputError(f"{step.place}: {error}") from None

    def _add_links(self, steps: list[Step], crews: list[list[list[Label]]]) -> None:
        links, orders = self.constraints.links, self.draft.orders
        for operation, crew in enumerate(itertools.chain.from_iterable(crews)) if self.staff else ():
            if crew:
                links.set_crew(operation, crew, steps[operation].place)
        if self.staff and links.crews:
            links.workers = {name: [] for name in self.staff.by_name.values()}
        elif self.draft.workers:
            self.reading.warn("no step names a worker or a skill, so the table of workers is ignored")
        first = dict(
            zip(
                (own.label for own in orders),
                itertools.accumulate((len(own.steps) for own in orders), initial=0),
                strict=False,
            )
        )
        for wait in self.waits:
            links.add_link(first[wait.job] + wait.step, wait.part, wait.place)

    def _fractions(self, dates: list[Amount], downtime: list[Span]) -> set[Fraction]:
        amounts = itertools.chain(
            (time for known in self._known.values() for options in known.values() for _, time in options),
            {step.wait for order in self.draft.orders for step in order.steps},
            (*dates, *(link.time for link in (*self.draft.setups, *self.draft.transport))),
            (time for _, *span in downtime for time in span),
        )
        return {amount for amount in amounts if type(amount) is Fraction}

    def build(self) -> Routes:
        draft = self.draft
        routes = [self.route(order) for order in draft.orders]
        dates = list(map(list, zip(self.dates("release"), self.dates("due"), strict=True)))
        given = [time for own in dates for time in own if time is not None]
        calendar = Calendar(draft, self.reading, self.axis, self.holders)
        crews: list[list[list[Label]]] = [
            [*map(self.staff.crew, own.steps)] if self.staff else [[]] * len(own.steps) for own in draft.orders
        ]
        downtime, steps = (
            calendar.downtime(routes, crews, given),
            [step for order in draft.orders for step in order.steps],
        )
        unit, number = _exact_unit(draft.unit, self._fractions(given, downtime), self.reading)
        for job in zip(draft.orders, routes, dates, strict=True):
            self._add_job(*job, number)
        self.setups(number)
        self.transport(number)
        self._add_links(steps, crews)
        for holder, begin, end in downtime:
            if not isinstance(holder, Worker):
                self.constraints.add_downtime(holder, number(begin), number(end))
            elif holder.name in self.constraints.links.workers:
                self.constraints.add_absence(holder.name, number(begin), number(end))
        self.constraints.epoch = Epoch(unit, self.axis.when(self.axis.zero) if unit else None, calendar.until)
        labels = [step.label for step in steps if step.label is not None]
        built = self.builder.build(draft.machines, labels if len(labels) == len(steps) else None)
        constraints = built.constraints._replace(unread=tuple(self.reading.unread.items()))
        return built._replace(constraints=constraints, paperwork=paperwork_of(draft.orders))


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


def build_routes(draft: Draft, reading: Reading) -> Routes:
    if not draft.orders:
        raise InputError("the shop has no jobs")
    for order in (order for order in draft.orders if not order.steps):
        raise InputError(f"{order.place}: job {shown(order.label)} has no operations")
    if sum(len(order.steps) for order in draft.orders) > MAX_OPERATIONS:
        raise InputError(f"more than {MAX_OPERATIONS:,} operations")
    return _Building(draft, reading).build()


def draft_of(routes: Routes, reading: Reading) -> Draft:
    """Of a shop that was read in another way, so that dates, weights or shifts can be added to it."""
    labels, scale, (first, first_option, machine, duration) = (
        routes.machine_labels,
        routes.scale,
        (a.tolist() for a in routes[:4]),
    )
    options = [Option(labels[number], to_exact(ticks, scale)) for number, ticks in zip(machine, duration, strict=True)]
    steps = [Step("the shop", options[low:high]) for low, high in pairwise(first_option)]
    for operation, jobs in routes.constraints.awaited().items():
        if reading.takes("after"):
            steps[operation].after = "|".join(str(routes.job_labels[job]) for job in jobs)
    orders = [
        Order(label, f"job {shown(label)}", steps[low:high])
        for label, (low, high) in zip(routes.job_labels, pairwise(first), strict=True)
    ]
    return Draft(orders, labels, None if reading.unit is None else check_unit(reading.unit))
