"""A shop as a plain dictionary, which is what a shop file holds."""

from __future__ import annotations

import datetime
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from jssp_torch._errors import InputError, check_choice, check_format, listed, look_alike, naming, nearest, shown
from jssp_torch._model.builder import RouteBuilder
from jssp_torch._model.constraints import FIRST, NO_FAMILY, UNITS, Epoch, Label
from jssp_torch._model.routes import Routes, natural_order
from jssp_torch._model.ticks import to_exact
from jssp_torch._model.values import as_items, as_label, plain

SHOP_FORMAT = 2
_FORMAT_2_KEYS = "workers", "after"
KEYS = {
    "shop": ("format", "name", "start", "unit", "jobs", "machines", "transport", "workers"),
    "job": ("name", "release", "due", "weight", "operations"),
    "operation": ("machines", "family", "wait", "resumable", "workers", "after"),
    "worker": ("name", "downtime"),
    "machine": ("name", "downtime", "first_setup", "setups"),
}
_NUMBER = re.compile(r"0|[1-9][0-9]{0,17}")


def _key(value: Any) -> Label:
    """A machine or family. JSON's keys are text, so 7 and "7" must be one."""
    name = as_label(value)
    return int(name) if isinstance(name, str) and _NUMBER.fullmatch(name) else name


def _mapping(value: Any, expected: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"expected {expected}, not {shown(value)}")
    return value


def _list(value: Any, expected: str) -> list[Any]:
    if isinstance(value, Mapping):
        raise InputError(f"expected {expected}, not an object")
    return as_items(value, expected)


def _entries(value: Any, expected: str) -> list[tuple[Label, Any]]:
    return [] if value is None else [(_key(key), plain(item)) for key, item in _mapping(value, expected).items()]


def _read_downtime(spans: Any, add: Callable[..., None]) -> None:
    for number, span in enumerate([] if spans is None else _list(spans, "a list of spans")):
        with naming(f"downtime[{number}]"):
            if len(ends := _list(span, "[from, to]")) != 2:
                raise InputError(f"expected [from, to], not {shown(span)}")
            add(*map(plain, ends))


class _Reader:
    def __init__(self, strict: bool, stated: int) -> None:
        self.stated = stated
        self.strict, self.builder, self.ignored = strict, RouteBuilder(), dict[str, None]()
        self.named_families: Counter[Label] = Counter()
        self.first_named: dict[Label, str] = {}

    def fields(self, kind: str, value: Any, needed: str | None) -> dict[str, Any]:
        given = _mapping(value, f"an object for the {kind}")
        for key in (key for key in given if key not in KEYS[kind]):
            if self.strict:
                raise InputError(f"unknown key {shown(key)}; did you mean {shown(nearest(key, KEYS[kind]))}?")
            self.ignored[shown(key)] = None
        for key in (key for key in _FORMAT_2_KEYS if self.stated < 2 and key in KEYS[kind] and key in given):
            raise InputError(f'the key {shown(key)} needs "format": 2')
        if needed is not None and given.get(needed) is None:
            raise InputError(f"the {kind} has no {shown(needed)}")
        return {key: plain(given.get(key)) for key in KEYS[kind]}

    def jobs(self, jobs: Any) -> None:
        names: set[str] = set()
        for number, job in enumerate(_list(jobs, "a list of jobs")):
            name = job.get("name") if isinstance(job, Mapping) else None
            with naming(place := f"jobs[{number}]" + ("" if name is None else f" ({shown(name)})")):
                fields, label = self.fields("job", job, "operations"), number if name is None else as_label(name)
                if str(label) in names:
                    raise InputError("an earlier job has the same name")
                names.add(str(label))
                self.builder.add_job(label)
                self.builder.constraints.set_job(number, fields["release"], fields["due"], fields["weight"])
                for step, operation in enumerate(_list(fields["operations"], "a list of operations")):
                    with naming(f"operations[{step}]"):
                        self.operation(self.fields("operation", operation, "machines"), f"{place}: operations[{step}]")

    def operation(self, fields: Mapping[str, Any], place: str) -> None:
        self.builder.add_operation(_entries(fields["machines"], 'machines with their durations, as {"Saw": 3}'))
        if fields["resumable"] is not None and not isinstance(fields["resumable"], bool | np.bool_):
            raise InputError(f"resumable must be true or false, not {shown(fields['resumable'])}")
        family = None if fields["family"] is None else _key(fields["family"])
        resumable = fields["resumable"] is None or bool(fields["resumable"])
        self.builder.constraints.set_operation(self.builder.last_operation, family, fields["wait"], resumable)
        links, operation = self.builder.constraints.links, self.builder.last_operation
        if fields["workers"] is not None:
            with naming("workers"):
                links.set_crew(
                    operation, list(map(_key, _list(fields["workers"], "a list of workers"))), f"{place}: workers"
                )
        with naming("after"):
            for job in [] if fields["after"] is None else _list(fields["after"], "a list of jobs"):
                links.add_link(operation, as_label(job), f"{place}: after")

    def workers(self, workers: Any) -> None:
        constraints = self.builder.constraints
        for number, worker in enumerate([] if workers is None else _list(workers, "a list of workers")):
            with naming(f"workers[{number}]"):
                name = _key((fields := self.fields("worker", worker, "name"))["name"])
            with naming(f"workers[{number}] ({shown(name)})"):
                if name in constraints.links.workers:
                    raise InputError("an earlier worker has the same name")
                constraints.links.workers[name] = []
                _read_downtime(fields["downtime"], partial(constraints.add_absence, name))

    def machines(self, machines: Any) -> list[Label]:
        """The shop's machines. A list may have idle ones only if it has all the others, or a slip would go unseen."""
        listed_at: dict[Label, str] = {}
        for number, machine in enumerate([] if machines is None else _list(machines, "a list of machines")):
            with naming(f"machines[{number}]"):
                fields = self.fields("machine", machine, "name")
                name = _key(fields["name"])
            with naming(place := f"machines[{number}] ({shown(name)})"):
                if listed_at.setdefault(name, place) != place:
                    raise InputError("an earlier machine has the same name")
                self.machine(name, fields, place)
        used = self.builder.used_machines()
        if not (unlisted := [name for name in used if name not in listed_at]):
            return list(listed_at)
        if idle := listed_at.keys() - set(used):
            name = next(name for name in listed_at if name in idle)
            advice = f"did you mean {shown(nearest(name, unlisted))}? To keep an idle machine, list all machines"
            raise InputError(f"{listed_at[name]}: no operation runs on this machine; {advice}")
        return used

    def machine(self, name: Label, fields: Mapping[str, Any], place: str) -> None:
        constraints = self.builder.constraints
        _read_downtime(fields["downtime"], partial(constraints.add_downtime, name))
        with naming("setups"):
            rows = _entries(fields["setups"], "families, each with the families after it")
        for before, row in [(None, fields["first_setup"]), *rows]:
            with naming(key := "first_setup" if before is None else f"setups[{shown(before)}]"):
                entries = _entries(row, "families with their set-up times")
            for after, time in entries:
                with naming(f"{key}[{shown(after)}]"):
                    constraints.add_setup(name, before, after, time)
            for family in [*([] if before is None else [before]), *(after for after, _ in entries)]:
                self.named_families[family] += 1
                self.first_named.setdefault(family, f"{place}: {key}")

    def check_families(self, warn: Callable[[str], None]) -> None:
        """A matrix may cover families that no order has today. One that is named just once is taken for a slip."""
        used = dict.fromkeys(self.builder.constraints.family.values())
        lacking = [family for family in used if family not in self.named_families]
        for family in [family for family in self.named_families if family not in used][:1000]:
            if self.named_families[family] == 1 or look_alike(family, lacking) is not None:
                advice = f"; did you mean {shown(nearest(family, lacking or used))}?" if used else ""
                raise InputError(f"{self.first_named[family]}: no operation has the family {shown(family)}{advice}")
        for family in lacking[:100]:
            if (other := look_alike(family, self.named_families)) is not None:
                warn(f"no set-up names the family {shown(family)}, so it needs none; did you mean {shown(other)}?")

    def transport(self, transport: Any, machines: list[Label]) -> None:
        known = set(machines)
        with naming("transport"):
            rows = _entries(transport, "machines, each with the machines after it")
        for source, row in rows:
            with naming(f"transport[{shown(source)}]"):
                entries = _entries(row, "machines with their transport times")
                if strangers := [name for name in (source, *(name for name, _ in entries)) if name not in known]:
                    advice = f"did you mean {shown(nearest(strangers[0], machines))}?"
                    raise InputError(f"the shop has no machine {shown(strangers[0])}; {advice}")
            for target, time in entries:
                with naming(f"transport[{shown(source)}][{shown(target)}]"):
                    self.builder.constraints.add_transport(source, target, time)


def _epoch(unit: Any, start: Any) -> Epoch:
    if unit is not None or start is not None:
        check_choice("unit", unit, UNITS)
    try:
        return Epoch(unit, None if start is None else datetime.datetime.fromisoformat(str(start)))
    except ValueError:
        raise InputError(f"start: {shown(start)} is not a date and time, such as 2026-03-02T06:00") from None


def read_description(
    shop: Any, warn: Callable[[str], None], name: str = "shop", wanted: Callable[[str], bool] = bool
) -> tuple[Routes, str]:
    """The routes and the name. With a `format`, an unknown key is an error; without, a warning."""
    stated = _mapping(shop, "a dictionary with jobs").get("format", SHOP_FORMAT)
    stated = int(stated) if isinstance(stated, str) and stated.isdecimal() and len(stated) < 9 else stated
    check_format(stated, SHOP_FORMAT)
    reader = _Reader("format" in shop, stated)
    fields = reader.fields("shop", shop, "jobs")
    reader.jobs(fields["jobs"])
    if reader.builder.last_operation < 0:
        raise InputError("the shop has no jobs with operations")
    machines = reader.machines(fields["machines"])
    reader.workers(fields["workers"])
    reader.check_families(warn)
    reader.transport(fields["transport"], machines)
    if reader.ignored:
        warn(f"ignored, because a shop has no such key: {listed(reader.ignored, 20)}")
    with naming("name"):
        name = name if fields["name"] in (None, "") else str(as_label(fields["name"]))
    reader.builder.constraints.epoch = _epoch(fields["unit"], fields["start"])
    reader.builder.constraints.keep_only(wanted)
    return reader.builder.build(machines), name


def _number(ticks: int, scale: int) -> float | Decimal:
    value = to_exact(ticks, scale)
    return value if isinstance(value, int) or Decimal(repr(float(value))) != value else float(value)


def _jobs(routes: Routes) -> Iterator[dict[str, Any]]:
    constraints, time, names = (
        routes.constraints,
        partial(_number, scale=routes.scale),
        list(map(str, routes.machine_labels)),
    )
    options = [(names[m], time(t)) for m, t in zip(routes.machine.tolist(), routes.duration.tolist(), strict=True)]
    operations: list[dict[str, Any]] = [
        {"machines": dict(options[a:b])} for a, b in pairwise(routes.first_option.tolist())
    ]
    for number in np.flatnonzero(
        (constraints.family != NO_FAMILY) | (constraints.wait > 0) | constraints.whole
    ).tolist():
        operation, family, wait = operations[number], constraints.family[number], int(constraints.wait[number])
        operation |= {} if family == NO_FAMILY else {"family": str(constraints.family_labels[family])}
        operation |= ({"wait": time(wait)} if wait else {}) | (
            {"resumable": False} if constraints.whole[number] else {}
        )
    for number in np.flatnonzero(constraints.crew).tolist():
        crew = constraints.crews[constraints.crew[number]]
        operations[number]["workers"] = [str(constraints.worker_labels[worker]) for worker in crew]
    for number, jobs in constraints.awaited().items():
        operations[number]["after"] = [routes.job_labels[job] for job in jobs]
    for number, (low, high) in enumerate(pairwise(routes.first.tolist())):
        release, due, weight = (
            int(column[number]) for column in (constraints.release, constraints.due, constraints.weight)
        )
        job: dict[str, Any] = {"name": routes.job_labels[number]}
        job |= ({"release": time(release)} if release else {}) | (
            {"due": time(due)} if constraints.dated[number] else {}
        )
        job |= {} if weight == constraints.weight_scale else {"weight": _number(weight, constraints.weight_scale)}
        yield job | {"operations": operations[low:high]}


def description_of(routes: Routes, name: str) -> dict[str, Any]:
    """Without the keys that are at their defaults."""
    constraints, time, names = (
        routes.constraints,
        partial(_number, scale=routes.scale),
        list(map(str, routes.machine_labels)),
    )
    machines: list[dict[str, Any]] = [{"name": label} for label in names]
    for machine, begin, end in constraints.downtime.tolist():
        machines[machine].setdefault("downtime", []).append([time(begin), time(end)])
    for machine, before, after, ticks in constraints.setups.tolist():
        row = machines[machine].setdefault("first_setup" if before == FIRST else "setups", {})
        row = row if before == FIRST else row.setdefault(str(constraints.family_labels[before]), {})
        row[str(constraints.family_labels[after])] = time(ticks)
    transport: dict[str, dict[str, Any]] = {}
    for source, target, ticks in constraints.transport.tolist():
        transport.setdefault(names[source], {})[names[target]] = time(ticks)
    # Only a full list keeps idle machines, and an order of machines that is not the natural one.
    if len(np.unique(routes.machine)) == len(names) and names == sorted(names, key=natural_order):
        machines = [machine for machine in machines if len(machine) > 1]
    start, unit = constraints.epoch.start, constraints.epoch.unit
    clock = ({} if start is None else {"start": start.isoformat()}) | ({} if unit is None else {"unit": unit})
    workers: list[dict[str, Any]] = [{"name": str(label)} for label in constraints.worker_labels]
    for worker, begin, end in constraints.absences.tolist():
        workers[worker].setdefault("downtime", []).append([time(begin), time(end)])
    optional = {
        key: own for key, own in {"machines": machines, "transport": transport, "workers": workers}.items() if own
    }
    # The oldest format that can hold the shop, so that older releases open it too.
    return {
        "format": 2 if workers or len(constraints.after) else 1,
        "name": name,
        **clock,
        "jobs": list(_jobs(routes)),
        **optional,
    }
