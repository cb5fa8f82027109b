"""A shop as a file describes it, before its quantities, units and dates are worked out. Every layout of names
and numbers gives one, and `building` makes it a shop."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from jssp_torch._model.constraints import Label
from jssp_torch._model.ticks import Exact
from jssp_torch._read.sources.cells import label
from jssp_torch._read.sources.times import Moment

MOST_COPIES = 1000
EVERY = "\0every"
Amount = Exact | Fraction
"""A length of time, in the draft's unit."""


class Stamp(NamedTuple):
    """A point in time: an amount after time 0, or a date or a time of day."""

    place: str
    value: Amount | Moment


class Option(NamedTuple):
    machine: Label
    time: Amount
    setup: Amount = 0
    pieces: Amount = 0
    """How many the time is for; 0 for the whole lot."""


@dataclass(slots=True)
class Step:
    place: str
    options: list[Option]
    label: Label | None = None
    family: Label | None = None
    wait: Amount | None = None
    resumable: bool = True
    worker: str | None = None
    skill: str | None = None
    after: str | None = None
    """These three are cells as they were written, since only the whole file tells what they name."""
    step_id: str | None = None


@dataclass(slots=True)
class Order:
    label: Label
    place: str
    steps: list[Step]
    release: Stamp | None = None
    due: Stamp | None = None
    weight: Exact | None = None
    quantity: Exact | None = None
    family: Label | None = None
    parent: str | None = None
    after: str | None = None
    product: Label | None = None
    number: str | None = None
    """Of the order whose line it is."""
    paperwork: dict[str, str] = field(default_factory=dict)


class Worker(NamedTuple):
    """Told from a machine of the same name wherever either may stand."""

    name: Label

    def __str__(self) -> str:
        return f"worker {self.name}"


Holder = Label | Worker
"""Whoever has a calendar."""


class Link(NamedTuple):
    """A set-up between two families, or a transport between two machines."""

    place: str
    machine: str | None  # None for all
    source: str | None  # None for a machine's start
    target: str  # either may be EVERY
    time: Amount


class Hours(NamedTuple):
    """Weekly working hours, in seconds from Monday 00:00."""

    place: str
    machine: str | Worker | None
    spans: list[tuple[Fraction, Fraction]]
    whole: bool
    """Whether they are surely all of the machine's hours."""


class Window(NamedTuple):
    """A machine works neither before nor after it."""

    machine: str
    opens: Stamp | None
    closes: Stamp | None


@dataclass
class Draft:
    """Machines and families in the lists are as the file spells them. A machine None stands for all."""

    orders: list[Order] = field(default_factory=list)
    machines: Sequence[Label] | None = None
    """With the idle ones, where a file numbers them."""
    unit: str | None = None
    multiplied: bool = False
    """Whether quantities multiply any duration."""
    counts: dict[str, int] = field(default_factory=dict)
    members: dict[str, list[Label]] = field(default_factory=dict)
    """The machines of each kind, where a list names them."""
    idle: set[str] = field(default_factory=set)
    """Machines that a list names, which no order need use."""
    downtime: list[tuple[str | Worker | None, Stamp, Stamp | Amount]] = field(default_factory=list)
    overtime: list[tuple[str | Worker | None, Stamp, Stamp]] = field(default_factory=list)
    named_shifts: dict[str, list[tuple[Fraction, Fraction]]] = field(default_factory=dict)
    workers: dict[Label, set[str]] = field(default_factory=dict)
    """Those that a table lists, with their skills."""
    products: set[str] = field(default_factory=set)
    """Those that have a routing, where there are orders for products."""
    after_jobs: bool = False
    out_of_use: set[str] = field(default_factory=set)
    windows: list[Window] = field(default_factory=list)
    shifts: list[Hours] = field(default_factory=list)
    setups: list[Link] = field(default_factory=list)
    transport: list[Link] = field(default_factory=list)

    def used_machines(self) -> list[Label]:
        # Most steps share their list of options with others.
        lists = {id(step.options): step.options for order in self.orders for step in order.steps}
        return list({own.machine: None for options in lists.values() for own in options})


def folded(name: object) -> str:
    """For matching a name between tables."""
    return str(label(unicodedata.normalize("NFKC", str(name)).casefold()))


def total(*amounts: Amount) -> Amount:
    whole = [amount for amount in amounts if type(amount) is int]
    return sum(whole) if len(whole) == len(amounts) else sum((Fraction(amount) for amount in amounts), Fraction())
