"""Runs an algorithm, alone or as a batch of runs, until a budget ends."""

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
from jssp_kernels.cuda.guard import DeviceError, check_alive
from jssp_torch._batch.checks import checked, checks_are_on, unchecked
from jssp_torch._batch.decoding import encode
from jssp_torch._batch.randomness import Streams, seeded
from jssp_torch._errors import InputError
from jssp_torch._model.replanning.changes import changes_of
from jssp_torch._model.schedule import Schedule, timetable
from jssp_torch._solver import stability
from jssp_torch._solver.checkpoint import Keeper, Snapshot, refusing
from jssp_torch._solver.clock import Clock, counting_pauses
from jssp_torch._solver.devices import warm_up
from jssp_torch._solver.incumbent import Incumbent
from jssp_torch._solver.ledger import Ledger, Milestone
from jssp_torch._solver.process import noting_interrupts, threads_to_kernels
from jssp_torch._solver.quicker_machines import on_quicker_machines
from jssp_torch._solver.replay import Replay
from jssp_torch._solver.result import Progress, Result
from jssp_torch._solver.settings import Settings
from jssp_torch._solver.starting import Start
from jssp_torch.algorithms._catalogue import is_batched, method_for
from jssp_torch.algorithms._context import Context, Offer
from jssp_torch.algorithms._ga import Ga
from jssp_torch.algorithms._parameters import as_dict

_FIRST_WINDOW, _LAST_WINDOW, _LONG_WAIT = 1, 16, 0.1
# Dropping the runs that have ended copies the state, so it waits until no more than this share are going.
_LEAST_GOING = 7 / 8


class _TimeUp(BaseException):
    """Unwinds a generation from inside a kernel call; no handler in a user's function should catch it."""


def _is_true(answer: object) -> bool:
    """True in any library's type; not a count, such as `file.write` returns."""
    if isinstance(answer, np.ndarray | Tensor) and math.prod(answer.shape) == 1:
        answer = answer.item()
    return isinstance(answer, bool | np.bool_) and bool(answer)


class Loop:
    def __init__(
        self,
        settings: Settings,
        seeds: Sequence[int],
        device: torch.device,
        start: Start | None = None,
        variants: Sequence[Any] | None = None,
    ) -> None:
        """`variants` are each run's parameters, if they differ in the algorithm's rates."""
        self.settings, self.seeds, self.variants = settings, seeds, variants or [settings.parameters] * len(seeds)
        self.callback: Callable[[Progress], object] | None = None
        self.keeper: Keeper | None = None
        self.start = start = start or Start(settings.shop)
        warm_up(device)
        batched = is_batched(settings.kind, settings.parameters)
        assert batched or len(seeds) == 1
        source, lead = (Streams(seeds), (len(seeds),)) if batched else (seeded(seeds[0], device), ())
        self.run = Context(
            settings.shop, device, source, lead, start.initial, settings.objective, collect=self._collect
        )
        self.run.target = None if settings.target is None or settings.own_objective else int(settings.target)
        self.time_limit = settings.time_limit and settings.time_limit * (
            1 if settings.stable is None else 1 - stability.SHARE
        )
        """Of the search itself."""
        self.run.seconds = None if settings.counted else self.time_limit
        self.run.open_ended, self.run.variants = settings.open_ended, self.variants
        self.run.as_user = partial(checked, checks_are_on())
        self.ledger = Ledger(self.run, settings)
        self.algorithm = method_for(settings.kind, self.run, settings.parameters)
        self.ledger.patience = self.algorithm.patience
        self._replay = Replay(self.algorithm, self.ledger) if device.type == "cuda" and batched else None
        self.state: Any = None
        self.spent, self.threads = 0.0, 1
        self.watching = True
        self.interrupts: list[int] = []
        self._window, self._due = _FIRST_WINDOW, 0
        """How many generations may pass between two looks at a GPU, and the next look."""

    def resume(self, snapshot: Snapshot, path: Path) -> None:
        run = self.run
        with refusing(path):
            self.state = self.algorithm.restore(snapshot.state)
            if isinstance(run.generator, Streams):
                run.generator.position = int(snapshot.generator)
            elif run.generator is not None:
                run.generator.set_state(snapshot.generator)
        run.generation, self.spent = snapshot.generation, snapshot.seconds
        best = self._rescored(snapshot.incumbent, path) if self.settings.own_objective else snapshot.incumbent
        self.ledger.resume(best, snapshot.evaluations)

    def _rescored(self, best: Incumbent, path: Path) -> Incumbent:
        """A function cannot be stored, so there is no telling whether it is the one that the run began with."""
        assert isinstance(self.algorithm, Ga) and best.found is not None
        starts, choices = (None if rows is None else rows[None].to(self.run.device) for rows in best.found[:2])
        assert starts is not None
        self.state, cost = self.algorithm.rescored(self.state, starts, choices)
        if not math.isclose(cost, best.cost, rel_tol=1e-6):
            cause = f"its best schedule had the objective {best.cost}, and has {cost} now"
            warnings.warn(f"{path}: {cause}; the run goes on under the present objective", RuntimeWarning, 2)
            best = replace(best, history=best.history[-1:])
        genes, choices, costs = self.state
        self.run.news.append(Offer(genes, choices, costs, self.settings.parameters.decoder, self.spent))
        last = best.history[-1]
        return Incumbent(cost, best.found, (*best.history[:-1], Progress(*last, cost, last.evaluations)))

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
                reported = self._explained(error)
                with suppress(Exception):
                    if self._stop("error"):
                        reported.result = self._result(0)  # type: ignore[attr-defined]
                        self._save()
                if reported is error:
                    raise
                raise reported from error
            results = [self._result(seed) for seed in range(len(self.seeds))]
            try:
                self._save()
                if results[0].objective == math.inf:
                    warnings.warn("the objective is infinite for every schedule that was tried", RuntimeWarning, 3)
            except BaseException as error:  # A second Ctrl-C, or a warning that the user has made an error.
                error.result = results[0]  # type: ignore[attr-defined]
                raise
        return results

    def _explained(self, error: BaseException) -> BaseException:
        """A crash on a GPU shows in whichever call comes next, under any name."""
        try:
            if isinstance(error, RuntimeError) and not isinstance(error, DeviceError):
                check_alive(self.run.device)
        except DeviceError as crash:
            return crash
        return error

    def _stop(self, reason: str) -> bool:
        """End the runs that are going; returns whether all have a schedule."""
        for look in (self._collect, self._settle):
            # After a fault on a GPU, what was fetched before it is all that there is.
            with suppress(Exception) if reason == "error" else nullcontext():
                look()
        if self.ledger.has_schedules:
            self.ledger.end_all(reason, Milestone(self.run.clock(), self.run.generation))
        return self.ledger.has_schedules

    def _save(self) -> None:
        if self.keeper and self.keeper.snapshot:
            if not self.settings.counted:
                # Under a time limit alone there is no unbroken run to equal, so keep the latest best.
                latest = {"incumbent": self.ledger.incumbents[0], "evaluations": int(self.ledger.evaluations[0])}
                self.keeper.snapshot = self.keeper.snapshot._replace(seconds=self.run.clock(), **latest)  # type: ignore[arg-type]
            self.keeper.save()

    def _generations(self) -> None:
        run = self.run
        if run.initial is not None and not self.settings.own_objective:
            choices = run.initial.choices
            run.offer(
                encode(run.shop, run.initial.starts[None]), None if choices is None else choices[None].short(), None
            )
            self._collect()
        with self.algorithm.preparing() as has_schedule:
            if self.state is None:
                if has_schedule and not self._between_generations():
                    return
                self.state = self.algorithm.start()
            while self._between_generations():
                self.state = self._replay.step(self.state) if self._replay else self.algorithm.step(self.state)
                run.generation += 1

    def _between_generations(self) -> bool:
        """Record what the last generation found; returns whether any run goes on."""
        run, settings, ledger = self.run, self.settings, self.ledger
        self._collect()
        now = Milestone(run.clock(), run.generation)
        late = self.time_limit is not None and now.seconds >= self.time_limit
        if run.generation < self._due and not (late or self.interrupts):
            ledger.add(now)
            return bool(ledger.remaining)
        self._settle()
        if not ledger.has_schedules:
            raise InputError(f"{settings.algorithm}: start must pass some chromosome to self.run.evaluate")
        if self.keeper and self.state is not None:
            self._keep(now)
        if self.interrupts:
            raise KeyboardInterrupt
        if self.callback and ledger.remaining and self._called_off(ledger.progress(*now)):
            ledger.end_all("callback", now)
        ledger.add(now)
        if late or (self.state is not None and self.algorithm.stagnated()):
            ledger.end_all("time" if late else "stagnation", now)
        if 0 < ledger.remaining <= run.runs * _LEAST_GOING:
            self._drop_ended()
        return bool(ledger.remaining)

    def _settle(self) -> None:
        """Wait for the device, and decide when to do so next."""
        run, settings = self.run, self.settings
        if run.device.type == "cpu":
            return
        began = run.clock()
        with self._unwatched():
            self.ledger.settle()
        # A long wait shows that the host had run far ahead, which would delay Ctrl-C and the time limit.
        waited = run.clock() - began
        self._window = max(self._window // 2, 1) if waited > _LONG_WAIT else min(2 * self._window, _LAST_WINDOW)
        # A checkpoint must not lie beyond the generation at which its run ended.
        ends_any_time = settings.target is not None or settings.evaluations is not None
        every_time = self.callback is not None or not run.lead or (self.keeper is not None and ends_any_time)
        self._due = run.generation + (1 if every_time else self._window)
        self._due = self._due if settings.generations is None else min(self._due, settings.generations)

    def _keep(self, now: Milestone) -> None:
        source = self.run.generator
        assert self.keeper is not None and source is not None
        fields, ledger = self.algorithm.export(self.state).items(), self.ledger
        state = {name: v.detach().clone() if isinstance(v, Tensor) else deepcopy(v) for name, v in fields}
        generator = torch.tensor(source.position) if isinstance(source, Streams) else source.get_state()
        spent = now.generation, now.seconds, int(ledger.evaluations[0])
        with self._unwatched():
            self.keeper.keep(Snapshot(self.seeds[0], *spent, state, generator, ledger.incumbents[0]), self.run.clock)

    def _drop_ended(self) -> None:
        assert isinstance(self.run.generator, Streams)
        kept = self.ledger.drop_ended()
        self.state = self.algorithm.keep(self.state, torch.tensor(kept).to(self.run.device))
        self.run.generator.keep(kept)
        self.run.keep(kept)
        self._replay = self._replay and Replay(self.algorithm, self.ledger)

    def _called_off(self, progress: Progress) -> bool:
        if self.callback is None:
            return False
        with self.run.as_user(), self._unwatched():
            return _is_true(self.callback(progress))

    @contextmanager
    def _unwatched(self) -> Iterator[None]:
        before, self.watching = self.watching, False
        try:
            yield
        finally:
            self.watching = before

    def _collect(self) -> None:
        before, self.watching = self.watching, False
        try:
            self.ledger.collect()
        finally:
            self.watching = before

    def _watch(self) -> None:
        """Called from inside long kernel calls. It lets them run until there is a schedule to return."""
        if not self.watching:
            return
        if self.interrupts:
            raise KeyboardInterrupt
        if (limit := self.time_limit) is None or self.run.clock() < limit:
            return
        if self.ledger.has_schedules or any(isinstance(news, Offer) for news in self.run.news):
            raise _TimeUp

    def _finished(self, schedule: Schedule, seed: int, reason: str) -> Schedule:
        """The best schedule as it is handed out."""
        settings, run = self.settings, self.run
        has_time = reason not in ("interrupted", "error") and not (reason == "callback" and self.state is None)
        if settings.stable is not None and has_time:
            # A search that ended early does not leave all its time to this.
            limit = None if settings.counted else min(settings.time_limit or 0, run.clock() + max(run.clock(), 2.0))
            with using_threads(self.threads):
                schedule = stability.steadied(schedule, self.start, run, settings.stable, seed, limit)
        # The other algorithms' results are left as their definitions give them.
        elif settings.algorithm == "memetic" and has_time:
            schedule = on_quicker_machines(schedule, run)
        return self.start.whole(schedule) if self.start.whole else schedule

    def _result(self, seed: int) -> Result:
        settings, start, best, ending = (
            self.settings,
            self.start,
            self.ledger.incumbents[seed],
            self.ledger.endings[seed],
        )
        assert best.found is not None and ending is not None
        reason, seconds, generations, evaluations = ending
        what = settings.algorithm, as_dict(self.variants[seed]), self.seeds[seed], str(self.run.device)
        found, value = best.found.schedule(settings.shop), best.history[-1].objective
        schedule, name = self._finished(found, self.seeds[seed], reason), settings.objective
        if value is not None and not settings.own_objective:
            value = schedule.value(name)
        # With part of a plan frozen, only the rest was searched.
        proven = (
            reason == "optimal"
            and start.whole is None
            and (settings.stable is None or found.value(name) == schedule.value(name))
        )
        return Result(
            schedule,
            list(best.history),
            *what,
            seconds if settings.stable is None else self.run.clock(),
            generations,
            "stagnation" if reason == "optimal" and start.narrowed else reason,
            value,
            "function" if settings.own_objective else name,
            proven,
            evaluations,
            start.old and changes_of(timetable(schedule), start.old),
            tuple(f"the old plan: {line}" for line in (start.old.warnings if start.old else ())),
        )
