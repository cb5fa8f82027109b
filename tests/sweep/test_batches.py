"""Runs that advance together."""

import json
from dataclasses import dataclass

import pytest
import torch

import jssp_torch as jt
from helpers import ON, SMALL, awkward_shop, constrained_shop
from jssp_kernels.cpu.breed import streams as fused
from jssp_kernels.reference import randomness as plain
from jssp_kernels.shop import NO_SHOP
from jssp_torch import operators as op
from jssp_torch._sweep import workers
from jssp_torch.algorithms import Algorithm, BatchedAlgorithm

BATCHED = [name for name in SMALL if name != "memetic"]


def assert_as_alone(shop, settings, folder, together, device="cpu", seeds=(5, 0, 9, 2**40)):
    summary = jt.sweep({"instances": [shop], "seeds": seeds, "runs": [settings]}, folder, device=device)
    assert not summary.failed, [path.read_text() for path in folder.glob("failed/*")]
    for run in (runs := jt.load_sweep(folder)):
        rates = {name: run["parameters"][name] for name, values in settings.items() if isinstance(values, list)}
        alone = jt.solve(shop, seed=run["seed"], device="cpu", **settings | rates)
        assert (run["seeds_together"], run["device"].partition(":")[0]) == (together, device)
        for key in ("generations", "evaluations", "stop_reason"):
            assert run[key] == getattr(alone, key)
        points = [(point["generation"], point["makespan"], point["evaluations"]) for point in run["history"]]
        assert points == [(*point[1:], point.evaluations) for point in alone.history]
        assert run["operations"] == json.loads(alone.to_json())["operations"]
    return runs


@pytest.mark.parametrize("device", ON)
@pytest.mark.parametrize("algorithm", BATCHED)
def test_each_run_ends_as_it_would_alone_at_its_own_target(algorithm, device, tmp_path):
    settings = {
        "algorithm": algorithm,
        **SMALL[algorithm],
        "generations": 20,
        "target": 56 + 3 * (algorithm == "three-row"),
    }
    runs = assert_as_alone(jt.load("ft06"), settings, tmp_path, 4, device)
    assert len({run["generations"] for run in runs}) > 1


@pytest.mark.parametrize("algorithm", BATCHED)
def test_the_same_under_rules_and_a_budget_of_evaluations(algorithm, tmp_path):
    shop = constrained_shop(
        3, jobs=12, steps=1 if algorithm == "coevolution" else 4, features=("setups", "downtime", "release")
    )
    settings = {"algorithm": algorithm, **SMALL[algorithm], "objective": "tardiness", "evaluations": 700}
    for run in assert_as_alone(shop, settings, tmp_path, 4):
        before = jt.solve(
            shop, seed=run["seed"], **settings | {"evaluations": None, "generations": run["generations"] - 1}
        )
        assert run["stop_reason"] == "evaluations" and before.evaluations < 700 <= run["evaluations"]


@pytest.mark.parametrize(
    ("settings", "together"),
    [
        ({"algorithm": "three-row", "crossover_rate": [0, 0.9], "mutation_rate": [0.1, 1.0]}, 16),
        ({"algorithm": "cultural", "mutation_rate": [0.0, 0.5], "patience": 3}, 8),
        ({"algorithm": "cultural", "belief_space": False, "write_back": False}, 4),
        ({"algorithm": "multiparent", "population": 6, "crossover_rate": [0.2, 1.0]}, 8),
        ({"algorithm": "lamarckian", **SMALL["lamarckian"], "learning_rate": [0.0, 0.3]}, 8),
        ({"algorithm": "ga", "population": 20, "crossover_rate": [0.5, 0.9], "mutation": "shift", "start": "mor"}, 4),
        ({"algorithm": "ga", "population": 20, "replacement": "distinct", "selection": "stochastic-universal"}, 4),
    ],
    ids=lambda value: value["algorithm"] if isinstance(value, dict) else None,
)
def test_values_of_a_rate_share_a_batch(settings, together, tmp_path):
    flexible = settings["algorithm"] in ("ga", "three-row")
    shop = awkward_shop(4, jobs=12, machines=6, steps=9, flexible=True) if flexible else jt.load("ft10")
    assert_as_alone(shop, settings | {"generations": 9}, tmp_path, together)


def test_a_batch_is_sized_to_the_memory_and_timed_runs_go_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "free_memory", lambda: 2**22)
    entries = [{"algorithm": "three-row", "generations": 1}, {"algorithm": "three-row", "time_limit": 0.01}]
    jt.sweep({"instances": "ft10", "seeds": 6, "runs": entries}, tmp_path)
    assert [run["seeds_together"] for run in jt.load_sweep(tmp_path)] == [2] * 6 + [1] * 6


class Climbers(BatchedAlgorithm):
    def start(self):
        genes, _ = self.run.random(5)
        return {"genes": genes, "cost": self.run.evaluate(genes), "heat": 8.0}

    def step(self, state):
        moved = op.insertion(self.run.shop, state["genes"], generator=self.run.generator)
        moved = jt.improve(self.run.shop, moved, "descent", generator=self.run.generator)
        cost = self.run.evaluate(moved)
        takes = cost <= state["cost"] + state["heat"] * self.run.uniform(5)
        genes = torch.where(takes[..., None], moved, state["genes"])
        return {"genes": genes, "cost": cost.where(takes, state["cost"]), "heat": 0.9 * state["heat"]}


def test_an_algorithm_of_ones_own_can_opt_in(tmp_path):
    runs = assert_as_alone(jt.load("ft06"), {"algorithm": Climbers, "generations": 40, "target": 58}, tmp_path, 4)
    assert len({run["generations"] for run in runs}) > 1
    assert all(run["evaluations"] > 5 * (run["generations"] + 1) for run in runs if run["generations"])


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (lambda run: {"cost": run.evaluate(run.random(3)[0][0])}, "genes must begin with the batch's 1 runs"),
        (lambda run: {"cost": run.evaluate(run.random(3)[0])[0]}, "'cost' as .3., and its tensors must begin"),
        (lambda run: op.swap(run.shop, run.random(3)[0][0], generator=run.generator), "first dimension must be"),
    ],
)
def test_a_tensor_without_the_runs_is_refused(start, message):
    kind = type(
        "Wrong", (BatchedAlgorithm,), {"start": lambda self: start(self.run), "step": lambda self, state: state}
    )
    with pytest.raises(jt.InputError, match=message):
        jt.solve(jt.load("ft06"), kind, generations=1)


@pytest.mark.parametrize(
    ("algorithm", "parameters", "first", "each"),
    [
        ("three-row", {}, 50, 50),
        ("ga", {"population": 10, "islands": 3}, 30, 30),
        ("ga", {"population": 10, "elites": 2, "elite_steps": 7}, 10, 10 + 2 * (7 + 1)),
        ("cultural", {"mutation_rate": 0}, 20, 20),
        ("multiparent", {"population": 9, "local_search": False}, 9, 9),
        ("steady-state", {"population": 60}, 60, 50),
        ("lamarckian", SMALL["lamarckian"] | {"crossover_rate": 0, "learning_rate": 1}, 20, 6 * (1 + 20)),
        ("coevolution", {"population": 4, "newcomers": 0}, 10 * 4 * 2, 10 * 4 * (3 + 6)),
    ],
)
def test_what_counts_as_an_evaluation(algorithm, parameters, first, each):
    seen = []
    result = jt.solve(
        jt.load("ft10"), algorithm, evaluations=first + each + 1, callback=seen.append, seed=1, **parameters
    )
    assert [progress.evaluations for progress in seen] == [first, first + each, first + 2 * each]
    assert (result.stop_reason, result.generations, result.evaluations) == ("evaluations", 2, first + 2 * each)


@pytest.mark.parametrize("objective", ["makespan", "flow-time"])
def test_the_default_solver_counts_its_moves_alike_on_any_threads(objective):
    options = {"evaluations": 3000, "seed": 1, "objective": objective, "population": 4, "steps": 50}
    one, other = (jt.solve(jt.load("la21"), threads=threads, **options) for threads in (1, 3))
    assert (one.schedule, one.evaluations) == (other.schedule, other.evaluations)
    assert one.stop_reason == "evaluations" and 3000 <= one.evaluations < 3000 + 4 * (50 + 8)


def test_the_command_takes_the_budget_and_a_checkpoint_keeps_the_count(command, tmp_path):
    for budget in (100, 220):
        line = "solve", "ft10", "--algorithm", "three-row", "--evaluations", budget, "--checkpoint", tmp_path / "run"
        printed = command(*line, "--json")[1]
    assert '"generations": 4, "evaluations": 250, "stop_reason": "evaluations"' in printed


def test_a_parameter_named_evaluations_stays_the_algorithms_own():
    class Adapter(Algorithm):
        @dataclass
        class Parameters:
            evaluations: int = 1

        def start(self):
            return {"cost": self.run.evaluate(self.run.random(self.parameters.evaluations)[0])}

        def step(self, state):
            jt.makespan(self.run.shop, self.run.shop.jobs)
            return state

    result = jt.solve(jt.load("ft10"), Adapter, evaluations=7, generations=3)
    assert (result.parameters, result.evaluations, result.generations) == ({"evaluations": 7}, 10, 3)


def test_the_random_numbers_are_splitmix64():
    """The generator's well-known first outputs for the seed 1234567."""
    words = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    wanted = [half for word in words for half in (word >> 33, word % 2**31)]
    for kernels in (plain, fused):
        assert kernels.draws(NO_SHOP, torch.tensor([1234567]), 0, 6, 0).tolist() == [wanted]
        later = kernels.draws(NO_SHOP, torch.tensor([-1, 1234567]), 1, 3, 1000)[1]
        assert later.tolist() == [number * 1000 >> 31 for number in wanted[2:5]]
