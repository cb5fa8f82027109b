"""Running the decoders, and what follows from their schedules, on plain tensors. Nothing here has gradients."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from jssp_kernels.cuda.guard import out_of_memory
from jssp_kernels.reference.timing import Timing
from jssp_kernels.shop import DECODERS, Outcome, Shop
from jssp_kernels.shop_batch import ShopBatch, as_codes
from jssp_torch._batch.backends import kernels_for, timing_kernels
from jssp_torch._batch.checks import any_negative, check_tensor, checking, choice_rows, gene_rows, row_name, signed
from jssp_torch._batch.shops import AnyShop, Shops, broadcast, check_shop, flat_of, frozen
from jssp_torch._batch.tally import one_each, tally
from jssp_torch._batch.tensors import compact
from jssp_torch._errors import InputError, check_choice
from jssp_torch._model.instance import Instance, core

_ALL = slice(None)


def result_shape(shop: AnyShop, population: Tensor, name: str = "the population") -> tuple[int, ...]:
    """The leading dimensions of results for a population [..., rows, operations], or for a single chromosome."""
    if isinstance(shop, Instance):
        return population.shape[:-1]
    if population.device != shop.device:
        raise InputError(f"the shops are on {shop.device} and {name} on {population.device}; move one with `to`")
    return *broadcast(f"the shops and {name}", shop.shape, population.shape[:-2]), *population.shape[-2:-1]


def paired(shop: AnyShop, population: Tensor) -> tuple[Shop, Tensor]:
    """What a kernel takes: tables that know each result's shop and chromosome, and those as [rows, operations]."""
    if isinstance(shop, Instance):
        return core(shop).flat, population if population.ndim == 2 else population.reshape(-1, population.shape[-1])
    genes = compact(population if population.ndim > 1 else population[None], 1)
    flat = frozen(shop).paired(result_shape(shop, population) + (1,) * (population.ndim == 1), genes.shape[:-1])
    return flat, signed(genes).reshape(-1, flat.operations).contiguous()


def for_each_shop(shop: AnyShop, population: Tensor) -> Tensor:
    """The population with a row for each result, for work that changes it."""
    if isinstance(shop, Instance):
        return population
    return population.expand(*result_shape(shop, population), -1)


def paired_one_to_one(shop: AnyShop, shape: tuple[int, ...]) -> Shop:
    """For arguments that have a row for each result, of a `shape` that `result_shape` gave."""
    if isinstance(shop, Instance):
        return core(shop).flat
    rows = tuple(shape) + (1,) * (len(shape) == len(shop.shape))
    return frozen(shop).paired(rows, rows)


def in_chunks(function: Callable[[Shop, slice], Outcome], flat: Shop, count: int, size: int, like: Tensor) -> Outcome:
    """Decode `size` rows at a time, so that working memory does not grow with the population.
    On a GPU that runs out of it all the same, the chunks are halved."""
    whole: list[Any] = []
    low = 0
    while low < count or not whole:
        part = slice(low, low + size)
        try:
            if size >= count:
                return function(flat, _ALL)
            outcome = function(flat.part(low, low + size) if isinstance(flat, ShopBatch) else flat, part)
            whole = whole or [None if p is None else p.new_empty(count, *p.shape[1:]) for p in outcome]
        except torch.cuda.OutOfMemoryError:
            if (size := min(size, count) // 2) == 0:
                raise out_of_memory(like) from None
            continue
        for column, piece in zip(whole, outcome, strict=True):
            if piece is not None:
                column[part] = piece
        low += size
    return Outcome(*whole)


def rows_of(rows: Any, part: slice) -> Any:
    return rows if rows is None or part is _ALL else rows[part]


def check_decoding(shop: AnyShop, population: Tensor, decoder: str) -> None:
    check_shop(shop)
    check_choice("decoder", decoder, DECODERS)
    check_tensor("population", population, shop.num_operations)


def decode_rows(
    shop: AnyShop, population: Tensor, choices: Tensor | None, decoder: str, backend: str, with_starts: bool
) -> Outcome:
    """With all leading dimensions as one."""
    check_decoding(shop, population, decoder)
    (flat, genes), number, check = paired(shop, population), DECODERS.index(decoder), checking(population)
    kernels, chosen = timing_kernels(flat, population, backend).decoders, choice_rows(shop, choices, population)

    def chunk(tables: Shop, part: slice) -> Outcome:
        own = signed(rows_of(genes, part)) if tables.pairing is None else genes
        outcome: Outcome = kernels.decode(tables, own, rows_of(chosen, part), number, with_starts, check)
        return outcome

    # One row cannot be cut into chunks, and those who call with one at a time feel every microsecond.
    if (count := flat.count(genes)) == 1:
        outcome: Outcome = kernels.decode(flat, signed(genes), chosen, number, with_starts, check)
    else:
        outcome = in_chunks(chunk, flat, count, kernels.chunk_rows(flat, number, genes), genes)
    if check and any_negative(outcome.makespan):
        gene_rows(shop, population)
    if note := tally.get():
        note(one_each(result_shape(shop, population)))
    return outcome


def start_rows(shop: AnyShop, starts: Tensor) -> Tensor:
    """Checked integers [rows, operations] that sort as the starts do."""
    check_shop(shop)
    check_tensor("starts", starts, shop.num_operations, integer=isinstance(shop, Instance))
    rows = (starts.detach() if starts.is_floating_point() else starts.long()).reshape(-1, shop.num_operations)
    if checking(rows) and len(rows) and not rows.min() >= 0:
        row = int((rows >= 0).all(1).int().argmin())
        raise InputError(f"starts, {row_name(starts, row)}: a start is negative{' or NaN' * rows.is_floating_point()}")
    if not rows.is_floating_point():
        return rows
    assert isinstance(shop, Shops)
    # A duration may be too small to change a time. Such an operation goes before another that starts with it.
    durations = durations_like(frozen(shop).tensors()[1], starts.ndim > 1)
    starts = for_each_shop(shop, starts.detach()).abs()
    lasts = (starts + durations > starts).reshape(-1, shop.num_operations)
    codes = as_codes(starts).reshape(lasts.shape)
    if codes.dtype != torch.int64:
        return 2 * codes.long() + lasts
    by_length = lasts.byte().argsort(dim=1, stable=True)
    return by_length.gather(1, codes.gather(1, by_length).argsort(dim=1, stable=True)).argsort(1)


def sorted_by_start(shop: AnyShop, starts: Tensor, step: str) -> Tensor:
    """The operators' step `sequence` or `ranks` on the starts."""
    rows = start_rows(shop, starts)
    found: Tensor = getattr(kernels_for(rows).operators, step)(flat_of(shop), rows)
    return found.reshape((for_each_shop(shop, starts) if starts.is_floating_point() else starts).shape)


def durations_like(durations: Tensor, with_rows: bool) -> Tensor:
    """Durations [..., jobs, steps] in a shape that broadcasts with starts, which have a dimension for rows or not."""
    return durations.flatten(-2).unsqueeze(-2) if with_rows else durations.flatten(-2)


def ends_of(shop: Instance, starts: Tensor, choices: Tensor | None) -> Tensor:
    flat = core(shop).flat
    if flat.network is None or len(flat.network.down_from) == 1:
        return starts + flat.chosen(choices, starts)[1]
    given = flat.options(choices, starts), flat.workers(choices, starts), starts
    return (
        flat.derived(Timing, starts.device)
        .ends(*(own.reshape(-1, flat.operations) for own in given))
        .view(starts.shape)
    )


def derive(
    shop: AnyShop,
    name: str,
    order: Tensor | None,
    choices: Tensor | None,
    starts: Tensor,
    makespan: Tensor,
    backend: str,
) -> tuple[Tensor, ...]:
    """The result of the function `name` of `reference.paths`, or the ends, in the shape of the starts.

    `order` is a population that lists the operations in the schedules' order; by default their starts give one.
    """
    if name == "ends":
        assert isinstance(shop, Instance)
        return (ends_of(shop, starts, choices),)
    order = sorted_by_start(shop, starts, "sequence") if order is None else order
    flat, genes = paired(shop, order)
    chosen = signed(choices).reshape(genes.shape) if choices is not None and flat.flexible else None
    times = starts.reshape(-1, flat.operations), makespan.reshape(-1)
    arguments = {"neighbours": (chosen,), "slack": (chosen, *times), "critical_path": times}[name]
    kernels, genes = timing_kernels(flat, genes, backend), signed(genes)
    found = getattr(kernels.paths, name)(
        flat, kernels.decoders.in_order(flat, genes) if flat.linked else genes, *arguments
    )
    return tuple(part.view(starts.shape) for part in (found if isinstance(found, tuple) else (found,)))
