"""Reading a sweep's runs back, and summing them up by configuration."""

from __future__ import annotations

import json
import os
import statistics
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from jssp_torch._errors import InputError
from jssp_torch._model.routes import natural_order
from jssp_torch._read.reading import Reading
from jssp_torch._sweep.store import Store, read_run

Record = dict[str, Any]


class Summary(NamedTuple):
    """The runs of one configuration on one instance."""

    instance: str
    algorithm: str
    varied: dict[str, Any]
    """The parameters and budgets in which this algorithm's configurations differ."""
    runs: list[Record]
    reference: float
    """The best-known makespan, or failing that the lower bound."""

    def gap(self, makespan: float) -> float:
        return 100 * (makespan / self.reference - 1) if self.reference else 0.0

    def figures(self) -> dict[str, float]:
        makespans = [run["makespan"] for run in self.runs]
        mean, deviation = statistics.fmean(makespans), statistics.stdev(makespans) if len(makespans) > 1 else 0.0
        seconds = statistics.fmean(run["seconds"] for run in self.runs)
        return {
            "runs": len(makespans),
            "best": min(makespans),
            "mean": mean,
            "deviation": deviation,
            "gap": self.gap(mean),
            "seconds": seconds,
        }


def _settings(run: Record) -> dict[str, Any]:
    return {**run["parameters"], **run["budget"]}


def _order(run: Record) -> list[Any]:
    values = [
        (0, value, "") if isinstance(value, int | float) else (1, 0, str(value)) for value in _settings(run).values()
    ]
    return [natural_order(run["instance"]), run["algorithm"], values, run["seed"]]


def _stored(folder: Path) -> Iterator[Record]:
    if not (store := Store(folder)).runs.is_dir():
        raise InputError(f"{folder}: not the folder of a sweep")
    for path in store.runs.glob("*.json"):
        if (record := read_run(path)) is None:
            Reading(str(path)).warn("damaged, and left out; running the sweep again replaces it")
        else:
            yield record


def load_sweep(folder: str | os.PathLike[str], *, schedules: bool = True) -> list[Record]:
    """The finished runs in a sweep's folder, as stored. Without `schedules`, they lack their operations."""
    kept = (run if schedules else {k: v for k, v in run.items() if k != "operations"} for run in _stored(Path(folder)))
    return sorted(kept, key=_order)


def summarise(runs: list[Record]) -> list[Summary]:
    groups: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    values: dict[tuple[str, str], set[str]] = defaultdict(set)
    for run in runs:
        settings = json.dumps(_settings(run), sort_keys=True)
        groups[run["instance"], run["fingerprint"], run["algorithm"], settings].append(run)
        for key, value in _settings(run).items():
            values[run["algorithm"], key].add(repr(value))
    summaries = []
    for group in groups.values():
        run = group[0]
        varied = {key: value for key, value in _settings(run).items() if len(values[run["algorithm"], key]) > 1}
        summaries.append(
            Summary(run["instance"], run["algorithm"], varied, group, run["best_known"] or run["lower_bound"])
        )
    return summaries


def described(settings: dict[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in settings.items())
