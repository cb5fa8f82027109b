"""The command's arguments."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import NoReturn

from jssp_torch._errors import InputError, shown
from jssp_torch._model.objectives import OBJECTIVES
from jssp_torch._version import __version__

ALGORITHM_NAMES = "memetic, ga, cultural, coevolution, multiparent, steady-state, lamarckian, three-row"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def pairs(flag: str, items: list[str]) -> dict[str, str]:
    found = {}
    for item in items:
        key, equals, value = item.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{flag} takes KEY=VALUE, not {shown(item)}")
        found[key.strip().lower()] = value.strip()
    return found


def _add_instance(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "instance", help="a bundled name such as ft10, a file or a folder; FILE::NAME or FILE::N picks one of several"
    )
    command.add_argument("--mapping", type=Path, metavar="FILE", help="how to read its tables; `convert` writes one")
    dates = command.add_argument_group("dates")
    dates.add_argument("--unit", help="of durations whose header names none: seconds, minutes, hours, days or weeks")
    dates.add_argument(
        "--start", metavar="DATE", help='time 0, such as "2027-03-01 06:00" (default: the earliest release)'
    )
    dates.add_argument(
        "--shifts", metavar="HOURS", help='working hours, such as "Mon-Fri 06:00-22:00; Sat 06:00-14:00"'
    )
    group = command.add_argument_group("when a file can be read in two ways")
    group.add_argument(
        "--columns",
        action="append",
        default=[],
        metavar="ROLE=NAME,...",
        help="a table's columns for job, machine, duration, step, due and the like",
    )
    group.add_argument(
        "--ignore",
        action="append",
        default=[],
        metavar="WHAT,...",
        help="leave out release, due, setup and the like, or all",
    )
    group.add_argument("--encoding", help="the text encoding, such as cp1250")
    group.add_argument("--decimal", choices=["point", "comma"], help="the decimal mark")
    group.add_argument("--date-order", choices=["dmy", "mdy"], help="how to read 03/04/2027")
    group.add_argument(
        "--per-piece", action=argparse.BooleanOptionalAction, help="whether quantities multiply the durations"
    )
    group.add_argument(
        "--priority", choices=["weight", "rank"], help="whether a higher priority counts more, or 1 comes first"
    )
    group.add_argument(
        "--same-step", choices=["alternatives", "operations"], help="what rows with one job and step are"
    )


def _add_resources(command: argparse.ArgumentParser, threads: str) -> None:
    command.add_argument("--threads", type=int, metavar="N", help=threads)
    command.add_argument(
        "--device", default="auto", help="auto (default: a GPU only where it can gain), cpu, cuda or cuda:N"
    )
    command.add_argument("--quiet", action="store_true", help="no progress bar and no notices")


def _add_solve(solve: argparse.ArgumentParser) -> None:
    _add_instance(solve)
    solve.add_argument(
        "--algorithm",
        default="memetic",
        metavar="NAME",
        help=f"{ALGORITHM_NAMES}, or MODULE:CLASS for your own (default: memetic)",
    )
    solve.add_argument("--objective", metavar="NAME", help=f"{', '.join(OBJECTIVES)} (default: makespan)")
    solve.add_argument(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="the algorithm's parameters; an unknown key lists them",
    )
    solve.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="default: 10, unless another budget is given"
    )
    solve.add_argument("--generations", type=int, metavar="N", help="with --seed, this budget repeats a run exactly")
    solve.add_argument(
        "--evaluations", type=int, metavar="N", help="likewise: chromosomes decoded, and moves of search"
    )
    solve.add_argument(
        "--target", type=float, metavar="VALUE", help="stop at this value of the objective, or a better one"
    )
    solve.add_argument("--seed", type=int, metavar="N", help="default: a random one, which is reported")
    _add_resources(solve, "default: all cores")
    files = {
        "--output": "the schedule: .json, .csv, .tsv or .xlsx",
        "--gantt": "a Gantt chart: .html, .png, .svg or .pdf",
        "--convergence": "a plot of the objective against time",
    }
    for flag, what in files.items():
        solve.add_argument(
            flag, type=Path, action="append", default=[], metavar="FILE", help=f"save {what}; may be repeated"
        )
    solve.add_argument(
        "--start-from", type=Path, metavar="FILE", help="a schedule to improve, perhaps with actual times and pins"
    )
    solve.add_argument(
        "--stable",
        type=float,
        metavar="PERCENT",
        help="change that schedule as little as can be, within so much of the best",
    )
    solve.add_argument(
        "--freeze-until",
        metavar="TIME",
        help="keep what that schedule starts before this time or date; the shop may have changed",
    )
    solve.add_argument(
        "--checkpoint", type=Path, metavar="FILE", help="save the run as it goes; resume it if FILE exists"
    )
    solve.add_argument("--json", action="store_true", help="print the result as one JSON object")


def parser() -> argparse.ArgumentParser:
    root = _Parser(prog="jssp-torch", description="A fast job-shop solver.", allow_abbrev=False)
    root.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = root.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would break when a flag is added.
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    _add_solve(command("solve", "find a good schedule"))

    verify = command("verify", "check a schedule and list its violations")
    _add_instance(verify)
    verify.add_argument("schedule", type=Path, help="a .json, .csv, .tsv or .xlsx file")

    convert = command("convert", "show all that is read from a file, as a shop file or a mapping")
    _add_instance(convert)
    convert.add_argument("output", type=Path, nargs="?", help=".json, or .toml for the mapping (default: stdout)")

    template = command("template", "write a small filled-in workbook to start from")
    template.add_argument("output", type=Path, help="a new .xlsx file")

    sweep = command("sweep", "run a plan of instances, algorithms, parameters and seeds")
    sweep.add_argument("plan", type=Path, help="a TOML file")
    sweep.add_argument("--output", type=Path, required=True, metavar="DIR", help="runs already there are skipped")
    sweep.add_argument("--workers", type=int, default=1, metavar="N", help="local processes")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, such as tcp://127.0.0.1:8786")
    _add_resources(sweep, "for each worker; default: an equal share of the cores, or 1 on a cluster")

    report = command("report", "sum up a sweep, and write its tables, tests and plots")
    report.add_argument("folder", type=Path, metavar="DIR")
    report.add_argument(
        "--gaps",
        type=float,
        nargs="+",
        default=[1, 5, 10],
        metavar="PERCENT",
        help="to plot reaching (default: 1 5 10)",
    )
    report.add_argument("--plots", choices=["png", "pdf", "svg"], default="png", help="their format (default: png)")
    report.add_argument("--json", action="store_true", help="instead, print a list with one object a run")

    command("instances", "list the bundled instances")
    compiling = command("compile", "fill the kernel cache ahead of time, as for a container's image")
    compiling.add_argument(
        "instances", nargs="*", metavar="INSTANCE", help="only what these need (default: everything)"
    )
    compiling.add_argument("--threads", type=int, metavar="N", help="processes; default: one for each core")
    info = command("info", "show versions, devices and back ends")
    info.add_argument("--check", action="store_true", help="compare every kernel with its definition, and time it")
    gpu = command("gpu", "check a GPU, time it beside the CPU, and print tables for a bug report")
    gpu.add_argument("--device", default="cuda", help="cuda or cuda:N")
    gpu.add_argument("--quick", action="store_true", help="fewer kernels, and sizes too small to judge speed by")
    return root
