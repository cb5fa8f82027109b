"""Seeded shops for the benchmarks, as the dictionaries of shop files."""

from __future__ import annotations

import random
from itertools import permutations
from typing import Any

DAY = 1440
CELLS = {"Laser": 2, "Press": 3, "Weld": 3, "Grind": 2, "Coat": 1, "Test": 1}
"""The number of like machines in each cell of the sheet-metal works."""
GAUGES = "1 mm", "2 mm", "3 mm", "5 mm"


def works(orders: int, seed: int = 0) -> dict[str, Any]:
    """A sheet-metal works in minutes, with every constraint on machines and jobs. It is closed 8 hours a night."""
    draw, span = random.Random(f"works {orders} {seed}"), 48 * orders
    cells = {cell: [f"{cell} {n + 1}" for n in range(count)] for cell, count in CELLS.items()}
    jobs = []
    for number in range(orders):
        gauge, route = draw.choice(GAUGES), []
        for cell in draw.sample(list(cells), draw.randint(3, len(cells))):
            least = draw.randint(12, 48) * CELLS[cell]
            times = {machine: round(least * draw.uniform(1, 1.3)) for machine in cells[cell]}
            curing = {"wait": 45, "resumable": False} if cell == "Coat" else {}
            route.append({"machines": times, "family": gauge, **curing})
        release, work = draw.randrange(span // 2), sum(min(step["machines"].values()) for step in route)
        due = release + round(work * draw.uniform(1.5, 3)) + draw.randrange(span // 3)
        jobs.append(
            {
                "name": f"Order {number + 1}",
                "release": release,
                "due": due,
                "weight": draw.randint(1, 4),
                "operations": route,
            }
        )
    nights = [[day * DAY + 960, (day + 1) * DAY] for day in range(orders // 5 + 6)]
    machines = [
        {"name": name, "downtime": nights, "setups": {gauge: {} for gauge in GAUGES}}
        for own in cells.values()
        for name in own
    ]
    for machine in machines:
        for before, after in permutations(GAUGES, 2):
            machine["setups"][before][after] = draw.randint(4, 28)
    site = {name: place for place, own in enumerate(cells.values()) for name in own}
    transport = {a: {b: 3 + 4 * abs(site[a] - site[b]) for b in site if site[a] != site[b]} for a in site}
    return {"format": 1, "name": f"works-{orders}-{seed}", "jobs": jobs, "machines": machines, "transport": transport}


def with_due_dates(routes: list[list[Any]], tightness: float = 1.3) -> dict[str, Any]:
    """Singer and Pinedo's recipe: a job is due after `tightness` times its work. The first fifth of the jobs weigh 4,
    the last fifth 1, and the rest 2."""
    fifth, jobs = len(routes) // 5, []
    for number, route in enumerate(routes):
        due = sum(time for _, time in route) * round(10 * tightness) // 10
        weight = 4 if number < fifth else 1 if number >= len(routes) - fifth else 2
        jobs.append({"due": due, "weight": weight, "operations": [{"machines": {m: t}} for m, t in route]})
    return {"jobs": jobs}


def with_setups(routes: list[list[Any]]) -> dict[str, Any]:
    """Oddi et al.'s SDST-HUdata: going from job i to job j takes 10 × ((j − i) mod 5) on any machine."""
    jobs = [
        {
            "operations": [
                {"machines": dict(step if isinstance(step, list) else [step]), "family": job % 5} for step in route
            ]
        }
        for job, route in enumerate(routes)
    ]
    times = {before: {after: 10 * ((after - before) % 5) for after in range(5)} for before in range(5)}
    used = {machine for job in jobs for step in job["operations"] for machine in step["machines"]}
    return {"jobs": jobs, "machines": [{"name": machine, "setups": times} for machine in sorted(used)]}


def with_operators(routes: list[list[Any]], count: int) -> dict[str, Any]:
    """Every operation needs any one of so many workers."""
    crew = list(range(count))
    jobs = [{"operations": [{"machines": dict([step]), "workers": crew} for step in route]} for route in routes]
    return {"jobs": jobs, "workers": [{"name": name} for name in crew]}


def staffed_works(orders: int, seed: int = 0) -> dict[str, Any]:
    """The works with nine workers on each of two shifts, and a cabinet that is welded from every sixth order and the
    two before it."""
    shop, draw = works(orders, seed), random.Random(f"staff {orders} {seed}")
    jobs, days = sorted(shop["jobs"], key=lambda job: job["due"]), len(shop["machines"][0]["downtime"])
    for number in range(5, orders, 6):
        parts, length = jobs[number - 2 : number + 1], draw.randint(45, 150)
        welding = {
            "machines": {f"Weld {n + 1}": length for n in range(CELLS["Weld"])},
            "after": [own["name"] for own in parts],
        }
        due, route = (
            max(own.pop("due") for own in parts) + 3 * length,
            [welding, {"machines": {"Test 1": draw.randint(10, 30)}}],
        )
        shop["jobs"].append(
            {"name": f"Cabinet {number // 6 + 1}", "due": due, "weight": draw.randint(2, 5), "operations": route}
        )
    trades, able, shop["workers"] = [cell for cell in CELLS if cell != "Coat"], {}, []
    for shift, begin in (("Morning", 0), ("Evening", 480)):
        away = [[max((day - 1) * DAY + begin + 480, 0), day * DAY + begin] for day in range(days + 1)]
        for number in range(9):
            shop["workers"].append({"name": (name := f"{shift} {number + 1}"), "downtime": away})
            able[name] = {trades[number % len(trades)], *draw.sample(trades, 2)}
    for step in (step for job in shop["jobs"] for step in job["operations"]):
        if (cell := next(iter(step["machines"])).split()[0]) in trades:
            step["workers"] = [name for name in able if cell in able[name]]
    return shop | {"format": 2, "name": f"staffed-{orders}-{seed}"}
