"""The user's code and the user's process, whatever they do."""

import json
import threading

import numba
import numpy as np
import pytest
import torch
from numba.extending import overload

import jssp_torch as jt
from helpers import awkward_shop, individuals, run_python, seeded
from jssp_torch import operators as op

SHOP = jt.load("ft10")


def ga(**options):
    return jt.solve(SHOP, "ga", **{"population": 24, "generations": 4, "seed": 2} | options)


def total_ends(shop, batch):
    return batch.job_ends.sum(-1)


def test_a_checkpoint_that_cannot_be_written_warns_and_the_search_goes_on(tmp_path):
    (folder := tmp_path / "folder").mkdir()

    def spoil(progress):
        if folder.is_dir():
            folder.rename(tmp_path / "elsewhere")
            folder.touch()

    with pytest.warns(RuntimeWarning, match="run.npz") as caught:
        result = ga(checkpoint=folder / "run.npz", callback=spoil)
    assert len(caught) == 1 and result.schedule == ga().schedule


@pytest.mark.parametrize("part", ["callback", "objective", "mutation"])
def test_an_error_in_the_users_code_carries_the_best_schedule(part):
    calls, sound = [], {"callback": lambda progress: None, "objective": total_ends, "mutation": op.swap}[part]

    def failing(*arguments, **keywords):
        if calls.append(1) or len(calls) == 3:
            raise KeyError("mine")
        return sound(*arguments, **keywords)

    with pytest.raises(KeyError, match="mine") as raised:
        ga(**{part: failing})
    assert raised.value.result.stop_reason == "error" and not jt.verify(SHOP, raised.value.result.schedule)


@pytest.mark.parametrize(("flag", "name"), [("--output", "plan.csv"), ("--gantt", "plan.html")])
def test_a_file_that_cannot_be_written_after_all_loses_no_schedule(flag, name, command, tmp_path, monkeypatch):
    from jssp_torch._solver.loop import Loop

    (folder := tmp_path / "folder").mkdir()
    results = Loop.results

    def spoiling(*arguments):
        folder.rmdir()
        folder.touch()
        return results(*arguments)

    monkeypatch.setattr(Loop, "results", spoiling)
    code, out, error = command("solve", "ft06", "--generations", 1, "--json", flag, folder / name)
    assert code != 0 and name in error and len(json.loads(out)["operations"]) == 36


@pytest.mark.parametrize("part", ["callback", "objective", "selection", "crossover", "mutation"])
def test_the_users_code_runs_with_checks_and_gradients(part):
    sound = {"callback": bool, "objective": total_ends, "selection": op.tournament, "crossover": op.jox}
    probes = []

    def probing(*arguments, **keywords):
        with pytest.raises(jt.InputError):
            jt.makespan(SHOP, torch.ones(1, 100, dtype=torch.int16))
        probes.append(torch.is_grad_enabled() and not torch.is_inference_mode_enabled())
        return sound.get(part, op.swap)(*arguments, **keywords)

    ga(**{part: probing})
    assert probes and all(probes)


@pytest.mark.parametrize(
    ("answer", "stops"),
    [(True, True), (np.True_, True), (torch.tensor(True), True), (np.False_, False), (7, False), ([1], False)],
)
def test_only_a_true_answer_of_the_callback_stops(answer, stops):
    assert ga(callback=lambda progress: answer).stop_reason == ("callback" if stops else "generations")


@pytest.mark.parametrize("select", [op.roulette, op.stochastic_universal])
def test_an_infinite_cost_is_never_picked_and_spoils_no_other(select):
    picks = select(torch.tensor([5.0, torch.inf, 3.0, 4.0, torch.inf]), 600, generator=seeded()).bincount(minlength=5)
    assert picks[1] == picks[4] == 0 and picks[2] > picks[3] > 0
    assert len(select(torch.full((5,), torch.inf), 600, generator=seeded()).unique()) == 5


def test_the_users_objective_rules_the_target_and_a_resumed_run(tmp_path):
    assert ga(objective=total_ends, target=3000).stop_reason == "generations"
    assert ga(objective=total_ends, target=10**6).stop_reason == "target"
    ga(objective=lambda shop, batch: batch.job_ends[..., 0], checkpoint=tmp_path / "run")
    with pytest.raises(jt.InputError, match="not total_ends"):
        ga(objective=total_ends, checkpoint=tmp_path / "run")
    # Two lambdas have one name.
    with pytest.warns(RuntimeWarning, match="had the objective"):
        result = ga(objective=lambda shop, batch: batch.job_ends.sum(-1), checkpoint=tmp_path / "run", generations=5)
    assert result.objective == sum(job.end for job in result.schedule.jobs)


def test_large_seeds_give_runs_of_their_own():
    assert len({tuple(ga(seed=seed).schedule.operations) for seed in (0, 2**32, 2**33, 2**62)}) == 4


def test_another_threads_compilation_does_not_stop_our_clock():
    compiling, over, clock = threading.Event(), threading.Event(), []

    def slow():
        pass

    @overload(slow)
    def _():
        compiling.set()
        over.wait(60)
        return lambda: None

    ga()
    (other := threading.Thread(target=numba.njit(lambda: slow()))).start()
    compiling.wait()
    ga(callback=lambda progress: clock.append(progress.seconds))
    over.set()
    other.join()
    assert len(set(clock)) == len(clock) > 1


def test_a_solve_may_outlive_the_main_thread():
    code = """import threading, jssp_torch as jt
solve, shop, wait = jt.solve, jt.load("ft10"), lambda progress: threading.main_thread().join()
work = lambda: print(solve(shop, steps=30, generations=2, threads=2, callback=wait).generations)
threading.Thread(target=work).start()"""
    assert run_python("-c", code) == "2\n"


@pytest.mark.parametrize("odd", [torch.Tensor.to_sparse, lambda t: t.to(torch.uint16), lambda t: t.to(torch.uint64)])
def test_odd_tensors_give_the_right_result_or_a_clear_error(odd):
    genes, choices = individuals(shop := awkward_shop(1, flexible=True), 4)
    cost = torch.tensor([7, 3, 9, 4])
    calls = [
        lambda form: jt.cost(shop, form(genes), "flow-time", choices=form(choices)),
        lambda form: jt.encode(shop, form(jt.decode(shop, genes, choices=choices).starts)),
        lambda form: jt.improve(shop, form(genes), choices=form(choices), steps=3, generator=seeded())[0],
        lambda form: op.inversion(shop, form(genes), generator=seeded()),
        lambda form: op.gox(shop, form(genes), form(genes.flip(0)), generator=seeded()),
        lambda form: op.take(genes, form(cost % 4)),
        lambda form: op.roulette(form(cost), 5, generator=seeded()),
        lambda form: op.elitist(form(cost), form(cost)),
        lambda form: op.distance(shop, genes, genes, choices=(form(choices), choices)),
    ]
    for call in calls:
        try:
            found = call(odd)
        except jt.InputError as error:
            assert "dense" in str(error) or "uint" in str(error)
        else:
            assert found.tolist() == call(torch.clone).tolist()
