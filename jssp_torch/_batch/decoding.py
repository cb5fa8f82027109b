"""From chromosomes to schedules and back."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import torch
from torch import Tensor

from jssp_kernels.reference.costs import job_ends_of
from jssp_kernels.shop import Outcome
from jssp_torch._batch import gradients
from jssp_torch._batch.evaluation import check_decoding, decode_rows, derive, ends_of, result_shape, sorted_by_start
from jssp_torch._batch.registered import shop_arguments
from jssp_torch._batch.shops import AnyShop, Shops, given_tensors, snapshot
from jssp_torch._batch.tensors import compact, eager, plain, traced
from jssp_torch._errors import InputError
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Decoded:
    """A batch of schedules on the population's device. Times are int64 ticks, or floats if the durations are.

    All but `starts` and `makespan` is worked out for the whole batch when first asked for.
    """

    starts: Tensor
    """[..., operations]"""
    makespan: Tensor
    """[...]"""
    _shop: AnyShop = field(repr=False)
    _choices: Tensor | None = field(repr=False)
    _job_ends: Tensor | None = field(default=None, repr=False)
    _order: Tensor | None = field(default=None, repr=False)
    """Chromosomes in the schedules' own order, which spare sorting the starts."""
    _backend: str = field(default="auto", repr=False)
    _nudges: Tensor | None = field(default=None, repr=False)
    _known: dict[str, tuple[Tensor, ...]] = field(default_factory=dict, repr=False)

    @property
    def ends(self) -> Tensor:
        """[..., operations]; an operation that pauses over downtime ends later by that much."""
        if isinstance(self._shop, Instance):
            return self._derived("ends") if traced(self.starts) else ends_of(self._shop, self.starts, self._choices)
        durations = given_tensors(self._shop)[1].detach().flatten(-2).unsqueeze(-2)
        ends = self._with_rows(self.starts) + (durations if self._nudges is None else durations + self._nudges)
        return ends.reshape(self.starts.shape)

    @property
    def job_ends(self) -> Tensor:
        """[..., jobs]: when each job's last operation and the wait after it are over."""
        if isinstance(self._shop, Shops):
            return self.ends.unflatten(-1, (self._shop.num_jobs, -1))[..., -1]
        if self._job_ends is not None:
            return self._job_ends
        return job_ends_of(core(self._shop).flat, Outcome(self.makespan, self.starts), self._choices)

    @property
    def machine_before(self) -> Tensor:
        """[..., operations]: the operation before each on its machine, or -1; always -1 at zero duration."""
        return self._derived("neighbours")

    @property
    def machine_after(self) -> Tensor:
        """[..., operations]: likewise the one after."""
        return self._derived("neighbours", 1)

    @property
    def slack(self) -> Tensor:
        """[..., operations]: how much later each could start, with every order kept, before the makespan grows.

        It has no gradient.
        """
        return self._derived("slack")

    @property
    def critical(self) -> Tensor:
        """[..., operations]: whether each has no slack. Rounding cannot hide a chain without idle time."""
        return self.slack == 0

    def schedule(self, *index: int | Tensor) -> Schedule:
        """The verified schedule at an index of the batch. For `Shops`, it is one of the `Instance` at that index."""
        if isinstance(self._shop, Instance):
            return Schedule(self._shop, self.starts[index], None if self._choices is None else self._choices[index])
        if (starts := self.starts[index].detach()).ndim != 1:
            raise InputError(f"a schedule needs an index for each dimension of {list(self.makespan.shape)}")
        shape, lead = self._shop.shape, self._with_rows(self.starts).ndim - 2
        places = zip(index[lead - len(shape) : lead], shape, strict=True)
        shop = self._shop[tuple(int(place) % size for place, size in places)]
        routes, steps = core(shop).routes, len(starts) // self._shop.num_jobs
        own = torch.from_numpy(routes.job * steps - routes.first[routes.job]) + torch.arange(shop.num_operations)
        if not starts.is_floating_point():
            return Schedule(shop, starts.cpu()[own])
        # The instance counts in ticks, so it gets the order and times it anew.
        by_end = self.ends[index].detach().cpu()[own].argsort(stable=True)
        return decode(shop, shop.jobs[by_end[starts.cpu()[own][by_end].argsort(stable=True)]]).schedule()

    def _with_rows(self, tensor: Tensor) -> Tensor:
        """A single chromosome's results lack the dimension for rows."""
        shops = len(self._shop.shape) if isinstance(self._shop, Shops) else 0
        return tensor.unsqueeze(-2) if self.makespan.ndim == shops else tensor

    def _derived(self, name: str, part: int = 0) -> Tensor:
        if name not in self._known:
            starts, makespan = (self._with_rows(times.detach()) for times in (self.starts, self.makespan[..., None]))
            choices = None if self._choices is None or isinstance(self._shop, Shops) else self._with_rows(self._choices)
            given = self._order, choices, starts, makespan
            if traced(starts):
                found = torch.ops.jssp_torch.derive(*shop_arguments(self._shop), *given, name, part, self._backend)
                return found.reshape(self.starts.shape)
            self._known[name] = derive(self._shop, name, *given, self._backend)
        return self._known[name][part].view(self.starts.shape)

    def _differentiable(self, nudges: Tensor, with_starts: bool) -> Decoded:
        on_path, starts = self._with_rows(self._derived("critical_path")), self.starts
        if with_starts:
            own, ends, before = (self._with_rows(tensor) for tensor in (starts, self.ends, self.machine_before))
            steps = starts.shape[-1] // self._shop.num_jobs
            starts = starts + gradients.before_starts(nudges, own, ends, before, steps).reshape(starts.shape)
        makespan = self.makespan + gradients.along_path(nudges, on_path).reshape(self.makespan.shape)
        return replace(self, starts=starts, makespan=makespan, _nudges=nudges)


def _is_traced(shop: AnyShop, population: Tensor, choices: Tensor | None) -> bool:
    if isinstance(shop, Shops):
        return traced(population, *given_tensors(shop)) or shop.device.type == "meta"
    return traced(population, choices)


def _through_operator(
    shop: AnyShop, population: Tensor, choices: Tensor | None, decoder: str, backend: str, with_starts: bool
) -> Decoded:
    check_decoding(shop, population, decoder)
    single, jobs = population.ndim == 1, shop.num_jobs if with_starts and isinstance(shop, Instance) else 0
    genes, chosen = (rows[None] if single and rows is not None else rows for rows in (population, choices))
    found = torch.ops.jssp_torch.decode(*shop_arguments(shop), genes, chosen, decoder, backend, with_starts, jobs)
    makespan, starts, job_ends = (part.squeeze(-2) if single else part for part in found)
    order = genes.clone() if with_starts and decoder == "semi-active" and genes is not None else None
    return Decoded(starts, makespan.squeeze(-1), shop, choices, job_ends, order, backend)


def _decoded(shop: AnyShop, population: Tensor, choices: Tensor | None, decoder: str, backend: str) -> Decoded:
    if _is_traced(shop, population, choices):
        return _through_operator(shop, population, choices, decoder, backend, True)
    population, choices = plain(population), plain(choices)
    outcome = decode_rows(shop, population, choices, decoder, backend, True)
    order = None
    if decoder == "semi-active":
        genes = population if population.ndim > 1 else population[None]
        order = compact(genes, 1).clone().expand(genes.shape)
    return as_decoded(shop, outcome, result_shape(shop, population), choices, order, backend)


def makespan(
    shop: AnyShop,
    population: Tensor,
    decoder: str = "semi-active",
    backend: str = "auto",
    *,
    choices: Tensor | None = None,
) -> Tensor:
    """The makespan in ticks [...] of each chromosome [..., operations].

    `decoder` is semi-active, active, giffler-thompson, non-delay or full-active. A flexible shop also
    needs `choices` [..., operations]. A wrong chromosome raises InputError, naming its row.

    With `Shops`, the population is [..., rows, operations], and its leading dimensions broadcast with theirs. The
    gradient in floating durations is 1 along one critical path, and 0 elsewhere.
    """
    if (nudges := gradients.nudges_of(shop)) is not None:
        batch = _decoded(shop, population, choices, decoder, backend)
        return batch._differentiable(nudges, False).makespan  # noqa: SLF001
    if _is_traced(shop, population, choices):
        return _through_operator(shop, population, choices, decoder, backend, False).makespan
    found = decode_rows(shop, population := plain(population), plain(choices), decoder, backend, False).makespan
    return found if population.ndim == 2 and isinstance(shop, Instance) else found.view(result_shape(shop, population))


def decode(
    shop: AnyShop,
    population: Tensor,
    decoder: str = "semi-active",
    backend: str = "auto",
    *,
    choices: Tensor | None = None,
) -> Decoded:
    """As `makespan`, with every operation's start."""
    batch, nudges = _decoded(shop, population, choices, decoder, backend), gradients.nudges_of(shop)
    return batch if nudges is None else batch._differentiable(nudges, True)  # noqa: SLF001


def as_decoded(shop: AnyShop, outcome: Outcome, shape: tuple[int, ...], choices: Tensor | None, *rest: Any) -> Decoded:
    """With the leading dimensions `shape`. `rest` are the further fields of Decoded."""
    assert outcome.starts is not None
    job_ends = None if outcome.job_ends is None else outcome.job_ends.view(*shape, shop.num_jobs)
    starts, shop = outcome.starts.view(*shape, shop.num_operations), snapshot(shop) if isinstance(shop, Shops) else shop
    # The caller may change its choices before the ends are asked for.
    choices = None if choices is None else choices.clone()
    return Decoded(starts, outcome.makespan.view(shape), shop, choices, job_ends, *rest)


@eager
def encode(shop: AnyShop, starts: Tensor) -> Tensor:
    """The chromosomes of schedules: operations in order of their starts [..., operations].

    Decoding one semi-actively starts no operation later than the schedule did.
    """
    return sorted_by_start(shop, starts, "sequence")


def as_batch(shop: Instance, starts: Tensor, choices: Tensor | None) -> Decoded:
    """Of feasible starts [..., operations]."""
    ends = ends_of(shop, starts, choices) + torch.tensor(core(shop).constraints.wait, device=starts.device)
    job_ends = ends[..., core(shop).flat.on(starts.device).first[1:] - 1]
    return Decoded(starts, job_ends.amax(-1), shop, choices, job_ends)
