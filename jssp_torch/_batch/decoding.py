"""From chromosomes to schedules and back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor

from jssp_kernels.cuda.guard import out_of_memory
from jssp_kernels.reference.costs import job_ends_of
from jssp_kernels.reference.timing import Timing
from jssp_kernels.shop import DECODERS, Outcome
from jssp_torch._batch.backends import kernels_for
from jssp_torch._batch.checks import check_tensor, checking, choice_rows, refuse_rows, row_name, signed
from jssp_torch._errors import InputError, check_choice
from jssp_torch._model.instance import Instance, check_instance, core
from jssp_torch._model.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Decoded:
    """A batch of schedules, as int64 ticks on the population's device."""

    starts: Tensor
    """[..., operations]"""
    makespan: Tensor
    """[...]"""
    _shop: Instance = field(repr=False)
    _choices: Tensor | None = field(repr=False)
    _job_ends: Tensor | None = field(default=None, repr=False)

    @property
    def ends(self) -> Tensor:
        """[..., operations]; an operation that pauses over downtime ends later by that much."""
        flat = core(self._shop).flat
        if not len(core(self._shop).terms.downtime):
            return self.starts + flat.chosen(self._choices, self.starts)[1]
        options, size = flat.options(self._choices, self.starts), self.starts.shape[-1]
        timing = flat.derived(Timing, self.starts.device)
        return timing.ends(options.reshape(-1, size), self.starts.reshape(-1, size)).reshape(self.starts.shape)

    @property
    def job_ends(self) -> Tensor:
        """[..., jobs]: when each job's last operation and the wait after it are over."""
        outcome = Outcome(self.makespan, self.starts, self._job_ends)
        return job_ends_of(core(self._shop).flat, outcome, self._choices)

    def schedule(self, *index: int | Tensor) -> Schedule:
        """The verified schedule at an index of the batch."""
        return Schedule(self._shop, self.starts[index], None if self._choices is None else self._choices[index])


def in_chunks(
    function: Callable[[Tensor, Tensor | None], Outcome], rows: Tensor, choices: Tensor | None, size: int
) -> Outcome:
    """Decode `size` rows at a time, so that working memory does not grow with the population.
    On a GPU that runs out of it all the same, the chunks are halved."""
    whole: list[Any] = []
    low = 0
    while low < len(rows) or not whole:
        part = slice(low, low + size)
        try:
            if size >= len(rows):
                return function(rows, choices)
            outcome = function(rows[part], None if choices is None else choices[part])
            whole = whole or [None if p is None else p.new_empty(len(rows), *p.shape[1:]) for p in outcome]
        except torch.cuda.OutOfMemoryError:
            if (size := min(size, len(rows)) // 2) == 0:
                raise out_of_memory(rows) from None
            continue
        for column, piece in zip(whole, outcome, strict=True):
            if piece is not None:
                column[part] = piece
        low += size
    return Outcome(*whole)


def decode_rows(
    shop: Instance, population: Tensor, choices: Tensor | None, decoder: str, backend: str, with_starts: bool
) -> Outcome:
    check_instance(shop)
    check_choice("decoder", decoder, DECODERS)
    check_tensor("population", population, shop.num_operations)
    kernels, tables, number = kernels_for(population, backend).decoders, core(shop).flat, DECODERS.index(decoder)
    check = checking(population)

    def chunk(genes: Tensor, chosen: Tensor | None) -> Outcome:
        outcome: Outcome = kernels.decode(tables, signed(genes), chosen, number, with_starts, check)
        return outcome

    rows = population.reshape(-1, shop.num_operations)
    outcome = in_chunks(chunk, rows, choice_rows(shop, choices, population), kernels.chunk_rows(tables, number, rows))
    if check and len(rows) and outcome.makespan.min() < 0:
        refuse_rows(shop, population, outcome.makespan >= 0)
    return outcome


def makespan(
    shop: Instance,
    population: Tensor,
    decoder: str = "semi-active",
    backend: str = "auto",
    *,
    choices: Tensor | None = None,
) -> Tensor:
    """The makespan in ticks [...] of each chromosome [..., operations].

    `decoder` is semi-active, active, giffler-thompson, non-delay or full-active. A flexible shop also
    needs `choices` [..., operations]. A wrong chromosome raises InputError, naming its row.
    """
    return decode_rows(shop, population, choices, decoder, backend, False).makespan.reshape(population.shape[:-1])


def decode(
    shop: Instance,
    population: Tensor,
    decoder: str = "semi-active",
    backend: str = "auto",
    *,
    choices: Tensor | None = None,
) -> Decoded:
    """As `makespan`, with every operation's start."""
    return as_decoded(shop, decode_rows(shop, population, choices, decoder, backend, True), population, choices)


def as_decoded(shop: Instance, outcome: Outcome, like: Tensor, choices: Tensor | None) -> Decoded:
    assert outcome.starts is not None
    lead = like.shape[:-1]
    job_ends = None if outcome.job_ends is None else outcome.job_ends.reshape(*lead, shop.num_jobs)
    return Decoded(outcome.starts.reshape(like.shape), outcome.makespan.reshape(lead), shop, choices, job_ends)


def start_rows(shop: Instance, starts: Tensor) -> Tensor:
    check_instance(shop)
    check_tensor("starts", starts, shop.num_operations)
    rows = starts.long().reshape(-1, shop.num_operations)
    if checking(rows) and len(rows) and rows.min() < 0:
        raise InputError(f"starts, {row_name(starts, int(rows.amin(1).argmin()))}: a start is negative")
    return rows


def encode(shop: Instance, starts: Tensor) -> Tensor:
    """The chromosomes of schedules: operations in order of their starts [..., operations].

    Decoding one semi-actively starts no operation later than the schedule did.
    """
    rows = start_rows(shop, starts)
    genes: Tensor = kernels_for(rows).operators.sequence(core(shop).flat, rows)
    return genes.reshape(starts.shape)


def as_batch(shop: Instance, starts: Tensor, choices: Tensor | None) -> Decoded:
    """Of feasible starts [..., operations]."""
    flat = core(shop).flat
    ends = Decoded(starts, starts[..., 0], shop, choices).ends + torch.tensor(
        core(shop).terms.wait, device=starts.device
    )
    job_ends = ends[..., flat.on(starts.device).first[1:] - 1]
    return Decoded(starts, job_ends.amax(-1), shop, choices, job_ends)
