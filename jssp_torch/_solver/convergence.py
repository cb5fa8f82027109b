"""The chart of a run's progress."""

from __future__ import annotations

from matplotlib.figure import Figure

from jssp_torch._model.objectives import OBJECTIVES
from jssp_torch._read.bundled import best_known
from jssp_torch._solver.result import Result, value_at
from jssp_torch._write.charts import literal


def plot_convergence(result: Result) -> Figure:
    """The best value of the objective against time, with the lower bound and any best-known makespan."""
    shop, figure = result.schedule.instance, Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    name, seconds = result.objective_name, [point.seconds for point in result.history]
    values = list(map(value_at, result.history))
    axes.step([*seconds, result.seconds], [*values, values[-1]], where="post", label=literal(result.algorithm))
    axes.plot(seconds, values, ".", color="C0")
    if name == "makespan" and (known := best_known(shop)) is not None:
        axes.axhline(known, color="C2", linestyle="--", linewidth=1, label=f"best known {known}")
    if name in OBJECTIVES:
        bound = shop.lower_bound_of(name)
        axes.axhline(bound, color="grey", linestyle=":", linewidth=1, label=f"lower bound {bound}")
    name = name if name in OBJECTIVES else "objective"
    axes.set(xlabel="seconds", ylabel=f"best {name}", xlim=(0, None))
    axes.set_title(f"{literal(shop.name)}: {name} {values[-1]}", loc="left")
    axes.legend(frameon=False)
    return figure
