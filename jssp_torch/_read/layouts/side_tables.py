"""Tables of orders and of machines, beside the operations."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from jssp_torch._errors import InputError, listed, nearest, shown
from jssp_torch._read.layouts.columns import JOB_ROLES, Table, check_widths, headed, named_columns
from jssp_torch._read.layouts.grouping import filled_down
from jssp_torch._read.layouts.table import check_filled, note_counts
from jssp_torch._read.layouts.values import JOB_FACTS, Columns, each, warn_of_unread
from jssp_torch._read.reading import Reading
from jssp_torch._read.records import Draft, Order, Stamp, folded
from jssp_torch._read.sources.cells import label, text
from jssp_torch._read.sources.grid import HEADER_ROWS, Grid
from jssp_torch._read.sources.times import Moment, shifts_in
from jssp_torch._read.words import role_of, words_of

EVERY_MACHINE = re.compile(r"|all|all machines|any|alle|todas?|toutes|tutte|plant|shop|全部")


def machine_names(table: Table) -> list[str | None]:
    index = table.column.get("machine")
    names = [""] * len(table.grid.rows) if index is None else table.texts(index)
    return [None if EVERY_MACHINE.fullmatch(words_of(name)) else name for name in names]


def _key_column(table: Table, known: Collection[str], *roles: str | None) -> int | None:
    """The column that names the most of what is known."""
    corner = [i for i, name in enumerate(table.header) if not name and any(table.texts(i))][:1]
    hits = {i: len({folded(name) for name in table.texts(i)} & set(known)) for i in [*corner, *table.spare(*roles)]}
    return max(hits, key=hits.__getitem__) if any(hits.values()) else None


def plain_table(grid: Grid, roles: Sequence[str], reading: Reading) -> Table | None:
    """One whose header is the row that names the most, with those of the roles that it has."""
    early = [sum(role_of(cell) is not None for cell in cells) for _, cells in grid.rows[:HEADER_ROWS]]
    if not any(early) or not (table := headed(grid, early.index(max(early)))).grid.rows:
        return None
    for role in roles:
        if found := named_columns(table.header, reading.columns, role) or table.spare(role):
            table.column[role] = found[0]
    check_widths(table)
    return table


def read_orders(grid: Grid, draft: Draft, reading: Reading) -> bool:
    """Facts about the jobs, or orders for the products whose routes the draft has. False if it is neither."""
    table, routes = (
        plain_table(grid, (*JOB_FACTS, "family"), reading),
        {folded(order.label): order for order in draft.orders},
    )
    if table is None or (key := _key_column(table, routes, *JOB_ROLES, "name", "route", "step", None)) is None:
        return False
    table.column["job"] = key
    table = table.without_totals("job")
    numbers, products = table.spare("order", "lot") or table.spare("name"), table.texts(key)
    of_products = role_of(table.header[key]) != "order" and bool(numbers or "quantity" in table.column)
    again = len(set(map(folded, products))) < len(products)
    if not of_products and again and not table.column.keys() - {"job"}:
        return False
    if of_products or again:
        if not reading.takes("orders"):
            return True
        check_filled(table, "product", products)
        orders, draft.routed = _ordered(table, routes, numbers), True
        draft.orders, rows_of = orders, [[row] for row in range(len(orders))]
    else:
        rows = {folded(name): row for row, name in enumerate(products) if name}
        if strangers := [products[row] for name, row in rows.items() if name not in routes]:
            reading.warn(
                f"{table.place(products.index(strangers[0]))}: no operations are given for {listed(strangers, 8)}"
            )
        if table.column.keys() - {"job"} and (
            lacking := [order.label for name, order in routes.items() if name not in rows]
        ):
            reading.warn(f"{table.place(0)} and below lack the jobs {listed(lacking, 8)}")
        orders, rows_of = list(routes.values()), [[rows[name]] if name in rows else [] for name in routes]
        for index in table.spare("product")[:1]:
            made = table.texts(index)
            for order, own in zip(orders, rows_of, strict=True):
                order.product = made[own[0]] if own else None
    columns = Columns(table, draft, reading)
    columns.describe_orders(orders, rows_of)
    families = columns.get("family")
    for order, own in zip(orders, rows_of, strict=True) if families else ():
        order.family = families[own[0]] if own and families else None
    warn_of_unread(table, reading)
    return True


def _ordered(table: Table, routes: Mapping[str, Order], numbers: list[int]) -> list[Order]:
    """A job for each row, named by as many of its order number, product and row as it takes."""
    products = table.texts(table.column["job"])
    names = filled_down(table.texts(numbers[0])) if numbers else products
    check_filled(table, "order", names)
    for extra in (
        *(table.texts(index) for index in numbers[1:]),
        products * bool(numbers),
        [str(n) for n, _ in table.grid.rows],
    ):
        counts = Counter(names)
        names = (
            [f"{name} / {more}" if counts[name] > 1 else name for name, more in zip(names, extra, strict=True)]
            if extra
            else names
        )
    orders = []
    for row, (name, product) in enumerate(zip(names, products, strict=True)):
        if (route := routes.get(folded(product))) is None:
            advice = f"did you mean {shown(nearest(product, (own.label for own in routes.values())))}?"
            raise InputError(
                f"{table.place(row)}: there is no routing for {shown(product)}; {advice} --ignore orders reads the"
                " routings alone"
            )
        orders.append(replace(route, label=label(name), place=table.place(row), product=route.label))
    return orders


def read_machines(grid: Grid, draft: Draft, reading: Reading) -> bool:
    table = plain_table(grid, ("count", "shifts", "release"), reading)
    used = {folded(option.machine) for order in draft.orders for step in order.steps for option in step.options}
    if table is None or (key := _key_column(table, used, "machine", "name", "task", "note", None)) is None:
        return False
    table.column["machine"], names = key, table.texts(key)
    draft.idle |= set(map(folded, names))
    for index in table.spare("machine", "name") if "count" not in table.column else ():
        members = table.texts(index)
        if all(members) and len(set(members)) == len(names) > len(set(map(folded, names))) and reading.takes("count"):
            # Operations name a kind of machine, and each row is one of that kind.
            for kind, member in zip(names, members, strict=True):
                draft.members.setdefault(folded(kind), []).append(label(member))
            table.column["kind"], table.column["machine"], names = key, index, members
            draft.idle |= set(map(folded, names))
            break
    if "count" not in table.column:
        # Under such a name, small whole numbers count machines; larger ones are hours or pieces.
        vague = [
            i
            for i in table.spare(None, "name", "quantity", "machine")
            if re.fullmatch(
                "capacity|machines|number|available|kapazitat|capacidade?|capacit[ea]", words_of(table.header[i])
            )
        ]
        for index in [*table.spare("quantity"), *vague][:1]:
            if index not in vague or all(
                value.isdecimal() and len(value) == 1 and value < "8" for value in table.texts(index)
            ):
                table.column["count"] = index
                if index in vague and "count" not in reading.ignore:
                    reading.warn(
                        f"{table.name('count')} is read as the number of like machines; else give --ignore count"
                    )
    columns = Columns(table, draft, reading)
    note_counts(draft, names, columns.get("count"), table)
    if "shifts" in table.column and reading.takes("shifts"):
        with reading.optional("shifts"):
            hours = each(table, table.column["shifts"], lambda cell: shifts_in(text(cell)))
            draft.shifts += [(table.place(row), names[row], spans) for row, spans in enumerate(hours) if spans]
    if "release" in table.column and reading.takes("downtime"):
        with reading.optional("downtime"):
            stamps = columns.stamps(table.column["release"])
            draft.downtime += [
                (name, Stamp(stamp.place, 0), _as_end(stamp))
                for name, stamp in zip(names, stamps, strict=True)
                if stamp
            ]
    for index in table.spare("setup", "duration", "start", "end"):
        reading.warn(f"ignored, because no meaning is known for it here: {shown(table.header[index])}")
    warn_of_unread(table, reading)
    return True


def _as_end(stamp: Stamp) -> Stamp:
    """A machine that is free from a date is so from that day's start."""
    bare = isinstance(stamp.value, Moment) and stamp.value.seconds is None
    return stamp._replace(value=stamp.value._replace(seconds=Fraction())) if bare else stamp  # type: ignore[union-attr]
