"""Prints kernels/jssp_kernels/cpu/shipped.json: what the default solver calls on the commonest kinds of shop."""

import jssp_torch as jt
from jssp_kernels.cpu import shipping
from jssp_kernels.cpu.prove.provers import prover_for
from jssp_torch._batch.samples import sample_shop
from jssp_torch._model.instance import core

for kind, objective in (
    ("classic", "makespan"),
    ("constraints and alternatives", "tardiness"),
    ("linked", "tardiness"),
):
    jt.solve(sample_shop(kind, 20), objective=objective, generations=1, steps=1, population=4, seed=1, device="cpu")
prover_for(core(sample_shop("classic")).flat, None).advance(0)
print(shipping.listing(), end="")
