"""Which runs of a sweep advance together."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from jssp_torch._solver.settings import Settings
from jssp_torch._sweep.tasks import PlannedRun, Task
from jssp_torch.algorithms._catalogue import is_batched, rows_of
from jssp_torch.algorithms._parameters import as_dict

# On a CPU, more runs or bred genes than these gain nothing, and a kill would lose more. A GPU wants far more.
_CPU_RUNS, _CPU_GENES, _GPU_GENES = 64, 2**20, 2**26
# A generous guess at the working memory for each gene held, and the share of the free memory that a batch may take.
_BYTES_A_GENE, _SHARE = 96, 0.5
_CGROUP = Path("/sys/fs/cgroup")


class Room(NamedTuple):
    """What one worker has for a batch."""

    on_gpu: bool
    memory: float  # bytes


def free_memory() -> float:
    """Of this machine, or of its container. Where neither can be read, a modest guess."""
    found = []
    with suppress(OSError, TypeError):
        found.append(1024 * int(re.search(r"MemAvailable: +(\d+)", Path("/proc/meminfo").read_text())[1]))  # type: ignore[index]
    with suppress(OSError, ValueError):
        found.append(int((_CGROUP / "memory.max").read_text()) - _anonymous_memory())
    with suppress(OSError, ValueError, AttributeError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2)
    return min(found, default=2**31)


def _anonymous_memory() -> int:
    """What the container uses, less the file cache that it would give up."""
    return int(dict(line.split() for line in (_CGROUP / "memory.stat").read_text().splitlines()).get("anon", 0))


def _most_runs(settings: Settings, room: Room) -> int:
    (held, bred, _), size = rows_of(settings.kind, settings.parameters), settings.shop.num_operations
    useful = _GPU_GENES // (bred * size) if room.on_gpu else min(_CPU_GENES // (bred * size), _CPU_RUNS)
    return max(min(useful, int(_SHARE * room.memory / (_BYTES_A_GENE * held * size))), 1)


def _kinship(run: PlannedRun) -> object:
    """Runs may share a batch if this is equal. Those with a time limit would share that too, so they never do."""
    settings = run.configuration.settings
    if settings.time_limit is not None or not is_batched(settings.kind, settings.parameters):
        return run.configuration.key, run.seed
    if settings.source:
        return run.configuration.key
    rates = getattr(settings.kind, "rates", ())
    others = {name: value for name, value in as_dict(settings.parameters).items() if name not in rates}
    return id(settings.shop), settings.algorithm, settings.objective, repr([others, run.configuration.budget])


def tasks_of(runs: Iterable[PlannedRun], most: int, room_for: Callable[[Settings, int], Room]) -> Iterator[Task]:
    """Batches of about equal size, of up to `most` runs. `room_for` is asked about so many runs of some settings."""
    families: dict[object, list[PlannedRun]] = defaultdict(list)
    for run in runs:
        families[_kinship(run)].append(run)
    for family in families.values():
        settings, size = family[0].configuration.settings, min(len(family), most)
        room = room_for(settings, size)
        size = min(size, _most_runs(settings, room))
        count = -(-len(family) // size)
        yield from (
            Task(tuple(family[n * len(family) // count : (n + 1) * len(family) // count])) for n in range(count)
        )
