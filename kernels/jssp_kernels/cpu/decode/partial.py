"""`reference.partial.advance`, fused. A state that its user has changed gives a wrong result, never a wild access."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.arrays import choice_array
from jssp_kernels.cpu.decode.appending import appended, chosen, enter, is_open, ready_word
from jssp_kernels.cpu.jit import by_address, index, kernel, signed, step
from jssp_kernels.cpu.pairing import Place, float_bits, infinity, locate, plus
from jssp_kernels.cpu.rows import option_of
from jssp_kernels.cpu.simd import HALF_LANES, copy_memory, equal, load_half, maximum, splat, store_half, where
from jssp_kernels.cpu.threads import over_rows
from jssp_kernels.network import Links, Network
from jssp_kernels.reference.partial import DURATION, MACHINE, REMAINING, START, STEP, State
from jssp_kernels.shop import NON_DELAY, SEMI_ACTIVE, Shop
from jssp_kernels.shop_batch import as_codes
from jssp_kernels.tables import Array, Pairing, Tables

_BLOCK_WORDS = 2**10


class _Work(NamedTuple):
    shop: Tables
    home: Array
    choices: Array | None
    pairing: Pairing | None


@step
def _column(state: State, home: int) -> int:
    """A machine's, in `free`."""
    return index(state.mask.shape[1]) + home


@step
def _next_of(first: Array, new: State, row: int, job: int) -> tuple[int, bool]:
    """A job's next operation, and whether it has one."""
    done, steps = index(new.places[STEP, row, job]), index(first[job + index(1)]) - index(first[job])
    return index(first[job]) + min(done, steps), done < steps


@step
def _option(work: _Work, network: Network | None, row: int, operation: int) -> tuple[int, int]:
    """With its worker."""
    if network is None:
        return option_of(work.shop.first_option, work.choices, row, operation), signed(0)
    return chosen(work.shop, network.links, work.choices, row, operation)


@step
def _ready(work: _Work, network: Network | None, job: int) -> int:
    """A job's column in `free`."""
    return index(job) if network is None else ready_word(work.shop, job)


@step
def _timed(
    work: _Work, network: Network | None, new: State, row: int, at: Place, job: int, operation: int
) -> tuple[int, ...]:
    """The machine, duration, start and end of a job's next operation."""
    option, worker = _option(work, network, row, operation)
    home, duration = index(work.home[at[0] + option]), signed(work.shop.duration[at[1] + option])
    if network is None:
        start = max(signed(new.free[0, row, job]), signed(new.free[0, row, _column(new, home)]) if duration else 0)
        return home, duration, start, plus(work.pairing, start, duration)
    start, end = appended(work.shop, network, new.free[0, row], operation, option, worker)
    return home, duration, start, end


@step
def _may_start(work: _Work, network: Network | None, new: State, row: int, operation: int) -> bool:
    if network is None:
        return True
    return is_open(work.shop, network.links, new.free[0, row], operation)


@step
def _has_links(links: Links | None) -> bool:
    return links is not None


@step
def _is_linked(network: Network | None) -> bool:
    if network is None:
        return False
    return _has_links(network.links)


@step
def _carry_over(old: Array, new: Array, low: int, high: int) -> None:
    """Copy some rows of [planes, rows, n]."""
    for plane in range(len(old)):
        copy_memory(old[plane, low:high], new[plane, low:high])


@step
def _append(work: _Work, network: Network | None, new: State, row: int, at: Place, job: int, operation: int) -> int:
    """Returns the machine."""
    home, duration, _, end = _timed(work, network, new, row, at, job, operation)
    if network is None:
        new.free[0, row, job] = end
        if duration:
            new.free[0, row, _column(new, home)] = end
    else:
        option, worker = _option(work, network, row, operation)
        enter(work.shop, network, new.free[0, row], operation, option, worker, end)
    new.free[0, row, -1] = max(new.free[0, row, -1], new.free[0, row, _ready(work, network, job)])
    new.places[STEP, row, job] += 1
    return home


@step
def _sum_remaining(work: _Work, network: Network | None, new: State, row: int, at: Place, job: int) -> None:
    shop, total = work.shop, 0
    for later in range(signed(shop.first[job + index(1)]) - 1, signed(_next_of(shop.first, new, row, job)[0]) - 1, -1):
        total = plus(work.pairing, total, shop.duration[at[1] + _option(work, network, row, later)[0]])
    new.times[REMAINING, row, job] = total


@step
def _describe(work: _Work, network: Network | None, new: State, row: int, at: Place, job: int) -> None:
    """Note a job's next operation."""
    operation, going = _next_of(work.shop.first, new, row, job)
    home, duration, start = index(0), 0, signed(new.free[0, row, _ready(work, network, job)])
    if going:
        home, duration, start, _ = _timed(work, network, new, row, at, job, operation)
    new.places[MACHINE, row, job], new.mask[row, job] = home, going and _may_start(work, network, new, row, operation)
    new.times[DURATION, row, job], new.times[START, row, job] = duration, start


@step
def _delay_queue(work: _Work, network: Network | None, old: State, new: State, row: int, at: Place, home: int) -> None:
    """The other jobs that wait for a machine which has just been taken start later."""
    machines, durations, starts = old.places[MACHINE, row], old.times[DURATION, row], old.times[START, row]
    jobs, later = len(starts), new.times[START, row]
    if network is None and jobs >= HALF_LANES:
        free = new.free[0, row, _column(new, home)]
        # The last vector overlaps the one before it, so that no job is left to a scalar loop.
        for low in range(0, jobs, HALF_LANES):
            job = min(low, jobs - HALF_LANES)
            start = load_half(starts, job)
            waits = equal(load_half(machines, job), splat(machines, home))
            delayed = where(
                equal(load_half(durations, job), splat(starts, 0)), start, maximum(start, splat(starts, free))
            )
            store_half(later, job, where(waits, delayed, start))
        return
    for other in range(index(jobs)):
        if _is_linked(network) | ((machines[other] == signed(home)) & (durations[other] != 0)):
            _describe(work, network, new, row, at, other)


@step
def _mark_conflicts(work: _Work, network: Network | None, new: State, row: int, at: Place, decoder: int) -> None:
    first, steps, mask = work.shop.first, new.places[STEP, row], new.mask[row]
    machines, durations, starts = new.places[MACHINE, row], new.times[DURATION, row], new.times[START, row]
    jobs, far, soonest = index(len(mask)), infinity(work.pairing, starts), index(0)
    for job in range(jobs):
        mask[job] = index(steps[job]) < index(first[job + index(1)]) - index(first[job])
        if _is_linked(network) and mask[job]:
            mask[job] = _may_start(work, network, new, row, _next_of(first, new, row, job)[0])
    earliest = far
    if decoder == NON_DELAY:
        for job in range(jobs):
            earliest = min(earliest, starts[job] if mask[job] else far)
        for job in range(jobs):
            mask[job] &= starts[job] == earliest
    else:
        for job in range(jobs):
            end = plus(work.pairing, starts[job], durations[job]) if mask[job] else far
            if network is not None and mask[job]:
                end = _timed(work, network, new, row, at, job, _next_of(first, new, row, job)[0])[3]
            soonest, earliest = job if end < earliest else soonest, min(end, earliest)
        machine = machines[soonest] if durations[soonest] else -1
        for job in range(jobs):
            rival = (machines[job] == machine) & (durations[job] != 0) & (starts[job] < earliest)
            if _is_linked(network) and mask[job] and mask[soonest] and starts[job] < earliest:
                worker = _option(work, network, row, _next_of(first, new, row, job)[0])[1]
                rival |= worker != 0 and worker == _option(work, network, row, _next_of(first, new, row, soonest)[0])[1]
            mask[job] &= rival | (job == soonest)


@step
def _advance_row(
    work: _Work, network: Network | None, old: State, new: State, row: int, chosen: int, decoder: int
) -> None:
    at, jobs = locate(work.pairing, signed(row)), index(old.mask.shape[1])
    job = min(index(chosen), jobs - index(1))
    operation, going = _next_of(work.shop.first, new, row, job)
    going &= signed(job) == chosen
    new.last[0, row], new.last[1, row] = chosen, not (going & old.mask[row, job])
    if going:
        _delay_queue(work, network, old, new, row, at, _append(work, network, new, row, at, job, operation))
        _describe(work, network, new, row, at, job)
        # Subtracting would let a floating sum drift.
        if float_bits(work.pairing):
            _sum_remaining(work, network, new, row, at, job)
        else:
            new.times[REMAINING, row, job] -= old.times[DURATION, row, job]
    else:
        for other in range(jobs):
            _describe(work, network, new, row, at, other)
            _sum_remaining(work, network, new, row, at, other)
    if decoder != SEMI_ACTIVE:
        _mark_conflicts(work, network, new, row, at, decoder)


@kernel
def _advance(
    given: _Work, network: Network | None, decoder: int, chosen: Array, states: tuple[State, State], low: int, high: int
) -> None:
    work, old, new = by_address(given), by_address(states[0]), by_address(states[1])
    # A block is changed while its copy is still in the cache.
    block = max(_BLOCK_WORDS // old.mask.shape[1], 1)
    for begin in range(low, high, block):
        end = min(begin + block, high)
        _carry_over(old.places, new.places, begin, end)
        _carry_over(old.times, new.times, begin, end)
        _carry_over(old.free, new.free, begin, end)
        copy_memory(old.mask[begin:end], new.mask[begin:end])
        for row in range(index(begin), index(end)):
            _advance_row(work, network, old, new, row, chosen[row], decoder)


def advance(shop: Shop, job: Tensor, choices: Tensor | None, decoder: int, old: State) -> State:
    times, free = (as_codes(old.times), as_codes(old.free)) if shop.floating else old[1:3]
    before = State(old.places.numpy(), times.numpy(), free.numpy(), old.mask.numpy(), old.last.numpy())
    new = State(*map(np.empty_like, before))
    work = _Work(shop.tables, shop.home, choice_array(choices), shop.pairing)
    chosen = np.ascontiguousarray(job.numpy())
    over_rows(partial(_advance, work, shop.network, decoder, chosen, (before, new)), len(chosen), before.free.shape[2])
    state = State(*map(torch.from_numpy, new))
    if shop.floating:
        return state._replace(times=state.times.view(shop.time_dtype), free=state.free.view(shop.time_dtype))
    return state
