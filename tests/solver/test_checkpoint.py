import json
import pickle
import shutil

import numpy as np
import pytest

import jssp_torch as jt
from helpers import ROOT, awkward_shop, outcome, small
from jssp_torch.algorithms._catalogue import ALGORITHMS
from jssp_torch.algorithms._context import Context
from jssp_torch.algorithms._memetic import stages

STORED = ROOT / "tests" / "stored"


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_resumed_run_ends_as_an_unbroken_one(algorithm, tmp_path, monkeypatch):
    shop, kind = jt.load("ft10"), ALGORITHMS[algorithm]
    small(shop, algorithm, 9, checkpoint=tmp_path / "unbroken")
    wanted, step = outcome(small(shop, algorithm, 9)), kind.step

    def interrupted(self, state):
        state = step(self, state)
        if self.run.generation == 5:
            raise KeyboardInterrupt
        return state

    small(shop, algorithm, 2, checkpoint=tmp_path / "run")
    with monkeypatch.context() as patch:
        patch.setattr(kind, "step", interrupted)
        assert small(shop, algorithm, 9, checkpoint=tmp_path / "run").stop_reason == "interrupted"
    assert outcome(small(shop, algorithm, 9, checkpoint=tmp_path / "run", seed=None)) == wanted
    with np.load(tmp_path / "run") as resumed, np.load(tmp_path / "unbroken") as unbroken:
        assert all(np.array_equal(resumed[name], unbroken[name]) for name in unbroken if name != "header")


@pytest.mark.parametrize("algorithm", ["memetic", "ga", "three-row"])
def test_a_flexible_run_resumes_with_its_choices(algorithm, tmp_path, monkeypatch):
    monkeypatch.setattr(Context, "bound", -1)
    shop = awkward_shop(4, jobs=12, machines=6, steps=9, flexible=True)
    assert small(shop, algorithm, 2, checkpoint=tmp_path / "run").generations == 2
    assert outcome(small(shop, algorithm, checkpoint=tmp_path / "run")) == outcome(small(shop, algorithm))


def test_a_foreign_or_damaged_checkpoint_is_refused_and_untouched(tmp_path):
    shop, path = jt.load("ft10"), tmp_path / "run"
    small(shop, "ga", 1, checkpoint=path)
    sound = path.read_bytes()
    flipped = bytearray(sound)
    flipped[len(sound) // 2] ^= 1
    with np.load(path) as arrays:
        header = json.loads(arrays["header"].tobytes()) | {"format": 99}
        np.savez(tmp_path / "later", header=np.frombuffer(json.dumps(header).encode(), np.uint8))
        np.savez(tmp_path / "objects", **{**arrays, "starts": np.array([print], object)})
    cases = [
        (content, shop, "ga", {}, "damaged") for content in (b"", sound[:-40], bytes(flipped), pickle.dumps(print))
    ]
    cases += [
        ((tmp_path / "objects.npz").read_bytes(), shop, "ga", {}, "damaged"),
        ((tmp_path / "later.npz").read_bytes(), shop, "ga", {}, "upgrade"),
        (sound, jt.load("la16"), "ga", {}, "another instance .ft10."),
        (sound, shop, "cultural", {}, "algorithm ga, not cultural"),
        (sound, shop, "ga", {"population": 18}, "population 16, not 18"),
        (sound, shop, "ga", {"seed": 9}, "seed 3, not 9"),
    ]
    for content, other, algorithm, options, message in cases:
        path.write_bytes(content)
        with pytest.raises(jt.InputError, match=message):
            small(other, algorithm, checkpoint=path, **options)
        assert path.read_bytes() == content


def test_a_start_is_not_lost_on_resuming(tmp_path):
    shop = jt.load("ft10")
    good = small(shop, "memetic", 1, steps=2000).schedule
    small(shop, "three-row", 1, checkpoint=tmp_path / "run")
    assert small(shop, "three-row", 2, checkpoint=tmp_path / "run", start_from=good).schedule.makespan <= good.makespan


@pytest.mark.parametrize(
    ("version", "algorithm"), [*((1, name) for name in ALGORITHMS), (2, "memetic"), *((4, name) for name in ALGORITHMS)]
)
def test_stored_checkpoints_still_resume(version, algorithm, tmp_path):
    """Each file was written when its format was the newest. They must never be regenerated."""
    path = shutil.copy(STORED / f"format-{version}" / f"{algorithm}.checkpoint", tmp_path)
    result = small(jt.load("ft06"), algorithm, 3, checkpoint=path, seed=None)
    assert (result.seed, result.generations) == (3, 3)


def test_a_timed_run_at_the_defaults_from_format_1_goes_on_from_its_best(tmp_path):
    path = shutil.copy(STORED / "format-1" / "memetic-timed.checkpoint", tmp_path)
    with np.load(path) as arrays:
        stored = json.loads(arrays["header"].tobytes())
    result = jt.solve(jt.load("ft10"), time_limit=stored["seconds"] + 0.2, checkpoint=path, device="cpu")
    assert [list(point) for point in result.history[: len(stored["history"])]] == stored["history"]
    assert result.generations >= stored["generation"] and result.schedule.makespan <= stored["cost"]


def test_a_resumed_run_at_the_defaults_equals_an_unbroken_one_across_rounds(tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "_ROUND_GENERATIONS", 2)
    monkeypatch.setattr(stages, "_ROUND_MOVES", 3e4)
    shop, options = jt.load("la21"), {"seed": 1, "device": "cpu"}
    jt.solve(shop, generations=2, checkpoint=tmp_path / "run", threads=1, **options)
    resumed = jt.solve(shop, generations=4, checkpoint=tmp_path / "run", threads=3, **options)
    assert outcome(resumed) == outcome(jt.solve(shop, generations=4, **options))


def test_schedules_and_sweeps_of_format_1_still_open(tmp_path):
    folder = shutil.copytree(STORED / "format-1", tmp_path / "copy")
    for suffix in ("json", "csv", "xlsx"):
        assert jt.load_schedule(jt.load("ft06"), folder / f"schedule.{suffix}").makespan == 55
    assert jt.sweep(folder / "plan.toml", folder / "sweep") == (0, 1, 0)
    assert [run["algorithm"] for run in jt.load_sweep(folder / "sweep")] == ["ga"]
