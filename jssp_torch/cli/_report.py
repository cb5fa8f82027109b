"""jssp-torch report"""

import json
from argparse import Namespace
from itertools import chain
from pathlib import Path

from jssp_torch._errors import InputError, check_number, listed
from jssp_torch._sweep.report import Summary, described, load_sweep, summarise
from jssp_torch._sweep.store import Store
from jssp_torch._write.files import atomic
from jssp_torch._write.schedules import write_delimited
from jssp_torch.cli import DONE, say
from jssp_torch.cli._common import print_table


def _write_files(summaries: list[Summary], options: Namespace) -> None:
    from jssp_torch._sweep import paper
    from jssp_torch._sweep.charts import charts
    from jssp_torch._sweep.comparison_charts import comparison_charts
    from jssp_torch._sweep.statistics import rankings
    from jssp_torch._write.charts import save_figure

    folder: Path = options.folder
    varied = list(dict.fromkeys(name for summary in summaries for name in summary.varied))
    rows = [
        [s.instance, s.algorithm, *(s.varied.get(name, "") for name in varied), *s.figures().values()]
        for s in summaries
    ]
    with atomic(folder / "report.csv") as file:
        write_delimited([["instance", "algorithm", *varied, *summaries[0].figures()], *rows], file)
    ranked = rankings(summaries)
    tables = [paper.by_shop(summaries), *(paper.over_shops(*pair) for pair in ranked.items())]
    for name, lines in (("report.md", paper.markdown), ("report.tex", paper.latex)):
        with atomic(folder / name) as file:
            file.write("\n".join(lines(tables)).encode(errors="replace"))
    names = ["report.csv", "report.md", "report.tex"]
    for name, figure in chain(charts(summaries), comparison_charts(summaries, ranked, options.gaps)):
        save_figure(figure, path := (folder / name).with_suffix(f".{options.plots}"))
        names.append(path.name)
    for stale in {path.name for path in folder.glob(f"critical-difference*.{options.plots}")} - set(names):
        say(f"warning: {folder / stale} is from an earlier report, and these runs do not support it")
    for objective, ranking in ranked.items():
        ranks = listed([f"{label} {rank:.2f}" for label, rank in zip(ranking.labels, ranking.ranks, strict=True)], 8)
        say(f"{objective}: {ranks}. {paper.finding(ranking)}")
    say(f"wrote {', '.join(names)} in {folder}")


def execute(options: Namespace) -> int:
    for gap in options.gaps:
        check_number("--gaps", gap, -100)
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
    _write_files(summaries, options)
    return DONE
