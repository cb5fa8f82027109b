"""A dispatching policy trained by self-labelling: sample many schedules of a random shop, and imitate the best.

It never sees the shops that it is scored on, ta01 to ta10.
"""

import argparse
import time

import torch
from torch import nn

import jssp_torch as jt
from jssp_torch import operators as op

DECODER, FEATURES, WIDTH = "giffler-thompson", 11, 32


def features(shops: jt.Shops, state: jt.Partial) -> torch.Tensor:
    """[shops, rows, jobs, FEATURES], in units of the mean duration, mostly as differences between jobs or machines."""
    steps, unit = shops.durations.shape[-1], shops.durations.float().mean((1, 2))[:, None, None]
    step, machine, ready = state.next_step, state.next_machine, state.machine_ready / unit
    start, duration, left = (time / unit for time in (state.earliest_start, state.next_duration, state.remaining_work))
    # The work that each machine has left, and the machine that each job needs after its next.
    pending = (shops.durations / unit)[:, None] * (torch.arange(steps) >= step[..., None])
    routes = shops.machines[:, None].expand_as(pending)
    load = torch.zeros_like(ready).scatter_add(-1, routes.flatten(-2), pending.flatten(-2))
    then, then_duration = (
        own.gather(-1, (step + 1).clamp(max=steps - 1)[..., None])[..., 0] for own in (routes, pending)
    )
    queue = torch.zeros_like(ready).scatter_add(-1, machine, duration)
    # Neither a job nor a machine can finish before its bound, and the highest bounds are the urgent ones.
    job_bound, machine_bound = start + left, ready + load
    highest = torch.maximum(job_bound.amax(-1, keepdim=True), machine_bound.amax(-1, keepdim=True))
    delay = start - start.masked_fill(~state.mask, torch.inf).amin(-1, keepdim=True)
    columns = [duration, (duration + 0.02).log(), 4 * delay, then_duration, left / steps, (job_bound - highest) / 2]
    columns += [(machine_bound.gather(-1, own) - highest) / 2 for own in (machine, then)]
    columns += [ready.gather(-1, then) - start - duration, queue.gather(-1, then), queue.gather(-1, machine)]
    return torch.stack(columns, -1)


def scores(policy: nn.Module, seen: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
    """Only the jobs that may go are put through the network."""
    return torch.full(mask.shape, -torch.inf).masked_scatter(mask, policy(seen[mask]))


@torch.no_grad()
def rollout(policy: nn.Module, shops: jt.Shops, rows: int, generator: torch.Generator | None = None) -> jt.Partial:
    """Sampled with the generator, or else greedy."""
    state = jt.Partial(shops, rows, DECODER)
    while not state.done:
        own = scores(policy, features(shops, state), state.mask)
        if generator is not None:
            own = own - torch.rand(own.shape, generator=generator).clamp(min=1e-9).log().neg().log()
        state = state.step(own.argmax(-1))
    return state


def imitation_loss(policy: nn.Module, shops: jt.Shops, best: torch.Tensor) -> torch.Tensor:
    """The cross-entropy of the choices in chromosomes [shops, 1, operations]."""
    state, seen, masks = jt.Partial(shops, 1, DECODER), [], []
    for jobs in best.unbind(-1):
        seen.append(features(shops, state))
        masks.append(state.mask)
        state = state.step(jobs)
    logits = scores(policy, torch.cat(seen, 1), torch.cat(masks, 1))
    return nn.functional.cross_entropy(logits.flatten(0, 1), best.flatten().long())


def train(seconds: float, generator: torch.Generator) -> nn.Module:
    policy = nn.Sequential(
        nn.Linear(FEATURES, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1)
    )
    optimiser, began = torch.optim.Adam(policy.parameters()), time.monotonic()
    while (spent := (time.monotonic() - began) / seconds) < 1:
        shops = jt.Shops.random(16, jobs=10, machines=10, generator=generator)
        sampled = rollout(policy, shops, 32, generator)
        optimiser.param_groups[0]["lr"] = 0.01 * (1 - spent)
        optimiser.zero_grad()
        imitation_loss(policy, shops, sampled.take(sampled.makespan.argmin(1, keepdim=True)).population).backward()
        optimiser.step()
    return policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=180, help="of training")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    generator = torch.manual_seed(options.seed)
    policy = train(options.seconds, generator)

    shops = jt.Shops.stack(jt.load(f"ta{number:02}") for number in range(1, 11))
    known = torch.tensor([jt.best_known(shop) for shop in shops])
    sampled = rollout(policy, shops, 128, generator)
    best = sampled.take(sampled.makespan.argmin(1, keepdim=True)).population
    populations = {rule: op.dispatch(shops, 1, rule) for rule in op.RULES}
    populations["policy, greedy"] = rollout(policy, shops, 1).population
    populations["policy, best of 128 samples"] = best
    populations["the same, after improve"] = jt.improve(shops, best, generator=generator)
    for name, population in populations.items():
        print(f"{name:30}{100 * (jt.makespan(shops, population)[:, 0] / known - 1).mean():6.2f}% above the optima")


if __name__ == "__main__":
    main()
