"""`reference.preferences` on its Warp kernel."""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_kernels.codes import Ranking
from jssp_kernels.cpu.breed import preferences as cpu
from jssp_kernels.cpu.goals import Goal, goal_of
from jssp_kernels.cuda.calls import Call
from jssp_kernels.cuda.decoders import needs, row_steps
from jssp_kernels.cuda.guard import guarded
from jssp_kernels.cuda.partial import homes_on
from jssp_kernels.reference.preferences import Turn
from jssp_kernels.shop import GIFFLER_THOMPSON, Shop


def _goal(shop: Shop, ranking: Ranking, device: torch.device) -> Goal:
    goal = goal_of(shop, ranking)
    return goal._replace(**{name: torch.from_numpy(getattr(goal, name)).to(device) for name in ("due", "weight")})  # type: ignore[arg-type]


@guarded(cpu.take_turn)
def take_turn(shop: Shop, lists: Tensor, cost: Tensor, ranking: Ranking, turn: Turn) -> Call:
    runs, machines, device = *lists.shape[:2], lists.device
    new, best = (lists.clone(), cost.clone()), (cost.new_empty(runs), cost.new_empty(runs, shop.operations))
    (form, near, _), far = needs(shop, lists, None, GIFFLER_THOMPSON), 3 * shop.operations + (3 + machines) * shop.jobs
    tables = shop.derived(_goal, ranking, device), turn, shop.derived(homes_on, device), None
    arguments = *(new if turn.in_turn else (lists, cost)), *tables, *new, *best
    steps = (1 + turn.breeds) * turn.kinds.bit_count() * row_steps(shop, GIFFLER_THOMPSON)
    return Call("preferences.take_turn", form, runs, near, far, arguments, (*new, *best), steps, turn.places.shape[1])
