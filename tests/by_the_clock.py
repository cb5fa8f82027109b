"""The constraints of a shop, one unit of time after another, on a shop file's dictionary with whole times."""

import graphlib
import itertools


class Floor:
    """Operations are appended to their machines, each as early as it can be."""

    def __init__(self, shop):
        self.shop, self.machines = shop, {machine["name"]: machine for machine in shop.get("machines", [])}
        self.ready = [job.get("release", 0) for job in shop["jobs"]]
        self.done, self.source = [0] * len(self.ready), [None] * len(self.ready)
        self.last, self.starts = {}, {}
        self.workers, self.busy = {worker["name"]: worker for worker in shop.get("workers", [])}, {}
        self.number = {job.get("name"): number for number, job in enumerate(shop["jobs"])}

    def works(self, machine, time, worker=None):
        spans = self.machines.get(machine, {}).get("downtime", []) + self.workers.get(worker, {}).get("downtime", [])
        return not any(begin <= time < end for begin, end in spans)

    def after(self, machine, time, work, worker=None):
        while work:
            work, time = work - self.works(machine, time, worker), time + 1
        return time

    def next_of(self, job):
        return self.shop["jobs"][job]["operations"][self.done[job]]

    def setup(self, machine, operation):
        rules, family = self.machines.get(machine, {}), operation.get("family")
        if machine not in self.last:
            return rules.get("first_setup", {}).get(family, 0)
        return rules.get("setups", {}).get(self.last[machine][1], {}).get(family, 0)

    def parts(self, job):
        return [self.number[name] for name in self.next_of(job).get("after", [])]

    def has_parts(self, job):
        return all(self.done[part] == len(self.shop["jobs"][part]["operations"]) for part in self.parts(job))

    def span(self, job, machine, worker=None):
        operation, parts = self.next_of(job), max((self.ready[part] for part in self.parts(job)), default=0)
        if not (work := operation["machines"][machine]):
            return (max(self.ready[job], parts),) * 2
        arrives = self.ready[job] + self.shop.get("transport", {}).get(self.source[job], {}).get(machine, 0)
        set_up = self.after(machine, self.last.get(machine, [0])[0], self.setup(machine, operation))
        start, piece = (
            max(arrives, parts, set_up, self.busy.get(worker, 0)),
            1 if operation.get("resumable", True) else work,
        )
        while not all(self.works(machine, start + n, worker) for n in range(piece)):
            start += 1
        return start, self.after(machine, start, work, worker)

    def append(self, job, choice):
        operation = self.next_of(job)
        worker, machine = list(itertools.product(operation.get("workers", [None]), operation["machines"]))[choice]
        self.starts[job, self.done[job]], end = self.span(job, machine, worker)
        if operation["machines"][machine]:
            self.last[machine], self.source[job] = (end, operation.get("family")), machine
            self.busy |= {worker: end} if worker else {}
        self.ready[job], self.done[job] = end + operation.get("wait", 0), self.done[job] + 1


def first_operations(shop):
    return [0, *itertools.accumulate(len(job["operations"]) for job in shop["jobs"])]


def semi_active(shop, genes, choices=None, job_order=()):
    """The starts in operation order, and the jobs' ends. Genes that are put off go on in `job_order`."""
    floor, first, put_off = Floor(shop), first_operations(shop), []
    for job in genes:
        put_off.append(job)
        while able := [own for own in job_order or put_off if own in put_off and floor.has_parts(own)]:
            put_off.remove(job := able[0])
            floor.append(job, choices[first[job] + floor.done[job]] if choices else 0)
    return [start for _, start in sorted(floor.starts.items())], floor.ready


def value(shop, ends, objective):
    jobs = [(job.get("weight", 1), end, job) for job, end in zip(shop["jobs"], ends, strict=True)]
    lateness = [(weight, end - job["due"]) for weight, end, job in jobs if "due" in job]
    return {
        "makespan": max(ends),
        "tardiness": sum(weight * max(late, 0) for weight, late in lateness),
        "max-lateness": max(late for _, late in lateness),
        "late-jobs": sum(weight for weight, late in lateness if late > 0),
        "flow-time": sum(weight * (end - job.get("release", 0)) for weight, end, job in jobs),
    }[objective]


def all_job_ends(shop):
    genes = [number for number, job in enumerate(shop["jobs"]) for _ in job["operations"]]
    counts = [
        range(len(operation["machines"]) * len(operation.get("workers", [None])))
        for job in shop["jobs"]
        for operation in job["operations"]
    ]
    orders = set(itertools.permutations(genes))
    return {tuple(semi_active(shop, order, choices)[1]) for order in orders for choices in itertools.product(*counts)}


def is_acyclic(arcs):
    order = graphlib.TopologicalSorter()
    for before, after in arcs:
        order.add(after, before)
    try:
        order.prepare()
    except graphlib.CycleError:
        return False
    return True
