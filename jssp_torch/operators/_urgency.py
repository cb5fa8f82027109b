"""Dispatching rules that know due dates and set-ups, as priorities for one kernel."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.breed.dispatching import Urgency, dispatch_urgent
from jssp_kernels.cpu.threads import over_rows
from jssp_torch._model.constraints import Array
from jssp_torch._model.instance import Instance, core

# Waiting is expected to take as long again as the work that is left; the look-aheads are in mean durations and
# mean set-ups.
_ALLOWANCE, _DUE_LOOKAHEAD, _SETUP_LOOKAHEAD = 2.0, 3.0, 0.5
_TICK = 0.02  # of the mean duration


class Measures:
    """What rules go by. Arrays are floats [operations], unless they say otherwise."""

    def __init__(self, shop: Instance) -> None:
        routes, constraints = core(shop).routes, core(shop).constraints
        self.flat, self.job, alternatives = core(shop).flat, routes.job, np.diff(routes.first_option)
        self.operation = np.repeat(np.arange(shop.num_operations), alternatives)
        """[options]"""
        self.tick = max(float(routes.duration.mean()), 1) * _TICK
        """A time too short to matter, which keeps logarithms finite."""
        self.duration, self.shortest = routes.duration + self.tick, core(shop).alone.shortest + self.tick
        self.after = core(shop).alone.tail.astype(float)
        self.load = np.add.reduceat(self.shortest / alternatives, routes.first[:-1])
        """[jobs]: its work, of which an operation with alternatives asks less of each machine."""
        self.due = np.where(constraints.dated, constraints.due, 4.0 * self.flat.horizon + constraints.due.max())
        """[jobs]"""
        self.weight = constraints.weight / constraints.weight_scale + 1e-9
        """[jobs]"""
        self.downstream = core(shop).alone.downstream.astype(float)[self.job]
        # A part is due when its assembly needs it, and weighs as much if that is more.
        links = constraints.after[np.argsort(-np.argsort(constraints.job_order)[self.job[constraints.after[:, 0]]])]
        self.due, self.product = self.due.astype(float), np.arange(shop.num_jobs)
        """[jobs]: the job for whose sake it is made, which is itself unless it is a part."""
        for operation, part in links.tolist():
            lead, job = _ALLOWANCE * (self.after[operation] + self.shortest[operation]), self.job[operation]
            if not constraints.dated[part] or self.due[job] < self.due[part]:
                self.weight[part], self.product[part] = max(self.weight[part], self.weight[job]), self.product[job]
            self.due[part] = min(self.due[part], self.due[job] - lead)
        self.mean_duration = float(self.duration.mean())
        self.mean_setup = float(constraints.setups[:, 3].mean()) if len(constraints.setups) else 1.0

    def textbook(self, rule: str) -> Urgency:
        """edd, atc or atcs."""
        due = self.due[self.job]
        if rule == "edd":
            return Urgency(-due[self.operation], due, 0.0, 0.0)
        base = np.log(self.weight[self.job][self.operation] / self.duration)
        by_setup = 1 / (_SETUP_LOOKAHEAD * self.mean_setup) if rule == "atcs" else 0.0
        return Urgency(
            base, due - _ALLOWANCE * self.after - self.shortest, 1 / (_DUE_LOOKAHEAD * self.mean_duration), by_setup
        )

    def dispatch(self, urgency: Urgency, given: Array | None = None) -> tuple[Array, Array]:
        """Starts and choices; those are empty for a shop without alternatives. Of `given` choices it keeps the
        workers."""
        flat = self.flat
        starts, choices = np.empty(flat.operations, np.int64), np.empty(flat.operations * flat.flexible, np.int16)
        choices[:] = 0 if given is None else given
        dispatch_urgent(
            flat.tables, flat.any_network, urgency._replace(keeps_workers=given is not None), starts, choices
        )
        return starts, choices


def urgent_starts(shop: Instance, rule: str, choices: Tensor | None, factors: Tensor) -> Tensor:
    """[rows, operations], under the given choices. A factor multiplies an operation's priority, or its due date."""
    measures, starts, options = (
        Measures(shop),
        np.empty(factors.shape, np.int64),
        core(shop).flat.options(choices, factors),
    )
    given = [None] * len(starts) if choices is None else choices.cpu().numpy()
    urgency, chosen, noise = measures.textbook(rule), options.cpu().numpy(), factors.cpu().numpy()

    def work(low: int, high: int) -> None:
        for row in range(low, high):
            base, own = np.full_like(urgency.base, -np.inf), urgency.base[chosen[row]]
            base[chosen[row]] = own * noise[row] if rule == "edd" else own + np.log(noise[row] + 1e-300)
            starts[row] = measures.dispatch(urgency._replace(base=base), given[row])[0]

    over_rows(work, len(starts), shop.num_operations * (20 + shop.num_jobs))
    return torch.from_numpy(starts).to(options.device)


def undated_urgency(rule: str, duration: Tensor, left: Tensor, factors: Tensor) -> Tensor:
    """Keys [..., operations], lowest first. Without due dates and set-ups, these rules do not change with time."""
    if rule == "edd":
        return factors
    mean = duration.mean(-1, keepdim=True).clamp(min=1e-300)
    urgency = (_ALLOWANCE * (left - duration) + duration) / (_DUE_LOOKAHEAD * mean)
    return (duration + mean * _TICK).log() - urgency - (factors + 1e-300).log()
