"""The rules of a real shop, one unit of time after another, on a shop file's dictionary with whole times."""

import graphlib
import itertools


class Floor:
    """Operations are appended to their machines, each as early as it can be."""

    def __init__(self, shop):
        self.shop, self.machines = shop, {machine["name"]: machine for machine in shop.get("machines", [])}
        self.ready = [job.get("release", 0) for job in shop["jobs"]]
        self.done, self.source = [0] * len(self.ready), [None] * len(self.ready)
        self.last, self.starts = {}, {}

    def works(self, machine, time):
        return not any(begin <= time < end for begin, end in self.machines.get(machine, {}).get("downtime", []))

    def after(self, machine, time, work):
        while work:
            work, time = work - self.works(machine, time), time + 1
        return time

    def next_of(self, job):
        return self.shop["jobs"][job]["operations"][self.done[job]]

    def setup(self, machine, operation):
        rules, family = self.machines.get(machine, {}), operation.get("family")
        if machine not in self.last:
            return rules.get("first_setup", {}).get(family, 0)
        return rules.get("setups", {}).get(self.last[machine][1], {}).get(family, 0)

    def span(self, job, machine):
        operation = self.next_of(job)
        if not (work := operation["machines"][machine]):
            return self.ready[job], self.ready[job]
        arrives = self.ready[job] + self.shop.get("transport", {}).get(self.source[job], {}).get(machine, 0)
        start = max(arrives, self.after(machine, self.last.get(machine, [0])[0], self.setup(machine, operation)))
        while not all(self.works(machine, start + n) for n in range(1 if operation.get("resumable", True) else work)):
            start += 1
        return start, self.after(machine, start, work)

    def append(self, job, choice):
        operation = self.next_of(job)
        machine = list(operation["machines"])[choice]
        self.starts[job, self.done[job]], end = self.span(job, machine)
        if operation["machines"][machine]:
            self.last[machine], self.source[job] = (end, operation.get("family")), machine
        self.ready[job], self.done[job] = end + operation.get("wait", 0), self.done[job] + 1


def first_operations(shop):
    return [0, *itertools.accumulate(len(job["operations"]) for job in shop["jobs"])]


def semi_active(shop, genes, choices=None):
    """The starts in operation order, and the jobs' ends."""
    floor, first = Floor(shop), first_operations(shop)
    for job in genes:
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
    counts = [range(len(operation["machines"])) for job in shop["jobs"] for operation in job["operations"]]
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
