"""Local search on a batch of shops. Its tasks are a shop and some of its rows, so threads share all of them."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.search.bundles import MOST_STEPS, Walk
from jssp_kernels.cpu.search.searcher import Searcher
from jssp_kernels.cpu.search.searches import walk_in_turn
from jssp_kernels.cpu.threads import over_tasks, thread_count
from jssp_kernels.shop import NARROW_HORIZON, classic_shop
from jssp_kernels.tables import Array
from jssp_torch._batch.checks import checked, gene_rows
from jssp_torch._batch.decoding import makespan
from jssp_torch._batch.evaluation import for_each_shop
from jssp_torch._batch.randomness import Source, search_seeds
from jssp_torch._batch.shops import Shops, frozen, snapshot


def _ticks(durations: Tensor) -> Array:
    """The searches count in integers. Floats get the finest ticks that 32 bits allow."""
    if not durations.is_floating_point():
        return durations.long().numpy()
    times = durations.double().numpy()
    return np.ceil(times / (times.sum() or 1) * (NARROW_HORIZON // 2)).astype(np.int64)


def improve_shops(
    shops: Shops, population: Tensor, method: str, steps: int, temperature: float, generator: Source
) -> Tensor:
    with checked():
        gene_rows(shops, population)
    shops, flat = snapshot(shops), frozen(shops)
    given = for_each_shop(shops, population if population.ndim > 1 else population[None])
    *lead, rows, size = given.shape
    groups, stop = math.prod(lead), np.zeros(1, np.uint8)
    genes = given.to("cpu", flat.gene_dtype, copy=True, memory_format=torch.contiguous_format)
    own_genes = genes.view(groups, rows, size).numpy()
    seeds = search_seeds(generator, given.shape[:-1], given.device).reshape(groups, rows)
    machines, durations = (table.cpu().expand(*lead, -1, -1) for table in flat.tensors())
    stops_early = method == "tabu" and not flat.floating
    bounds = (shops.lower_bound.cpu() if stops_early else torch.zeros((), dtype=torch.int64)).expand(lead)
    pieces = min(rows, -(-4 * thread_count() // max(groups, 1)))

    def work(task: int) -> None:
        group, piece = divmod(task, pieces)
        index, part = np.unravel_index(group, lead), slice(piece * rows // pieces, (piece + 1) * rows // pieces)
        shop = classic_shop(machines[index].long().numpy(), ticks := _ticks(durations[index]))
        none = np.empty((part.stop - part.start, 0), np.int16)
        share = Walk(
            own_genes[group, part],
            none,
            seeds[group, part],
            np.zeros(len(none), np.int64),
            min(steps, MOST_STEPS),
            stop,
        )
        if method != "tabu":
            walk_in_turn(shop, temperature * ticks.mean() / 10 if method == "annealing" else None, share)
            return
        searcher = Searcher(shop)
        for row, choices, seed in zip(*share[:3], strict=True):
            searcher.tabu(row, choices, int(seed), (steps, steps), int(bounds[index]), stop)

    over_tasks(work, groups * pieces, lambda: stop.fill(1))
    found = genes.to(given.device)
    if flat.floating:
        # A gain in ticks may be a loss by a rounding error.
        keeps = makespan(shops, found) <= makespan(shops, given)
        found = torch.where(keeps[..., None], found, given.to(found.dtype))
    return (found if population.ndim > 1 else found.squeeze(-2)).to(population.dtype)
