"""The operators whose torch form needs a launch a gene, in Triton."""

import triton
import triton.language as tl

from jssp_kernels.cuda.decoder_kernels import Pointer, job_table, own_rows, pick, put


@triton.jit
def eppx(
    first: Pointer,
    position: Pointer,
    source: Pointer,
    child: Pointer,
    rows: int,
    parents: int,
    jobs: int,
    size: int,
    ROWS: tl.constexpr,
    JOBS: tl.constexpr,
) -> None:
    """position [rows, parents, operations]: where each operation stands in each parent."""
    row, real = own_rows(rows, ROWS)
    cursor, stop = job_table(first, jobs, 0, ROWS, JOBS), job_table(first, jobs, 1, ROWS, JOBS)
    for place in range(size):
        giver = (row * parents + tl.load(source + row * size + place)) * size
        job = tl.argmin(tl.load(position + giver[:, None] + cursor, mask=cursor < stop, other=size).to(tl.int32), 1)
        cursor = put(cursor, job, pick(cursor, job) + 1)
        tl.store(child + row * size + place, job, mask=real)


@triton.jit
def least_loaded(
    first_option: Pointer,
    machine: Pointer,
    duration: Pointer,
    operations: Pointer,
    choices: Pointer,
    rows: int,
    size: int,
    most_options: int,
    ROWS: tl.constexpr,
    MACHINES: tl.constexpr,
) -> None:
    """operations [rows, operations]: the order in which they choose."""
    row, real = own_rows(rows, ROWS)
    load = tl.zeros((ROWS, MACHINES), tl.int64)
    for place in range(size):
        operation = tl.load(operations + row * size + place)
        low, high = tl.load(first_option + operation), tl.load(first_option + operation + 1)
        best, least = low, tl.full((ROWS,), 2**62, tl.int64)
        for alternative in range(most_options):
            option = tl.minimum(low + alternative, high - 1)
            total = pick(load, tl.load(machine + option)) + tl.load(duration + option)
            best, least = tl.where(total < least, option, best), tl.minimum(total, least)
        load = put(load, tl.load(machine + best), least)
        tl.store(choices + row * size + operation, best - low, mask=real)
