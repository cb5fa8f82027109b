"""What each run of a batch has found and spent, and when it ends.

The host must not wait for a GPU in every generation. So the best row of each offer is set aside on the device, and
`settle` fetches many generations' worth in one copy and goes through them in order. A run then ends at the very
generation at which it would have with no delay, and what it did after that is ignored.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from jssp_torch._batch.checks import signed
from jssp_torch._batch.costs import rank_of
from jssp_torch._batch.decoding import as_batch, decode
from jssp_torch._batch.tally import tallying
from jssp_torch._model.constraints import Array
from jssp_torch._model.instance import core
from jssp_torch._model.objectives import scale_of
from jssp_torch._model.ticks import to_units
from jssp_torch._solver.incumbent import Found, Incumbent
from jssp_torch._solver.result import Progress
from jssp_torch._solver.settings import Settings
from jssp_torch.algorithms._context import Context, Count, Offer

_NEVER = np.iinfo(np.int64).max


class Ending(NamedTuple):
    reason: str
    seconds: float
    generations: int
    evaluations: int


class Best(NamedTuple):
    """An offer's best candidate for each run."""

    packed: Tensor  # int64 [runs, columns]: its cost, its row and any choices
    floating: bool  # whether the cost is the bits of a float64
    decoder: str | None
    seconds: float
    generation: int


class Milestone(NamedTuple):
    """The end of a generation."""

    seconds: float
    generation: int


Entry = Best | Milestone | Count


def best_of(offer: Offer, runs: int, generation: int) -> Best:
    """It waits for no device."""
    assert offer.cost is not None
    cost, size = offer.cost.reshape(runs, -1), offer.rows.shape[-1]
    columns = [signed(rows).reshape(runs, -1, size) for rows in (offer.rows, offer.choices) if rows is not None]
    if cost.shape[1] > 1:
        cost, where = cost.min(1, keepdim=True)
        columns = [rows.gather(1, where[..., None].expand(-1, -1, size)) for rows in columns]
    bits = cost.double().view(torch.int64) if cost.is_floating_point() else cost
    packed = torch.cat([bits, *(rows[:, 0] for rows in columns)], 1)
    return Best(packed, cost.is_floating_point(), offer.decoder, offer.seconds, generation)


def tensor_in(entry: Entry) -> Tensor | None:
    return entry.packed if isinstance(entry, Best) else entry if isinstance(entry, Tensor) else None


def _fetched(entries: list[Entry]) -> list[Entry]:
    """With their tensors on the CPU, by a single copy."""
    away = {n: tensor for n, tensor in enumerate(map(tensor_in, entries)) if tensor is not None and not tensor.is_cpu}
    if away:
        pieces = (
            torch.cat([tensor.flatten() for tensor in away.values()]).cpu().split([t.numel() for t in away.values()])
        )
        for (number, tensor), piece in zip(away.items(), pieces, strict=True):
            entry, piece = entries[number], piece.view(tensor.shape)
            entries[number] = entry._replace(packed=piece) if isinstance(entry, Best) else piece
    return entries


class Ledger:
    """Its arrays have a place for each run that is in the batch. Its lists have one for each run that ever was."""

    def __init__(self, run: Context, settings: Settings) -> None:
        self.run, self.settings, size = run, settings, run.runs
        self.incumbents = [Incumbent() for _ in range(size)]
        self.endings: list[Ending | None] = [None] * size
        self.patience: int | None = None
        self.on_milestone: Callable[[Progress], object] | None = None
        self.numbers, self.going = np.arange(size), np.ones(size, bool)
        self.evaluations, self._gained_in = np.zeros(size, np.int64), np.zeros(size, np.int64)
        self._least = np.full(size, _NEVER, object if settings.own_objective else np.int64)
        self._entries: list[Entry] = []
        self._improved: set[int] = set()
        self._shared = 0.0, 0.0
        """The clock when the batch last shrank, and each run's share of the time until then."""
        self.remaining, self.has_schedules = size, False

    def resume(self, best: Incumbent, evaluations: int) -> None:
        self.incumbents[0], self._least[0], self.evaluations[0] = best, best.cost, evaluations
        self._gained_in[0], self.run.gained_at = best.history[-1].generation, best.history[-1].seconds
        self.has_schedules = True

    def collect(self) -> None:
        """Take the run's news. Offers on the CPU are looked at now, unless others wait before them."""
        run = self.run
        while run.news:
            entry = self._entry_for(news) if isinstance(news := run.news[0], Offer) else news
            if entry is not None:
                self.add(entry)
            del run.news[0]

    def add(self, entry: Entry) -> None:
        if self._entries or ((tensor := tensor_in(entry)) is not None and not tensor.is_cpu):
            self._entries.append(entry)
        else:
            self._enter(entry)

    def settle(self) -> None:
        """Look at all that waits, which waits for the device."""
        if self._entries:
            self._entries = _fetched(self._entries)[::-1]
            try:
                while self._entries:
                    self._enter(self._entries[-1])
                    self._entries.pop()
            finally:
                self._entries.reverse()

    def progress(self, seconds: float, generation: int) -> Progress:
        """Of the first run."""
        last = self.incumbents[0].history[-1]
        return Progress(seconds, generation, last.makespan, last.objective, int(self.evaluations[0]))

    def end(self, places: Array, reason: str, at: Milestone) -> None:
        """End the runs at these places, if they are still going. Having reached its goal outranks the reason."""
        for place in places[self.going[places]].tolist():
            ending = (
                self._reached(place) or reason,
                self._share(at.seconds),
                at.generation,
                int(self.evaluations[place]),
            )
            self.endings[self.numbers[place]], self.going[place] = Ending(*ending), False
            self._least[place], self.remaining = -_NEVER, self.remaining - 1

    def end_all(self, reason: str, at: Milestone) -> None:
        self.end(np.arange(len(self.going)), reason, at)

    def drop_ended(self) -> list[int]:
        """Returns the places that are left. Nothing may be waiting."""
        kept, now = np.flatnonzero(self.going), self.run.clock()
        self._shared = now, self._share(now)
        for name in ("numbers", "going", "evaluations", "_gained_in", "_least"):
            setattr(self, name, getattr(self, name)[kept])
        places: list[int] = kept.tolist()
        return places

    def _share(self, seconds: float) -> float:
        """The runs of a batch share its time equally."""
        return self._shared[1] + (seconds - self._shared[0]) / len(self.going)

    def _entry_for(self, offer: Offer) -> Best | None:
        run = self.run
        if not offer.rows.numel():
            return None
        if offer.cost is None:
            # With starts, because that kernel is compiled already when Ctrl-C brings such an offer.
            offer = offer._replace(
                cost=rank_of(run.shop, run.ranking, decode(run.shop, offer.rows, choices=offer.choices))
            )
        assert offer.cost is not None
        # Most offers improve nothing, and on the CPU that can be seen at once.
        if self.has_schedules and offer.cost.is_cpu:
            least = offer.cost.numpy().reshape(run.runs, -1).min(1)
            if not (least < self._least).any():
                return None
        return best_of(offer, run.runs, run.generation)

    def _enter(self, entry: Entry) -> None:
        if isinstance(entry, Best):
            with tallying(None):
                self._consider(entry)
        elif isinstance(entry, Milestone):
            self._judge(entry)
        else:
            self.evaluations += entry.numpy() if isinstance(entry, Tensor) else entry

    def _consider(self, best: Best) -> None:
        shop, packed, size = self.run.shop, best.packed.numpy(), self.run.shop.num_operations
        cost = packed[:, 0].view(np.float64) if best.floating else packed[:, 0]
        for place in np.flatnonzero((cost < self._least) | (not self.has_schedules)).tolist():
            row = torch.from_numpy(
                packed[place, None, 1 : size + 1].astype(core(shop).flat.gene_type if best.decoder else np.int64)
            )
            choices = (
                torch.from_numpy(packed[place, None, size + 1 :].astype(np.int16))
                if packed.shape[1] > size + 1
                else None
            )
            found, value, number = Found(row, choices, best.decoder), cost[place].item(), self.numbers[place]
            # The first is decoded at once, so that no kernel is left to compile after Ctrl-C.
            if not self.has_schedules or self.settings.own_objective or self.run.objective != "makespan":
                found = found.decoded(shop)
            values = *self._values(value, found), int(self.evaluations[place])
            moment = Progress(self._share(best.seconds), best.generation, *values)
            self.incumbents[number] = Incumbent(value, found, (*self.incumbents[number].history, moment))
            self._least[place], self._gained_in[place], self.run.gained_at = value, best.generation, best.seconds
            self._improved.add(place)
        self.has_schedules = True

    def _values(self, cost: float, found: Found) -> tuple[float, float | None]:
        """The makespan and any other objective, in the user's units."""
        run, shop, own = self.run, self.run.shop, self.settings.own_objective
        if run.objective == "makespan" and not own:
            return to_units(int(cost), shop.scale), None
        makespan = to_units(int(as_batch(shop, found.row, found.choices).makespan), shop.scale)
        return makespan, cost if own else to_units(
            int(cost) // run.ranking.span, scale_of(run.objective, core(shop).routes)
        )

    def _reached(self, place: int) -> str | None:
        cost, target = self.incumbents[self.numbers[place]].cost, self.settings.target
        if self.settings.own_objective:
            return "target" if target is not None and cost <= target else None
        return "optimal" if cost <= self.run.bound else "target" if cost <= self.run.goal else None

    def _judge(self, at: Milestone) -> None:
        """End the runs that have a reason of their own to."""
        settings = self.settings
        if self.on_milestone and self.remaining:
            self.on_milestone(self.progress(*at))
        # A lone run may also have been resumed at its goal, or have had its bound raised by a proof.
        if reached := [place for place in self._improved | {0} if self.going[place] and self._reached(place)]:
            self.end(np.array(reached), "target", at)
        self._improved.clear()
        if settings.generations is not None and at.generation >= settings.generations:
            self.end_all("generations", at)
        if settings.evaluations is not None:
            self.end(np.flatnonzero(self.evaluations >= settings.evaluations), "evaluations", at)
        if self.patience is not None and at.generation >= self.patience:
            self.end(np.flatnonzero(at.generation - self._gained_in >= self.patience), "stagnation", at)
