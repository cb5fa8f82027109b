"""The exact searches, behind one interface."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from jssp_kernels.cpu.goals import Goal
from jssp_kernels.cpu.prove import disjunctive, exhaustive
from jssp_kernels.cpu.prove.status import FOUND
from jssp_kernels.shop import Shop
from jssp_kernels.tables import Array

# Beyond these many operations, a proof within seconds is rare.
_MOST_CLASSIC, _MOST_CONSTRAINED = 150, 24


class Answer(NamedTuple):
    status: int
    schedule: tuple[Array, Array] | None = None  # if FOUND: each operation's start and choice


class Prover(Protocol):
    def advance(self, most: int) -> Answer:
        """Look for about a millisecond more for a cost of at most `most`, which must never rise."""

    def call(self, most: int) -> partial[int]:
        """The kernel's call in that."""


class _Disjunctive:
    def __init__(self, shop: Shop) -> None:
        self.shop, self.tree, self.deadline = shop, disjunctive.new_tree(shop), -2

    def advance(self, most: int) -> Answer:
        tree, size = self.tree, self.shop.operations
        if most != self.deadline:
            self.deadline = most
            disjunctive.restart(self.shop, tree)
        if (status := self.call(most)()) != FOUND:
            return Answer(status)
        node = tree.nodes[tree.height[0] - 1, :, :size].copy()
        return Answer(status, (node[disjunctive.HEAD], node[disjunctive.LOW] - self.shop.tables.first_option[:-1]))

    def call(self, most: int) -> partial[int]:
        return partial(disjunctive.search_tree, self.shop.tables, self.tree, most, 100)


class _Exhaustive:
    def __init__(self, shop: Shop, goal: Goal) -> None:
        self.shop, self.goal, self.trail = shop, goal, exhaustive.new_trail(shop)

    def advance(self, most: int) -> Answer:
        if (status := self.call(most)()) != FOUND:
            return Answer(status)
        order = np.argsort(self.trail.branch[:-1])
        return Answer(status, (self.trail.start[order], self.trail.choice[self.trail.branch[order]]))

    def call(self, most: int) -> partial[int]:
        shop = self.shop
        return partial(exhaustive.search_trail, shop.tables, shop.any_network, self.goal, self.trail, most, 50_000)


def prover_for(shop: Shop, goal: Goal | None) -> Prover | None:
    """`goal` is None for the classic problem."""
    if goal is not None:
        return _Exhaustive(shop, goal) if shop.operations <= _MOST_CONSTRAINED else None
    # Stamps sum heads and tails, which must not overflow.
    small = shop.operations <= _MOST_CLASSIC and shop.most_visits <= disjunctive.MOST_VISITS and shop.horizon < 2**50
    return _Disjunctive(shop) if small else None
