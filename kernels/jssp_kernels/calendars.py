"""When resources work, as tables in which a kernel finds the next downtime in constant time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jssp_kernels.tables import Array

# Time is cut into buckets, about this many for each span of downtime and at most this many in all.
_BUCKETS_A_SPAN, _MOST_BUCKETS = 4, 2**22


def merged(spans: Array) -> Array:
    """Of spans [n, 3] of from, to and whether it is booked: in order, with those that touch made one."""
    if not len(spans := spans[np.argsort(spans[:, 0], kind="stable")]):
        return spans
    firsts = np.flatnonzero(np.append(True, spans[1:, 0] > np.maximum.accumulate(spans[:-1, 1])))
    return np.column_stack([spans[firsts, 0], np.maximum.reduceat(spans[:, 1:], firsts)])


class CalendarSet:
    """Numbers calendars, so that equal ones are stored once. Calendar 0 has no downtime."""

    def __init__(self) -> None:
        self.spans, self._numbers = [np.zeros((0, 3), np.int64)], {b"": 0}

    def number(self, spans: Array) -> int:
        if (number := self._numbers.setdefault((spans := merged(spans)).tobytes(), len(self.spans))) == len(self.spans):
            self.spans.append(spans)
        return number

    def joined(self, one: int, other: int) -> int:
        """The calendar that works while both do."""
        return self.number(np.concatenate([self.spans[one], self.spans[other]]))

    def packed(self, never: int) -> tuple[int, Sequence[Array]]:
        """How many buckets a calendar has, and the fields of `Network` from `bucket` to `booked`."""
        calendars = [np.append(spans, [[never, never, 0]], 0) for spans in self.spans]
        latest = max(int(spans[:, 1].max(initial=0)) for spans in self.spans)
        wanted = min(_BUCKETS_A_SPAN * max(map(len, calendars)), max(_MOST_BUCKETS // len(calendars), 1))
        shift = (latest // wanted).bit_length()
        instants, firsts = np.arange((latest >> shift) + 1) << shift, np.cumsum([0, *map(len, calendars)])
        bucket = [np.searchsorted(own[:, 1], instants, "right") + firsts[n] for n, own in enumerate(calendars)]
        buckets = np.array([shift, len(instants) - 1])
        return len(instants), (np.concatenate(bucket), buckets, *np.concatenate(calendars).T)
