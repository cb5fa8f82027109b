import pytest
import torch

import jssp_torch as jt
from helpers import FEATURES, TIME_TYPES, awkward_shop, awkward_shops, constrained_shop, individuals, seeded
from jssp_torch import operators as op

STEPWISE = ("semi-active", "non-delay", "giffler-thompson")
FIELDS = "mask next_step next_machine next_duration earliest_start remaining_work job_ready machine_ready makespan"
SHOPS = {
    **{kind: lambda seed, kind=kind: awkward_shops(seed, kind, jobs=(3, 8, 11)[seed % 3]) for kind in TIME_TYPES},
    "instance": awkward_shop,
    "alternatives": lambda seed: awkward_shop(seed, flexible=True),
    "rules": lambda seed: constrained_shop(seed, features=FEATURES),
}


def at_random(state, generator):
    return torch.rand(state.mask.shape, generator=generator).masked_fill(~state.mask, -1).argmax(-1)


@pytest.mark.parametrize("decoder", STEPWISE)
@pytest.mark.parametrize("kind", SHOPS)
def test_every_step_equals_the_definition_and_the_end_its_decoder(kind, decoder):
    for seed in range(3):
        shop, generator = SHOPS[kind](seed), seeded(seed)
        choices = individuals(shop, 5)[1] if isinstance(shop, jt.Instance) else None
        state, wanted = (jt.Partial(shop, 5, decoder, choices=choices, backend=own) for own in ("numba", "torch"))
        while True:
            for name in FIELDS.split():
                assert torch.equal(getattr(state, name), getattr(wanted, name)), name
            if state.done:
                break
            jobs = at_random(state, generator)
            state, wanted = state.step(jobs), wanted.step(jobs)
        for own in ("semi-active", decoder):
            batch = jt.decode(shop, state.population, own, choices=choices)
            assert torch.equal(state.makespan, batch.makespan) and torch.equal(state.earliest_start, batch.job_ends)
        assert not any(
            getattr(state, name).any() for name in ("mask", "next_machine", "next_duration", "remaining_work")
        )


@pytest.mark.parametrize("decoder", STEPWISE[1:])
@pytest.mark.parametrize("kind", ["instance", "rules"])
def test_the_mask_is_the_decoders_conflict_set(kind, decoder):
    genes, choices = individuals(shop := SHOPS[kind](4), 20)
    position, first = genes.argsort(dim=1, stable=True), torch.searchsorted(shop.jobs, torch.arange(shop.num_jobs))
    state = jt.Partial(shop, 20, decoder, choices=choices)
    while not state.done:
        priority = position.gather(1, (first + state.next_step).clamp(max=shop.num_operations - 1))
        state = state.step(priority.masked_fill(~state.mask, 999).argmin(-1))
    wanted = jt.decode(shop, genes, decoder, choices=choices).starts
    assert torch.equal(jt.decode(shop, state.population, choices=choices).starts, wanted)


def test_a_small_shop_by_hand():
    shop = jt.Instance.from_jobs([[(3, 3), (1, 2)], [(3, 4), (3, 0), (0, 1)]])
    first = jt.Partial(shop)
    state = first.step(torch.tensor([1])).step(torch.tensor([0]))
    wanted = [[True, True], [1, 1], [1, 3], [2, 0], [7, 4], [2, 1], [7, 4], [0, 0, 0, 7], 7]
    assert [getattr(state, name)[0].tolist() for name in FIELDS.split()] == wanted
    assert state.population.tolist() == [[1, 0]] and state.done is False
    assert first.population.shape == (1, 0) and first.remaining_work.tolist() == [[5, 5]]


@pytest.mark.parametrize("kind", ["float32", "rules"])
def test_a_beam_keeps_and_repeats_rows(kind):
    shop, generator = SHOPS[kind](1), seeded()
    choices = individuals(shop, 1)[1] if kind == "rules" else None
    state = jt.Partial(shop, choices=choices)
    while not state.done:
        state = state.take(torch.arange(state.makespan.shape[-1]).repeat(3))
        state = state.step(at_random(state, generator))
        state = state.take(state.makespan.argsort(-1)[..., :2])
    choices = choices if choices is None else choices.expand(2, -1)
    assert torch.equal(state.makespan, jt.makespan(shop, state.population, choices=choices))


def test_a_policys_graph_may_hold_the_tensors_and_its_jobs_may_be_reused():
    weight, state = torch.ones((), requires_grad=True), jt.Partial(awkward_shops(0, "float32"), 2)
    loss, jobs, chosen = 0, torch.zeros(3, 2, dtype=torch.int64), []
    while not state.done:
        loss = loss + (weight * state.remaining_work).sum()
        chosen.append(jobs.copy_(at_random(state, seeded(len(chosen)))).clone())
        state = state.step(jobs)
        state.population.zero_()
    loss.backward()
    assert weight.grad == pytest.approx(loss.item()) and state.population.tolist() == torch.stack(chosen, -1).tolist()


def test_wrong_steps_are_refused_unless_unchecked():
    state = jt.Partial(jt.Shops([[[0], [0]]] * 2, [[3], [4]]), 3).step(torch.tensor(0))
    jobs = torch.ones(2, 3, dtype=torch.int64)
    for job in (0, -1, 2, 2**32 + 1):
        jobs[1, 2] = job
        with pytest.raises(jt.InputError, match=rf"row \(1, 2\): job {job} is outside the mask, which holds 1"):
            state.step(jobs)
        with jt.unchecked():
            assert state.step(jobs).makespan.tolist() == [[7, 7, 7], [7, 7, 3]]
    for call, message in [
        (lambda: state.step(jobs[:, :2]), r"shape \[2, 3\]"),
        (lambda: state.step(jobs.float()), "integers"),
        (lambda: state.step(jobs * 0 + 1).step(jobs), "no step left"),
        (lambda: state.take(torch.tensor([3])), "0 to 2"),
        (lambda: jt.Partial(jt.load("ft06"), 2, "active"), "choose from semi-active, non-delay, giffler-thompson"),
        (lambda: jt.Partial(awkward_shop(0, flexible=True)), "pass choices"),
    ]:
        with pytest.raises(jt.InputError, match=message):
            call()


@pytest.mark.parametrize("kind", ["int", "instance", "alternatives"])
def test_a_rule_of_ones_own_gives_what_the_built_in_one_does(kind):
    shop = SHOPS[kind](2)
    choices = individuals(shop, (2, 3))[1] if kind == "alternatives" else None
    for name, rule in (("spt", lambda s: s.next_duration), ("mwkr", lambda s: -s.remaining_work.double())):
        own, built_in = (op.dispatch(shop, (2, 3), given, choices=choices) for given in (rule, name))
        assert torch.equal(*(jt.decode(shop, genes, choices=choices).starts for genes in (own, built_in)))


def test_a_rules_ties_noise_and_faults():
    shop = jt.Instance.from_jobs([[(0, 1)]] * 4)
    assert op.dispatch(shop, 1, lambda state: state.next_duration * torch.inf).tolist() == [[0, 1, 2, 3]]
    noisy = op.dispatch(shop, 20, lambda state: state.next_duration, noise=0.5, generator=seeded())
    assert len(noisy.unique(dim=0)) > 5
    for rule, message in ((lambda s: s.makespan, r"must be \[1, 4\]"), (lambda s: s.next_duration * torch.nan, "NaN")):
        with pytest.raises(jt.InputError, match=message):
            op.dispatch(shop, 1, rule)
