"""Seeded shops, and plain checks that share nothing with the package."""

import copy
import io
import itertools
import os
import random
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
import torch

import jssp_torch as jt
from jssp_torch import operators as op
from jssp_torch.algorithms import _ga as ga

ROOT = Path(__file__).resolve().parents[1]
DECODERS = ("semi-active", "active", "giffler-thompson", "non-delay", "full-active")
GA_PARTS = (
    [{"decoder": name} for name in DECODERS]
    + [{"crossover": name} for name in ga.CROSSOVERS]
    + [{"mutation": name} for name in ga.MUTATIONS]
    + [{"selection": name} for name in ga.SELECTIONS]
    + [{"replacement": "distinct"}, {"replacement": "steady-state"}]
)
ON = ["cpu", pytest.param("cuda", marks=pytest.mark.cuda)]
COMMAND = [sys.executable, "-m", "jssp_torch"]


def seeded(seed=0):
    return torch.Generator().manual_seed(seed)


def awkward_shop(seed, jobs=6, machines=4, steps=5, flexible=False, unit=1, zeros=True):
    """Ragged, with revisits, zero durations and many ties."""
    draw = random.Random(seed)

    def operation():
        chosen = draw.sample(range(machines), draw.randint(1, min(3, machines)) if flexible else 1)
        return [(machine, unit * draw.choice([0 if zeros else 4, 1, 2, 2, 3, 5, 9])) for machine in chosen]

    routes = [[operation() for _ in range(draw.randint(1, steps))] for _ in range(jobs)]
    if flexible:
        routes[0][0] = [(0, 2 * unit), (1, 3 * unit)]
    return jt.Instance.from_jobs(routes)


TIME_TYPES = ("int", "wide", "float32", "float64")


def awkward_shops(seed, kind="int", shape=(3,), jobs=6, steps=5, machines=4):
    """With revisits, zero durations and ties; some floating durations are too small to change a time."""
    generator, size = seeded(seed), (*shape, jobs, steps)
    routes = torch.randint(machines, size, generator=generator)
    if kind in ("int", "wide"):
        lengths = torch.tensor([0, 1, 2, 2, 3, 5, 9]) * (2**40 if kind == "wide" else 1)
    else:
        lengths = torch.tensor([0, 1e-20, 1e-20, 0.1, 0.2, 0.3, 1, 2, 2.7], dtype=getattr(torch, kind))
    return jt.Shops(routes, lengths[torch.randint(len(lengths), size, generator=generator)])


def individuals(shop, size, seed=0):
    generator = seeded(seed)
    genes = jt.random_population(shop, size, generator=generator)
    return genes, op.random_choices(shop, size, generator=generator) if shop.flexible else None


def is_valid(shop, population):
    return bool((population.long().sort(-1).values == shop.jobs).all())


def options(operation):
    return operation if isinstance(operation, list) else [operation]


def brute_force(shop):
    """The optimum, by trying every order of operations and every machine."""
    routes = shop.to_jobs()

    def search(done, job_free, machine_free):
        ends = []
        for job, route in enumerate(routes):
            for machine, length in options(route[done[job]]) if done[job] < len(route) else ():
                end = max(job_free[job], machine_free.get(machine, 0) if length else 0) + length
                after = {**machine_free, machine: end} if length else machine_free
                ends.append(search({**done, job: done[job] + 1}, {**job_free, job: end}, after))
        return min(ends, default=max(job_free.values()))

    zeros = dict.fromkeys(range(len(routes)), 0)
    return search(zeros, zeros, {})


def all_chromosomes(shop):
    return torch.tensor(sorted(set(itertools.permutations(shop.jobs.tolist()))))


def run_python(*arguments, timeout=400, cwd=None, **environment):
    """In a new process, for what must be set before an import. Returns stdout."""
    env = {**os.environ, "PYTHONPATH": str(ROOT / "tests"), **environment}
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], env=env, cwd=cwd, capture_output=True, text=True, timeout=timeout
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


SMALL = {
    "memetic": {"population": 4, "steps": 40},
    "ga": {"population": 16, "islands": 2, "migration_interval": 2, "elites": 1, "elite_steps": 5},
    "cultural": {"mutation_rate": 0.3, "belief_interval": 2},
    "coevolution": {"population": 4, "newcomers": 2, "newcomer_interval": 2},
    "multiparent": {"population": 8},
    "steady-state": {"population": 20, "offspring": 6, "bootstrap_generations": 2},
    "lamarckian": {
        "population": 20,
        "offspring": 6,
        "crossover_rate": 0.5,
        "learning_rate": 0.5,
        "annealing_steps": 20,
    },
    "three-row": {},
}


def small(shop, algorithm, generations=6, **options):
    return jt.solve(
        shop, algorithm, generations=generations, device="cpu", **{"seed": 3, **SMALL[algorithm], **options}
    )


def outcome(result):
    return (
        result.schedule,
        result.generations,
        result.evaluations,
        [(*point[1:], point.evaluations) for point in result.history],
    )


def assert_backends_agree(shop, size, decoder, backend="numba", device="cpu"):
    genes, choices = individuals(shop, size)
    wanted = jt.decode(shop, genes, decoder, "torch", choices=choices)
    genes, choices = genes.to(device), None if choices is None else choices.to(device)
    found = jt.decode(shop, genes, decoder, backend, choices=choices)
    assert torch.equal(found.starts.cpu(), wanted.starts)
    assert torch.equal(found.makespan.cpu(), wanted.makespan)
    assert torch.equal(jt.makespan(shop, genes, decoder, backend, choices=choices).cpu(), wanted.makespan)
    assert found.schedule(size - 1).makespan == wanted.makespan[-1]


FEATURES = ("release", "wait", "transport", "setups", "downtime", "whole", "choice", "zero")
LINKS = ("workers", "after")


def constrained_dict(seed, jobs=6, steps=4, machines=3, features=None, unit=1):
    """A shop file's dictionary, with the given features or else a random choice of them."""
    draw = random.Random(seed)
    on = {feature for feature in FEATURES if draw.random() < 0.65} if features is None else set(features)
    names, families, span = [f"M{n}" for n in range(machines)], ["red", "blue", "white"], 5 * jobs * steps // machines

    def time(most, least=0):
        return unit * draw.randint(least, most)

    def operation():
        able = draw.sample(names, draw.randint(1, min(machines, 3)) if "choice" in on else 1)
        made = {"machines": {name: 0 if "zero" in on and draw.random() < 0.15 else time(9, 1) for name in able}}
        made |= {"family": draw.choice(families)} if "setups" in on and draw.random() < 0.85 else {}
        made |= {"wait": time(6)} if "wait" in on and draw.random() < 0.5 else {}
        return made | ({"resumable": False} if "whole" in on and draw.random() < 0.4 else {})

    def job(number):
        made = {
            "name": f"J{number}",
            "weight": draw.randint(0, 4),
            "operations": [operation() for _ in range(draw.randint(1, steps))],
        }
        made |= {"release": time(span // 2)} if "release" in on else {}
        return made | ({"due": time(span + 5, -2)} if not number or draw.random() < 0.85 else {})

    def machine(name):
        made = {"name": name}
        if "setups" in on:
            made["setups"] = {f: {g: unit * draw.choice([0, 1, 2, 8]) for g in families} for f in families}
            made["first_setup"] = {g: time(3) for g in families}
        begins = [time(2 * span) for _ in range(draw.randint(0, 2 + span // 8))] if "downtime" in on else []
        return made | {"downtime": [[begin, begin + time(6)] for begin in begins]}

    shop = {"format": 1, "jobs": [job(number) for number in range(jobs)], "machines": list(map(machine, names))}
    shop |= {"transport": {a: {b: time(4) for b in names} for a in names}} if "transport" in on else {}
    crew = ["W0", "W1", "W2"] if "workers" in on else []
    # Parts may stand anywhere in the file.
    earlier = draw.sample(shop["jobs"], jobs) if "after" in on else []
    for number, own in enumerate(earlier):
        for step in (step for step in own["operations"] if number and draw.random() < 0.3):
            step["after"] = [part["name"] for part in draw.sample(earlier[:number], min(number, draw.randint(1, 2)))]
    for step in (step for own in shop["jobs"] for step in own["operations"] if crew and draw.random() < 0.75):
        step["workers"] = draw.sample(crew, draw.randint(1, 3))
    workers = [{"name": name, "downtime": machine(name)["downtime"]} for name in crew]
    return shop | ({"format": 2} if on & set(LINKS) else {}) | ({"workers": workers} if crew else {})


def linked_features(seed):
    """Workers, assemblies or both, with a random choice of the other features."""
    draw = random.Random(seed)
    return [*(LINKS, LINKS[:1], LINKS[1:])[seed % 3], *(feature for feature in FEATURES if draw.random() < 0.6)]


def constrained_shop(seed, **sizes):
    return jt.Instance.from_dict(constrained_dict(seed, **sizes))


OBJECTIVES = ("makespan", "tardiness", "max-lateness", "late-jobs", "flow-time")
# Its least tardiness is 7, with a makespan of 15.
FENCE = {
    "format": 1,
    "name": "fence",
    "jobs": [
        {
            "name": "Gate",
            "release": 1,
            "due": 16,
            "weight": 3,
            "operations": [
                {"machines": {"Cutter": 4}, "family": "tube", "wait": 2},
                {"machines": {"Welder A": 3, "Welder B": 6}, "resumable": False},
            ],
        },
        {"name": "Rail", "due": 8, "operations": [{"machines": {"Cutter": 5}, "family": "flat"}]},
    ],
    "machines": [
        {
            "name": "Cutter",
            "downtime": [[7, 9]],
            "first_setup": {"tube": 1},
            "setups": {"tube": {"flat": 3}, "flat": {"tube": 2}},
        }
    ],
    "transport": {"Cutter": {"Welder A": 1, "Welder B": 2}},
}
# Its least makespan is 12: the Sewer does the Cover, the Joiner the Frame, and then the Joiner builds the Chair.
CHAIR = {
    "format": 2,
    "name": "chair",
    "jobs": [
        {
            "name": "Chair",
            "due": 10,
            "operations": [{"machines": {"Bench": 4}, "workers": ["Joiner"], "after": ["Frame", "Cover"]}],
        },
        {"name": "Frame", "operations": [{"machines": {"Planer": 5}, "workers": ["Joiner"], "wait": 1}]},
        {"name": "Cover", "operations": [{"machines": {"Table": 6}, "workers": ["Joiner", "Sewer"]}]},
    ],
    "workers": [{"name": "Joiner", "downtime": [[9, 10]]}, {"name": "Sewer", "downtime": [[0, 1]]}],
}


def changed(shop, path, value):
    """A copy with another value at a path such as "jobs/0/due"."""
    *keys, last = (int(key) if key.isdigit() else key for key in path.split("/"))
    part = shop = copy.deepcopy(shop)
    for key in keys:
        part = part[key]
    part[last] = value
    return shop


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()
