"""The default solver's own steps between its searches: mixing two schedules, and choosing who survives."""

from __future__ import annotations

from typing import NamedTuple

from jssp_kernels.cpu.jit import index, kernel, signed
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.rows import fill
from jssp_kernels.tables import Array

# What an operation on another machine adds to a distance. It is tuned, and so not that of `operators.distance`.
ELSEWHERE = 3


class Parent(NamedTuple):
    """One schedule, or with a leading dimension a brood."""

    starts: Array
    choices: Array  # empty for a classic shop


@kernel
def mix_jobs(first: Array, own: Parent, mate: Parent, taken: int, random: Array, brood: Parent) -> None:
    """In each child, `taken` random jobs have the mate's starts and machines."""
    jobs = len(first) - 1
    for child in range(len(brood.starts)):
        left = taken
        for job in range(jobs):
            from_mate = draw(random, jobs - job) < left
            left -= from_mate
            starts, choices = (mate.starts, mate.choices) if from_mate else (own.starts, own.choices)
            for operation in range(index(first[job]), index(first[job + 1])):
                brood.starts[child, operation] = starts[operation]
                if len(choices):
                    brood.choices[child, operation] = choices[operation]


@kernel
def choose_survivors(cost: Array, ranks: Array, choices: Array, apart: float, nearest: Array, chosen: Array) -> None:
    """Fill `chosen` with the best that stay `apart` from all chosen before; when none does, the farthest.

    A distance is how far operations stand from their ranks on the other's machines, summed. As `apart` falls to zero,
    the search turns from exploring to refining (Constantino and Segura 2022). `nearest` is left with each row's
    distance to the nearest chosen one, and -1 for those.
    """
    fill(nearest, 2**62)
    for place in range(len(chosen)):
        best = farthest = -1
        for row in range(len(cost)):
            best = row if nearest[row] >= apart and (best < 0 or cost[row] < cost[best]) else best
            farthest = row if farthest < 0 or nearest[row] > nearest[farthest] else farthest
        chosen[place] = best = farthest if best < 0 else best
        nearest[best], own = -1, index(best)
        for row in range(index(len(cost))):
            if nearest[row] > 0:
                distance = 0
                for operation in range(index(ranks.shape[1])):
                    distance += abs(ranks.dtype.type(ranks[row, operation] - ranks[own, operation]))
                for operation in range(index(choices.shape[1])):
                    distance += ELSEWHERE * signed(choices[row, operation] != choices[own, operation])
                nearest[row] = min(nearest[row], distance)
