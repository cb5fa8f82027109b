"""What a file says of its orders that no plan depends on, and that the hand-outs repeat."""

from __future__ import annotations

from collections.abc import Sequence

from jssp_torch._model.routes import Paperwork
from jssp_torch._read.apply.records import Order
from jssp_torch._read.apply.values import Values
from jssp_torch._read.sources.table import is_unnamed
from jssp_torch._read.sources.times import Moment

_MOST_COLUMNS = 24


def note_paperwork(values: Values, orders: Sequence[Order], rows_of: Sequence[Sequence[int]]) -> None:
    """The product, the quantity, and each column without a role that says one thing of each order."""
    table, spec = values.table, values.spec
    shown = [
        name for role in ("product", "quantity") for name in spec.columns.get(role, ())[:1] if name in table.columns
    ]
    free = [
        name for name in table.columns if name not in spec.headers() and name[0] not in "\0(" and not is_unnamed(name)
    ]
    for name in (*shown, *free[:_MOST_COLUMNS]):
        column, found = table.texts(name), list[str]()
        for rows in rows_of:
            if len(own := {column[row] for row in rows} - {""}) > 1:
                break
            found.append(next(iter(own), "").removesuffix(" 00:00:00"))
        else:
            for order, words in zip(orders, found, strict=True) if any(found) else ():
                order.paperwork = order.paperwork | {name: words}


def paperwork_of(orders: Sequence[Order]) -> Paperwork:
    headers = dict.fromkeys(name for order in orders for name in order.paperwork)
    columns = tuple((name, tuple(order.paperwork.get(name, "") for order in orders)) for name in headers)
    dues = ((job, order.due.value) for job, order in enumerate(orders) if order.due)
    return Paperwork(columns, frozenset(job for job, due in dues if isinstance(due, Moment) and due.seconds is None))
