"""What a run reports."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import Any, NamedTuple

from jssp_torch._model.instance import core
from jssp_torch._model.objectives import OBJECTIVES, scale_of
from jssp_torch._model.schedule import Schedule, timetable
from jssp_torch._model.ticks import to_exact
from jssp_torch._write.schedules import save_schedule, schedule_json
from jssp_torch._write.wording import WARNINGS


class _Moment(NamedTuple):
    seconds: float
    generation: int
    makespan: float


class Progress(_Moment):
    """A moment of a run: seconds and generations spent, and the best schedule's makespan in the user's units.

    `objective` is that schedule's value, or None under the makespan, and `evaluations` counts those made so far. They
    are attributes and not further items, so a Progress unpacks into three.
    """

    objective: float | None = None
    evaluations: int = 0

    def __new__(
        cls, seconds: float, generation: int, makespan: float, objective: float | None = None, evaluations: int = 0
    ) -> Progress:
        progress = super().__new__(cls, seconds, generation, makespan)
        progress.objective, progress.evaluations = objective, evaluations
        return progress

    def __repr__(self) -> str:
        return super().__repr__()[:-1] + ("" if self.objective is None else f", objective={self.objective}") + ")"


def value_at(progress: Progress) -> float:
    return progress.makespan if progress.objective is None else progress.objective


@dataclass(frozen=True, repr=False)
class Result:
    schedule: Schedule
    history: list[Progress]
    """One entry for each new best schedule."""
    algorithm: str
    parameters: dict[str, Any]
    seed: int
    device: str
    seconds: float
    """Compilation is not counted."""
    generations: int
    stop_reason: str
    """optimal, target, time, generations, evaluations, stagnation, callback, interrupted or error."""
    objective: float | None = None
    """The objective's value, unless that is the makespan."""
    objective_name: str = "makespan"
    """Or "function", for the user's own."""
    _proven: bool = False
    evaluations: int = 0
    """Chromosomes decoded, and moves of local search."""
    changes: dict[str, list[Any]] | None = None
    """Against `start_from`: the operations that have `moved`, each as its job and step, and the jobs that are `added`,
    `removed`, `newly_late` and `no_longer_late`."""
    _warnings: tuple[str, ...] = ()

    @property
    def optimal(self) -> bool:
        """Whether the schedule meets the objective's lower bound, or an exact search found none better. It may be
        optimal without that.

        With a function as the objective, this is about the makespan.
        """
        name = self.objective_name if self.objective_name in OBJECTIVES else "makespan"
        return self._proven or timetable(self.schedule).value(name) == core(self.schedule.instance).bound_of(name)

    def to_json(self) -> str:
        """What `jssp-torch solve --json` prints."""
        return schedule_json(timetable(self.schedule), details_of(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the schedule atomically, as .json, .csv, .tsv, .xlsx or an .html chart."""
        save_schedule(timetable(self.schedule), path, details_of(self) | {WARNINGS: self._warnings})

    def __repr__(self) -> str:
        value = "" if self.objective is None else f"{self.objective_name} {self.objective}, "
        outcome = f"{value}makespan {self.schedule.makespan} in {self.seconds:.2f} s"
        return f"<Result of {self.algorithm}: {outcome} ({self.stop_reason})>"


def _finite(value: float | None) -> float | None:
    """JSON has no infinity."""
    return value if value is None or math.isfinite(value) else None


def details_of(result: Result) -> dict[str, Any]:
    """The keys that a result adds to its schedule's JSON."""
    names = [
        "algorithm",
        "parameters",
        "seed",
        "device",
        "generations",
        "evaluations",
        "stop_reason",
        "optimal",
        "objective_name",
    ]
    details, shop, name = {key: getattr(result, key) for key in names}, result.schedule.instance, result.objective_name
    if result.objective is not None and name in OBJECTIVES:
        scale = scale_of(name, core(shop).routes)
        values = {"objective": timetable(result.schedule).value(name), "objective_bound": core(shop).bound_of(name)}
        details |= {key: to_exact(value, scale) for key, value in values.items()}
    elif result.objective is not None:
        details["objective"] = _finite(result.objective)
    history = [
        point._asdict()
        | {"seconds": round(point.seconds, 4), "evaluations": point.evaluations}
        | ({} if point.objective is None else {"objective": _finite(point.objective)})
        for point in result.history
    ]
    details |= {} if result.changes is None else {"changes": result.changes}
    return details | {"seconds": round(result.seconds, 4), "history": history}
