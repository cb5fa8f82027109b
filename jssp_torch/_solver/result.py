"""What a run reports."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any, NamedTuple

from jssp_torch._model.instance import core
from jssp_torch._model.schedule import Schedule, timetable
from jssp_torch._write.schedules import save_schedule, schedule_json


class Progress(NamedTuple):
    """A moment of a run: seconds and generations spent, and the best makespan in the user's units."""

    seconds: float
    generation: int
    makespan: float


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
    """optimal, target, time, generations, stagnation, callback or interrupted."""
    objective: float | None = None
    """The best value of the user's own objective, if there was one."""

    @property
    def optimal(self) -> bool:
        """Whether the makespan equals the lower bound. A schedule may be optimal without it."""
        return timetable(self.schedule).makespan == core(self.schedule.instance).bound

    def to_json(self) -> str:
        """What `jssp-torch solve --json` prints."""
        return schedule_json(timetable(self.schedule), details_of(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the schedule atomically, as .json, .csv, .tsv or .xlsx."""
        save_schedule(timetable(self.schedule), path, details_of(self))

    def __repr__(self) -> str:
        outcome = f"makespan {self.schedule.makespan} in {self.seconds:.2f} s"
        return f"<Result of {self.algorithm}: {outcome} ({self.stop_reason})>"


def details_of(result: Result) -> dict[str, Any]:
    """The keys that a result adds to its schedule's JSON."""
    names = "algorithm", "parameters", "seed", "device", "generations", "stop_reason", "optimal"
    details = {name: getattr(result, name) for name in names}
    details |= {} if result.objective is None else {"objective": result.objective}
    history = [point._replace(seconds=round(point.seconds, 4))._asdict() for point in result.history]
    return details | {"seconds": round(result.seconds, 4), "history": history}
