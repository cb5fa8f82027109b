"""The chart of a run's progress."""

from __future__ import annotations

from matplotlib.figure import Figure

from jssp_torch._read.bundled import best_known
from jssp_torch._solver.result import Result
from jssp_torch._write.charts import literal


def plot_convergence(result: Result) -> Figure:
    """The best makespan against time, with the lower bound and any best-known makespan."""
    shop, figure = result.schedule.instance, Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    seconds, makespans = ([point.seconds for point in result.history], [point.makespan for point in result.history])
    axes.step([*seconds, result.seconds], [*makespans, makespans[-1]], where="post", label=result.algorithm)
    axes.plot(seconds, makespans, ".", color="C0")
    if (known := best_known(shop)) is not None:
        axes.axhline(known, color="C2", linestyle="--", linewidth=1, label=f"best known {known}")
    axes.axhline(shop.lower_bound, color="grey", linestyle=":", linewidth=1, label=f"lower bound {shop.lower_bound}")
    axes.set(xlabel="seconds", ylabel="best makespan", xlim=(0, None))
    axes.set_title(f"{literal(shop.name)}: makespan {result.schedule.makespan}", loc="left")
    axes.legend(frameon=False)
    return figure
