"""jssp-torch solve"""

from __future__ import annotations

import logging
import os
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from jssp_torch._errors import InputError
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.schedule import Schedule, timetable
from jssp_torch._write.files import check_writable
from jssp_torch._write.schedules import check_output, check_suffix
from jssp_torch._write.wording import change_lines, length
from jssp_torch.cli import DONE, INTERRUPTED, say
from jssp_torch.cli._arguments import pairs
from jssp_torch.cli._common import described, instance_files, open_instance, said_of_schedule, tell_of

if TYPE_CHECKING:
    from jssp_torch._solver.result import Result

log = logging.getLogger("jssp_torch")
CHART_SUFFIXES = (".png", ".svg", ".pdf")
_CHARTS = "gantt", "convergence"
_MOST_NAMED = 3
_ENDINGS = {
    "optimal": "no schedule is better",
    "target": "reached the target",
    "time": "time limit",
    "generations": "generation limit",
    "evaluations": "evaluation limit",
    "stagnation": "no more progress",
    "interrupted": "interrupted",
    "error": "ended by an error",
}


def _check_destinations(options: Namespace, shop: Instance) -> None:
    taken = dict.fromkeys(instance_files(options, shop), "the instance")
    files = [(flag, path) for flag in ("output", *_CHARTS) for path in getattr(options, flag)]
    for flag, path in (*files, *[("checkpoint", options.checkpoint)] * (options.checkpoint is not None)):
        if flag == "output":
            check_output(path, shop)
        elif flag != "checkpoint":
            check_writable(path)
            check_suffix(path, (*CHART_SUFFIXES, *[".html"] * (flag == "gantt")))
        if (other := taken.setdefault(os.path.realpath(path), f"--{flag}")) != f"--{flag}":
            raise InputError(f"{path}: --{flag} would overwrite {other}")


def _search(options: Namespace, shop: Instance) -> Result:
    parameters: dict[str, object] = {"objective": options.objective, **pairs("--set", options.set)}
    # Imported only now, so that a bad file is refused without waiting for torch.
    from jssp_torch._solver.settings import Budget, check_settings
    from jssp_torch._solver.solve import check_threads, prepare
    from jssp_torch._solver.starting import start_of
    from jssp_torch.cli._progress import progress_bar

    # What a user's algorithm prints must not get into the JSON.
    with redirect_stdout(sys.stderr) if options.json else nullcontext():
        budget = Budget(options.time_limit, options.generations, options.target, options.evaluations, options.stable)
        settings = check_settings(shop, options.algorithm, parameters, budget)
        threads = check_threads(options.threads)
        starting = partial(
            start_of,
            source=options.start_from,
            freeze_until=options.freeze_until,
            said=said_of_schedule(options),
            stable=options.stable is not None,
        )
        loop = prepare(settings, options.seed, options.device, starting, options.checkpoint)
        if options.json and not options.quiet:
            tell_of(loop.settings.shop if loop.start.whole is None else shop)
        if parameters["objective"] is None and core(shop).constraints.dated.any():
            log.info(
                "%s has due dates, and the objective is the makespan; --objective tardiness puts them first", shop.name
            )
        with nullcontext() if options.quiet else progress_bar(settings) as loop.ledger.on_milestone:
            return loop.results(threads)[0]


def _lateness(schedule: Schedule) -> str:
    shop, own = schedule.instance, core(schedule.instance).constraints
    lateness = ((timetable(schedule).job_ends - own.due) * own.dated).tolist()
    if not (late := sorted((job for job, by in enumerate(lateness) if by > 0), key=lambda job: -lateness[job])):
        return "no job is late"
    most = ", ".join(f"{shop.job_labels[job]} by {length(lateness[job], shop)}" for job in late[:_MOST_NAMED])
    return f"{len(late)} of {shop.num_jobs} jobs late; most: {most}"


def _summary(result: Result) -> str:
    from jssp_torch.cli._progress import gap

    shop, makespan, name = result.schedule.instance, result.schedule.makespan, result.objective_name
    if result.objective is None:
        quality = "optimal" if result.optimal else gap(shop, makespan)
        bound = "" if result.optimal or "lower bound" in quality else f"; lower bound {shop.lower_bound}"
        outcome = f"makespan {makespan} (verified; {quality}{bound})"
    else:
        quality = "optimal" if result.optimal else f"lower bound {shop.lower_bound_of(name)}"
        outcome = f"{name} {result.objective} (verified; {quality}), makespan {makespan}"
    effort = f"{result.generations} generations in {result.seconds:.2f} s ({_ENDINGS[result.stop_reason]})"
    lines = [described(shop), outcome, *([_lateness(result.schedule)] if core(shop).constraints.dated.any() else [])]
    if result.changes is not None:
        lines.append("changes: " + ("; ".join(change_lines(shop, result.changes, _MOST_NAMED)) or "none"))
    return "\n".join([*lines, f"{result.algorithm} on {result.device}, seed {result.seed}: {effort}"])


def _draw(chart: str, path: Path, result: Result) -> None:
    if path.suffix.lower() == ".html":
        result.save(path)
        return
    from jssp_torch._solver.convergence import plot_convergence
    from jssp_torch._write.charts import plot_gantt, save_figure

    save_figure(plot_gantt(result.schedule) if chart == "gantt" else plot_convergence(result), path)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """A second Ctrl-C must not cost the schedule that the first one asked for."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, signal.SIG_IGN) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _beside_old_plan(path: Path, options: Namespace) -> Path:
    """A failed run must not replace the file in which the planner has entered the day's facts."""
    if options.start_from is None or os.path.realpath(path) != os.path.realpath(options.start_from):
        return path
    say(
        f"{path} is left as it was; the best plan so far goes to {(other := path.with_stem(f'{path.stem}-unfinished'))}"
    )
    return other


def _deliver(options: Namespace, result: Result, failed: bool) -> None:
    """Whatever fails, the schedule is in its file or on stdout, and the first failure is raised after that."""
    errors: list[Exception] = []

    def succeeds(work: Callable[[], object]) -> bool:
        try:
            work()
        except Exception as error:
            errors.append(error)
            return False
        return True

    with _uninterrupted():
        paths = [_beside_old_plan(path, options) if failed else path for path in options.output]
        kept = sum(succeeds(partial(result.save, path)) for path in paths)
    printed = succeeds(lambda: print(result.to_json() if options.json else _summary(result), flush=True))
    for chart, path in ((kind, own) for kind in _CHARTS for own in getattr(options, kind)):
        succeeds(partial(_draw, chart, path, result))
    if (errors or failed) and not kept and printed:
        say("the schedule is in no file, so it is printed")
        if not options.json:
            print(result.to_json(), flush=True)
    if errors:
        raise errors[0]


def execute(options: Namespace) -> int:
    shop = open_instance(options)
    _check_destinations(options, shop)
    try:
        result = _search(options, shop)
    except BaseException as error:
        if (best := getattr(error, "result", None)) is not None:
            _deliver(options, best, True)
        raise
    _deliver(options, result, False)
    return INTERRUPTED if result.stop_reason == "interrupted" else DONE
