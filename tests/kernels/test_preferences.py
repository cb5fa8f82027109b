import random
from importlib.util import find_spec

import numpy as np
import pytest
import torch

import jssp_torch as jt
from helpers import OBJECTIVES, ON, awkward_shop, constrained_shop
from jssp_kernels.cpu.breed import preferences as fused
from jssp_kernels.cuda import preferences as warp
from jssp_kernels.reference import preferences as plain
from jssp_torch._batch.costs import ranking_for
from jssp_torch._model.instance import core
from jssp_torch.encodings import decode_preferences

RULES = ("release", "wait", "transport", "setups", "downtime", "zero")


def turn_taken(kernels, shop, objective, seed, device="cpu"):
    draw, machines, size, runs = np.random.default_rng(seed), shop.num_machines, 4, 10 if seed == 3 else 2
    lists = torch.tensor(draw.random((runs, machines, size, shop.num_jobs)).argsort(-1).astype(np.int16)).to(device)
    cost, switches = torch.tensor(draw.integers(9, size=lists.shape[:-1])).to(device), (draw.random(3) < 0.6).tolist()
    found = []
    for breeds in (False, True):
        places, draws = draw.random((runs, size)).argsort()[:, :3], (runs, 3, plain.PARTNERS + 2 * machines)
        who = places, draw.integers(2**31, size=draws), draw.integers(size, size=(runs, machines))
        turn = plain.Turn(
            seed % machines, *(torch.tensor(own).to(device) for own in who), 1 + seed % 7, breeds, *switches
        )
        take = getattr(kernels.take_turn, "unguarded", kernels.take_turn)
        lists, cost, *best = take(core(shop).flat, lists, cost, ranking_for(shop, objective), turn)
        found += [part.tolist() for part in (lists, cost, *best)]
    return found


@pytest.mark.parametrize("device", ON)
@pytest.mark.parametrize("real", [False, True])
def test_a_fused_turn_equals_its_definition(real, device):
    for seed in range(7 if real else 14):
        shop = (
            constrained_shop(seed, jobs=4, steps=3, features=(*RULES, *["after"] * (seed % 2)))
            if real
            else awkward_shop(seed, jobs=1 + seed % 6, steps=4)
        )
        objective = OBJECTIVES[seed % 5] if real else ("makespan", "flow-time")[seed % 4 == 0]
        wanted = turn_taken(fused, shop, objective, seed)
        assert device == "cuda" or wanted == turn_taken(plain, shop, objective, seed)
        assert not find_spec("warp") or wanted == turn_taken(warp, shop, objective, seed, device)


def with_random_ties(routes, lists, draw):
    """Zhou and Wang's steps as they write them. Also returns how often several machines tied."""
    starts, job_free, machine_free, ties = [[] for _ in routes], [0] * len(routes), [0] * len(lists), 0
    while waiting := {j: route[len(starts[j])] for j, route in enumerate(routes) if len(starts[j]) < len(route)}:
        begin = {job: max(job_free[job], machine_free[machine]) for job, (machine, _) in waiting.items()}
        first = min(begin[job] + length for job, (_, length) in waiting.items())
        tied = sorted({machine for job, (machine, length) in waiting.items() if begin[job] + length == first})
        machine, ties = draw.choice(tied), ties + (len(tied) > 1)
        job = next(
            job for job in lists[machine] if job in waiting and waiting[job][0] == machine and begin[job] < first
        )
        starts[job].append(begin[job])
        job_free[job] = machine_free[machine] = begin[job] + waiting[job][1]
    return [start for own in starts for start in own], ties


def test_breaking_giffler_thompsons_ties_at_random_gives_the_same_schedule():
    draw, ties = random.Random(0), 0
    for _ in range(100):
        routes = [[(machine, draw.randint(1, 3)) for machine in draw.sample(range(4), 4)] for _ in range(6)]
        lists = [draw.sample(range(6), 6) for _ in range(4)]
        starts, tied = with_random_ties(routes, lists, draw)
        assert decode_preferences(jt.Instance.from_jobs(routes), torch.tensor(lists)).starts.tolist() == starts
        ties += tied
    assert ties > 300
