"""Replaying a generation as a CUDA graph, so that the host makes one call for it and not one for each operation."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Hashable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from jssp_kernels.cpu.threads import using_threads
from jssp_kernels.cuda.guard import check_alive, detours
from jssp_kernels.reference.randomness import GAMMA, as_int64
from jssp_torch._batch.randomness import Streams
from jssp_torch._solver.ledger import Best, Entry, Ledger, best_of, tensor_in
from jssp_torch.algorithms._context import Offer
from jssp_torch.algorithms._method import Method

# A phase is recorded when it comes for this time, by which its kernels are built and checked.
RECORDED_AT = 3
log = logging.getLogger("jssp_torch")


class _Recording(NamedTuple):
    graph: torch.cuda.CUDAGraph
    entries: list[Entry]
    """For the ledger. Each replay fills their tensors anew."""
    words: int
    """How far it moves the random numbers on."""


def _cloned(state: Any) -> Any:
    return type(state)(*(part if part is None else part.clone() for part in state))


class Replay:
    """Stands in for an algorithm's `step`. A graph reads and writes fixed addresses, so the state is kept in tensors of
    its own. A new graph must equal a plain step, or the run goes on without graphs."""

    def __init__(self, algorithm: Method[Any, Any], ledger: Ledger) -> None:
        assert isinstance(algorithm.run.generator, Streams)
        self.algorithm, self.run, self.ledger, self.streams = algorithm, algorithm.run, ledger, algorithm.run.generator
        self.recordings: dict[Hashable, _Recording] = {}
        self.seen: Counter[Hashable] = Counter()
        self.usable = True
        self.state: Any = None
        self.keys, self.position = torch.empty(0), -1
        """The streams' keys, moved on to a position, so that a graph can draw from position 0."""

    def step(self, state: Any) -> Any:
        phase = self.algorithm.phase() if self.usable else None
        if phase in self.recordings:
            self._enter(self._replayed(self.recordings[phase], state))
            return self.state
        self.seen[phase] += 1
        if phase is None or self.seen[phase] < RECORDED_AT:
            before, state = getattr(detours, "count", 0), self.algorithm.step(state)
            # A step that waits for the device cannot be recorded.
            if getattr(detours, "count", 0) > before:
                self.seen[phase] = min(self.seen[phase], RECORDED_AT - 2)
            return state
        return self._record_and_check(phase, state)

    def _enter(self, entries: list[Entry]) -> None:
        # The loop counts a generation once its step has returned.
        now, generation = self.run.clock(), self.run.generation + 1
        for entry in entries:
            if isinstance(entry, Best):
                entry = Best(entry.packed.clone(), entry.floating, entry.decoder, now, generation)
            self.ledger.add(entry.clone() if isinstance(entry, Tensor) else entry)

    def _entries(self) -> list[Entry]:
        news, run = list(self.run.news), self.run
        run.news.clear()
        return [best_of(own, run.runs, run.generation) if isinstance(own, Offer) else own for own in news]

    def _replayed(self, recording: _Recording, state: Any) -> list[Entry]:
        if state is not self.state:
            self._store(state)
        if self.position != self.streams.position:
            torch.add(self.streams.keys[self.run.device], as_int64(self.streams.position * GAMMA), out=self.keys)
        recording.graph.replay()
        self.position = self.streams.position = self.streams.position + recording.words
        return recording.entries

    def _store(self, state: Any) -> None:
        """One field's new value may be another's old tensor, which must be read before it is overwritten."""
        pairs = [(own, new) for own, new in zip(self.state, state, strict=True) if own is not new]
        sources = [new.clone() if any(new is own for own in self.state) else new for _, new in pairs]
        for (own, _), new in zip(pairs, sources, strict=True):
            own.copy_(new)

    def _record(self) -> _Recording:
        streams, device, graph = self.streams, self.run.device, torch.cuda.CUDAGraph()
        kept, side = (streams.keys[device], streams.position), torch.cuda.Stream(device)
        streams.keys[device], streams.position = self.keys, 0
        try:
            with torch.cuda.device(device), torch.cuda.stream(side), using_threads(None, lambda: None):
                graph.capture_begin(capture_error_mode="thread_local")
                try:
                    state, entries = self.algorithm.step(self.state), self._entries()
                    self._store(state)
                    self.keys.add_(as_int64(streams.position * GAMMA))
                finally:
                    graph.capture_end()
            return _Recording(graph, entries, streams.position)
        finally:
            streams.keys[device], streams.position = kept
            self.run.news.clear()

    def _record_and_check(self, phase: Hashable, state: Any) -> Any:
        """Takes a plain step, which is what counts, and then the same step from the graph."""
        old, begun = _cloned(state), self.streams.position
        new, entries, ended = self.algorithm.step(_cloned(state)), self._entries(), self.streams.position
        self._enter(entries)
        if self.state is None:
            self.state, self.keys = _cloned(old), self.streams.keys[self.run.device].clone()
        try:
            recording, self.streams.position = self._record(), begun
            replayed = self._replayed(recording, old)
            found, wanted = ((*own, *map(tensor_in, news)) for own, news in ((self.state, replayed), (new, entries)))
            if not _all_equal(found, wanted):
                raise ArithmeticError("its result differs from a plain generation's")
            self.recordings[phase] = recording
        except Exception as error:  # Whatever keeps a graph from working, plain launches still do.
            check_alive(self.run.device)
            self.usable, cause = False, " ".join(str(error).split())[:200]
            log.warning("a generation cannot be replayed as a CUDA graph (%s); the run goes on without", cause)
        finally:
            self.streams.position = ended
        return new


def _all_equal(found: tuple[Tensor | None, ...], wanted: tuple[Tensor | None, ...]) -> bool:
    """With one wait for the device."""
    pairs = [(one, other) for one, other in zip(found, wanted, strict=True) if one is not None and other is not None]
    return bool(torch.stack([(one == other).all() for one, other in pairs]).all())
