"""Runs an algorithm, for one seed or for several along a leading dimension, until a budget ends."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from jssp_kernels.cpu.threads import using_threads
from jssp_torch._batch.checks import unchecked
from jssp_torch._batch.decoding import encode
from jssp_torch._batch.randomness import Streams
from jssp_torch._model.instance import core
from jssp_torch._model.schedule import Schedule
from jssp_torch._model.ticks import to_units
from jssp_torch._solver import checkpoint
from jssp_torch._solver.checkpoint import Snapshot
from jssp_torch._solver.clock import Clock
from jssp_torch._solver.incumbent import Incumbent, consider
from jssp_torch._solver.process import noting_interrupts, threads_to_kernels
from jssp_torch._solver.result import Progress, Result
from jssp_torch._solver.settings import Settings
from jssp_torch.algorithms._base import Run
from jssp_torch.algorithms._catalogue import ALGORITHMS
from jssp_torch.algorithms._parameters import as_dict

CHECKPOINT_SECONDS = 2.0


class _TimeUp(BaseException):
    """Unwinds a generation from inside a kernel call; no handler in a user's function should catch it."""


class Loop:
    def __init__(
        self,
        settings: Settings,
        seeds: Sequence[int],
        device: torch.device,
        initial: Schedule | None = None,
        callback: Callable[[Progress], object] | None = None,
        checkpoint_file: Path | None = None,
    ) -> None:
        self.settings, self.seeds, self.callback, self.file = settings, seeds, callback, checkpoint_file
        self.clock = Clock()
        self.generators = [torch.Generator(device).manual_seed(seed) for seed in seeds]
        self.streams = Streams(self.generators, device)
        shop, goal = settings.shop, max(core(settings.shop).bound, settings.target or 0)
        # Only ga has a dimension for seeds; a user's function expects a plain generator.
        batched = settings.algorithm == "ga" and not any(map(callable, vars(settings.parameters).values()))
        assert batched or len(seeds) == 1
        source, lead = (self.streams, (len(seeds),)) if batched else (self.generators[0], ())
        seconds = settings.time_limit if settings.generations is None else None
        self.run = Run(shop, device, source, lead, initial, goal, seconds, lambda: self.clock())
        self.algorithm = ALGORITHMS[settings.algorithm](self.run, settings.parameters)
        self.incumbents = [Incumbent() for _ in seeds]
        self.endings: dict[int, tuple[str, float, int]] = {}
        self.state: tuple[Any, ...] | None = None
        self.snapshot: Snapshot | None = None
        self.saved_at = 0.0
        self.collecting = False
        self.interrupts: list[int] = []

    def resume(self, snapshot: Snapshot) -> None:
        self.snapshot, self.state, self.run.generation = snapshot, snapshot.state, snapshot.generation
        self.generators[0].set_state(snapshot.generator)
        self.streams.ahead, self.incumbents[0] = snapshot.drawn_ahead, snapshot.incumbent
        self.clock, self.saved_at = Clock(snapshot.seconds), snapshot.seconds

    def results(self, threads: int | None) -> list[Result]:
        with threads_to_kernels(threads) as count, using_threads(count, self._watch), unchecked(), torch.no_grad():
            try:
                with noting_interrupts() as self.interrupts:
                    self._generations()
            except (_TimeUp, KeyboardInterrupt) as stop:
                self._collect()
                if any(best.starts is None for best in self.incumbents):
                    raise
                for seed in self._running():
                    self._end(seed, self._reached(seed) or ("time" if isinstance(stop, _TimeUp) else "interrupted"))
        if self.file and self.snapshot:
            if self.settings.generations is None:
                # Without a generation budget there is no unbroken run to equal, so keep the latest best.
                self.snapshot = self.snapshot._replace(incumbent=self.incumbents[0], seconds=self.clock())
            self._save()
        return [self._result(seed) for seed in range(len(self.seeds))]

    def _generations(self) -> None:
        run = self.run
        if run.initial is not None and not self.settings.own_objective:
            choices = run.initial.choices
            run.offer(
                encode(run.shop, run.initial.starts[None]), None if choices is None else choices[None].short(), None
            )
            self._collect()
        if self.state is None:
            self.state = self.algorithm.start()
        while self._between_generations():
            self.state = self.algorithm.step(self.state)
            run.generation += 1

    def _between_generations(self) -> bool:
        """Record what the last generation found; returns whether any seed goes on."""
        run, settings = self.run, self.settings
        self._collect()
        best, now = self.incumbents[0], self.clock()
        run.idle = run.generation - best.history[-1].generation
        if self.file and self.state is not None:
            first = self.snapshot is None
            generator = self.generators[0].get_state()
            state = type(self.state)(*(v.clone() if isinstance(v, torch.Tensor) else v for v in self.state))
            self.snapshot = Snapshot(self.seeds[0], run.generation, now, state, generator, self.streams.ahead, best)
            if first or now >= self.saved_at + CHECKPOINT_SECONDS:
                self._save()
        if self.interrupts:
            raise KeyboardInterrupt
        reason = None
        if (
            self.callback
            and self.callback(Progress(now, run.generation, to_units(best.makespan, run.shop.scale))) is True
        ):
            reason = "callback"
        elif settings.generations is not None and run.generation >= settings.generations:
            reason = "generations"
        elif settings.time_limit is not None and now >= settings.time_limit:
            reason = "time"
        elif self.algorithm.stagnated():
            reason = "stagnation"
        for seed in self._running():
            if ending := self._reached(seed) or reason:
                self._end(seed, ending)
        return bool(self._running())

    def _running(self) -> list[int]:
        return [seed for seed in range(len(self.seeds)) if seed not in self.endings]

    def _end(self, seed: int, reason: str) -> None:
        self.endings[seed] = reason, self.clock(), self.run.generation

    def _reached(self, seed: int) -> str | None:
        makespan, target = self.incumbents[seed].makespan, self.settings.target
        if makespan <= core(self.run.shop).bound and not self.settings.own_objective:
            return "optimal"
        return "target" if target is not None and makespan <= target else None

    def _collect(self) -> None:
        self.collecting = True
        while self.run.offers:
            consider(self.run.shop, self.run.offers[0], self.incumbents, self._running(), self.run.generation)
            del self.run.offers[0]
        self.collecting = False

    def _watch(self) -> None:
        """Called from inside long kernel calls. It lets them run until there is a schedule to return."""
        limit = self.settings.time_limit
        has_schedule = self.run.offers or self.incumbents[0].starts is not None
        if self.collecting:
            return
        if self.interrupts:
            raise KeyboardInterrupt
        if limit is not None and has_schedule and self.clock() >= limit:
            raise _TimeUp

    def _save(self) -> None:
        assert self.file and self.snapshot
        began = self.clock()
        checkpoint.save(self.file, self.settings, self.run.device, self.snapshot)
        # A large state is saved less often, so that saving takes about a twentieth of the time at most.
        self.saved_at = self.clock() + 20 * (self.clock() - began)

    def _result(self, seed: int) -> Result:
        settings, best = self.settings, self.incumbents[seed]
        reason, seconds, generations = self.endings[seed]
        result = Result(
            Schedule(settings.shop, best.starts, best.choices),
            list(best.history),
            settings.algorithm,
            as_dict(settings.parameters),
            self.seeds[seed],
            str(self.run.device),
            seconds,
            generations,
            reason,
        )
        return replace(result, objective=best.cost) if settings.own_objective else result
