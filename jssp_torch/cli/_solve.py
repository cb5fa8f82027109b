"""jssp-torch solve"""

from __future__ import annotations

import os
from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jssp_torch._errors import InputError
from jssp_torch._model.instance import Instance
from jssp_torch._read.schedules import load_schedule
from jssp_torch._write.files import check_writable
from jssp_torch._write.schedules import check_output, check_suffix
from jssp_torch.cli import DONE, INTERRUPTED, say
from jssp_torch.cli._arguments import pairs
from jssp_torch.cli._common import open_instance

if TYPE_CHECKING:
    from jssp_torch._solver.result import Result

CHART_SUFFIXES = (".png", ".svg", ".pdf")
_ENDINGS = {
    "optimal": "reached the lower bound",
    "target": "reached the target",
    "time": "time limit",
    "generations": "generation limit",
    "stagnation": "no more progress",
    "interrupted": "interrupted",
}


def _check_destinations(options: Namespace, shop: Instance) -> None:
    taken = {
        os.path.realpath(name): "the instance"
        for name in (options.instance, options.instance.rsplit("::", 1)[0])
        if os.path.isfile(name)
    }
    for flag in ("output", "gantt", "convergence", "checkpoint"):
        path: Path | None = getattr(options, flag)
        if path is None:
            continue
        if flag == "output":
            check_output(path, shop)
        elif flag != "checkpoint":
            check_writable(path)
            check_suffix(path, CHART_SUFFIXES)
        if (other := taken.setdefault(os.path.realpath(path), f"--{flag}")) != f"--{flag}":
            raise InputError(f"{path}: --{flag} would overwrite {other}")


def _search(options: Namespace, shop: Instance) -> Result:
    parameters = pairs("--set", options.set)
    start = options.start_from and load_schedule(
        shop, options.start_from, encoding=options.encoding, decimal=options.decimal
    )
    # Imported only now, so that a bad file is refused without waiting for torch.
    from jssp_torch._solver.settings import check_settings
    from jssp_torch._solver.solve import solve, solver_device
    from jssp_torch.cli._progress import progress_bar

    settings = check_settings(
        shop, options.algorithm, parameters, options.time_limit, options.generations, options.target
    )
    solver_device(options.device)
    names = "time_limit", "generations", "target", "seed", "threads", "device", "checkpoint"
    arguments: dict[str, Any] = {name: getattr(options, name) for name in names} | parameters
    with nullcontext() if options.quiet else progress_bar(shop, settings.time_limit, settings.generations) as callback:
        return solve(shop, options.algorithm, start_from=start, callback=callback, **arguments)


def _summary(result: Result) -> str:
    from jssp_torch.cli._progress import gap

    shop, makespan = result.schedule.instance, result.schedule.makespan
    quality = "optimal" if result.optimal else gap(shop, makespan)
    bound = "" if "lower bound" in quality else f"; lower bound {shop.lower_bound}"
    return (
        f"{shop.name}: {shop.num_jobs} jobs, {shop.num_machines} machines, {shop.num_operations} operations\n"
        f"makespan {makespan} (verified; {quality}{bound})\n"
        f"{result.algorithm} on {result.device}, seed {result.seed}: {result.generations} generations "
        f"in {result.seconds:.2f} s ({_ENDINGS[result.stop_reason]})"
    )


def _draw(options: Namespace, result: Result) -> None:
    from jssp_torch._solver.convergence import plot_convergence
    from jssp_torch._write.charts import plot_gantt, save_figure

    if options.gantt:
        save_figure(plot_gantt(result.schedule), options.gantt)
    if options.convergence:
        save_figure(plot_convergence(result), options.convergence)


def execute(options: Namespace) -> int:
    shop = open_instance(options)
    _check_destinations(options, shop)
    result = _search(options, shop)
    try:
        if options.output:
            result.save(options.output)
    except InputError:
        say("the schedule could not be saved, so it is printed instead")
        print(result.to_json(), flush=True)
        raise
    print(result.to_json() if options.json else _summary(result), flush=True)
    if options.gantt or options.convergence:
        _draw(options, result)
    return INTERRUPTED if result.stop_reason == "interrupted" else DONE
