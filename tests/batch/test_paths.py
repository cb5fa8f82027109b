"""Neighbours, slack and gradients, against plain recomputations."""

import itertools

import pytest
import torch

import jssp_torch as jt
from helpers import DECODERS, FEATURES, awkward_shop, awkward_shops, constrained_shop, individuals, seeded


def queues(schedule):
    working = sorted((o.machine, o.start, n) for n, o in enumerate(schedule.operations) if o.end > o.start)
    return [[number for *_, number in queue] for _, queue in itertools.groupby(working, lambda entry: entry[0])]


@pytest.mark.parametrize("decoder", DECODERS)
def test_neighbours_are_those_of_the_verified_schedule(decoder):
    for seed in range(6):
        shop = awkward_shop(seed, flexible=seed % 2) if seed < 4 else constrained_shop(seed, features=FEATURES)
        genes, choices = individuals(shop, 2, seed)
        batch, before, after = jt.decode(shop, genes, decoder, choices=choices), {}, {}
        for queue in queues(batch.schedule(1)):
            for one, other in itertools.pairwise(queue):
                before[other], after[one] = one, other
        assert batch.machine_before[1].tolist() == [before.get(n, -1) for n in range(shop.num_operations)]
        assert batch.machine_after[1].tolist() == [after.get(n, -1) for n in range(shop.num_operations)]


def latest_starts(shop, batch):
    """Move operations later, from the last one back, as far as the feasibility check and the makespan allow."""
    schedule = batch.schedule()
    starts, orders = schedule.starts, queues(schedule)

    def holds(operation, start):
        try:
            moved = jt.Schedule(shop, starts.index_fill(0, torch.tensor(operation), start), schedule.choices)
        except jt.InputError:
            return False
        return moved.makespan <= schedule.makespan and queues(moved) == orders

    for operation in starts.argsort(stable=True).flip(0).tolist():
        starts[operation] = next(time for time in range(schedule.makespan, -1, -1) if holds(operation, time))
    return starts


@pytest.mark.parametrize("seed", range(14))
def test_slack_is_how_much_later_an_operation_can_start(seed):
    features = set(FEATURES) - {FEATURES[seed % 8]}
    shop = awkward_shop(seed, flexible=seed % 2) if seed < 4 else constrained_shop(seed, jobs=4, features=features)
    genes, choices = (rows if rows is None else rows[0] for rows in individuals(shop, 1, seed))
    for backend in ("torch", "numba"):
        batch = jt.decode(shop, genes, DECODERS[seed % 3], backend, choices=choices)
        assert torch.equal(batch.slack, latest_starts(shop, batch) - batch.starts)
        assert torch.equal(batch.critical, batch.slack == 0) and batch.critical.any()


def test_the_kernels_slack_under_rules_equals_the_definition():
    for seed in range(25):
        genes, choices = individuals(shop := constrained_shop(seed, jobs=8), 9, seed)
        assert torch.equal(
            *(jt.decode(shop, genes, "active", own, choices=choices).slack for own in ("torch", "numba"))
        )


def floating_shops(seed=0):
    base = awkward_shops(seed, shape=(2,), jobs=4, steps=3)
    return base.machines, (torch.rand(2, 4, 3, generator=seeded(seed), dtype=torch.float64) + 0.1).requires_grad_()


def test_a_floating_operation_is_critical_just_if_a_chain_without_idle_time_leads_on():
    shops = awkward_shops(3, "float32", shape=(), jobs=8)
    batch = jt.decode(shops, jt.random_population(shops, 20, generator=seeded()))
    for starts, ends, after, critical in zip(
        batch.starts, batch.ends, batch.machine_after, batch.critical, strict=True
    ):

        def leads_on(n, starts=starts, ends=ends, after=after):
            following = [int(after[n])] * int(after[n] >= 0) + [n + 1] * (n % 5 < 4)
            return bool(ends[n] == ends.max()) or any(starts[m] == ends[n] and leads_on(m) for m in following)

        assert critical.tolist() == [leads_on(number) for number in range(40)]


@pytest.mark.parametrize("decoder", DECODERS)
def test_gradients_equal_finite_differences(decoder):
    machines, durations = floating_shops()
    genes = jt.random_population(jt.Shops(machines, durations)[0], 2, generator=seeded())

    def times(given):
        batch = jt.decode(shops := jt.Shops(machines, given), genes, decoder)
        single = jt.decode(shops, genes[0], decoder).ends
        return jt.makespan(shops, genes, decoder), batch.makespan, batch.starts, batch.ends, batch.job_ends, single

    assert torch.autograd.gradcheck(times, durations, fast_mode=True, check_forward_ad=True)
    assert all(torch.equal(*pair) for pair in zip(times(durations), times(durations.detach()), strict=True))


@pytest.mark.parametrize("backend", ["torch", "numba"])
def test_among_ties_the_makespans_gradient_is_one_path(backend):
    shops = awkward_shops(2, shape=(30,))
    durations = shops.durations.float().requires_grad_()
    shops, genes = jt.Shops(shops.machines, durations), jt.random_population(shops, 1, generator=seeded())
    (makespan := jt.makespan(shops, genes, "active", backend)).sum().backward()
    assert durations.grad.unique().tolist() == [0, 1]
    assert torch.equal((durations.grad * durations).sum((1, 2)), makespan[:, 0])
    assert jt.decode(shops, genes, "active").critical[durations.grad.view(30, 1, -1) > 0].all()


def test_an_optimiser_can_move_the_durations():
    machines, durations = floating_shops()
    shops = jt.Shops(machines, durations := torch.nn.Parameter(durations.detach()))
    genes, optimiser, seen = jt.random_population(shops, 1, generator=seeded()), torch.optim.SGD([durations], 0.01), []
    for _ in range(3):
        optimiser.zero_grad()
        (loss := jt.makespan(shops, genes).sum()).backward()
        optimiser.step()
        seen.append(loss.item())
    assert seen[0] > seen[1] > seen[2]
