"""Runs an algorithm, for one seed or for several along a leading dimension, until a budget ends."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.threads import using_threads
from jssp_torch._batch.checks import checked, checks_are_on, unchecked
from jssp_torch._batch.decoding import encode
from jssp_torch._batch.randomness import Streams, seeded
from jssp_torch._errors import InputError
from jssp_torch._model.schedule import Schedule
from jssp_torch._solver.checkpoint import Keeper, Snapshot, refusing
from jssp_torch._solver.clock import Clock, counting_pauses
from jssp_torch._solver.devices import warm_up
from jssp_torch._solver.incumbent import Incumbent, consider
from jssp_torch._solver.process import noting_interrupts, threads_to_kernels
from jssp_torch._solver.result import Progress, Result
from jssp_torch._solver.settings import Settings
from jssp_torch.algorithms._catalogue import method_for
from jssp_torch.algorithms._context import Context
from jssp_torch.algorithms._ga import Ga
from jssp_torch.algorithms._parameters import as_dict


class _TimeUp(BaseException):
    """Unwinds a generation from inside a kernel call; no handler in a user's function should catch it."""


def _is_true(answer: object) -> bool:
    """True in any library's type; not a count, such as `file.write` returns."""
    if isinstance(answer, np.ndarray | Tensor) and math.prod(answer.shape) == 1:
        answer = answer.item()
    return isinstance(answer, bool | np.bool_) and bool(answer)


class Loop:
    def __init__(
        self, settings: Settings, seeds: Sequence[int], device: torch.device, initial: Schedule | None = None
    ) -> None:
        self.settings, self.seeds = settings, seeds
        self.callback: Callable[[Progress], object] | None = None
        self.keeper: Keeper | None = None
        self.whole: Callable[[Schedule], Schedule] | None = None
        """Joins a schedule to what was frozen."""
        warm_up(device)
        self.generators = [seeded(seed, device) for seed in seeds]
        self.streams = Streams(self.generators, device)
        # Only ga has a dimension for seeds; a user's function expects a plain generator.
        batched = settings.kind is Ga and not any(map(callable, vars(settings.parameters).values()))
        assert batched or len(seeds) == 1
        source, lead = (self.streams, (len(seeds),)) if batched else (self.generators[0], ())
        self.run = Context(settings.shop, device, source, lead, initial, settings.objective, collect=self._collect)
        self.run.target = None if settings.target is None or settings.own_objective else int(settings.target)
        self.run.seconds = settings.time_limit if settings.generations is None else None
        self.run.open_ended = settings.open_ended
        self.run.as_user = partial(checked, checks_are_on())
        self.algorithm = method_for(settings.kind, self.run, settings.parameters)
        self.incumbents = [Incumbent() for _ in seeds]
        self.endings: dict[int, tuple[str, float, int]] = {}
        self.state: Any = None
        self.spent, self.threads = 0.0, 1
        self.watching = True
        self.interrupts: list[int] = []

    def resume(self, snapshot: Snapshot, path: Path) -> None:
        with refusing(path):
            self.state = self.algorithm.restore(snapshot.state)
        self.run.generation, self.spent = snapshot.generation, snapshot.seconds
        self.generators[0].set_state(snapshot.generator)
        self.streams.ahead, self.incumbents[0] = snapshot.drawn_ahead, snapshot.incumbent
        if self.settings.own_objective:
            self._rescore(path)

    def _rescore(self, path: Path) -> None:
        """A function cannot be stored, so there is no telling whether it is the one that the run began with."""
        best, device = self.incumbents[0], self.run.device
        assert isinstance(self.algorithm, Ga) and best.found is not None
        starts, choices = (None if rows is None else rows[None].to(device) for rows in best.found[:2])
        assert starts is not None
        self.state, cost = self.algorithm.rescored(self.state, starts, choices)
        if not math.isclose(cost, best.cost, rel_tol=1e-6):
            cause = f"its best schedule had the objective {best.cost}, and has {cost} now"
            warnings.warn(f"{path}: {cause}; the run goes on under the present objective", RuntimeWarning, 2)
            best = replace(best, history=best.history[-1:])
        self.incumbents[0] = Incumbent(cost, best.found, (*best.history[:-1], Progress(*best.history[-1], cost)))
        self.run.offer(self.state.genes, self.state.choices, self.state.cost, self.settings.parameters.decoder)
        self.run.offers[-1] = self.run.offers[-1]._replace(seconds=self.spent)

    def results(self, threads: int | None) -> list[Result]:
        """If anything raises once there is a schedule, the exception carries the best as its `result`."""
        with counting_pauses() as pauses, threads_to_kernels(threads) as self.threads:
            self.run.clock = Clock(pauses, self.spent)
            try:
                with using_threads(self.threads, self._watch), unchecked(), noting_interrupts() as self.interrupts:
                    self._generations()
            except (_TimeUp, KeyboardInterrupt) as stop:
                if not self._stop("time" if isinstance(stop, _TimeUp) else "interrupted"):
                    raise
            except BaseException as error:
                with suppress(Exception):
                    if self._stop("error"):
                        error.result = self._result(0)  # type: ignore[attr-defined]
                        self._save()
                raise
            results = [self._result(seed) for seed in range(len(self.seeds))]
            try:
                self._save()
                if results[0].objective == math.inf:
                    warnings.warn("the objective is infinite for every schedule that was tried", RuntimeWarning, 3)
            except BaseException as error:  # A second Ctrl-C, or a warning that the user has made an error.
                error.result = results[0]  # type: ignore[attr-defined]
                raise
        return results

    def _stop(self, reason: str) -> bool:
        """End the running seeds; returns whether all have a schedule."""
        with suppress(Exception) if reason == "error" else nullcontext():
            self._collect()
        if any(best.found is None for best in self.incumbents):
            return False
        for seed in self._running():
            self._end(seed, self._reached(seed) or reason)
        return True

    def _save(self) -> None:
        if self.keeper and self.keeper.snapshot:
            if self.settings.generations is None:
                # Without a generation budget there is no unbroken run to equal, so keep the latest best.
                self.keeper.snapshot = self.keeper.snapshot._replace(
                    incumbent=self.incumbents[0], seconds=self.run.clock()
                )
            self.keeper.save()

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
        best, now = self.incumbents[0], run.clock()
        if best.found is None:
            raise InputError(f"{settings.algorithm}: start must pass some chromosome to self.run.evaluate")
        last = best.history[-1]
        run.idle, run.gained_at = run.generation - last.generation, last.seconds
        if self.keeper:
            fields = self.algorithm.export(self.state).items()
            state = {name: v.detach().clone() if isinstance(v, Tensor) else deepcopy(v) for name, v in fields}
            randomness = self.generators[0].get_state(), self.streams.ahead
            with self._unwatched():
                self.keeper.keep(Snapshot(self.seeds[0], run.generation, now, state, *randomness, best), run.clock)
        if self.interrupts:
            raise KeyboardInterrupt
        reason = None
        if self._called_off(Progress(now, run.generation, last.makespan, last.objective)):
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

    def _called_off(self, progress: Progress) -> bool:
        if self.callback is None:
            return False
        with self.run.as_user(), self._unwatched():
            return _is_true(self.callback(progress))

    def _running(self) -> list[int]:
        return [seed for seed in range(len(self.seeds)) if seed not in self.endings]

    def _end(self, seed: int, reason: str) -> None:
        self.endings[seed] = reason, self.run.clock(), self.run.generation

    def _reached(self, seed: int) -> str | None:
        cost, target = self.incumbents[seed].cost, self.settings.target
        if self.settings.own_objective:
            return "target" if target is not None and cost <= target else None
        return "optimal" if cost <= self.run.floor else "target" if cost <= self.run.goal else None

    @contextmanager
    def _unwatched(self) -> Iterator[None]:
        before, self.watching = self.watching, False
        try:
            yield
        finally:
            self.watching = before

    def _collect(self) -> None:
        with self._unwatched():
            while self.run.offers:
                consider(self.run, self.settings.own_objective, self.run.offers[0], self.incumbents, self._running())
                del self.run.offers[0]

    def _watch(self) -> None:
        """Called from inside long kernel calls. It lets them run until there is a schedule to return."""
        if not self.watching:
            return
        if self.interrupts:
            raise KeyboardInterrupt
        limit, has_schedule = self.settings.time_limit, self.run.offers or self.incumbents[0].found is not None
        if limit is not None and has_schedule and self.run.clock() >= limit:
            raise _TimeUp

    def _result(self, seed: int) -> Result:
        settings, best = self.settings, self.incumbents[seed]
        assert best.found is not None
        reason, seconds, generations = self.endings[seed]
        what = settings.algorithm, as_dict(settings.parameters), self.seeds[seed], str(self.run.device)
        value = best.history[-1].objective, "function" if settings.own_objective else settings.objective
        schedule = best.found.schedule(settings.shop)
        return Result(
            self.whole(schedule) if self.whole else schedule,
            list(best.history),
            *what,
            seconds,
            generations,
            reason,
            *value,
            # With part of a plan frozen, only the rest was searched.
            reason == "optimal" and self.whole is None,
        )
