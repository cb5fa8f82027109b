"""Tables beside the operations: lookups, orders and machines."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import cache
from typing import Any

from jssp_torch._errors import InputError, listed, look_alike, nearest, shown
from jssp_torch._read.apply.grouping import filled_down, parted
from jssp_torch._read.apply.paperwork import note_paperwork
from jssp_torch._read.apply.records import Hours, Order, Window, folded
from jssp_torch._read.apply.values import Values, check_filled
from jssp_torch._read.mapping import TableMapping
from jssp_torch._read.reading import naming_flag
from jssp_torch._read.sources.cells import label, text
from jssp_torch._read.sources.table import Table
from jssp_torch._read.sources.times import shifts_in


def _keys_of(table: Table, names: list[str]) -> list[tuple[str, ...]]:
    fold = cache(folded)
    return list(zip(*(map(fold, table.texts(name)) for name in names), strict=True))


def joined(table: Table, spec: TableMapping, other: Table, lookup: TableMapping) -> tuple[Table, TableMapping]:
    """The operations with a lookup's columns. Several rows under one key are alternative machines."""
    matches = [table.named(name) for name in lookup.matches or lookup.columns["key"]]
    if None in matches or len(matches) != len(lookup.columns["key"]):
        raise InputError(f"{shown(lookup.name)}: matches must name a column of the operations for each key")
    rows_of, found = parted(range(len(other)), _keys_of(other, lookup.columns["key"])), []
    for row, key in enumerate(_keys_of(table, list(map(str, matches)))):
        if key not in rows_of or (len(rows_of[key]) > 1 and "machine" not in lookup.columns):
            cause = "several rows" if key in rows_of else "no row"
            raise InputError(
                f"{table.place(row)}: {shown(lookup.name)} has {cause} for {listed(list(map(shown, key)))}"
            )
        found.append(rows_of[key])
    roles, added = {role: names[0] for role, names in lookup.columns.items() if role != "key"}, {}
    for role, name in roles.items():
        cells, each = other.columns[name], role in ("machine", "duration", "rate")
        added[f"{name} of {lookup.name}"] = [
            "|".join(text(cells[row]) for row in rows) if each and len(rows) > 1 else cells[rows[0]] for rows in found
        ]
    columns = spec.columns | {role: [f"{name} of {lookup.name}"] for role, name in roles.items()}
    units = spec.units | {f"{name} of {lookup.name}": unit for name, unit in lookup.units.items()}
    return table.plus(added), replace(spec, columns=columns, units=units, values=spec.values | lookup.values)


def _order_names(table: Table, spec: TableMapping) -> list[str]:
    """By as many of a row's order numbers, its product and its own number as it takes."""
    products, (first, *more) = table.texts(spec.columns["product"][0]), spec.columns.get("job") or [""]
    names = filled_down(table.texts(first)) if first else products
    check_filled(table, "order", names)
    for extra in (*map(table.texts, more), *[products] * bool(first), [str(number) for _, number in table.lines]):
        counts = Counter(names)
        names = [f"{name} / {own}" if counts[name] > 1 else name for name, own in zip(names, extra, strict=True)]
    return names


def _ordered(values: Values, routes: dict[str, Order]) -> list[Order]:
    table, spec, orders = values.table, values.spec, []
    check_filled(table, "product", products := table.texts(spec.columns["product"][0]))
    for rows in parted(range(len(table)), _keys_of(table, list(table.columns))).values():
        if len(rows) > 1 and "job" in spec.columns:
            name = shown(table.texts(spec.columns["job"][0])[rows[0]])
            values.reading.warn(f"{table.place(rows[1])} repeats the row of {name}, so that order is made again")
    numbers = filled_down(table.texts(spec.columns["job"][0])) if "job" in spec.columns else [""] * len(table)
    for row, (name, product) in enumerate(zip(_order_names(table, spec), products, strict=True)):
        if (route := routes.get(folded(product))) is None:
            advice = f"did you mean {shown(nearest(product, (own.label for own in routes.values())))}?"
            cause = f"there is no routing for {shown(product)}; {advice} --ignore orders reads the routings alone"
            raise InputError(f"{table.place(row)}: {cause}")
        own: dict[str, Any] = {
            "place": table.place(row),
            "product": route.label,
            "number": numbers[row],
            "paperwork": {},
        }
        orders.append(replace(route, label=label(name), **own))
    return orders


def _rows_of_jobs(values: Values, jobs: dict[str, Order]) -> list[list[int]]:
    table, names = values.table, values.table.texts(values.spec.columns["job"][0])
    rows = parted((row for row, name in enumerate(names) if name), list(map(folded, names)))
    if strangers := [own[0] for name, own in rows.items() if name not in jobs]:
        cause = f"no operations are given for {listed([names[row] for row in strangers], 8)}"
        values.reading.warn(f"{table.place(strangers[0])}: {cause}")
    if len(values.spec.columns) > 1 and (lacking := [order.label for name, order in jobs.items() if name not in rows]):
        values.reading.warn(f"{table.where} and below lack the jobs {listed(lacking, 8)}")
    return [rows.get(name, []) for name in jobs]


def read_orders(values: Values) -> None:
    """With a product, each row is a job on that product's routing. Without, it holds facts about a job."""
    draft, jobs = values.draft, {folded(order.label): order for order in values.draft.orders}
    if "product" in values.spec.columns:
        if not values.reading.takes("orders"):
            return
        draft.orders, draft.products = _ordered(values, jobs), set(jobs)
    elif "job" not in values.spec.columns and len(values.table) != len(jobs):
        raise InputError(f"{values.table.where}: there are {len(values.table)} values for {len(jobs)} jobs")
    by_name = values.spec.columns.keys() & {"job", "product"} == {"job"}
    rows_of = _rows_of_jobs(values, jobs) if by_name else [[row] for row in range(len(values.table))]
    values.describe_orders(draft.orders, rows_of)
    note_paperwork(values, draft.orders, rows_of)
    families = values.get("family")
    for order, rows in zip(draft.orders, rows_of, strict=True):
        if rows and families[rows[0]] is not None:
            order.family = families[rows[0]]


def _warn_of_unlisted(values: Values) -> None:
    """A machine that the table lacks would work at all hours."""
    draft, timed = values.draft, values.spec.columns.keys() & {"shifts", "from", "to", "status"}
    names = values.table.filled(values.spec.columns["machine"][0])
    for machine in (machine for machine in draft.used_machines() if folded(machine) not in draft.idle):
        if (other := look_alike(machine, names)) or timed:
            advice = f"; did you mean {shown(other)}?" if other else ", so nothing there holds for it"
            values.reading.warn(f"{values.table.where} and below lack the machine {shown(machine)}{advice}")


def read_machines(values: Values) -> None:
    table, spec, draft, reading = values.table, values.spec, values.draft, values.reading
    draft.idle |= set(map(folded, names := table.texts(spec.columns["machine"][0])))
    if (kinds := spec.column("kind")) and reading.takes("count"):
        draft.idle |= set(map(folded, table.texts(kinds)))
        for kind, member in zip(table.texts(kinds), names, strict=True):
            draft.members.setdefault(folded(kind), []).append(label(member))
    values.note_counts(names)
    _warn_of_unlisted(values)
    for row, status in enumerate(values.get("status")):
        if status == "out":
            draft.out_of_use.add(folded(names[row]))
            reading.warn(f"{table.place(row)}: {shown(names[row])} is out of use, so it gets no work")
    if values.has("shifts"):
        with naming_flag("shifts"):
            hours = values.each("shifts", lambda cell: shifts_in(text(cell)))
        draft.shifts += [Hours(table.place(row), names[row], spans, True) for row, spans in enumerate(hours) if spans]
    if spec.columns.keys() & {"from", "to"} and reading.takes("downtime"):
        with naming_flag("downtime"):
            ends = (values.stamps(role) if role in spec.columns else [None] * len(names) for role in ("from", "to"))
            draft.windows += [Window(*window) for window in zip(names, *ends, strict=True) if any(window[1:])]
