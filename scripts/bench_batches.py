"""The part of bench_kernels.py that concerns batches of shops, slack, partial schedules and small calls."""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable
from functools import partial

import torch

import jssp_torch as jt
from common import header, ratio, row
from jssp_torch._batch.priorities import key_chromosomes
from yardstick import Call, yardstick

SIDE = 15


def _random(count: int) -> jt.Shops:
    return jt.Shops.random(count, SIDE, SIDE, generator=torch.Generator().manual_seed(1))


def _population(shop: jt.Shops | jt.Instance, rows: int) -> torch.Tensor:
    return jt.random_population(shop, rows, generator=torch.Generator().manual_seed(2))


def fresh_shops(times: int = 1) -> Call:
    genes = _population(shops := _random(256 * times), 128)
    return lambda: jt.makespan(jt.Shops(shops.machines, shops.durations), genes)


def scenarios(times: int = 1) -> Call:
    shop = _random(1)
    noise = torch.rand(1000 * times, SIDE, SIDE, generator=torch.Generator().manual_seed(3))
    return partial(jt.makespan, jt.Shops(shop.machines, shop.durations * (0.5 + noise)), _population(shop, 16)[0])


def slack(times: int = 1) -> Call:
    genes = _population(shops := _random(256 * times), 16)
    return lambda: jt.decode(shops, genes).slack


def rollout(times: int = 1) -> Call:
    genes = _population(shops := _random(256 * times), 16).long()

    def run() -> torch.Tensor:
        state = jt.Partial(shops, 16)
        for jobs in genes.unbind(-1):
            _ = state.mask, state.next_duration, state.earliest_start, state.remaining_work
            state = state.step(jobs)
        return state.makespan

    return run


def plain_rollout() -> Call:
    """The same by hand. It changes its state in place, and checks nothing."""
    genes = _population(shops := _random(256), 16).long()

    def run() -> torch.Tensor:
        machines, durations = (
            table.flatten(1)[:, None].expand_as(genes) for table in (shops.machines, shops.durations)
        )
        step, job_ready, machine_ready = (genes.new_zeros(256, 16, SIDE) for _ in range(3))
        remaining, first = shops.durations.sum(-1)[:, None].repeat(1, 16, 1), SIDE * torch.arange(SIDE)
        for job in genes.split(1, -1):
            mask, operation = step < SIDE, first + step.clamp(max=SIDE - 1)
            machine, duration = machines.gather(-1, operation), durations.gather(-1, operation) * mask
            start = torch.where(mask, torch.maximum(job_ready, machine_ready.gather(-1, machine)), job_ready)
            length = duration.gather(-1, job)
            end = start.gather(-1, job) + length
            job_ready.scatter_(-1, job, end)
            machine_ready.scatter_(-1, machine.gather(-1, job), end)
            remaining.scatter_add_(-1, job, -length)
            step.scatter_add_(-1, job, torch.ones_like(job))
        return job_ready.amax(-1)

    return run


def _repeated(call: Call) -> Call:
    return lambda: [call() for _ in range(200)]


def _extra_memory(call: Callable[[], torch.Tensor]) -> tuple[float, float]:
    """The MB of the result, and the most that NumPy and torch held besides."""
    with torch.profiler.profile(profile_memory=True) as profile:
        tracemalloc.start()
        result = call().nbytes
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    held = most = 0
    for event in sorted(profile.events(), key=lambda event: event.time_range.start):
        most = max(most, held := held + event.self_cpu_memory_usage)
    return result / 2**20, (peak + most - result) / 2**20


def measure_batches() -> None:
    shop, ft10, ta21 = _random(1)[0], jt.load("ft10"), jt.load("ta21")
    one, keys = _population(ft10, 1), torch.rand(4096, ta21.num_operations, generator=torch.Generator().manual_seed(1))
    assert torch.equal(rollout()(), plain_rollout()())

    def as_many(rows: int) -> tuple[str, Call]:
        return "the C yardstick", yardstick(shop, _population(shop, rows))

    works = {
        "makespans of 256 fresh shops × 128 rows": (fresh_shops(), *as_many(256 * 128)),
        "1,000 float32 scenarios × 16 shared rows": (scenarios(), *as_many(1000 * 16)),
        "`decode(...).slack`, 256 shops × 16 rows": (slack(), *as_many(256 * 16)),
        "a `Partial` rollout, 256 shops × 16 rows": (rollout(), "a plain torch loop", plain_rollout()),
        "`makespan` on one row of ft10": (
            _repeated(partial(jt.makespan, ft10, one)),
            "`torch.add` on that row",
            _repeated(partial(torch.add, one, one)),
        ),
        "4,096 rows of random keys to chromosomes, ta21": (
            partial(key_chromosomes, ta21, keys),
            "active decoding",
            partial(jt.makespan, ta21, _population(ta21, 4096), "active"),
        ),
    }
    header("work", "time over that of", "ratio")
    for name, (call, baseline_name, baseline) in works.items():
        row(name, baseline_name, ratio(call, baseline)[1])

    header("ten times the shops", "time over that of the size above", "result, MB", "other memory, MB")
    for make in (fresh_shops, scenarios, slack, rollout):
        growth = ratio(large := make(10), make())[1]
        row(
            make.__name__.replace("_", " "),
            growth,
            *(_extra_memory(large) if make in (fresh_shops, scenarios) else ("", "")),
        )
