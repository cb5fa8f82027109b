"""Reading a sweep's runs back, and summing them up by configuration."""

from __future__ import annotations

import json
import math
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
from jssp_torch.algorithms._catalogue import unnamed_readings

Record = dict[str, Any]


class Summary(NamedTuple):
    """The runs of one configuration on one instance."""

    instance: str
    """Its name, and the beginning of its fingerprint if another shop has that name too."""
    algorithm: str
    varied: dict[str, Any]
    """The parameters and budgets in which this algorithm's configurations differ."""
    runs: list[Record]
    reference: float
    """The best-known makespan, or failing that the lower bound. For another objective, whose bounds are too weak
    to tell runs apart, the sweep's own best value on the instance."""

    label: str
    """Names the configuration on every instance, so it leaves out settings that only follow the instance."""

    @property
    def objective(self) -> str:
        return str(_settings(self.runs[0])["objective"])

    @property
    def values(self) -> list[float]:
        return list(map(value_in, self.runs))

    def gap(self, value: float) -> float:
        """Relative to a reference of 0, a unit counts as 100%."""
        return 100 * (value - self.reference) / (abs(self.reference) or 1)

    def figures(self) -> dict[str, float]:
        values = self.values
        mean, deviation = statistics.fmean(values), statistics.stdev(values) if len(values) > 1 else 0.0
        seconds = statistics.fmean(run["seconds"] for run in self.runs)
        return {
            "runs": len(values),
            "best": min(values),
            "mean": mean,
            "deviation": deviation,
            "gap": self.gap(mean),
            "seconds": seconds,
        }


def value_in(record: Record) -> float:
    """The objective's value of a run, or of a point of its history."""
    value: float = record["objective" if "objective" in record else "makespan"]
    return value


def _settings(run: Record) -> dict[str, Any]:
    """An algorithm of the user's is also told by its code: by a digest, and by the file's name where that differs."""
    settings = {**run["parameters"], **run["budget"], "objective": run.get("objective_name", "makespan")}
    if ":" not in run["algorithm"]:
        return settings
    return settings | {"source file": run.get("source_file", "unknown"), "source digest": run.get("source", "unknown")}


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
            parameters = record["parameters"] | unnamed_readings(record["algorithm"], record["parameters"])
            yield record | {"parameters": parameters, "evaluations": record.get("evaluations")}


def load_sweep(folder: str | os.PathLike[str], *, schedules: bool = True) -> list[Record]:
    """The finished runs in a sweep's folder, as stored. Without `schedules`, they lack operations and jobs."""
    kept = (
        run if schedules else {k: v for k, v in run.items() if k not in ("operations", "jobs")}
        for run in _stored(Path(folder))
    )
    return sorted(kept, key=_order)


def _varying(settings: list[dict[str, Any]]) -> list[str]:
    """The names whose values differ. One that some lack counts as None there."""
    names = dict.fromkeys(name for own in settings for name in own)
    return [name for name in names if len({repr(own.get(name)) for own in settings}) > 1]


def summarise(runs: list[Record]) -> list[Summary]:
    groups: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    least: dict[tuple[str, str], float] = defaultdict(lambda: math.inf)
    for run in runs:
        settings = _settings(run)
        problem = run["fingerprint"], settings["objective"]
        least[problem] = min(least[problem], value_in(run))
        # A file that was only moved is still the same algorithm.
        identity = json.dumps(settings | {"source file": None}, sort_keys=True)
        groups[run["instance"], run["fingerprint"], run["algorithm"], identity].append(run)

    shops: dict[str, set[str]] = defaultdict(set)
    tried: dict[str, dict[tuple[str, str], list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
    for (name, fingerprint, algorithm, _), group in groups.items():
        shops[name].add(fingerprint)
        tried[algorithm][name, fingerprint].append(_settings(group[0]))
    varying = {name: _varying([own for shop in found.values() for own in shop]) for name, found in tried.items()}
    compared = {name: {key for shop in found.values() for key in _varying(shop)} for name, found in tried.items()}

    summaries = []
    for (name, fingerprint, algorithm, _), group in groups.items():
        settings, reference = _settings(group[0]), group[0]["best_known"] or group[0]["lower_bound"]
        varied = {key: settings.get(key) for key in varying[algorithm]}
        own = {key: value for key, value in varied.items() if key in compared[algorithm] - {"objective"}}
        if (objective := settings["objective"]) != "makespan":
            varied["objective"], reference = objective, least[fingerprint, objective]
        name += f" ({fingerprint[:8]})" if len(shops[name]) > 1 else ""
        summaries.append(Summary(name, algorithm, varied, group, reference, f"{algorithm} {described(own)}".rstrip()))
    return summaries


def described(settings: dict[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in settings.items())
