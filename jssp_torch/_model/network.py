"""The one place that turns a shop's constraints into what kernels know: arcs with lags, resources and calendars.

A new constraint that can be put in those terms is added here, and needs no change to a kernel.
"""

from __future__ import annotations

import numpy as np

from jssp_kernels.network import NOBODY, Lists
from jssp_torch._model.constraints import Array, Constraints
from jssp_torch._model.routes import Routes


def _calendars(own: Constraints, of_workers: bool) -> Array:
    booked = [(*span, 1) for is_worker, *span in own.booked if is_worker == of_workers]
    spans = np.pad(own.absences if of_workers else own.downtime, ((0, 0), (0, 1)))
    return np.concatenate([spans, np.array(booked, np.int64).reshape(-1, 4)])


def network_of(routes: Routes) -> Lists:
    own, last = routes.constraints, routes.first[1:] - 1
    # An assembly is an arc from its part's last operation, whose wait belongs to the part.
    source = last[own.after[:, 1]]
    # Kernels count workers from 1, and know only those who are in some crew.
    absences = _calendars(own, True)
    absences = absences[np.isin(absences[:, 0], [worker for crew in own.crews for worker in crew])] + [1, 0, 0, 0]
    return Lists(
        lead=own.release,
        lag=own.wait,
        machine_lags=own.transport,
        arcs=np.column_stack([source, own.after[:, 0], own.wait[source]]),
        order=np.argsort(np.argsort(own.job_order)[routes.job], kind="stable"),
        family=own.family,
        setups=own.setups,
        crew=own.crew,
        crews=[[worker + 1 for worker in crew] or [NOBODY] for crew in own.crews],
        whole=own.whole,
        downtime=_calendars(own, False),
        absences=absences,
    )
