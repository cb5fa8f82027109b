"""Schedules that are built one operation at a time."""

from __future__ import annotations

import math
from typing import Any

import torch
from torch import Tensor

from jssp_kernels.reference import partial as layout
from jssp_kernels.reference.partial import State
from jssp_kernels.shop import DECODERS
from jssp_torch._batch.backends import timing_kernels
from jssp_torch._batch.checks import check_on, check_tensor, checking, choice_rows, row_name
from jssp_torch._batch.devices import device_beside
from jssp_torch._batch.evaluation import paired_one_to_one
from jssp_torch._batch.shops import AnyShop, Shops, check_shop, snapshot
from jssp_torch._batch.tally import one_each, tally
from jssp_torch._batch.tensors import eager
from jssp_torch._errors import InputError, check_choice, check_count, listed

_STEPWISE = ("semi-active", "non-delay", "giffler-thompson")


def _fitted(name: str, tensor: Tensor, shape: tuple[int, ...]) -> Tensor:
    try:
        return tensor if tensor.shape == shape else tensor.expand(shape)
    except RuntimeError:
        raise InputError(f"{name} must have shape {list(shape)}, not {list(tensor.shape)}") from None


class Partial:
    """A batch of schedules under construction. Every tensor begins [*shops.shape, rows], or [rows] for an `Instance`.

    `decoder` says who may go next: every unfinished job under semi-active, and the conflict set under non-delay and
    giffler-thompson. A shop with alternatives needs `choices` [rows, operations]. The tensors are on the device of the
    `Shops` or of the choices, or else on `device`.

    It is immutable: `step` and `take` give new ones. Its tensors have no gradients.
    """

    def __init__(
        self,
        shop: AnyShop,
        rows: int | None = None,
        decoder: str = "semi-active",
        *,
        choices: Tensor | None = None,
        device: str | torch.device | None = None,
        backend: str = "auto",
    ) -> None:
        self._begin(shop, rows, decoder, choices, device, backend)

    @eager
    def _begin(self, shop: AnyShop, rows: Any, decoder: str, choices: Tensor | None, device: Any, backend: str) -> None:
        check_shop(shop)
        check_choice("decoder for a Partial", decoder, _STEPWISE)
        if choices is not None:
            check_tensor("choices", choices, shop.num_operations)
            rows = choices.shape[-2] if rows is None and choices.ndim > 1 else rows
            device = choices.device if device is None else device
        self._shop = snapshot(shop) if isinstance(shop, Shops) else shop
        self._shape = *getattr(shop, "shape", ()), check_count("rows", 1 if rows is None else rows)
        nobody = torch.full((math.prod(self._shape),), -1, device=device_beside(shop, device))
        if isinstance(shop, Shops) and nobody.device != shop.device:
            raise InputError(f"the shops are on {shop.device}, not {nobody.device}; move them with `to`")
        like = nobody.new_empty(()).expand(*self._shape, shop.num_operations)
        chosen = choice_rows(shop, None if choices is None else _fitted("choices", choices, like.shape), like)
        self._choices = None if chosen is None else chosen.to(torch.int16, copy=True)
        self._flat, self._decoder = paired_one_to_one(self._shop, self._shape), DECODERS.index(decoder)
        self._advance = timing_kernels(self._flat, nobody, backend).partial.advance
        blank = layout.blank(self._flat, len(nobody), nobody.device)
        self._state: State = self._advance(self._flat, nobody, self._choices, self._decoder, blank)
        self._steps = 0
        # The jobs chosen, as a linked list that ends in a tensor [rows, steps]. So a step copies no history.
        self._history: tuple[Any, Tensor] = None, nobody.new_empty((len(nobody), 0), dtype=self._flat.gene_dtype)

    @property
    def done(self) -> bool:
        """Whether every operation is placed. It waits for no device."""
        return self._steps == self._flat.operations

    @property
    def mask(self) -> Tensor:
        """[..., jobs]: who may go next."""
        return self._shaped(self._state.mask)

    @property
    def next_step(self) -> Tensor:
        """[..., jobs]: the step of each job's next operation; its number of steps once it is finished."""
        return self._shaped(self._state.places[layout.STEP]).long()

    @property
    def next_machine(self) -> Tensor:
        """[..., jobs]: that operation's machine; 0 once the job is finished."""
        return self._shaped(self._state.places[layout.MACHINE]).long()

    @property
    def next_duration(self) -> Tensor:
        """[..., jobs]: its duration; 0 once the job is finished."""
        return self._shaped(self._state.times[layout.DURATION])

    @property
    def earliest_start(self) -> Tensor:
        """[..., jobs]: when it would start; the job's end once that is finished."""
        return self._shaped(self._state.times[layout.START])

    @property
    def remaining_work(self) -> Tensor:
        """[..., jobs]: the sum of the durations not yet placed."""
        return self._shaped(self._state.times[layout.REMAINING])

    @property
    def job_ready(self) -> Tensor:
        """[..., jobs]: when each job is free: its release, or the end of its last operation and of the wait after."""
        return self._free(layout.free_columns(self._flat)[0])

    @property
    def machine_ready(self) -> Tensor:
        """[..., machines]: when each machine is free."""
        return self._free(layout.free_columns(self._flat)[1])

    @property
    def makespan(self) -> Tensor:
        """[...]: the latest end so far."""
        return self._free([-1]).squeeze(-1)

    @property
    def population(self) -> Tensor:
        """[..., steps taken]: the jobs chosen so far. Once done, these are chromosomes of the schedules."""
        return self._shaped(self._chosen().clone())

    @eager
    def step(self, jobs: Tensor) -> Partial:
        """The schedules with the next operation of each row's job [...] appended.

        A job outside the mask is refused, unless under `unchecked`.
        """
        if self.done:
            raise InputError("every operation is placed, so there is no step left to take")
        check_tensor("jobs", jobs[None] if isinstance(jobs, Tensor) and not jobs.ndim else jobs)
        check_on("jobs", jobs, self._state.mask)
        chosen = _fitted("jobs", jobs, self._shape).reshape(-1).long()
        state = self._advance(self._flat, chosen, self._choices, self._decoder, self._state)
        taken, refused = state.last
        if checking(chosen) and (refused.numpy() if refused.is_cpu else refused).any():
            row = int(refused.argmax())
            allowed = listed(self._state.mask[row].nonzero()[:, 0].tolist(), 12)
            cause = f"job {int(chosen[row])} is outside the mask, which holds {allowed}"
            raise InputError(f"jobs, {row_name(self.mask, row)}: {cause}")
        if self._steps + 1 == self._flat.operations and (note := tally.get()):
            note(one_each(self._shape))
        return self._with(_state=state, _steps=self._steps + 1, _history=(self._history, taken))

    @eager
    def take(self, indices: Tensor) -> Partial:
        """The rows at indices [..., count], which may repeat. Indices [count] pick the same rows of every shop."""
        check_tensor("indices", indices)
        check_on("indices", indices, self._state.mask)
        *lead, rows = self._shape
        indices = _fitted("indices", indices.long(), shape := (*lead, indices.shape[-1]))
        if checking(indices) and indices.numel() and not 0 <= indices.min() <= indices.max() < rows:
            raise InputError(f"indices must lie in 0 to {rows - 1}")
        picks = (indices + rows * torch.arange(math.prod(lead), device=indices.device).view(*lead, 1)).flatten()
        return self._with(
            _shape=shape,
            _flat=paired_one_to_one(self._shop, shape),
            _state=State(*(part.index_select(0 if part is self._state.mask else 1, picks) for part in self._state)),
            _choices=None if self._choices is None else self._choices.index_select(0, picks),
            _history=(None, self._chosen().index_select(0, picks)),
        )

    def __repr__(self) -> str:
        return f"<Partial {list(self._shape)}: {self._steps} of {self._flat.operations} operations placed>"

    def _shaped(self, rows: Tensor) -> Tensor:
        return rows.view(*self._shape, rows.shape[-1])

    def _free(self, columns: list[int]) -> Tensor:
        """A copy, since the kernels trust these times."""
        free, low = self._state.free[0], columns[0] % self._state.free.shape[-1]
        own = free[:, low : low + len(columns)] if self._flat.network is None else free[:, columns]
        return self._shaped(own.to(self._flat.time_dtype, copy=True, memory_format=torch.contiguous_format))

    def _with(self, **changes: Any) -> Partial:
        other = object.__new__(Partial)
        vars(other).update(vars(self), **changes)
        return other

    def _chosen(self) -> Tensor:
        columns, (earlier, last) = [], self._history
        while earlier is not None:
            columns.append(last)
            earlier, last = earlier
        if columns:
            self._history = None, torch.cat([last, torch.stack(columns[::-1], 1).to(last.dtype)], 1)
        return self._history[1]
