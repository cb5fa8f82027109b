"""From chromosomes to schedules and back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import torch
from torch import Tensor

from jssp_kernels.shop import DECODERS
from jssp_torch._batch.backends import decoder_kernels, operator_kernels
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

    @property
    def ends(self) -> Tensor:
        """[..., operations]"""
        return self.starts + core(self._shop).flat.chosen(self._choices, self.starts)[1]

    @property
    def job_ends(self) -> Tensor:
        """[..., jobs]: when each job is complete."""
        return self.ends[..., core(self._shop).flat.on(self.starts.device).first[1:] - 1]

    def schedule(self, *index: int | Tensor) -> Schedule:
        """The verified schedule at an index of the batch."""
        return Schedule(self._shop, self.starts[index], None if self._choices is None else self._choices[index])


class _Outcome(NamedTuple):
    makespan: Tensor
    starts: Tensor | None


def in_chunks(
    function: Callable[[Tensor, Tensor | None], tuple[Tensor, Tensor | None]],
    rows: Tensor,
    choices: Tensor | None,
    size: int,
) -> _Outcome:
    """Decode `size` rows at a time, so that working memory does not grow with the population."""
    if len(rows) <= size:
        return _Outcome(*function(rows, choices))
    makespan, starts = rows.new_empty(len(rows), dtype=torch.int64), None
    for low in range(0, len(rows), size):
        part = slice(low, low + size)
        makespan[part], piece = function(rows[part], None if choices is None else choices[part])
        if piece is not None:
            starts = piece.new_empty(rows.shape) if starts is None else starts
            starts[part] = piece
    return _Outcome(makespan, starts)


def _decode(
    shop: Instance, population: Tensor, choices: Tensor | None, decoder: str, backend: str, with_starts: bool
) -> _Outcome:
    check_instance(shop)
    check_choice("decoder", decoder, DECODERS)
    check_tensor("population", population, shop.num_operations)
    kernels, tables, number = decoder_kernels(backend, population), core(shop).flat, DECODERS.index(decoder)
    check = checking(population)

    def chunk(genes: Tensor, chosen: Tensor | None) -> tuple[Tensor, Tensor | None]:
        return kernels.decode(tables, signed(genes), chosen, number, with_starts, check)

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
    return _decode(shop, population, choices, decoder, backend, False).makespan.reshape(population.shape[:-1])


def decode(
    shop: Instance,
    population: Tensor,
    decoder: str = "semi-active",
    backend: str = "auto",
    *,
    choices: Tensor | None = None,
) -> Decoded:
    """As `makespan`, with every operation's start."""
    return as_decoded(shop, _decode(shop, population, choices, decoder, backend, True), population, choices)


def as_decoded(shop: Instance, outcome: _Outcome, like: Tensor, choices: Tensor | None) -> Decoded:
    assert outcome.starts is not None
    return Decoded(outcome.starts.reshape(like.shape), outcome.makespan.reshape(like.shape[:-1]), shop, choices)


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
    genes: Tensor = operator_kernels("auto", rows).sequence(core(shop).flat, rows)
    return genes.reshape(starts.shape)
