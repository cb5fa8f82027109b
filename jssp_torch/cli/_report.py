"""jssp-torch report"""

import json
from argparse import Namespace
from pathlib import Path

from jssp_torch._errors import InputError
from jssp_torch._sweep.report import Summary, described, load_sweep, summarise
from jssp_torch._sweep.store import Store
from jssp_torch._write.files import atomic
from jssp_torch._write.schedules import write_delimited
from jssp_torch.cli import DONE, say
from jssp_torch.cli._common import print_table


def _write_files(summaries: list[Summary], folder: Path) -> None:
    from jssp_torch._sweep.charts import charts
    from jssp_torch._write.charts import save_figure

    varied = list(dict.fromkeys(name for summary in summaries for name in summary.varied))
    rows = [
        [s.instance, s.algorithm, *(s.varied.get(name, "") for name in varied), *s.figures().values()]
        for s in summaries
    ]
    with atomic(folder / "report.csv") as file:
        write_delimited([["instance", "algorithm", *varied, *summaries[0].figures()], *rows], file)
    names = ["report.csv"]
    for name, figure in charts(summaries):
        save_figure(figure, folder / name)
        names.append(name)
    say(f"wrote {', '.join(names)} in {folder}")


def execute(options: Namespace) -> int:
    runs = load_sweep(options.folder, schedules=False)
    if failed := len(list((failures := Store(options.folder).failures).glob("*.json"))):
        say(f"warning: {failed} runs failed and are left out; see {failures}")
    if options.json:
        print(json.dumps(runs))
        return DONE
    if not runs:
        raise InputError(f"{options.folder}: no run has finished yet")
    summaries = summarise(runs)
    rows: list[list[object]] = [
        ["instance", "algorithm", "parameters", "runs", "best", "mean", "deviation", "gap %", "seconds"]
    ]
    for summary in summaries:
        count, best, *means = summary.figures().values()
        rows.append(
            [summary.instance, summary.algorithm, described(summary.varied), count, best, *(f"{x:.2f}" for x in means)]
        )
    print_table(rows, 3)
    _write_files(summaries, options.folder)
    return DONE
