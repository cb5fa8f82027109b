import numpy as np
import torch

import jssp_torch as jt
from helpers import awkward_shop
from jssp_kernels.cpu.breed.elites import ELSEWHERE, Parent, choose_survivors, mix_jobs
from jssp_kernels.cpu.breed.relaxation import paced, relaxed
from jssp_kernels.prices import load_bound, machine_prices
from jssp_torch._model.instance import core


def test_survivors_are_the_best_that_stay_apart_or_else_the_farthest():
    for seed in range(100):
        random = np.random.default_rng(seed)
        cost, ranks = random.integers(5, size=12), random.integers(4, size=(12, 7), dtype=np.int32)
        choices, apart = random.integers(3, size=(12, 7 * (seed % 2)), dtype=np.int16), float(random.integers(1, 20))
        distance = abs(ranks[:, None] - ranks).sum(-1) + ELSEWHERE * (choices[:, None] != choices).sum(-1)
        wanted = [cost.argmin()]
        while len(wanted) < 8:
            nearest = {row: distance[row, wanted].min() for row in range(12) if row not in wanted}
            far = [row for row in nearest if nearest[row] >= apart]
            wanted.append(min(far, key=cost.__getitem__) if far else max(nearest, key=nearest.get))
        choose_survivors(cost, ranks, choices, apart, np.empty(12, np.int64), chosen := np.empty(8, np.int64))
        assert chosen.tolist() == wanted


def test_a_child_takes_so_many_whole_jobs_from_the_mate_and_any_equally_often():
    tables = core(shop := awkward_shop(1, flexible=True)).flat.tables
    own, mate = (Parent(np.full(shop.num_operations, n), np.full(shop.num_operations, n, np.int16)) for n in (0, 1))
    brood = Parent(*(np.empty((3000, shop.num_operations), kind) for kind in (np.int64, np.int16)))
    mix_jobs(tables.first, own, mate, 2, np.ones(1, np.uint64), brood)
    taken = brood.starts[:, tables.first[:-1]]
    assert (brood.starts == taken[:, tables.job]).all() and (brood.choices == brood.starts).all()
    assert (taken.sum(1) == 2).all() and abs(taken.mean(0) - 2 / shop.num_jobs).max() < 0.04


def test_relaxation_finds_the_schedule_of_a_shop_that_has_no_idle_time():
    random = np.random.default_rng(0)
    lengths = random.integers(10, 100, 40)
    machines = np.array([random.permutation(20) for _ in lengths]).T
    shop = jt.Instance.from_matrices(machines, np.tile(lengths, (20, 1)))
    flat, horizon = core(shop).flat, int(lengths.sum())
    starts = relaxed(flat, paced(flat, flat.tables.duration, horizon, random), horizon, 400, np.zeros(1, np.uint8))
    assert jt.makespan(shop, jt.encode(shop, torch.from_numpy(starts))) == horizon


def test_prices_give_the_bound_of_spreading_work_in_fractions():
    # Twelve operations take 2 on one machine or 6 on the other, which nine and three share evenly.
    options = np.arange(0, 25, 2), np.tile([0, 1], 12), np.tile([2, 6], 12)
    assert load_bound(*options, machine_prices(*options)) == 18
    assert jt.Instance.from_jobs([[[(0, 2), (1, 6)]]] * 12).lower_bound == 18
