"""Moving operations to quicker machines, where the objective does not care. A planner does."""

from __future__ import annotations

import numpy as np
import torch

from jssp_torch._batch.costs import rank_of
from jssp_torch._batch.decoding import decode, encode
from jssp_torch._model.instance import core
from jssp_torch._model.schedule import Schedule
from jssp_torch.algorithms._context import Context

_MOST_GENES = 2**22
"""To decode in all, so that this takes a fraction of a second."""


def on_quicker_machines(schedule: Schedule, run: Context) -> Schedule:
    """Of the same cost. Each round tries every change alone, and then takes as many together as it can."""
    shop, routes = run.shop, core(run.shop).routes
    if schedule.choices is None or not routes.has_alternatives:
        return schedule
    genes, choices = encode(shop, schedule.starts[None]), schedule.choices[None].short()
    operation = np.repeat(np.arange(shop.num_operations), np.diff(routes.first_option))
    count = np.diff(routes.first_option)[operation]
    first, room, changed = routes.first_option[operation], _MOST_GENES // shop.num_operations, False

    def costs(tried: torch.Tensor) -> torch.Tensor:
        return rank_of(shop, run.ranking, decode(shop, genes.expand(len(tried), -1), choices=tried))

    cost = costs(choices)
    while room > 1:
        # An operation keeps its worker, who is the higher digit of its choice.
        own = choices[0].numpy()[operation]
        gain = routes.duration[first + own % count] - routes.duration
        options = np.argsort(-gain, kind="stable")[: min(int((gain > 0).sum()), room // 2)]
        places, chosen = (
            torch.from_numpy(operation[options]),
            torch.from_numpy(options + (own - own % count - first)[options]).short(),
        )
        alone = choices.repeat(len(options), 1).index_put_((torch.arange(len(options)), places), chosen)
        if not len(options) or not len(harmless := (costs(alone) == cost).nonzero()[:, 0]):
            break
        together = choices.repeat(len(harmless), 1)
        for row, change in reversed(list(enumerate(harmless.tolist()))):
            together[row:, places[change]] = chosen[change]
        choices, changed = together[(costs(together) == cost).nonzero()[-1]], True
        room -= len(options) + len(harmless)
    return decode(shop, genes[0], choices=choices[0]).schedule() if changed else schedule
