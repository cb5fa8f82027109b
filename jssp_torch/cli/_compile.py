"""jssp-torch compile"""

from __future__ import annotations

import os
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context

import torch

import jssp_torch as jt
from jssp_kernels.cache import cache_folder
from jssp_kernels.cpu.goals import goal_of
from jssp_kernels.cpu.prove.provers import prover_for
from jssp_kernels.shop import DECODERS
from jssp_torch._batch.costs import is_classic, ranking_for
from jssp_torch._batch.samples import KINDS, sample_shop
from jssp_torch._batch.self_check import sample_shops
from jssp_torch._batch.shops import flat_of
from jssp_torch._errors import InputError
from jssp_torch._model.instance import Instance, core
from jssp_torch._solver.solve import check_threads
from jssp_torch.algorithms._catalogue import ALGORITHMS
from jssp_torch.cli import DONE

_LONG_UNIT, _ROWS = 2**30, 64


def _exercise(shop: Instance) -> None:
    """Call all that a run on the shop may call."""
    genes = jt.random_population(shop, _ROWS)
    choices = jt.operators.random_choices(shop, _ROWS) if shop.flexible else None
    for decoder in DECODERS:
        jt.makespan(shop, genes, decoder, choices=choices)
        jt.encode(shop, jt.decode(shop, genes, decoder, choices=choices).starts)
    for objective in ("makespan", "flow-time"):
        own = {"objective": objective, "generations": 1, "threads": 1, "device": "cpu"}
        first = jt.solve(shop, steps=1, population=4, **own).schedule  # type: ignore[arg-type]
        jt.solve(shop, steps=1, population=4, start_from=first, stable=1, **own)  # type: ignore[arg-type]
        for name in (name for name in ALGORITHMS if name != "memetic"):
            with suppress(InputError):  # Not every algorithm takes every shop.
                jt.solve(shop, name, **own)  # type: ignore[arg-type]
        for method in ("descent", "annealing"):
            jt.improve(
                shop, genes[:1], method, choices=None if choices is None else choices[:1], objective=objective, steps=1
            )
        goal = None if is_classic(shop, objective) else goal_of(core(shop).flat, ranking_for(shop, objective))
        if prover := prover_for(core(shop).flat, goal):
            prover.advance(0)


def _compile(task: str | tuple[str, int] | None) -> str:
    """For a file, for a kind of shop with a unit of time, or else for the tensor functions."""
    torch.set_num_threads(1)
    if isinstance(task, str):
        _exercise(jt.load(task))
        return task
    if task is None:
        for shop, cases in sample_shops().values():
            flat = flat_of(shop).sampled(_ROWS)
            for case in cases:
                case.of("numba")(flat, *case.arguments(flat, _ROWS))
        return "operators and batches of shops"
    # Only the smallest shops get an exact search, and only larger ones relaxation.
    for jobs in (2, 20):
        _exercise(sample_shop(task[0], jobs, task[1]))
    return task[0] + ", long times" * (task[1] > 1)


def execute(options: Namespace) -> int:
    if (folder := cache_folder()) is None:
        raise InputError("no folder for the kernel cache is writable; set NUMBA_CACHE_DIR")
    everything = [*((kind, unit) for kind in KINDS for unit in (1, _LONG_UNIT)), None]
    tasks, processes = options.instances or everything, check_threads(options.threads) or torch.get_num_threads()
    with ProcessPoolExecutor(min(processes, len(tasks)), get_context("spawn")) as pool:
        for name in pool.map(_compile, tasks):
            print(f"compiled: {name}", flush=True)
    if folder.parent.as_posix() == os.environ.get("NUMBA_CACHE_DIR", "").rstrip("/"):
        # An image is built by one user, and often run by another.
        folder.chmod(0o755)
    print(f"the kernels are in {folder}")
    return DONE
