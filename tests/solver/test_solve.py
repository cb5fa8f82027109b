import os
import signal
import threading

import numpy as np
import pytest
import torch

import jssp_torch as jt
from helpers import GA_PARTS, SMALL, awkward_shop, brute_force, outcome, small
from jssp_kernels.cpu import threads
from jssp_torch.algorithms._catalogue import ALGORITHMS
from jssp_torch.algorithms._context import Context
from jssp_torch.cli._arguments import ALGORITHM_NAMES

NOOR = [
    [(3, 6), (4, 6.5), (2, 3.5), (1, 3)],
    [(1, 5.5), (2, 5), (3, 4), (4, 4.5)],
    [(2, 7), (3, 2.5), (4, 7.5), (1, 2)],
    [(1, 8.5), (2, 8), (3, 2.5), (4, 1)],
]


def test_every_algorithm_is_tested_and_named_in_the_help():
    assert list(SMALL) == list(ALGORITHMS) == ALGORITHM_NAMES.split(", ")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_seed_gives_one_result_at_any_thread_count(algorithm):
    shop, state, before = jt.load("ft10"), torch.get_rng_state(), torch.get_num_threads()
    one, three = (small(shop, algorithm, threads=count) for count in (1, 3))
    assert outcome(one) == outcome(three) != outcome(small(shop, algorithm, seed=4))
    assert (one.generations, one.stop_reason, jt.verify(shop, one.schedule)) == (6, "generations", [])
    makespans = [point.makespan for point in one.history]
    assert makespans == sorted(set(makespans), reverse=True) and makespans[-1] == one.schedule.makespan
    assert torch.equal(state, torch.get_rng_state()) and torch.get_num_threads() == before


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_awkward_shops_are_solved_or_refused_with_a_reason(algorithm, monkeypatch):
    # Without a bound to stop at, even the tiniest shop goes through every step.
    monkeypatch.setattr(Context, "bound", -1)
    ragged = jt.Instance.from_jobs([[(0, 3), (3, 2.5)], [(3, 4)], [(1, 0), (3, 1), (0, 2), (1, 2)]])
    for shop in (ragged, jt.Instance.from_jobs([[(0, 0)]]), jt.Instance.from_jobs([[(0, 2)], [(0, 1)]])):
        assert small(shop, algorithm).schedule.makespan == brute_force(shop)
    if algorithm == "coevolution":
        with pytest.raises(jt.InputError, match="revisits machine"):
            small(awkward_shop(1), algorithm)
    else:
        assert not jt.verify(awkward_shop(1), small(awkward_shop(1), algorithm).schedule)
    flexible = awkward_shop(2, flexible=True)
    if ALGORITHMS[algorithm].chooses_machines:
        assert not jt.verify(flexible, small(flexible, algorithm).schedule)
    else:
        with pytest.raises(jt.InputError, match="these can: memetic, ga, three-row"):
            small(flexible, algorithm)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_start_is_never_worsened(algorithm):
    shop = jt.load("ft10")
    good = small(shop, "memetic", 1, steps=2000).schedule
    assert small(shop, algorithm, 1, start_from=good).schedule.makespan <= good.makespan


@pytest.mark.parametrize(
    ("algorithm", "switch"),
    [
        ("cultural", {"belief_space": False}),
        ("cultural", {"likeness": 1}),
        ("coevolution", {"in_turn": False}),
        ("coevolution", {"reevaluate": False}),
        ("coevolution", {"drift": False}),
        ("coevolution", {"write_back": False}),
        ("coevolution", {"partners": "best"}),
        ("coevolution", {"first_gene": False}),
        ("multiparent", {"parents": 5}),
        ("multiparent", {"local_search": False}),
        ("multiparent", {"forward_backward": False}),
        ("steady-state", {"order_by": "start"}),
        ("steady-state", {"order_by": "end"}),
        ("steady-state", {"random_keys": False}),
        ("steady-state", {"write_back": False}),
        ("steady-state", {"niche_size": 1}),
        ("steady-state", {"bootstrapping": False}),
        ("lamarckian", {"learning_rate": 0}),
        ("memetic", {"brood": 1}),
    ],
    ids=str,
)
def test_each_switch_changes_the_run(algorithm, switch, tmp_path):
    states = []
    for name, options in (("plain", {}), ("switched", switch)):
        small(jt.load("ft10"), algorithm, 20, checkpoint=tmp_path / name, **options)
        with np.load(tmp_path / name) as arrays:
            states.append(arrays["state_cost"].tolist())
    assert states[0] != states[1]


@pytest.mark.parametrize("part", [*GA_PARTS, {"start": "mwkr"}, {"crossover_rate": 0}], ids=str)
def test_the_ga_makes_progress_with_every_part(part):
    history = jt.solve(jt.load("la21"), "ga", generations=40, seed=1, population=48, **part).history
    assert history[-1].makespan < history[0].makespan


def test_the_ga_takes_the_users_operators_and_objective():
    shop, calls = jt.load("ft06"), []

    def reverse(shop, genes, *, generator):
        calls.append(torch.rand(1, generator=generator))
        return genes.flip(-1)

    def flow_time(shop, batch):
        return batch.job_ends.sum(-1).double()

    result = jt.solve(shop, "ga", generations=30, seed=1, mutation=reverse, objective=flow_time, elites=1)
    assert len(calls) == 30 and result.parameters["mutation"].endswith("reverse")
    assert result.objective == sum(o.end for o in result.schedule.operations if o.step == 5) < 300
    with pytest.raises(jt.InputError, match="the crossover's result, row"):
        jt.solve(shop, "ga", generations=1, crossover=lambda shop, a, b, generator: a * 0)
    with pytest.raises(jt.InputError, match="finite"):
        jt.solve(shop, "ga", generations=1, objective=lambda shop, batch: batch.makespan * torch.nan)


def test_three_row_reaches_the_true_optimum_of_noors_example():
    assert jt.solve(jt.Instance.from_jobs(NOOR), "three-row", generations=60, seed=1).schedule.makespan == 27.5


def test_the_default_solver_reaches_known_optima():
    result = jt.solve(jt.load("ft10"), generations=60, target=930, seed=1)
    assert (result.schedule.makespan, result.stop_reason, result.optimal) == (930, "target", False)
    result = jt.solve(jt.load("la01"), seed=1)
    assert (result.schedule.makespan, result.stop_reason, result.optimal) == (666, "optimal", True)
    for seed in range(10):
        shop = awkward_shop(seed, jobs=3, machines=3, steps=2, flexible=True)
        assert small(shop, "memetic").schedule.makespan == brute_force(shop)


def test_a_target_ends_the_run_alike_at_any_thread_count():
    one, four = (jt.solve(jt.load("la21"), generations=5, target=1070, seed=1, threads=n) for n in (1, 4))
    assert outcome(one) == outcome(four) and one.stop_reason == "target"


def test_a_large_shop_is_improved_window_by_window():
    routes = torch.rand(55, 55, generator=torch.Generator().manual_seed(1))
    shop = jt.Instance.from_matrices(routes.argsort(1), (routes * 997).long() % 99 + 1)
    history = jt.solve(shop, generations=2, seed=1).history
    assert history[-1].makespan < 0.97 * history[0].makespan


def test_durations_beyond_32_bits_do_not_overflow():
    wide = jt.Instance.from_jobs([[(m, d * 10**12) for m, d in route] for route in jt.load("ft06").to_jobs()])
    assert jt.solve(wide, generations=5, target=55 * 10**12, seed=1).schedule.makespan == 55 * 10**12


def test_the_clock_a_callback_and_stagnation_each_end_a_run():
    shop, seen = jt.load("ft10"), []
    assert jt.solve(shop, time_limit=0.05, steps=10**9).stop_reason == "time"
    assert jt.solve(shop, "ga", time_limit=1e-9).stop_reason == "time"
    result = small(shop, "ga", 100, callback=lambda now: seen.append(now.generation) or now.generation == 2)
    assert (result.stop_reason, seen) == ("callback", [0, 1, 2])
    assert small(shop, "cultural", 1000, patience=3).stop_reason == "stagnation"


def test_ctrl_c_in_a_long_search_returns_what_it_had_found(monkeypatch):
    shop, take = jt.load("ta41"), threads.Crew.take
    small(shop, "memetic", 1)
    timer = threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT])
    monkeypatch.setattr(threads.Crew, "take", lambda *arguments: (timer.ident or timer.start(), take(*arguments))[1])
    result = jt.solve(shop, generations=1, steps=10**9, seed=1)
    assert result.stop_reason == "interrupted" and result.schedule.makespan < result.history[0].makespan


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "tabu"}, "choose from memetic"),
        ({"algorithm": "ga", "popsize": 3}, "no parameter 'popsize'.*population .2 to"),
        ({"algorithm": "ga", "crossover_rate": 1.5}, "crossover_rate takes 0 to 1, not 1.5.*decoder"),
        ({"algorithm": "ga", "population": 2.5}, "population takes"),
        ({"algorithm": "ga", "elites": 9, "population": 8}, "elites .9. exceeds population"),
        ({"time_limit": 0}, "above 0"),
        ({"time_limit": float("nan")}, "finite"),
        ({"generations": -1}, "generations must be"),
        ({"threads": 0}, "threads must be"),
        ({"seed": 2**70}, "seed must be"),
        ({"device": "cuda:99"}, "cuda:99 is not available"),
        ({"device": "tpu"}, "unknown device"),
    ],
)
def test_wrong_settings_are_explained(options, message):
    with pytest.raises(jt.InputError, match=message):
        jt.solve(jt.load("ft06"), **options)
