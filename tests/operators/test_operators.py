import pytest
import torch

import jssp_torch as jt
from helpers import awkward_shop, individuals, is_valid, seeded
from jssp_kernels.cpu.breed import keys as fused_keys
from jssp_kernels.cpu.breed import operators as fused
from jssp_kernels.cuda.samples import same
from jssp_kernels.reference import keys as plain_keys
from jssp_kernels.reference import operators as plain
from jssp_torch import operators as op
from jssp_torch._model.instance import core


def eppx(shop, a, b, **options):
    return op.eppx(shop, torch.stack([a, b, a.flip(-1)], -2), **options)


CROSSOVERS = [op.jox, op.ppx, eppx, op.gox, op.lox, op.order_crossover, op.path_relink]
MUTATIONS = [op.swap, op.insertion, op.inversion, op.shift, op.neighbour_search]
SELECTIONS = [op.tournament, op.roulette, op.linear_ranking, op.nonlinear_ranking, op.stochastic_universal, op.uniform]


def parents_for(operator, shop, shape):
    return [individuals(shop, shape, seed)[0] for seed in range(1 + (operator in CROSSOVERS))]


@pytest.mark.parametrize("operator", CROSSOVERS + MUTATIONS)
@pytest.mark.parametrize("shape", [(7,), (2, 3, 2), (0,)])
def test_every_operator_gives_valid_children_and_leaves_its_parents(operator, shape):
    """The fused kernels must also equal the definitions, from the same draws."""
    state = torch.get_rng_state()
    for seed in range(8):
        shop = awkward_shop(seed, jobs=1 + seed, steps=1 + seed // 2)
        parents = parents_for(operator, shop, shape)
        before = [parent.clone() for parent in parents]
        child = operator(shop, *parents, generator=seeded(seed))
        assert is_valid(shop, child) and (child.shape, child.dtype) == (parents[0].shape, parents[0].dtype)
        assert torch.equal(child, operator(shop, *parents, generator=seeded(seed), backend="torch"))
        child.zero_()
        assert all(map(torch.equal, parents, before))
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize("operator", CROSSOVERS + MUTATIONS)
def test_every_operator_changes_something_in_any_type_and_names_a_wrong_row(operator):
    shop = jt.load("ft06")
    parents = parents_for(operator, shop, 30)
    child = operator(shop, *(parent.to(torch.uint8) for parent in parents), generator=seeded())
    assert child.dtype == torch.uint8 and (child != parents[0]).any(-1).sum() > 10
    assert is_valid(shop, operator(shop, *(parent[0] for parent in parents)))
    parents[0][4] = 77
    with pytest.raises(ValueError, match=r"row \(?4"):
        operator(shop, *parents)
    with jt.unchecked():
        assert is_valid(shop, operator(shop, *parents)[5:])


def test_the_other_fused_steps_equal_their_definitions():
    for seed in range(10):
        shop = awkward_shop(seed, flexible=True)
        (genes, choices), tables = individuals(shop, 9), core(shop).flat
        keys = torch.randint(0, 2 ** (3 + 6 * seed), genes.shape, generator=seeded(seed))
        steps = {"valid": [genes], "positions": [genes], "machine_ranks": [genes, choices], "least_loaded": [genes]}
        steps |= {"sequence": [keys], "ranks": [keys], "key_sequence": [keys.int()]}
        ranks = plain.machine_ranks(tables, genes, choices)
        steps["rank_distances"] = [ranks.reshape(3, 3, -1), ranks[:6].flip(0).reshape(3, 2, -1)]
        few = torch.randint(2, (2, 20, (1, 2, 3, 16, 37)[seed // 2]), generator=seeded(seed), dtype=torch.int16)
        steps["matches"], steps["unlike"] = [few, few[:, :7]], [plain.matches(tables, few, few) > few.shape[-1] // 2]
        steps["copies_last"] = [few, torch.rand(2, 20, generator=seeded(seed)).argsort()]
        for name, inputs in steps.items():
            assert torch.equal(getattr(fused, name)(tables, *inputs), getattr(plain, name)(tables, *inputs)), name


@pytest.mark.parametrize("reverse", [False, True])
def test_the_fused_steady_state_steps_equal_their_definitions(reverse):
    for seed in range(20):
        generator = seeded(seed)
        shop = awkward_shop(seed, jobs=1 + seed)
        keys = torch.randint(0, 50, (3, 30, shop.num_operations), generator=generator, dtype=torch.int32)
        cost, child_cost = (torch.randint(10, 18, (3, size), generator=generator) for size in (30, 12))
        draws = torch.randint(0, 2**31, (3, 12, plain_keys.CUTS + 4), generator=generator)
        outcomes = []
        for module in (plain_keys, fused_keys):
            children, parents = module.breed(
                core(shop).flat, keys, cost, draws, torch.tensor([[2**30], [0], [2**31]]), 60
            )
            clocks = torch.tensor([[0, 2, 1], [reverse, 0, 3]])
            own = plain_keys.Population(keys.clone(), cost.clone(), *clocks)
            module.admit(own, children, child_cost - seed % 2, 5, seed % 4)
            outcomes.append([children, parents, *own])
        assert all(map(torch.equal, *outcomes))


@pytest.mark.parametrize("kernels", [plain, fused])
def test_the_papers_crossover_examples(kernels):
    def splice(shop, donor, receiver, *cuts):
        rows = (torch.tensor([[int(job) - 1 for job in genes]], dtype=torch.int16) for genes in (donor, receiver))
        return "".join(str(job + 1) for job in kernels.splice(core(shop).flat, *rows, torch.tensor([cuts]))[0].tolist())

    wang_li = jt.Instance.from_jobs([[(0, 1)] * 3, [(0, 1)] * 2])
    assert splice(wang_li, "21211", "11122", 1, 4, 1, 0) == "11212"
    noor = jt.Instance.from_jobs([[(0, 1)] * 4] * 4)
    assert splice(noor, "3234213423141412", "1214231421343432", 12, 16, 12, 0) == "1214234234331412"
    davis = jt.Instance.from_jobs([[(0, 1)]] * 9)
    assert splice(davis, "123456789", "452187693", 3, 7, 5, 7) == "218456793"
    genes = torch.tensor([[int(job) - 1 for job in "3234213423141412"]], dtype=torch.int16)
    shifted = kernels.rearrange(core(noor).flat, genes, torch.tensor([[15, 11]]), plain.INSERT)
    assert "".join(str(job + 1) for job in shifted[0].tolist()) == "3234213423124141"


def test_the_fused_evaluation_of_keys_equals_its_definition():
    for seed in range(10):
        shop = awkward_shop(seed, unit=1000 ** (seed % 2))
        keys = torch.randint(-9, 9, (7, shop.num_operations), generator=seeded(seed), dtype=torch.int32)
        given = core(shop).flat, keys, seed % 3
        assert same(fused_keys.evaluate(*given), plain_keys.evaluate(*given))


def precedes(shop, genes):
    place = genes.argsort(dim=-1, stable=True)
    return place[..., :, None] < place[..., None, :]


@pytest.mark.parametrize("crossover", [op.ppx, op.path_relink])
def test_an_order_that_both_parents_share_is_kept(crossover):
    shop = jt.load("ft06")
    a, b = parents_for(crossover, shop, 30)
    assert precedes(shop, crossover(shop, a, b, generator=seeded()))[precedes(shop, a) & precedes(shop, b)].all()


def test_path_relinking_runs_from_one_parent_to_the_other():
    shop = jt.load("ft10")
    a, b = parents_for(op.jox, shop, 20)
    children = [op.path_relink(shop, a, b, fraction=f, generator=seeded()) for f in (0, 0.25, 0.5, 0.75, 1)]
    away = [int(op.distance(shop, a, child).trace()) for child in children]
    assert torch.equal(children[0], a) and torch.equal(children[-1], b) and away == sorted(set(away))


def test_gox_implants_where_the_substring_began_in_the_receiver():
    shop, a, b = (
        jt.Instance.from_jobs([[(0, 1)]] * 3),
        torch.tensor([[0, 1, 2]] * 300),
        torch.tensor([[2, 1, 0]] * 300),
    )
    children = set(map(tuple, op.gox(shop, a, b, generator=seeded()).tolist()))
    assert children == {(2, 1, 0), (2, 0, 1), (1, 2, 0), (0, 1, 2)}


def test_neighbour_search_never_worsens_and_its_rounds_follow_one_another():
    shop = awkward_shop(5, flexible=True)
    genes, choices = individuals(shop, 20)
    places = torch.randint(0, shop.num_operations, (20, 6, 3), generator=seeded())
    better = op.neighbour_search(shop, genes, places=places, choices=choices)
    assert torch.equal(better, op.neighbour_search(shop, genes, places=places, choices=choices, backend="torch"))
    gain = jt.makespan(shop, genes, "active", choices=choices) - jt.makespan(shop, better, "active", choices=choices)
    assert gain.min() >= 0 and gain.max() > 0


def test_key_crossovers_take_each_key_from_a_parent():
    a, b = torch.zeros(3, 50, 40), torch.ones(3, 50, 40)
    child = op.n_point(a, b, 3, generator=seeded())
    assert (child[..., 0] == 0).all() and set(child.diff().abs().sum(-1).flatten().tolist()) == {1, 3}
    assert 0.45 < op.uniform_crossover(a, b, generator=seeded()).mean() < 0.55


@pytest.mark.parametrize(
    ("rule", "order"),
    [("spt", [1, 2, 0]), ("lpt", [0, 2, 1]), ("mwkr", [1, 0, 2]), ("lwkr", [2, 0, 1]), ("mor", [2, 1, 0])],
)
def test_each_rule_orders_a_machines_queue_its_own_way(rule, order):
    shop = jt.Instance.from_jobs([[(0, 9)], [(0, 1), (1, 20)], [(0, 2), (2, 1), (3, 1)]])
    starts = jt.decode(shop, op.dispatch(shop, 1, rule)).starts[0, [0, 1, 3]]
    assert starts.argsort().tolist() == order


def test_random_starts_differ():
    shop = jt.load("ft10")
    for population in (op.dispatch(shop, (2, 10), noise=0.3, generator=seeded()), jt.random_population(shop, (2, 10))):
        assert is_valid(shop, population) and len(population.flatten(0, 1).unique(dim=0)) == 20


@pytest.mark.parametrize(
    ("selection", "chances"),
    [
        (op.uniform, [1, 1, 1, 1]),
        (op.tournament, [3, 7, 1, 5]),
        (op.roulette, [3, 9, 1, 7]),
        (op.stochastic_universal, [3, 9, 1, 7]),
        (op.linear_ranking, [1, 3, 0, 2]),
        (lambda *a, **k: op.nonlinear_ranking(*a, 32 / 15, **k), [2, 8, 1, 4]),
    ],
)
def test_selections_pick_with_their_stated_chances(selection, chances):
    cost = torch.tensor([[16, 10, 18, 12], [12, 18, 10, 16]])
    picks, wanted = selection(cost, 40_000, generator=seeded()), torch.tensor(chances) / sum(chances)
    assert torch.allclose(picks[0].bincount(minlength=4) / 40_000, wanted, atol=0.01)
    assert torch.allclose(picks[1].bincount(minlength=4) / 40_000, wanted.flip(0), atol=0.01)


def test_universal_sampling_has_no_spread():
    assert op.stochastic_universal(torch.tensor([16, 10, 18, 12]), 20).bincount().tolist() == [3, 9, 1, 7]


@pytest.mark.parametrize("selection", SELECTIONS)
def test_selections_refuse_costs_that_cannot_be_ranked(selection):
    assert selection(torch.tensor([5]), 3).tolist() == [0, 0, 0]
    for cost in (torch.tensor([1.0, float("nan")]), torch.zeros(0)):
        with pytest.raises(jt.InputError):
            selection(cost, 3)


def test_replacements():
    cost, child_cost = torch.tensor([5, 1, 9]), torch.tensor([7, 5, 8])
    assert op.elitist(cost, child_cost, 1).tolist() == [1, 4, 3]
    assert op.elitist(cost, child_cost[:1], 0).tolist() == [1, 0, 3]
    assert op.steady_state(cost, child_cost).tolist() == [1, 4, 0]
    rows = torch.tensor([[[0, 1], [1, 0], [0, 1], [1, 1]]])
    assert op.distinct(rows, torch.tensor([[2, 3, 1, 9]]), 4).tolist() == [[2, 1, 3, 0]]
    assert op.take(rows, torch.tensor([[3, 0]])).tolist() == [[[1, 1], [0, 1]]]
    with pytest.raises(jt.InputError, match="0 to 3"):
        op.take(rows, torch.tensor([[4]]))


def test_similarity_counts_genes_and_distance_sees_only_machine_orders():
    shop = jt.Instance.from_jobs([[(0, 1)], [(0, 1)], [(1, 1)]])
    rows = torch.tensor([[0, 1, 2], [2, 0, 1], [1, 0, 2]])
    assert op.similarity(rows[:1], rows).tolist() == [[3, 0, 1]]
    assert op.distance(shop, rows[:1], rows).tolist() == [[0, 0, 2]]
    assert op.distance(shop, rows[:, None], rows.flip(0)[:, None]).tolist() == [[[2]], [[0]], [[2]]]
    assert [op.distance(shop, *pair).shape for pair in ((rows[:0], rows), (rows, rows[:0]))] == [(0, 3), (3, 0)]


def test_choice_operators_stay_within_the_alternatives():
    shop = awkward_shop(3, jobs=12, flexible=True)
    drawn, balanced = (
        draw(shop, (2, 100), generator=seeded()) for draw in (op.random_choices, op.least_loaded_choices)
    )
    mutated = op.mutate_choices(shop, drawn, 1, generator=seeded())
    for choices in (drawn, balanced, mutated):
        assert ((choices >= 0) & (choices < shop.alternatives)).all()
    assert torch.equal(mutated != drawn, (shop.alternatives > 1).expand_as(drawn))
    genes = jt.random_population(shop, (2, 100), generator=seeded())
    assert jt.makespan(shop, genes, choices=balanced).sum() < jt.makespan(shop, genes, choices=drawn).sum()
