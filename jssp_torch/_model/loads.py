"""How busy each machine and worker is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_torch._model.constraints import Array
from jssp_torch._model.instance import core
from jssp_torch._model.timetable import Timetable


class Load(NamedTuple):
    """In ticks, from the plan's first moment to its last."""

    operations: int
    work: int
    setup: int
    downtime: int
    share: float
    """Of its working time, that it works or sets up."""


def loads_of(times: Timetable) -> list[Load]:
    """The machines', and then the workers'."""
    shop, own, work = times.shop, core(times.shop).constraints, times.work
    span = times.makespan - min(int(times.starts.min()), 0)

    def loads(holders: Array, count: int, setups: Array, downtime: Array) -> list[Load]:
        busy, totals = (holders >= 0) & (work > 0), np.zeros((count, 4), np.int64)
        np.add.at(totals[:, :3], holders[busy], np.column_stack([busy, work, setups])[busy])
        np.add.at(totals[:, 3], downtime[:, 0], np.diff(downtime[:, 1:].clip(max=times.makespan))[:, 0])
        return [
            Load(n, work, setup, down, (work + setup) / max(span - down, 1)) for n, work, setup, down in totals.tolist()
        ]

    machines = loads(times.machines, shop.num_machines, times.setups(), own.downtime)
    return machines + loads(times.workers, len(shop.worker_labels), np.zeros_like(work), own.absences)
