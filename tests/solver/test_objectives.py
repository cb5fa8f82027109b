import json
import shutil

import pytest

import by_the_clock
import jssp_torch as jt
from helpers import (
    FEATURES,
    FENCE,
    LINKS,
    OBJECTIVES,
    ROOT,
    SMALL,
    constrained_dict,
    constrained_shop,
    linked_features,
    outcome,
    small,
)

ONE_MACHINE_EACH = [feature for feature in FEATURES if feature != "choice"]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_tiny_shops_reach_their_optima(objective):
    for seed in range(21):
        features = [name for name in linked_features(seed) if name != "choice"] if seed >= 12 else None
        own = constrained_dict(seed, jobs=3, steps=2, machines=2, features=features)
        best = min(by_the_clock.value(own, ends, objective) for ends in by_the_clock.all_job_ends(own))
        result = jt.solve(jt.Instance.from_dict(own), objective=objective, generations=20, target=best, seed=1)
        assert result.schedule.value(objective) == best, seed


@pytest.mark.parametrize("algorithm", SMALL)
@pytest.mark.parametrize("links", [(), LINKS])
def test_every_algorithm_follows_the_objective(algorithm, links):
    own = constrained_dict(2, jobs=8, features=[*ONE_MACHINE_EACH, *links], unit=0.5)
    for number, job in enumerate(own["jobs"]):
        # Preference lists need each job to visit a machine at most once.
        for step, operation in enumerate(job["operations"]):
            operation["machines"] = {f"M{(number + step) % 4}": max(operation["machines"].values())}
    shop = jt.Instance.from_dict(own)
    for objective in OBJECTIVES[1:]:
        result = small(shop, algorithm, 3, objective=objective)
        values = [point.objective for point in result.history]
        assert values == sorted(values, reverse=True) and result.objective_name == objective
        assert values[-1] == result.objective == result.schedule.value(objective) >= shop.lower_bound_of(objective)


def test_a_plan_with_no_late_job_goes_on_to_get_shorter():
    own = jt.load("ft06").to_dict()
    own["jobs"] = [job | {"due": 500} for job in own["jobs"]]
    result = jt.solve(jt.Instance.from_dict(own), objective="late-jobs", generations=5, seed=1)
    assert (result.objective, result.schedule.makespan) == (0, 55)


@pytest.mark.parametrize("algorithm", ["memetic", "ga"])
@pytest.mark.parametrize("links", [(), LINKS])
def test_a_run_is_the_same_when_resumed_and_on_more_threads(algorithm, links, tmp_path):
    shop, options = (
        constrained_shop(5, jobs=14, features=FEATURES + links),
        {"objective": "tardiness", "checkpoint": tmp_path / "run"},
    )
    small(shop, algorithm, 2, threads=1, **options)
    unbroken = small(shop, algorithm, 5, objective="tardiness", threads=1)
    assert outcome(small(shop, algorithm, 5, threads=3, **options)) == outcome(unbroken)
    with pytest.raises(jt.InputError, match=r"objective.*tardiness.*flow-time"):
        small(shop, algorithm, 6, **options | {"objective": "flow-time"})


def test_a_stored_checkpoint_of_format_3_still_resumes(tmp_path):
    """It was written when its format was the newest, and must never be regenerated."""
    folder = shutil.copytree(ROOT / "tests/stored/format-3", tmp_path / "copy")
    options = {"objective": "tardiness", "checkpoint": folder / "memetic.checkpoint", "seed": None}
    result = small(jt.load(folder / "shop.json"), "memetic", 3, **options)
    assert (result.seed, result.generations) == (3, 3)


def test_the_command_reports_jobs_and_draws_them(command, write, tmp_path):
    path = write(json.dumps(FENCE), "fence.json")
    files = "--output", tmp_path / "plan.json", "--gantt", tmp_path / "plan.svg", "--convergence", tmp_path / "run.svg"
    code, out, _ = command("solve", path, "--objective", "tardiness", "--generations", 2, *files)
    assert code == 0 and "1 of 2" in out and "Rail" in out
    plan = json.loads((tmp_path / "plan.json").read_text())
    assert (plan["objective"], plan["objective_name"], plan["makespan"]) == (7, "tardiness", 15)
    assert (
        plan["jobs"][1].items()
        >= {"job": "Rail", "release": 0, "due": 8, "weight": 1, "end": 15, "lateness": 7}.items()
    )
    assert [operation.get("setup") for operation in plan["operations"]] == [1, None, 3]
    assert all(word in (tmp_path / "plan.svg").read_text() for word in ("set-up", "down", "due date", "late job"))
    assert "tardiness" in (tmp_path / "run.svg").read_text()
    code, out, _ = command("verify", path, tmp_path / "plan.json")
    assert code == 0 and "tardiness 7" in out
    assert "--objective" in "".join(command("solve", path, "--generations", 1)[1:])
    assert "due dates" in command("solve", "ft06", "--objective", "tardiness")[2]


def test_a_sweep_and_its_report_follow_the_objective(command, write, tmp_path):
    path = write(json.dumps(constrained_dict(5, jobs=10, features=FEATURES + LINKS)), "shop.json")
    runs = [{"algorithm": "ga", "population": 8, "objective": ["tardiness", "flow-time"]}]
    jt.sweep({"instances": [str(path)], "seeds": [0], "generations": 2, "runs": runs}, tmp_path / "out")
    records = jt.load_sweep(tmp_path / "out")
    assert sorted(record["objective_name"] for record in records) == ["flow-time", "tardiness"]
    report = command("report", tmp_path / "out")[1]
    assert all(record["objective_name"] in report and str(record["objective"]) in report for record in records)
