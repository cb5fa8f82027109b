"""A small shop of each kind that kernels are specialised on."""

from __future__ import annotations

import random
from typing import Any

from jssp_torch._model.instance import Instance

KINDS = "classic", "alternatives", "constraints", "constraints and alternatives", "assemblies", "workers", "linked"
_MACHINES = 10


def sample_shop(kind: str, jobs: int = 10, unit: int = 1) -> Instance:
    """Every job has a due date. A large `unit` of time makes the shop need 64 bits."""
    draw, flexible = random.Random(1), kind in ("alternatives", "constraints and alternatives", "linked")

    def operation(job: int, step: int, machine: int) -> dict[str, Any]:
        times = {f"M{(machine + other) % _MACHINES}": unit * draw.randint(1, 99) for other in range(1 + flexible)}
        own: dict[str, Any] = {"machines": times, "family": draw.randrange(2)}
        own |= {"workers": draw.sample(range(5), 2)} if kind in ("workers", "linked") and step % 2 else {}
        assembles = kind in ("assemblies", "linked") and step == job % 7 and job % 3 == 2
        return own | ({"after": [job - 1, job - 2]} if assembles else {})

    routes = [
        [operation(job, *own) for own in enumerate(draw.sample(range(_MACHINES), _MACHINES))] for job in range(jobs)
    ]
    shop: dict[str, Any] = {"name": kind, "jobs": [{"due": 600 * unit, "operations": route} for route in routes]}
    if kind.startswith("constraints") or kind == "linked":
        shop["machines"] = [{"name": "M0", "downtime": [[90, 140], [400, 420]], "setups": {0: {1: 7}, 1: {0: 9}}}]
        shop["transport"] = {"M0": {"M1": 5}}
    if kind in ("workers", "linked"):
        shop["workers"] = [
            {"name": name, "downtime": [[200, 260]] * (kind == "linked" and not name)} for name in range(5)
        ]
    return Instance.from_dict(shop)
