"""The best schedule of each seed so far."""

from __future__ import annotations

import math
from dataclasses import dataclass

from jssp_torch._algorithms.base import Offer
from jssp_torch._decoding import decode, makespan
from jssp_torch._errors import InputError
from jssp_torch._instance import Instance
from jssp_torch._routes import Array
from jssp_torch._solver.result import Progress
from jssp_torch._ticks import to_units


@dataclass(frozen=True)
class Incumbent:
    """Immutable, so that an interruption cannot leave it half updated."""

    cost: float = math.inf
    makespan: int = 0
    starts: Array | None = None
    choices: Array | None = None
    history: tuple[Progress, ...] = ()


def consider(shop: Instance, offer: Offer, incumbents: list[Incumbent], running: list[int], moment: tuple[float, int]) -> None:
    """Update the running seeds' incumbents from an offer, whose rows are grouped by seed."""
    seeds, size = len(incumbents), shop.num_operations
    cost = makespan(shop, offer.genes, offer.decoder, choices=offer.choices) if offer.cost is None else offer.cost
    cost = cost.reshape(seeds, -1)
    least = cost.amin(1).tolist()
    if not all(map(math.isfinite, least)):
        raise InputError("the objective must give finite values")
    if not (better := [seed for seed in running if least[seed] < incumbents[seed].cost]):
        return
    rows = cost[better].argmin(1)
    choices = None if offer.choices is None else offer.choices.reshape(seeds, -1, size)[better, rows]
    batch = decode(shop, offer.genes.reshape(seeds, -1, size)[better, rows], offer.decoder, choices=choices)
    starts, lengths = batch.starts.cpu().numpy(), batch.makespan.tolist()
    for row, seed in enumerate(better):
        if lengths[row] < 0:
            raise InputError("an operator returned a wrong chromosome: each job must occur once for each operation")
        history = (*incumbents[seed].history, Progress(*moment, to_units(lengths[row], shop.scale)))
        chosen = None if choices is None else choices[row].cpu().numpy()
        incumbents[seed] = Incumbent(least[seed], lengths[row], starts[row], chosen, history)
