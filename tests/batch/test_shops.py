"""Batches of shops: each is held against the definition, and against the same shop as an Instance."""

import copy
import pickle

import numpy as np
import pytest
import torch

import jssp_torch as jt
from helpers import DECODERS, TIME_TYPES, awkward_shop, awkward_shops, constrained_shop, seeded
from jssp_torch import encodings
from jssp_torch import operators as op


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("kind", TIME_TYPES)
def test_numba_equals_the_definition(decoder, kind):
    for seed, sizes in enumerate([{}, {"jobs": 1}, {"steps": 1}, {"jobs": 14, "steps": 12, "machines": 2}]):
        shops = awkward_shops(seed, kind, **sizes)
        genes = jt.random_population(shops, 5 + 12 * (seed == 0), generator=seeded(seed))
        wanted, found = (jt.decode(shops, genes, decoder, backend) for backend in ("torch", "numba"))
        for name in ("starts", "makespan", "slack", "machine_before", "machine_after"):
            assert torch.equal(getattr(found, name), getattr(wanted, name)), name
        assert torch.equal(jt.makespan(shops, genes, decoder), wanted.makespan)
        assert found.starts.dtype == (shops.durations.dtype if shops.durations.is_floating_point() else torch.int64)
        assert (jt.decode(shops, jt.encode(shops, found.starts)).starts <= found.starts).all()


@pytest.mark.parametrize("decoder", DECODERS)
def test_each_shop_decodes_as_its_instance_does(decoder):
    shops = awkward_shops(1)
    genes = jt.random_population(shops, 6, generator=seeded())
    batch = jt.decode(shops, genes, decoder)
    for number, shop in enumerate(shops):
        alone = jt.decode(shop, genes[number], decoder)
        for name in ("starts", "ends", "job_ends", "makespan", "slack", "critical", "machine_before", "machine_after"):
            assert torch.equal(getattr(batch, name)[number], getattr(alone, name)), name
        assert batch.schedule(number, 2) == alone.schedule(2)


@pytest.mark.parametrize("kind", ["int", "float32", "float64"])
@pytest.mark.parametrize(
    ("routes", "times", "rows"),
    [
        ((), (70,), (3,)),
        ((), (70,), ()),
        ((2, 1), (17,), (2,)),
        ((2,), (65, 1), (2, 4)),
        ((3,), (), (2, 1, 5)),
        ((), (), (4,)),
        ((0,), (), (2,)),
        ((2,), (2,), (0,)),
    ],
)
def test_leading_dimensions_broadcast(routes, times, rows, kind):
    machines, durations = awkward_shops(2, shape=routes).machines, awkward_shops(3, kind, times).durations
    shops = jt.Shops(machines, durations)
    genes = jt.random_population(awkward_shops(0)[0], rows or 1, generator=seeded()).reshape(*rows, 30)
    lead = torch.broadcast_shapes(routes, times, rows[:-1])
    spelled_out = jt.Shops(*(given.expand(*lead, -1, -1).clone() for given in (machines, durations)))
    for decoder in ("semi-active", "giffler-thompson"):
        own = genes.reshape(*rows or [1], 30)
        wanted = jt.makespan(spelled_out, own.expand(*lead, -1, -1).clone(), decoder, "torch").view((*lead, *rows[-1:]))
        assert torch.equal(jt.makespan(shops, genes, decoder), wanted)
        batch = jt.decode(shops, genes, decoder)
        assert torch.equal(batch.ends.amax(-1), wanted) and batch.critical.any(-1).all()


def test_threads_and_chunks_change_nothing(monkeypatch):
    from jssp_kernels.cpu.threads import using_threads
    from jssp_kernels.reference import decoders

    shops = awkward_shops(4, shape=(301,))
    genes = jt.random_population(shops, 33, generator=seeded())
    for own, rows in ((shops, genes), (jt.Shops(shops.machines[0], shops.durations), genes.flatten(0, 1)[:300])):
        for decoder in DECODERS[:3]:
            with using_threads(3):
                assert torch.equal(jt.makespan(own, rows, decoder), jt.decode(own, rows, decoder).makespan)
    monkeypatch.setattr(decoders, "working_memory", lambda device: 20_000)
    assert torch.equal(jt.decode(shops[:3], genes[0], backend="torch").starts, jt.decode(shops[:3], genes[0]).starts)


def test_broadcasting_copies_nothing():
    import tracemalloc

    base = jt.Shops.random((), 10, 10, generator=seeded())
    shops = jt.Shops(base.machines.expand(2000, -1, -1), torch.rand(2000, 10, 10, generator=seeded()))
    genes = jt.random_population(base, 16, generator=seeded()).expand(2000, -1, -1)
    jt.makespan(shops, genes)
    with torch.profiler.profile(profile_memory=True) as profile:
        tracemalloc.start()
        result = jt.makespan(shops, genes)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak + sum(max(event.cpu_memory_usage, 0) for event in profile.events()) < 2 * result.nbytes
    assert shops[torch.tensor([5, 2, 9])].machines.stride(0) == 0


def test_random_shops_follow_taillard():
    shops = jt.Shops.random(40, jobs=6, machines=5, generator=seeded())
    assert (shops.shape, shops.num_jobs, shops.num_machines, shops.num_operations) == ((40,), 6, 5, 30)
    assert (shops.machines.sort(-1).values == torch.arange(5)).all()
    assert shops.durations.unique().tolist() == list(range(1, 100))
    assert torch.equal(shops.durations, jt.Shops.random(40, 6, 5, generator=seeded()).durations)
    assert jt.random_population(shops, (3, 7)).shape == (3, 40, 7, 30)


@pytest.mark.parametrize("decoder", DECODERS[:2])
def test_padding_changes_nothing(decoder):
    given = [jt.load("ft06"), jt.load("orb07"), awkward_shop(3)]
    shops = jt.Shops.stack(given)
    batch = jt.decode(shops, genes := jt.random_population(shops, 3, generator=seeded()), decoder)
    for number, shop in enumerate(given):
        assert shops[number] == shop == shops[[2, 1, 0]][None][0, 2 - number]
        left, kept = torch.bincount(shop.jobs, minlength=10).tolist(), []
        for job in genes[number, 1].tolist():
            kept += [job] * (left[job] > 0)
            left[job] -= 1
        assert batch.schedule(number, 1) == jt.decode(shop, torch.tensor(kept), decoder).schedule()
    assert list(shops) == given == list(pickle.loads(pickle.dumps(shops))) == list(copy.deepcopy(shops).to("cpu"))


def test_shops_with_decimals_are_stacked_in_the_users_units():
    shops = jt.Shops.stack([jt.Instance.from_jobs([[(0, 1.5), (1, 2)]]), jt.Instance.from_jobs([[(0, 4)]])])
    assert jt.makespan(shops, torch.tensor([0, 0])).tolist() == [3.5, 4]


@pytest.mark.parametrize("kind", [torch.float16, torch.bfloat16, torch.float32, torch.float64])
def test_a_shop_of_floats_can_be_solved_and_scheduled(kind):
    base = jt.Shops.random(2, 4, 3, generator=seeded())
    shops = jt.Shops(base.machines, (torch.rand(2, 4, 3, generator=seeded()).double() * 9 + 1).to(kind))
    batch = jt.decode(shops, jt.random_population(shops, 2, generator=seeded()), "active")
    assert batch.makespan.dtype == batch.slack.dtype == kind and (batch.makespan >= shops.lower_bound[:, None]).all()
    tolerance = max(8 * torch.finfo(kind).eps, 1e-7)
    assert batch.schedule(1, 0).makespan == pytest.approx(batch.makespan[1, 0].item(), rel=tolerance)
    assert shops[1].to_jobs()[0][0][1] == pytest.approx(shops.durations[1, 0, 0].item(), rel=tolerance)


def test_the_lower_bound_is_that_of_each_instance():
    for shops in (jt.Shops.random(12, 6, 5, generator=seeded()), awkward_shops(5, shape=(30,))):
        assert shops.lower_bound.tolist() == [shop.lower_bound for shop in shops]


def test_a_change_in_place_is_seen_and_earlier_results_are_not_touched():
    machines, durations = torch.tensor([[0, 1], [1, 0]]), torch.tensor([[3.0, 2], [4, 1]])
    shops, genes = jt.Shops(machines, durations), torch.tensor([[0, 1, 0, 1]])
    batch = jt.decode(shops, genes)
    durations *= 2
    assert jt.makespan(shops, genes).tolist() == [12]
    genes.copy_(torch.tensor([1, 1, 0, 0]))
    assert batch.ends.tolist() == [[3, 6, 4, 5]] and batch.slack.tolist() == [[1, 0, 0, 1]]
    durations[1, 0] = torch.nan
    with pytest.raises(jt.InputError, match=r"durations\[1, 0\] is nan"):
        jt.makespan(shops, genes)


def changed(tensor, value):
    tensor = tensor.to(torch.tensor(value).dtype, copy=True)
    tensor[2, 1, 3] = value
    return tensor


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, d: jt.Shops(m, changed(d, -1)), r"durations\[2, 1, 3\] is -1"),
        (lambda m, d: jt.Shops(m, changed(d, torch.nan)), r"durations\[2, 1, 3\] is nan"),
        (lambda m, d: jt.Shops(m, changed(d, torch.inf)), r"durations\[2, 1, 3\] is inf"),
        (lambda m, d: jt.Shops(m, changed(d, 2**61)), r"sum of durations\[2\]"),
        (lambda m, d: jt.Shops(m, changed(d, 3e38)), r"sum of durations\[2\]"),
        (lambda m, d: jt.Shops(changed(m, -1), d), r"machines\[2, 1, 3\] is -1"),
        (lambda m, d: jt.Shops(changed(m, 2**32), d), r"machines\[2, 1, 3\] is 4294967296"),
        (lambda m, d: jt.Shops(m.float(), d), "machines must hold integers"),
        (lambda m, d: jt.Shops(m[:2], d), r"\[2\] and \[3\], do not fit: dimension 0"),
        (lambda m, d: jt.Shops(m, d[..., :1]), "last two dimensions"),
        (lambda m, d: jt.Shops(m[0, 0], d), r"\[..., jobs, steps\]"),
        (lambda m, d: jt.Shops([[0], [0, 1]], d), "array of numbers"),
        (lambda m, d: jt.Shops.stack([jt.load("ft06"), awkward_shop(0, flexible=True)]), "shop 1: .* alternative"),
        (lambda m, d: jt.Shops.stack([constrained_shop(0, features=["setups"])]), "set-ups, and Shops holds no rules"),
        (lambda m, d: jt.Shops.stack([]), "one Instance or more"),
        (lambda m, d: jt.makespan(jt.Shops(m, d), torch.zeros(2, 1, 30).long()), r"\[3\] and \[2\], do not fit"),
        (lambda m, d: jt.makespan(jt.Shops(m, d), torch.zeros(3, 2, 30).long()), r"row \(0, 0\): job 0 occurs 30"),
        (lambda m, d: jt.makespan(jt.Shops(m, d / 2), torch.full((2, 30), 9)), "row 0: 9 is not a job"),
        (lambda m, d: jt.solve(jt.Shops(m, d)), r"shops\[0\]"),
        (lambda m, d: jt.cost(jt.Shops(m, d), torch.zeros(30).long(), "tardiness"), "only the objective makespan"),
    ],
)
def test_wrong_arguments_are_explained(call, message):
    shops = awkward_shops(0)
    with pytest.raises(jt.InputError, match=message):
        call(shops.machines, shops.durations)


def test_arrays_of_any_type_and_negative_zero_are_accepted():
    shops = jt.Shops(np.array([[0, 1], [0, 1]], np.uint16), np.array([[-0.0, 2], [4, 1]], ">f8"))
    assert jt.decode(shops, torch.tensor([1, 0, 0, 1]), "active").starts.tolist() == [0, 0, 0, 4]


@pytest.mark.parametrize("kind", ["int", "float32"])
def test_garbage_stays_in_bounds_when_checks_are_off(kind):
    shops = jt.Shops(awkward_shops(0).machines[0], awkward_shops(1, kind, (20,)).durations)
    genes = torch.randint(-2, 8, (9, 30), generator=seeded(), dtype=torch.int16)
    genes[1], genes[::2] = 5, jt.random_population(shops[0], 5, generator=seeded())
    for decoder in DECODERS:
        wanted = jt.decode(shops, genes[::2], decoder)
        with jt.unchecked():
            assert torch.equal(jt.makespan(shops, genes, decoder)[:, ::2], wanted.makespan)
            batch = jt.decode(shops, genes, decoder)
            assert torch.equal(batch.slack[:, ::2], wanted.slack)
            assert torch.equal(batch.machine_after[:, ::2], wanted.machine_after)


def test_operators_treat_each_shop_as_its_instance():
    shops = awkward_shops(7)
    a, b = (jt.random_population(shops, 4, generator=seeded(seed)) for seed in range(2))
    for cross in (op.jox, op.ppx, op.gox, op.lox, op.order_crossover, op.path_relink):
        assert torch.equal(cross(shops, a, b, generator=seeded()), cross(shops[0], a, b, generator=seeded()))
    for mutate in (op.swap, op.insertion, op.inversion, op.shift):
        assert torch.equal(mutate(shops, a, generator=seeded()), mutate(shops[0], a, generator=seeded()))
    places, keys = torch.randint(30, (4, 2, 3), generator=seeded()), torch.rand(4, 30, generator=seeded())
    calls = [
        lambda shop: op.neighbour_search(shop, a[0], places=places),
        lambda shop: op.distance(shop, a[0], b[0]),
        lambda shop: encodings.to_keys(shop, encodings.decode_keys(shop, keys).starts),
        lambda shop: op.mutate_choices(shop, op.least_loaded_choices(shop, 2) + op.random_choices(shop, 2)),
        *(lambda shop, rule=rule: op.dispatch(shop, 2, rule) for rule in op.RULES[:5]),
    ]
    for call in calls:
        assert torch.equal(call(shops), torch.stack([call(shop) for shop in shops]))


@pytest.mark.parametrize("rule", op.RULES[5:])
def test_the_rules_for_due_dates_work_without_any(rule):
    shops = jt.Shops.random(4, 6, 5, generator=seeded())
    wanted = [jt.makespan(shop, op.dispatch(shop, 1, rule)).tolist() for shop in shops]
    assert jt.makespan(shops, op.dispatch(shops, 1, rule)).tolist() == wanted


@pytest.mark.parametrize("method", ["tabu", "descent", "annealing"])
@pytest.mark.parametrize("kind", ["int", "float32"])
def test_improve_searches_each_shop(method, kind):
    shops = awkward_shops(8, kind)
    genes = jt.random_population(shops[0], 5, generator=seeded())
    better = jt.improve(shops, genes, method, steps=50, generator=seeded(), threads=2)
    before, after = jt.makespan(shops, genes), jt.makespan(shops, better)
    assert better.shape == (3, 5, 30) and (after <= before).all() and (after.sum(1) < before.sum(1)).all()
    assert torch.equal(better, jt.improve(shops, genes, method, steps=50, generator=seeded(), threads=1))
