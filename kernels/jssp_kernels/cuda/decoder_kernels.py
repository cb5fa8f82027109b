"""The decoders in Triton. A program decodes ROWS rows with all their state in register tiles.

Tiles are read and written with one-hot selects, and no kernel reads back what it stored, so there are no
races. A dummy machine beyond the tile matches no column: it is always free, as it should be.
"""

from typing import TypeAlias

import triton
import triton.language as tl

Pointer: TypeAlias = tl.tensor
Tile: TypeAlias = tl.tensor
Tiles: TypeAlias = tl.tuple


@triton.jit
def pick(tile: Tile, column: Tile) -> Tile:
    """tile[row, column[row]], or 0 where there is no such column."""
    return tl.sum(tl.where(tl.arange(0, tile.shape[1])[None, :] == column[:, None], tile, 0), 1)


@triton.jit
def put(tile: Tile, column: Tile, value: Tile) -> Tile:
    return tl.where(tl.arange(0, tile.shape[1])[None, :] == column[:, None], value[:, None].to(tile.dtype), tile)


@triton.jit
def own_rows(rows: int, ROWS: tl.constexpr) -> Tiles:
    """This program's rows, and which are real; spare ones repeat the last row and store nothing."""
    row = tl.program_id(0).to(tl.int64) * ROWS + tl.arange(0, ROWS)
    return tl.minimum(row, rows - 1), row < rows


@triton.jit
def job_table(first: Pointer, jobs: int, shift: tl.constexpr, ROWS: tl.constexpr, JOBS: tl.constexpr) -> Tile:
    """first[job + shift] in every row; 0 for a column that is no job."""
    job = tl.arange(0, JOBS)[None, :] + tl.zeros((ROWS, 1), tl.int32)
    return tl.load(first + job + shift, mask=job < jobs, other=0).to(tl.int32)


@triton.jit
def _needs(tables: Tiles, base: Tile, operation: Tile, FLEXIBLE: tl.constexpr, TIME: tl.constexpr) -> Tiles:
    """The machine and duration of operations in the rows that begin at `base`."""
    first_option, machine, duration, choices = tables
    option = operation
    if FLEXIBLE:
        option = tl.load(first_option + operation) + tl.maximum(tl.load(choices + base + operation), 0)
        option = tl.minimum(option, tl.load(first_option + operation + 1) - 1)
    return tl.load(machine + option).to(tl.int32), tl.load(duration + option).to(TIME)


@triton.jit
def _read_job(genes: Pointer, offset: Tile, jobs: int) -> Tile:
    """The genes at the offsets; -1 for one that is no job, which then leaves some job short."""
    gene = tl.load(genes + offset)
    return tl.where((gene >= 0) & (gene < jobs), gene, -1).to(tl.int32)


@triton.jit
def _complete(cursor: Tile, stop: Tile, jobs: int) -> Tile:
    return tl.max(((cursor != stop) & (tl.arange(0, cursor.shape[1])[None, :] < jobs)).to(tl.int32), 1) == 0


@triton.jit
def semi_active(
    first: Pointer,
    job_of: Pointer,
    first_option: Pointer,
    machine: Pointer,
    duration: Pointer,
    genes: Pointer,
    choices: Pointer,
    makespan: Pointer,
    starts: Pointer,
    rows: int,
    jobs: int,
    size: int,
    FLEXIBLE: tl.constexpr,
    STARTS: tl.constexpr,
    TIME: tl.constexpr,
    ROWS: tl.constexpr,
    JOBS: tl.constexpr,
    MACHINES: tl.constexpr,
) -> None:
    row, real = own_rows(rows, ROWS)
    base, tables = row * size, (first_option, machine, duration, choices)
    cursor = job_table(first, jobs, 0, ROWS, JOBS)
    job_free, machine_free = tl.zeros((ROWS, JOBS), TIME), tl.zeros((ROWS, MACHINES), TIME)
    for place in range(size):
        job = _read_job(genes, base + place, jobs)
        counted = pick(cursor, job)
        operation = tl.minimum(counted, size - 1)
        where, length = _needs(tables, base, operation, FLEXIBLE, TIME)
        start = tl.maximum(pick(job_free, job), pick(machine_free, where))
        cursor = put(cursor, job, counted + 1)
        job_free, machine_free = put(job_free, job, start + length), put(machine_free, where, start + length)
        if STARTS:
            tl.store(starts + base + operation, start, mask=real)
    sound = _complete(cursor, job_table(first, jobs, 1, ROWS, JOBS), jobs)
    tl.store(makespan + row, tl.where(sound, tl.max(job_free, 1), -1), mask=real)


@triton.jit
def _occupy(
    state: Tiles, machines: Tile, job: Tile, operation: Tile, where: Tile, length: Tile, NEVER: tl.constexpr
) -> Tiles:
    """Take the earliest gap that fits. Each operation owns the gap before it, which closes at its start."""
    opens, closes, job_free, machine_free = state
    ready, last_end = pick(job_free, job), pick(machine_free, where)
    fits = (machines == where[:, None]) & (tl.maximum(opens, ready[:, None]) + length[:, None] <= closes)
    gap = tl.minimum(tl.min(tl.where(fits, opens, NEVER), 1), last_end)
    end = tl.maximum(gap, ready) + length
    opens = put(tl.where(fits & (opens == gap[:, None]), end[:, None], opens), operation, gap)
    closes = put(closes, operation, end - length)
    return opens, closes, put(job_free, job, end), put(machine_free, where, tl.maximum(last_end, end))


@triton.jit
def _empty_shop(
    TIME: tl.constexpr, ROWS: tl.constexpr, JOBS: tl.constexpr, MACHINES: tl.constexpr, SIZE: tl.constexpr
) -> Tiles:
    opens = tl.zeros((ROWS, SIZE), TIME)
    return opens, opens - 1, tl.zeros((ROWS, JOBS), TIME), tl.zeros((ROWS, MACHINES), TIME)


@triton.jit
def _latest_first(
    state: Tiles,
    tables: Tiles,
    base: Tile,
    size: int,
    job_of: Pointer,
    machines: Tile,
    ends: Tile,
    cursor: Tile,
    DIRECTION: tl.constexpr,
    FLEXIBLE: tl.constexpr,
    TIME: tl.constexpr,
    NEVER: tl.constexpr,
) -> Tiles:
    """One pass of the full-active decoder, over the operations by falling `ends`; gives ends and makespan."""
    number, new_ends = tl.arange(0, ends.shape[1])[None, :], ends
    for _ in range(size):
        latest = tl.min(tl.where(ends == tl.max(ends, 1)[:, None], number, size - 1), 1)
        job = tl.load(job_of + tl.minimum(latest, size - 1)).to(tl.int32)
        operation = tl.maximum(tl.minimum(pick(cursor, job), size - 1), 0)
        where, length = _needs(tables, base, operation, FLEXIBLE, TIME)
        state = _occupy(state, machines, job, operation, where, length, NEVER)
        cursor = put(cursor, job, operation + DIRECTION)
        ends, new_ends = put(ends, operation, tl.zeros_like(job) - 1), put(new_ends, operation, pick(state[2], job))
    return new_ends, tl.max(state[2], 1)


@triton.jit
def active(
    first: Pointer,
    job_of: Pointer,
    first_option: Pointer,
    machine: Pointer,
    duration: Pointer,
    genes: Pointer,
    choices: Pointer,
    makespan: Pointer,
    starts: Pointer,
    rows: int,
    jobs: int,
    size: int,
    FLEXIBLE: tl.constexpr,
    STARTS: tl.constexpr,
    TIME: tl.constexpr,
    NEVER: tl.constexpr,
    FULL: tl.constexpr,
    ROWS: tl.constexpr,
    JOBS: tl.constexpr,
    MACHINES: tl.constexpr,
    SIZE: tl.constexpr,
) -> None:
    row, real = own_rows(rows, ROWS)
    base, tables = row * size, (first_option, machine, duration, choices)
    number = tl.arange(0, SIZE)[None, :] + tl.zeros((ROWS, 1), tl.int32)
    machines, lengths = _needs(tables, base[:, None], tl.minimum(number, size - 1), FLEXIBLE, TIME)
    begin, stop = job_table(first, jobs, 0, ROWS, JOBS), job_table(first, jobs, 1, ROWS, JOBS)
    empty = _empty_shop(TIME, ROWS, JOBS, MACHINES, SIZE)
    state, cursor = empty, begin
    for place in range(size):
        job = _read_job(genes, base + place, jobs)
        counted = pick(cursor, job)
        operation = tl.minimum(counted, size - 1)
        where, length = _needs(tables, base, operation, FLEXIBLE, TIME)
        state = _occupy(state, machines, job, operation, where, length, NEVER)
        cursor = put(cursor, job, counted + 1)
    sound, best = _complete(cursor, stop, jobs), tl.max(state[2], 1)
    ends = tl.where(number < size, state[1] + lengths, -1)
    if FULL:
        gains = sound
        while tl.max(gains.to(tl.int32), 0) > 0:
            back, _back_length = _latest_first(
                empty, tables, base, size, job_of, machines, ends, stop - 1, -1, FLEXIBLE, TIME, NEVER
            )
            forth, shorter = _latest_first(
                empty, tables, base, size, job_of, machines, back, begin, 1, FLEXIBLE, TIME, NEVER
            )
            gains = sound & (shorter < best)
            ends, best = tl.where(gains[:, None], forth, ends), tl.where(gains, shorter, best)
    if STARTS:
        tl.store(starts + base[:, None] + number, ends - lengths, mask=real[:, None] & (number < size))
    tl.store(makespan + row, tl.where(sound, best, -1), mask=real)


@triton.jit
def _next_place(chromosome: Tile, job: Tile, after: Tile, NEVER: tl.constexpr) -> Tile:
    place = tl.arange(0, chromosome.shape[1])[None, :]
    return tl.min(tl.where((chromosome == job[:, None]) & (place > after[:, None]), place, NEVER), 1)


@triton.jit
def _winner(
    start: Tile, lengths: Tile, machines: Tile, priority: Tile, NON_DELAY: tl.constexpr, LAST: tl.constexpr
) -> Tile:
    """The job of lowest priority in the conflict set."""
    if NON_DELAY:
        conflict = start == tl.min(start, 1)[:, None]
    else:
        end, first_job = tl.min(start + lengths, 1, return_indices=True)
        conflict = (machines == pick(machines, first_job)[:, None]) & (start < end[:, None])
        conflict |= tl.arange(0, start.shape[1])[None, :] == first_job[:, None]
    return tl.argmin(tl.where(conflict, priority, LAST), 1)


@triton.jit
def by_priority(
    first: Pointer,
    job_of: Pointer,
    first_option: Pointer,
    machine: Pointer,
    duration: Pointer,
    genes: Pointer,
    choices: Pointer,
    makespan: Pointer,
    starts: Pointer,
    rows: int,
    jobs: int,
    size: int,
    FLEXIBLE: tl.constexpr,
    STARTS: tl.constexpr,
    TIME: tl.constexpr,
    NEVER: tl.constexpr,
    NON_DELAY: tl.constexpr,
    GIVEN: tl.constexpr,
    ROWS: tl.constexpr,
    JOBS: tl.constexpr,
    MACHINES: tl.constexpr,
    SIZE: tl.constexpr,
) -> None:
    """With GIVEN, `genes` holds each operation's priority; otherwise its place in the chromosome is one."""
    MISSING: tl.constexpr = 2**30
    row, real = own_rows(rows, ROWS)
    base, tables = row * size, (first_option, machine, duration, choices)
    cursor, stop = job_table(first, jobs, 0, ROWS, JOBS), job_table(first, jobs, 1, ROWS, JOBS)
    machines, lengths = _needs(tables, base[:, None], cursor, FLEXIBLE, TIME)
    start, machine_free = tl.where(cursor < stop, 0, NEVER).to(TIME), tl.zeros((ROWS, MACHINES), TIME)
    latest, worst = tl.zeros((ROWS,), TIME), tl.zeros((ROWS,), tl.int32)
    if GIVEN:
        priority = tl.load(genes + base[:, None] + cursor).to(tl.int32)
    else:
        place = tl.arange(0, SIZE)[None, :]
        chromosome = tl.where(place < size, _read_job(genes, base[:, None] + tl.minimum(place, size - 1), jobs), -1)
        priority = tl.zeros((ROWS, JOBS), tl.int32)
        for number in range(jobs):
            each = tl.zeros((ROWS,), tl.int32) + number
            priority = put(priority, each, _next_place(chromosome, each, worst - 1, MISSING))
    for _ in range(size):
        job = _winner(start, lengths, machines, priority, NON_DELAY, MISSING + 1)
        operation, taken, rank = pick(cursor, job), pick(machines, job), pick(priority, job)
        end = pick(start, job) + pick(lengths, job)
        if STARTS:
            tl.store(starts + base + operation, pick(start, job), mask=real)
        latest, worst = tl.maximum(latest, end), tl.maximum(worst, rank)
        machine_free = put(machine_free, taken, end)
        start = tl.where(machines == taken[:, None], tl.maximum(start, end[:, None]), start)

        following = tl.minimum(operation + 1, size - 1)
        where, length = _needs(tables, base, following, FLEXIBLE, TIME)
        ready = tl.where(operation + 1 < pick(stop, job), tl.maximum(end, pick(machine_free, where)), NEVER)
        rank = tl.load(genes + base + following) if GIVEN else _next_place(chromosome, job, rank, MISSING)
        cursor, start, priority = put(cursor, job, following), put(start, job, ready), put(priority, job, rank)
        machines, lengths = put(machines, job, where), put(lengths, job, length)
    tl.store(makespan + row, tl.where(worst < MISSING, latest, -1), mask=real)
