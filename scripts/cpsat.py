"""The peer: the usual CP-SAT model of a job shop, with optional intervals for alternative machines."""

from __future__ import annotations

from collections import defaultdict

from ortools.sat.python import cp_model

import jssp_torch as jt


def cpsat_makespan(shop: jt.Instance, seconds: float, workers: int, seed: int) -> float:
    """Infinite if it finds no schedule."""
    routes = [[step if isinstance(step, list) else [step] for step in route] for route in shop.to_jobs()]
    horizon = sum(max(length for _, length in options) for route in routes for options in route)
    model, on_machine = cp_model.CpModel(), defaultdict(list)
    makespan = model.new_int_var(0, horizon, "makespan")
    for route in routes:
        ready = 0
        for options in route:
            start, end = model.new_int_var(0, horizon, ""), model.new_int_var(0, horizon, "")
            model.add(start >= ready)
            ready = end
            if len(options) == 1:
                intervals = [model.new_interval_var(start, options[0][1], end, "")]
            else:
                used = [model.new_bool_var("") for _ in options]
                model.add_exactly_one(used)
                lengths = cp_model.Domain.from_values([length for _, length in options])
                model.new_interval_var(start, model.new_int_var_from_domain(lengths, ""), end, "")
                intervals = []
                for (_, length), on in zip(options, used, strict=True):
                    own_start = model.new_int_var(0, horizon, "")
                    model.add(own_start == start).only_enforce_if(on)
                    model.add(end == start + length).only_enforce_if(on)
                    intervals.append(model.new_optional_fixed_size_interval_var(own_start, length, on, ""))
            for (machine, length), interval in zip(options, intervals, strict=True):
                if length:
                    on_machine[machine].append(interval)
        model.add(makespan >= ready)
    for intervals in on_machine.values():
        model.add_no_overlap(intervals)
    model.minimize(makespan)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = workers
    solver.parameters.random_seed = seed
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return round(solver.objective_value) if found else float("inf")
