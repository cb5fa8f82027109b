"""Under torch.compile and torch.vmap, and on tensor subclasses."""

import pytest
import torch
from torch.utils._pytree import tree_map_only

import jssp_torch as jt
from helpers import FEATURES, awkward_shops, constrained_shop, individuals, run_python, seeded
from jssp_torch import encodings
from jssp_torch import operators as op

FIELDS = "starts", "ends", "job_ends", "makespan", "slack", "critical", "machine_before", "machine_after"


def everything(shop, genes, choices=None):
    batches = [jt.decode(shop, genes, decoder, choices=choices) for decoder in ("semi-active", "active")]
    return [jt.makespan(shop, genes, choices=choices)] + [getattr(b, name) for b in batches for name in FIELDS]


def assert_same(found, wanted):
    assert [(own.dtype, own.tolist()) for own in found] == [(own.dtype, own.tolist()) for own in wanted]


def test_one_compiled_graph_serves_any_shop_of_its_size():
    torch.compiler.reset()
    compiled = torch.compile(everything, backend="aot_eager", fullgraph=True)
    for number in range(1, 6):
        genes, _ = individuals(shop := jt.load(f"la0{number}"), 4)
        with torch._dynamo.config.patch(error_on_recompile=number > 1):
            assert_same(compiled(shop, genes), everything(shop, genes))
    shop = constrained_shop(1, features=FEATURES)
    given = shop, *individuals(shop, 3)
    assert_same(compiled(*given), everything(*given))
    with pytest.raises(jt.InputError, match="row 0: job 0 occurs"):
        compiled(shop, given[1] * 0, given[2])


def test_shops_are_built_and_differentiated_inside_a_compiled_graph():
    shops = awkward_shops(0, "float32")
    genes = jt.random_population(shops, 2, generator=seeded())

    def loss(durations):
        own = jt.Shops(shops.machines, 2 * durations)
        return jt.makespan(own, genes).sum() + jt.decode(own, genes, "active").job_ends.sum()

    given = shops.durations.clone().requires_grad_()
    values = [function(given) for function in (loss, torch.compile(loss, backend="aot_eager", fullgraph=True))]
    assert_same(*([value, *torch.autograd.grad(value, given)] for value in values))
    assert_same([torch.func.grad(loss)(shops.durations)], torch.autograd.grad(loss(given), given))


def test_compiling_may_come_before_any_other_call():
    code = """import torch, jssp_torch as jt
shop, generator = jt.load("ft06"), torch.Generator()
def breed(genes):
    children = jt.operators.swap(shop, genes, generator=generator.manual_seed(1))
    state = jt.Partial(shop, 2).step(children[:, 0])
    return jt.cost(shop, jt.improve(shop, children, "descent", generator=generator)) + state.makespan
genes = shop.jobs.repeat(2, 1)
whole = torch.compile(lambda rows: jt.makespan(shop, rows), backend="aot_eager", fullgraph=True)(genes)
print(whole.tolist(), torch.equal(torch.compile(breed, backend="aot_eager")(genes), breed(genes)))"""
    assert run_python("-c", code).strip() == "[152, 152] True"


def test_vmap_gives_what_one_call_on_the_batch_does():
    genes, choices = individuals(shop := constrained_shop(2, features=FEATURES), (3, 4))
    mapped, wanted = torch.vmap(lambda *rows: everything(shop, *rows)), everything(shop, genes, choices)
    assert_same(mapped(genes, choices), wanted)
    assert_same(torch.vmap(mapped)(genes, choices), wanted)
    only_genes = torch.vmap(lambda rows: everything(shop, rows, choices[0]), in_dims=1)(genes.transpose(0, 1))
    assert_same(only_genes, everything(shop, genes, choices[0].expand_as(genes)))


def test_vmap_over_durations_and_of_gradients():
    shops = awkward_shops(1, "float64")
    routes, genes = shops.machines[0], jt.random_population(shops[0], 2, generator=seeded())
    mapped = torch.vmap(lambda durations: everything(jt.Shops(routes, durations), genes))(shops.durations)
    assert_same(mapped, everything(jt.Shops(routes, shops.durations), genes))
    assert_same(torch.vmap(lambda row: everything(shops, row), out_dims=1)(genes), everything(shops, genes))

    def total(durations):
        return jt.makespan(jt.Shops(routes, durations), genes).sum()

    given = shops.durations.clone().requires_grad_()
    wanted = torch.autograd.grad(total(given), given)
    assert_same([torch.vmap(torch.func.grad(total))(shops.durations)], wanted)
    assert_same(torch.autograd.grad(torch.vmap(total)(given).sum(), given), wanted)


class Frozen(torch.Tensor):
    """It gives read-only arrays, and refuses every change in place."""

    @classmethod
    def __torch_function__(cls, function, types, args=(), kwargs=None):
        name = getattr(function, "__name__", "")
        assert name != "__setitem__" and not (name.endswith("_") and not name.endswith("__")), name
        result = super().__torch_function__(function, types, args, kwargs)
        if name == "numpy":
            result.flags.writeable = False
        return result


class Wrapped(torch.Tensor):
    """It has no memory of its own, and intercepts operators."""

    def __new__(cls, inner):
        wrapper = torch.Tensor._make_wrapper_subclass(cls, inner.shape, dtype=inner.dtype)
        wrapper.inner = inner
        return wrapper

    @classmethod
    def __torch_dispatch__(cls, function, types, args=(), kwargs=None):
        args, kwargs = tree_map_only(cls, lambda wrapper: wrapper.inner, (args, kwargs or {}))
        return tree_map_only(torch.Tensor, cls, function(*args, **kwargs))


def test_subclasses_give_what_plain_tensors_do():
    shop, shops = constrained_shop(2, features=FEATURES), awkward_shops(0, "float32")
    (genes, choices), rows = individuals(shop, 6), jt.random_population(shops, 2, generator=seeded())
    batch = jt.decode(shop, genes, choices=choices)

    def calls(given):
        a, chosen, cost = given(genes), given(choices), given(batch.makespan)
        return [
            *everything(shop, a, chosen),
            *everything(jt.Shops(given(shops.machines), given(shops.durations)), given(rows)),
            *jt.improve(shop, a, choices=chosen, steps=5, generator=seeded()),
            jt.cost(shop, a, "tardiness", choices=chosen),
            jt.encode(shop, given(batch.starts)),
            encodings.decode_keys(shop, given(batch.starts.float()), choices=chosen).starts,
            op.lox(shop, a, given(genes.flip(0)), generator=seeded()),
            op.shift(shop, a, generator=seeded()),
            op.distance(shop, a, a, choices=(chosen, chosen)),
            op.take(a, op.roulette(cost, 3, generator=seeded())),
            op.distinct(a, cost, 3),
            jt.Partial(shop, choices=chosen).step(a[:, 0]).makespan,
        ]

    assert_same(calls(lambda tensor: tensor.as_subclass(Frozen)), calls(torch.clone))
    wrapped = everything(shop, Wrapped(genes), Wrapped(choices))
    assert_same([wrapper.inner for wrapper in wrapped], everything(shop, genes, choices))
