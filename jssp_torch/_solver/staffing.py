"""Workers for the algorithms whose chromosomes hold no choices."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from jssp_torch._model.instance import Instance, core
from jssp_torch._model.schedule import Schedule, timetable
from jssp_torch._solver.settings import Settings
from jssp_torch._solver.starting import Start
from jssp_torch.algorithms._method import Method
from jssp_torch.operators._urgency import Measures


def with_fixed_workers(settings: Settings, start: Start) -> Start:
    """Each operation keeps the worker that it has in the schedule to start from, or else under the rule `atcs`."""
    shop, kind = start.shop, settings.kind
    if not (shop.flexible and issubclass(kind, Method) and not kind.chooses_machines):
        return start
    routes, measures = core(shop).routes, Measures(shop)
    given = timetable(start.initial or Schedule(shop, *measures.dispatch(measures.textbook("atcs"))))
    alone = ((), *((worker,) for worker in range(len(shop.worker_labels))))
    fixed = Instance(
        routes._replace(constraints=routes.constraints._replace(crew=given.workers + 1, crews=alone)), shop.name
    )
    join: Callable[[Schedule], Schedule] = start.whole or (lambda schedule: schedule)

    def whole(schedule: Schedule) -> Schedule:
        return join(Schedule(shop, timetable(schedule).starts, given.choices))

    initial = start.initial and Schedule(fixed, given.starts, np.zeros_like(given.choices))
    return start._replace(shop=fixed, initial=initial, whole=whole, narrowed=True)
