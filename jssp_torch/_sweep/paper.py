"""A sweep's comparison as tables and sentences, in Markdown and in LaTeX."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jssp_torch._sweep.plan import BUDGETS
from jssp_torch._sweep.report import Summary, described
from jssp_torch._sweep.statistics import LEAST_SHOPS, LEVEL, Ranking, Standing, by_problem, interval, standings

_LATEX = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*`"}
_LATEX |= {
    sign: f"\\text{name}{{}}"
    for sign, name in zip("\\~^<>|", ("backslash", "asciitilde", "asciicircum", "less", "greater", "bar"), strict=True)
}


class Table(NamedTuple):
    title: str
    caption: str
    rows: list[list[str]]
    """The first is the header."""
    text_columns: int
    """The others hold numbers."""


def _p_value(value: float | None) -> str:
    return "" if value is None else "<0.001" if value < 0.001 else f"{value:.3f}"


def _row(standing: Standing) -> list[str]:
    summary, figures = standing.summary, standing.summary.figures()
    shop = summary.instance + ("" if summary.objective == "makespan" else f", {summary.objective}")
    span = "{:.2f} to {:.2f}".format(*bounds) if (bounds := interval(summary.values)) else ""
    numbers = f"{figures['runs']}", f"{figures['best']}", f"{figures['mean']:.2f}", span, f"{figures['gap']:.2f}"
    return [shop, summary.label, standing.verdict, *numbers, _p_value(standing.p_value)]


def _budgets(summaries: Sequence[Summary]) -> str:
    found = {
        described({name: value for name in BUDGETS if name != "target" and (value := budget.get(name)) is not None})
        for budget in (summary.runs[0]["budget"] for summary in summaries)
    }
    return f"Every run had the budget {found.pop()}." if len(found) == 1 else "The runs' budgets differ."


def by_shop(summaries: Sequence[Summary]) -> Table:
    found = [standing for rivals in by_problem(summaries).values() for standing in standings(rivals)]
    header = ["shop", "configuration", "against the best", "runs", "best", "mean", f"{1 - LEVEL:.0%} interval"]
    caption = (
        "Each configuration is tested against the one with the best mean on its shop, by a two-sided rank-sum test with"
        f" Holm's correction, at the level {LEVEL}. Intervals are Student's, for the mean. {_budgets(summaries)}"
    )
    if few := sum(standing.verdict == "too few seeds" for standing in found):
        caption += f" In {few} rows there are too few seeds for a test to show anything, so nothing is claimed."
    return Table("On each shop", caption, [[*header, "gap, %", "p"], *map(_row, found)], 3)


def finding(ranking: Ranking) -> str:
    shops = f"{ranking.shops} shop{'s' * (ranking.shops != 1)}"
    shops += f" (without {ranking.left_out} on which some configuration did not run)" if ranking.left_out else ""
    if ranking.p_value is None:
        return f"Mean ranks over {shops}. That is too few for a test, which needs {LEAST_SHOPS}, so nothing is claimed."
    test = "The sign test" if len(ranking.labels) == 2 else "Friedman's test"
    p_value = _p_value(ranking.p_value)
    outcome = f"Mean ranks over {shops}. {test} gives p {'= ' * p_value[0].isdigit()}{p_value.replace('<', '< ')}"
    if not ranking.significant:
        return f"{outcome}, so no difference is shown."
    return f"{outcome}. Ranks at least {ranking.critical_difference:.2f} apart differ, by Nemenyi's test."


def over_shops(objective: str, ranking: Ranking) -> Table:
    rows = [[label, f"{rank:.2f}"] for label, rank in zip(ranking.labels, ranking.ranks, strict=True)]
    return Table(f"Over all shops: {objective}", finding(ranking), [["configuration", "mean rank"], *rows], 1)


def _in_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$#!]", r"\\\g<0>", " ".join(text.split()))


def _in_latex(text: str) -> str:
    printable = "".join(_LATEX.get(sign, sign) for sign in " ".join(text.split()) if sign.isprintable())
    return re.sub("-(?=-)", "-{}", printable)


def markdown(tables: Sequence[Table]) -> Iterator[str]:
    for title, caption, (header, *rows), text_columns in tables:
        yield from (f"## {_in_markdown(title)}", "", _in_markdown(caption), "")
        rule = ["---" if column < text_columns else "---:" for column in range(len(header))]
        for cells in (map(_in_markdown, header), rule, *(map(_in_markdown, row) for row in rows)):
            yield f"| {' | '.join(cells)} |"
        yield ""


def latex(tables: Sequence[Table]) -> Iterator[str]:
    yield r"% Needs \usepackage{booktabs,longtable}."
    for title, caption, rows, text_columns in tables:
        header, *lines = (" & ".join(map(_in_latex, row)) + r" \\" for row in rows)
        yield rf"\begin{{longtable}}{{{'l' * text_columns:r<{len(rows[0])}}}}"
        yield rf"\caption{{{_in_latex(f'{title}. {caption}')}}} \\"
        yield from (r"\toprule", header, r"\midrule", r"\endfirsthead", r"\toprule", header, r"\midrule", r"\endhead")
        yield from (*lines, r"\bottomrule", r"\end{longtable}", "")
