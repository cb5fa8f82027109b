"""What follows from the order of a schedule's operations: neighbours on the machines, slack, and a critical path.

`genes` [rows, operations] list each job's and each machine's operations in the schedule's order.
"""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_kernels.reference.operators import operations_of, positions
from jssp_kernels.reference.timing import Timing
from jssp_kernels.shop import Shop


def _backwards(shop: Shop, genes: Tensor) -> tuple[Tensor, ...]:
    return operations_of(shop, genes).flip(1).split(1, dim=1)


def neighbours(shop: Shop, genes: Tensor, choices: Tensor | None) -> tuple[Tensor, Tensor]:
    """The operation before and the one after on the machine, or -1."""
    genes = shop.spread(genes)
    machine, _ = shop.chosen(choices, genes)
    queued = (machine * shop.operations + positions(shop, genes)).argsort(1)
    earlier, later = queued[:, :-1], queued[:, 1:]
    apart = (machine.gather(1, earlier) != machine.gather(1, later)) | (machine.gather(1, later) >= shop.real_machines)
    nobody = torch.full_like(queued, -1)
    before = nobody.scatter(1, later, earlier.masked_fill(apart, -1))
    return before, nobody.scatter(1, earlier, later.masked_fill(apart, -1))


def slack(shop: Shop, genes: Tensor, choices: Tensor | None, starts: Tensor, makespan: Tensor) -> Tensor:
    """The least, over an operation's two successors, of the idle time before that one plus its slack. The end of the
    schedule is everyone's last successor. So even a floating slack is exactly 0 along a chain without idle time."""
    genes = shop.spread(genes)
    if shop.network is not None:
        return _latest_starts(shop.derived(Timing, genes.device), genes, choices, makespan) - starts
    (machine, duration), job = shop.chosen(choices, genes), shop.on(genes.device).job
    # The start and slack of the successor in each job, and then on each machine.
    next_start = makespan[:, None].repeat(1, shop.jobs + shop.machines)
    next_slack, found = torch.zeros_like(next_start), torch.zeros_like(starts)
    for operation in _backwards(shop, genes):
        both = torch.cat([job[operation], shop.jobs + machine.gather(1, operation)], 1)
        start = starts.gather(1, operation)
        idle = next_start.gather(1, both) - (start + duration.gather(1, operation))
        own = (idle + next_slack.gather(1, both)).amin(1, keepdim=True)
        next_start.scatter_(1, both, start.expand(-1, 2))
        next_slack.scatter_(1, both, own.expand(-1, 2))
        found.scatter_(1, operation, own)
    return found


def _latest_starts(timing: Timing, genes: Tensor, choices: Tensor | None, makespan: Tensor) -> Tensor:
    """Over downtime a delay may grow or vanish, so in a constrained shop a pass from the end finds them."""
    shop, tables, network, links = timing.shop, timing.tables, timing.network, timing.network.links
    options, workers = shop.options(choices, genes), shop.workers(choices, genes)
    machines, works = tables.machine[options], tables.duration[options]
    # The lag between machines counts from that of the job's last operation that took time.
    numbers = torch.arange(shop.operations, device=genes.device)
    worked = torch.nn.functional.pad(torch.where(works > 0, numbers, -1).cummax(1).values[:, :-1], (1, 0), value=-1)
    origins = network.origin[machines.gather(1, worked.clamp(min=0))] * (worked >= tables.first[tables.job])
    machine_lag = network.machine_lag[origins + network.site[machines]]
    sizes = shop.jobs, shop.machines, shop.layout.gate - shop.layout.worker, shop.operations
    job_due, machine_due, worker_due, latest = (makespan[:, None].repeat(1, size) for size in sizes)
    next_column = torch.zeros_like(machine_due)
    for operation in _backwards(shop, genes):
        job, option, worker = tables.job[operation], options.gather(1, operation), workers.gather(1, operation)
        machine, work, (own, joint) = tables.machine[option], tables.duration[option], timing.calendars(option, worker)
        setup = network.setup[network.row[option] + next_column.gather(1, machine)]
        freed = timing.latest_start(own, machine_due.gather(1, machine), setup, torch.zeros_like(work).bool())
        limits = [
            job_due.gather(1, job) - network.lag[operation],
            freed,
            worker_due.gather(1, worker).where(worker > 0, freed),
        ]
        if links is not None:
            arc = torch.arange(len(links.lag), device=genes.device)
            leaves = (links.first_arc[operation] <= arc) & (arc < links.first_arc[operation + 1])
            limits.append((latest[:, links.target] - links.lag).where(leaves, freed))
        start = timing.latest_start(
            joint, torch.cat(limits, 1).amin(1, keepdim=True), work, network.whole[operation] > 0
        )
        job_due.scatter_(1, job, start - machine_lag.gather(1, operation))
        machine_due.scatter_(1, machine, start)
        worker_due.scatter_(1, worker, start)
        next_column.scatter_(1, machine, network.column[option])
        latest.scatter_(1, operation, start)
    return latest


def critical_path(shop: Shop, genes: Tensor, starts: Tensor, makespan: Tensor) -> Tensor:
    """Whether each operation is on one chain without idle time from time 0 to the end, in a classic shop. Of two
    predecessors that both end in time, it takes the later in the chromosome."""
    genes = shop.spread(genes)
    (machines, durations), jobs = shop.chosen(None, genes), shop.on(genes.device).job
    on_path, time = torch.zeros_like(starts, dtype=torch.bool), makespan[:, None]
    job = machine = torch.full_like(time, -1, dtype=torch.int64)
    for operation in _backwards(shop, genes):
        start, own = starts.gather(1, operation), machines.gather(1, operation)
        precedes = (job < 0) | (jobs[operation] == job) | (own == machine)
        joins = precedes & (start + durations.gather(1, operation) == time)
        time, job, machine = start.where(joins, time), jobs[operation].where(joins, job), own.where(joins, machine)
        on_path.scatter_(1, operation, joins)
    return on_path
