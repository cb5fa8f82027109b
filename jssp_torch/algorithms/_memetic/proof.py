"""When a small shop's exact search runs: in short turns between the tabu searches, once those stop gaining."""

from __future__ import annotations

import math

from jssp_kernels.cpu.prove.provers import Answer, Prover
from jssp_kernels.cpu.prove.status import OPEN, REFUTED, TOO_DEEP
from jssp_kernels.cpu.threads import thread_count
from jssp_torch.algorithms._context import Context

_TURN_SECONDS = 0.02
# It takes at most this share of up to two threads, and gives up after these seconds or this share of the time limit.
_SHARE, _SECONDS, _SHARE_OF_LIMIT = 0.3, 1.5, 0.05


class Proof:
    def __init__(self, run: Context, prover: Prover) -> None:
        self.run, self.prover, self.spent = run, prover, 0.0
        self.least: int | None = None
        """The cost that was proved to be the least."""

    def is_due(self) -> bool:
        run = self.run
        allowed = min(
            _SHARE * run.clock() * min(thread_count(), 2), max(_SECONDS, _SHARE_OF_LIMIT * (run.seconds or 0))
        )
        return self.least is None and self.spent < allowed and run.clock() >= 1.5 * run.gained_at

    def turn(self, cost: int) -> Answer:
        """Look for a schedule that costs less. Turns must not overlap."""
        began, answer = self.run.clock(), Answer(OPEN)
        while answer.status == OPEN and self.run.clock() < began + _TURN_SECONDS:
            answer = self.prover.advance(cost - 1)
        self.spent += self.run.clock() - began if answer.status != TOO_DEEP else math.inf
        self.least = cost if answer.status == REFUTED else None
        return answer
