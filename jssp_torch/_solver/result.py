"""What a run reports."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any, NamedTuple

from jssp_torch._io.output import save_schedule, schedule_json
from jssp_torch._schedule import Schedule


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
        return int(self.schedule._ends.max()) == self.schedule.instance._bound

    def to_json(self) -> str:
        """What `jssp-torch solve --json` prints."""
        return schedule_json(self.schedule, self._details())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the schedule atomically, as .json, .csv, .tsv or .xlsx."""
        save_schedule(self.schedule, path, self._details())

    def _details(self) -> dict[str, Any]:
        names = "algorithm", "parameters", "seed", "device", "generations", "stop_reason", "optimal"
        details = {name: getattr(self, name) for name in names}
        details |= {} if self.objective is None else {"objective": self.objective}
        history = [point._replace(seconds=round(point.seconds, 4))._asdict() for point in self.history]
        return details | {"seconds": round(self.seconds, 4), "history": history}

    def __repr__(self) -> str:
        outcome = f"makespan {self.schedule.makespan} in {self.seconds:.2f} s"
        return f"<Result of {self.algorithm}: {outcome} ({self.stop_reason})>"
