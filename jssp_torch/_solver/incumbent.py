"""The best schedule of each seed so far."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from torch import Tensor

from jssp_torch._batch.checks import signed
from jssp_torch._batch.costs import rank_of
from jssp_torch._batch.decoding import as_batch, decode
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.objectives import scale_of
from jssp_torch._model.schedule import Schedule
from jssp_torch._model.ticks import to_units
from jssp_torch._solver.result import Progress
from jssp_torch.algorithms._context import Context, Offer


class Found(NamedTuple):
    """One row of an offer, still on its device. Decoding it there and then would make each generation wait."""

    row: Tensor  # [1, operations]
    choices: Tensor | None
    decoder: str | None  # None if the row holds starts

    def decoded(self, shop: Instance) -> Found:
        """As starts, on the CPU."""
        starts = self.row if self.decoder is None else decode(shop, self.row, self.decoder, choices=self.choices).starts
        return Found(starts.cpu(), None if self.choices is None else self.choices.cpu(), None)

    def schedule(self, shop: Instance) -> Schedule:
        starts, choices, _ = self.decoded(shop)
        return Schedule(shop, starts[0], None if choices is None else choices[0])


@dataclass(frozen=True)
class Incumbent:
    """Immutable, so that an interruption cannot leave it half updated."""

    cost: float = math.inf
    found: Found | None = None
    history: tuple[Progress, ...] = ()


def _moment(run: Context, own_objective: bool, cost: float, found: Found, seconds: float) -> Progress:
    shop, routes = run.shop, core(run.shop).routes
    if run.objective == "makespan" and not own_objective:
        return Progress(seconds, run.generation, to_units(int(cost), shop.scale))
    makespan = to_units(int(as_batch(shop, found.row, found.choices).makespan), shop.scale)
    value = cost if own_objective else to_units(int(cost) // run.ranking.span, scale_of(run.objective, routes))
    return Progress(seconds, run.generation, makespan, value)


def consider(run: Context, own_objective: bool, offer: Offer, incumbents: list[Incumbent], running: list[int]) -> None:
    """Update the running seeds' incumbents from an offer, whose rows are grouped by seed."""
    shop, seeds, cost = run.shop, len(incumbents), offer.cost
    if not offer.rows.numel():
        return
    if cost is None:
        # With starts, because that kernel is compiled already when Ctrl-C brings such an offer.
        cost = rank_of(shop, run.ranking, decode(shop, offer.rows, choices=offer.choices))
    least, where = cost.reshape(seeds, -1).min(1)
    for seed, value in enumerate(least.tolist()):
        best = incumbents[seed]
        if seed in running and (value < best.cost or best.found is None):

            def own_row(rows: Tensor, seed: int = seed) -> Tensor:
                return signed(rows).reshape(seeds, -1, shop.num_operations)[seed].index_select(0, where[seed, None])

            found = Found(own_row(offer.rows), None if offer.choices is None else own_row(offer.choices), offer.decoder)
            # The first is decoded at once, so that no kernel is left to compile after Ctrl-C.
            if best.found is None or own_objective or run.objective != "makespan":
                found = found.decoded(shop)
            moment = _moment(run, own_objective, value, found, offer.seconds)
            incumbents[seed] = Incumbent(value, found, (*best.history, moment))
