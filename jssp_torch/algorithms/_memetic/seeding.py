"""The default solver's first schedules. Which rule suits a shop is hard to tell, so it tries them all."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.breed.relaxation import paced
from jssp_kernels.shop import NON_DELAY
from jssp_torch import operators as op
from jssp_torch._batch.decoding import encode
from jssp_torch._batch.priorities import decode_priorities
from jssp_torch._batch.randomness import draws, uniform
from jssp_torch._model.instance import Instance, core
from jssp_torch.algorithms._context import Context
from jssp_torch.algorithms._group import Group
from jssp_torch.operators._initialise import as_priority, work_left

# Looking for gaps can take operations × a machine's operations; beyond this it would overrun a short limit.
_MOST_GAP_WORK = 2**27
# Up to this many operations a search forgets its start at once, so better starts are not worth compiling.
SMALL = 150


def packs(shop: Instance) -> bool:
    """Whether full-active decoding is affordable."""
    return shop.num_operations * core(shop).flat.most_visits <= _MOST_GAP_WORK


def _measures(run: Context, choices: Tensor | None, copies: int) -> tuple[Tensor, Tensor, Tensor]:
    """Each operation's duration, the work left in its job from it on, and its job's whole work."""
    tables = core(run.shop).flat.on(run.device)
    duration = core(run.shop).flat.chosen(choices, tables.job.expand(copies, -1))[1].double()
    left = work_left(run.shop, duration)
    return duration, left, left[:, tables.first[tables.job]]


def _noise(run: Context, copies: int, columns: int) -> Tensor:
    """In [0, 1), and 0 in the first copy, which is thus the rule itself."""
    noise = uniform(run.generator, (copies, columns), run.device)
    noise[0] = 0
    return noise


def _in_order_of(shop: Instance, share: Tensor) -> Tensor:
    """Chromosomes from each operation's time, as a share of the whole."""
    return encode(shop, (share.clamp(min=0) * 2**24).long())


def first_schedules(run: Context, copies: int) -> Group:
    """`copies` schedules from each of up to six rules, all but the first of each randomised."""
    shop, choices, parts, reached = run.shop, None, [], False
    if shop.flexible:
        choices = op.least_loaded_choices(shop, copies, generator=run.generator, device=run.device)
    duration, left, whole = _measures(run, choices, copies)
    after, bound = left - duration, max(core(shop).bound, 1)

    # Non-delay rules keep machines busy: the most work after, the most per unit of time, and a blend.
    for key in (-after, -after / duration.clamp(min=1), duration - after) if shop.num_operations > SMALL else ():
        priority = as_priority(key * (1 + 0.3 * _noise(run, copies, shop.num_operations)))
        batch = decode_priorities(shop, priority, NON_DELAY, choices, "auto")
        run.offer_decoded(batch, choices)
        parts.append(encode(shop, batch.starts))
        reached |= int(batch.makespan.min()) <= run.goal
    if not reached:
        # Where jobs are as long as the schedule, each should advance at an even pace. Where they are
        # short, they should come one after another, at random offsets.
        progress = (whole - left + duration / 2) / whole.clamp(min=1)
        draw = np.random.default_rng(draws(run.generator, (2,), run.device).tolist())
        staggered = np.stack([paced(core(shop).flat, own, bound, draw) for own in duration.cpu().numpy()]) / bound
        even = progress + 0.01 * _noise(run, copies, shop.num_operations)
        random = op.random_population(shop, copies, generator=run.generator, device=run.device)
        parts += [_in_order_of(shop, even), _in_order_of(shop, torch.from_numpy(staggered).to(run.device)), random]
    genes, choices = torch.cat(parts), None if choices is None else choices.repeat(len(parts), 1)
    if run.initial is not None:
        # It takes the place of the last row, which is the least promising.
        genes, choices = run.with_initial(genes.flip(0), None if choices is None else choices.flip(0))
    return run.written_back(genes, choices, "full-active" if packs(shop) else "semi-active")
