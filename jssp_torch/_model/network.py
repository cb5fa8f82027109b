"""The one place that turns a shop's constraints into what kernels know: arcs with lags, resources and calendars.

A new constraint that can be put in those terms is added here, and needs no change to a kernel.
"""

from __future__ import annotations

import numpy as np

from jssp_kernels.network import Lists, chains
from jssp_torch._model.routes import Routes


def network_of(routes: Routes) -> Lists:
    own = routes.constraints
    return chains(len(routes.job_labels), len(own.wait))._replace(
        lead=own.release,
        lag=own.wait,
        machine_lags=own.transport,
        family=own.family,
        setups=own.setups,
        whole=own.whole,
        downtime=np.pad(own.downtime, ((0, 0), (0, 1))),
    )
