"""An algorithm of the user's own."""

import json
import shutil
import sys
from dataclasses import dataclass

import pytest
import torch

import jssp_torch as jt
from helpers import ROOT, awkward_shop, constrained_shop, outcome
from jssp_torch.algorithms import Algorithm

SHOP = jt.load("ft10")


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return __import__("example_algorithm").Example


class Sampling(Algorithm):
    def start(self):
        return self.step({"steps": -1})

    def step(self, state):
        self.run.evaluate(*self.run.random(8))
        return {"steps": state["steps"] + 1, "words": ["a", None, 1.5]}


def test_the_example_gets_budgets_progress_and_history(example):
    seen = []
    result = jt.solve(SHOP, example, generations=30, seed=1, population=32, callback=seen.append)
    assert result.generations == 30 and result.parameters["population"] == 32
    assert result.history[0].makespan > result.history[-1].makespan == result.schedule.makespan == seen[-1].makespan
    assert jt.solve(SHOP, example, target=1200, seed=1).stop_reason == "target"
    assert jt.solve(SHOP, example, time_limit=0.05).stop_reason == "time"
    assert jt.solve(SHOP, example, generations=1, start_from=result.schedule).schedule.makespan <= seen[-1].makespan


@pytest.mark.parametrize("shop", [SHOP, awkward_shop(2, jobs=9, flexible=True)], ids=["classic", "alternatives"])
def test_a_checkpoint_resumes_exactly(example, shop, tmp_path):
    for kind in (example, Sampling):
        options = {"seed": 4, "checkpoint": tmp_path / kind.__name__}
        jt.solve(shop, kind, generations=3, **options)
        resumed = jt.solve(shop, kind, generations=8, **options)
        assert outcome(resumed) == outcome(jt.solve(shop, kind, generations=8, seed=4))
    with pytest.raises(jt.InputError, match="Sampling"):
        jt.solve(shop, example, generations=9, **options)


def test_it_follows_the_objective(example):
    result = jt.solve(constrained_shop(3, jobs=12), example, objective="tardiness", generations=20, seed=1)
    assert result.objective == result.schedule.value("tardiness") <= result.history[0].objective


def test_ctrl_c_and_errors_keep_the_best_schedule():
    class Failing(Sampling):
        error = KeyboardInterrupt

        def step(self, state):
            if self.run.generation == 3:
                raise self.error
            return super().step(state)

    result = jt.solve(SHOP, Failing, generations=9, seed=1)
    assert result.stop_reason == "interrupted"
    Failing.error = ZeroDivisionError
    with pytest.raises(ZeroDivisionError) as raised:
        jt.solve(SHOP, Failing, generations=9, seed=1)
    assert raised.value.result.schedule == result.schedule


def broken(**members):
    return type("Broken", (Sampling,), members)


@dataclass
class Seeded:
    seed: int = 1


@dataclass
class NoDefault:
    size: int


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (dict, "subclass of jssp_torch.algorithms.Algorithm, and dict is neither"),
        (Sampling(None, None), "pass the class Sampling itself"),
        (type("Broken", (Algorithm,), {}), "must define start and step"),
        (broken(step=lambda self: {}), r"step must take \(self, state\)"),
        (broken(__init__=lambda self, run, parameters: None), r"must call super\(\).__init__"),
        (broken(start=lambda self: {"steps": 0}), "start.*evaluate"),
        (broken(step=lambda self, state: None), "must return the state, a dict, not NoneType"),
        (broken(step=lambda self, state: {"pool": {1}}), "returned 'pool' as set"),
        (broken(start=lambda self: self.run.evaluate(torch.zeros(2, 100, dtype=torch.int16))), "job 0"),
        (broken(Parameters=object), "must be a dataclass"),
        (broken(Parameters=Seeded), "no parameter may be named seed"),
        (broken(Parameters=NoDefault), "size needs a default"),
        ("no_such_module:Mine", "cannot import 'no_such_module'"),
        ("json:Mine", "no class 'Mine'"),
    ],
)
def test_a_broken_contract_is_explained(kind, message):
    with pytest.raises(jt.InputError, match=message):
        jt.solve(SHOP, kind, generations=2)


def test_the_command_and_a_sweep_take_it_by_name(command, tmp_path, monkeypatch):
    shutil.copy(ROOT / "scripts/example_algorithm.py", tmp_path / "mine.py")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    flags = "--algorithm", "mine:Example", "--generations", 3, "--seed", 0, "--set", "population=8", "--json"
    solved = json.loads(command("solve", "ft10", *flags)[1])
    assert solved["algorithm"] == "mine:Example" and solved["parameters"]["population"] == 8
    assert "population" in command("solve", "ft10", *flags, "--set", "populaton=8")[2]

    runs = [{"algorithm": "mine:Example", "population": [8, 16]}]
    assert (
        jt.sweep({"instances": ["ft10"], "seeds": [0], "generations": 3, "runs": runs}, "out", workers=2).finished == 2
    )
    assert solved["operations"] in [record["operations"] for record in jt.load_sweep("out")]
    assert "mine:Example" in command("report", "out")[1]
