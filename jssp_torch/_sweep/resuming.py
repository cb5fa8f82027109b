"""A plan means what it meant when its folder was begun, so that old and new runs are not mixed."""

from __future__ import annotations

import logging
from collections import defaultdict
from dataclasses import replace

from jssp_torch._errors import naming
from jssp_torch._solver.settings import note_former_defaults
from jssp_torch._solver.starting import older_readings
from jssp_torch._sweep.plan import Configuration, keyed
from jssp_torch._sweep.store import Store, read_run
from jssp_torch._sweep.tasks import PlannedRun, file_part
from jssp_torch.algorithms._catalogue import unnamed_readings

log = logging.getLogger("jssp_torch")


def _predates(store: Store, algorithm: str) -> bool:
    """Whether the folder holds a run from before the algorithm's defaults were revised."""
    paths = store.runs.glob(f"*-{algorithm}-*.json") if unnamed_readings(algorithm, {}) else ()
    runs = (run for run in map(read_run, paths) if run and run["algorithm"] == algorithm)
    return any(unnamed_readings(algorithm, run["parameters"]) for run in runs)


def with_stored_defaults(configurations: list[Configuration], store: Store, folder: object) -> list[Configuration]:
    """An algorithm's runs go on under its former defaults, if the folder was begun with those."""
    chosen = configurations
    for name in dict.fromkeys(c.settings.algorithm for c in configurations):
        if _predates(store, name):
            with naming(f"{folder} was begun with the former defaults of {name}"):
                former = [
                    keyed(c.settings.with_former_defaults(), c.budget) if c.settings.algorithm == name else c
                    for c in chosen
                ]
            if [c.key for c in former] != [c.key for c in chosen]:
                note_former_defaults(folder, name)
            chosen = former
    return list({configuration.key: configuration for configuration in chosen}.values())


def with_stored_shops(configurations: list[Configuration], store: Store, folder: object) -> list[Configuration]:
    """A shop's runs go on under the older reading of its file, if the folder holds runs of that and none of today's."""
    stored = {path.stem.split("-")[-2] for path in store.runs.glob("*-*-*.json")}
    by_shop: dict[int, list[int]] = defaultdict(list)
    for number, (settings, _, _) in enumerate(configurations):
        by_shop[id(settings.shop)] += [number] * (settings.objective == "makespan")
    chosen = list(configurations)
    for numbers in by_shop.values() if stored else ():
        if numbers and not any(chosen[n].key in stored for n in numbers):
            for older, warn in older_readings(chosen[numbers[0]].settings.shop):
                others = {n: keyed(chosen[n].settings.on(older), chosen[n].budget) for n in numbers}
                if any(other.key in stored for other in others.values()):
                    warn(folder)
                    chosen = [others.get(number, own) for number, own in enumerate(chosen)]
                    break
    return chosen


def with_stored_code(missing: list[PlannedRun], store: Store, folder: object) -> list[PlannedRun]:
    """The runs still to do. One of a user's algorithm that was stored without a digest of its code counts as done.
    The user is told of those, and of runs by other code, which stay in the folder and are reported apart."""
    own = {run.configuration.key: run.configuration for run in missing if run.configuration.settings.source}
    undigested = {key: keyed(replace(c.settings, source=None), c.budget) for key, c in own.items()}
    digests = {c.settings.source.digest for c in own.values() if c.settings.source}
    for name in dict.fromkeys(c.settings.algorithm for c in own.values()):
        # One file tells the code of all runs with its key.
        paths = {path.stem.split("-")[-2]: path for path in store.runs.glob(f"*-{file_part(name)}-*.json")}
        found = {run.get("source") for run in map(read_run, paths.values()) if run and run["algorithm"] == name}
        if None in found:
            cause = "were stored without a digest of their code, and count as done even if that has been edited"
            log.warning("%s: some runs of %s %s; the report keeps new runs apart from them", folder, name, cause)
        if found - digests - {None}:
            log.warning("%s: the code of %s has changed; the report keeps its runs apart from the old", folder, name)
    return [
        run
        for run in missing
        if run.configuration.key not in undigested
        or not store.has(PlannedRun(undigested[run.configuration.key], run.seed).file_name)
    ]
