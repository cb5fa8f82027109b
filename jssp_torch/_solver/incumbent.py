"""The best schedule of each seed so far."""

from __future__ import annotations

import math
from dataclasses import dataclass

from jssp_torch._batch.decoding import decode
from jssp_torch._errors import InputError
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.routes import Array
from jssp_torch._model.ticks import to_units
from jssp_torch._solver.result import Progress
from jssp_torch.algorithms._base import Offer


@dataclass(frozen=True)
class Incumbent:
    """Immutable, so that an interruption cannot leave it half updated."""

    cost: float = math.inf
    makespan: int = 0
    starts: Array | None = None
    choices: Array | None = None
    history: tuple[Progress, ...] = ()


def consider(shop: Instance, offer: Offer, incumbents: list[Incumbent], running: list[int], generation: int) -> None:
    """Update the running seeds' incumbents from an offer, whose rows are grouped by seed."""
    seeds, size = len(incumbents), shop.num_operations
    cost = offer.cost
    if cost is None:
        cost = decode(shop, offer.rows, choices=offer.choices).makespan
    least = [cost.min().item()] if seeds == 1 else cost.reshape(seeds, -1).amin(1).tolist()
    if not all(map(math.isfinite, least)):
        raise InputError("the objective must give finite values")
    if not (better := [seed for seed in running if least[seed] < incumbents[seed].cost]):
        return
    index = better, cost.reshape(seeds, -1)[better].argmin(1)
    rows = offer.rows.reshape(seeds, -1, size)[index]
    choices = None if offer.choices is None else offer.choices.reshape(seeds, -1, size)[index]
    if offer.decoder is not None:
        rows = decode(shop, rows, offer.decoder, choices=choices).starts
    lengths, starts = (rows + core(shop).flat.chosen(choices, rows)[1]).amax(1).tolist(), rows.cpu().numpy()
    for row, seed in enumerate(better):
        history = (*incumbents[seed].history, Progress(offer.seconds, generation, to_units(lengths[row], shop.scale)))
        chosen = None if choices is None else choices[row].cpu().numpy()
        incumbents[seed] = Incumbent(least[seed], lengths[row], starts[row], chosen, history)
