import pickle
from decimal import Decimal, localcontext

import numpy as np
import pytest
import torch

import jssp_torch as jt
from helpers import awkward_shop, brute_force


def test_decimal_durations_become_exact_ticks():
    with localcontext(prec=2):
        shop = jt.Instance.from_jobs([[(0, 0.1), (1, 0.2), (0, Decimal("123.125"))]])
        assert (shop.scale, shop.lower_bound) == (1000, 123.425)
    assert jt.makespan(shop, torch.zeros(3, dtype=torch.int64)) == 123425


@pytest.mark.parametrize("convert", [list, np.array, torch.tensor])
def test_matrices_of_any_library_give_the_same_shop(convert):
    shop = jt.Instance.from_matrices(convert([[0, 1], [1, 0]]), convert([[3, 0.1], [4, 1]]))
    assert shop.to_jobs() == [[(0, 3), (1, 0.1)], [(1, 4), (0, 1)]]


def test_names_are_labels_and_machines_may_be_unused():
    named = jt.Instance.from_jobs({"axle": [("saw", 1), ("M10", 2), ("M9", 1)]})
    assert (named.job_labels, named.machine_labels) == (("axle",), ("M9", "M10", "saw"))
    assert jt.Instance.from_jobs([[(3, 1)]]).num_machines == 4
    assert jt.Instance.from_jobs([[(10**12, 1)]]).machine_labels == (10**12,)


@pytest.mark.parametrize(
    ("jobs", "message"),
    [
        ([], "no jobs"),
        ([[(0, 1)], []], "job 1 has no operations"),
        ([[(0, 1), (1, -2)]], "job 0, step 1: the duration -2 is negative"),
        ([[(-1, 1)]], "job 0, step 0: -1 is neither"),
        ([[(0, float("nan"))]], "not a finite number"),
        ([[(0, "3")]], "not a number"),
        ([[(0, True)]], "not a number"),
        ([[(0, 1, 2)]], "expected .machine, duration."),
        ([[[(0, 1), (0, 2)]]], "machine 0 is given twice"),
        ([[(0, 2**59), (0, 2**59)]], "add up to more than"),
        ([[(0, 1e-30)]], "decimals"),
        ([[(0, 10**5000)]], "too large"),
    ],
)
def test_a_wrong_shop_is_refused_with_its_place(jobs, message):
    with pytest.raises(jt.InputError, match=message):
        jt.Instance.from_jobs(jobs)


@pytest.mark.parametrize("flexible", [False, True])
def test_the_lower_bound_never_exceeds_the_optimum(flexible):
    for seed in range(40):
        shop = awkward_shop(seed, jobs=3, machines=3, steps=2 if flexible else 3, flexible=flexible)
        assert shop.lower_bound <= brute_force(shop)


def test_the_lower_bound_is_at_least_the_preemptive_one():
    """That bound is the greatest head + work + tail over the subsets of one machine's operations."""
    for seed in range(30):
        shop = awkward_shop(seed, jobs=8, zeros=False)
        work = [
            (machine, sum(d for _, d in route[:i]), length, sum(d for _, d in route[i + 1 :]))
            for route in shop.to_jobs()
            for i, (machine, length) in enumerate(route)
        ]
        subsets = (
            (head, [p for m, r, p, q in work if m == machine and r >= head and q >= tail], tail)
            for machine, head, _, _ in work
            for other, _, _, tail in work
            if other == machine
        )
        assert shop.lower_bound == max(head + sum(lengths) + tail for head, lengths, tail in subsets if lengths)


def test_all_bundled_instances_load_and_respect_their_published_bounds():
    assert len(jt.instance_names()) == 242
    assert (jt.load("ft06").lower_bound, jt.best_known(jt.load("FT06"))) == (52, 55)
    for shop in map(jt.load, jt.instance_names()):
        assert shop.lower_bound <= jt.best_known(shop)


def test_a_namesake_has_no_best_known_makespan():
    assert jt.best_known(jt.Instance.from_jobs([[(0, 1)]], "ft06")) is None


def test_an_instance_survives_pickling():
    shop = awkward_shop(1, flexible=True)
    assert pickle.loads(pickle.dumps(shop)) == shop == jt.Instance.from_jobs(shop.to_jobs())


@pytest.mark.parametrize(
    ("starts", "message"),
    [([0, 2, 3], "starts before the end"), ([0, 3, 1], "overlaps"), ([-1, 3, 3], "before time 0")],
)
def test_a_schedule_cannot_be_infeasible(starts, message):
    with pytest.raises(jt.InputError, match=message):
        jt.Schedule(jt.Instance.from_jobs([[(0, 3), (1, 2)], [(0, 1)]]), starts)


def test_the_critical_path_has_no_slack():
    for seed in range(20):
        shop = awkward_shop(seed)
        schedule = jt.decode(shop, shop.jobs).schedule()
        path = [schedule.operations[number] for number in schedule.critical_path()]
        assert sum(o.end - o.start for o in path) == schedule.makespan == path[-1].end


def test_a_batch_of_matrices_is_not_taken_for_alternatives():
    with pytest.raises(jt.InputError, match="Shops"):
        jt.Instance.from_matrices([[[0, 1], [1, 0]]] * 3, np.full((3, 2, 2), 5))


def test_computed_floats_are_pointed_to_shops(recwarn):
    assert jt.Instance.from_jobs([[(0, 12345.67), (1, 0.25)]]).scale == 100 and not recwarn
    with pytest.warns(jt.InputWarning, match="ticks .* jssp_torch.Shops"):
        assert jt.Instance.from_matrices([[0, 1]], np.float32([[1 / 3, 7]])).scale == 10**8
    for durations in ([100 / 3, 1 / 3, 900.0], [1e-5 / 3, 1, 1]):
        with pytest.raises(jt.InputError, match="round .* jssp_torch.Shops"):
            jt.Instance.from_matrices([[0, 1, 2]], [durations])
