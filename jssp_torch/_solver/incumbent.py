"""The best schedule of a run so far."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from torch import Tensor

from jssp_torch._batch.decoding import decode
from jssp_torch._model.instance import Instance
from jssp_torch._model.schedule import Schedule
from jssp_torch._solver.result import Progress


class Found(NamedTuple):
    """One row of an offer, on the CPU. Most are soon beaten, so it is decoded only when needed."""

    row: Tensor  # [1, operations]
    choices: Tensor | None
    decoder: str | None  # None if the row holds starts

    def decoded(self, shop: Instance) -> Found:
        """As starts."""
        starts = self.row if self.decoder is None else decode(shop, self.row, self.decoder, choices=self.choices).starts
        return Found(starts, self.choices, None)

    def schedule(self, shop: Instance) -> Schedule:
        starts, choices, _ = self.decoded(shop)
        return Schedule(shop, starts[0], None if choices is None else choices[0])


@dataclass(frozen=True)
class Incumbent:
    """Immutable, so that an interruption cannot leave it half updated."""

    cost: float = math.inf
    found: Found | None = None
    history: tuple[Progress, ...] = ()
