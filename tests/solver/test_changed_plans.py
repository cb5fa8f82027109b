"""Plans that meet a changed shop, or a file of which more is now read."""

import copy
import json
import warnings

import pytest

import jssp_torch as jt
from helpers import FEATURES, constrained_dict, small

DATED = "job,machine,time,release,due\nA,Saw,3,4,9\nA,Mill,2,4,9\nB,Saw,1,0,3\nB,Mill,6,0,3\n"


def replanned(shop, plan, until, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = small(jt.Instance.from_dict(shop), "memetic", 2, start_from=plan, freeze_until=until, **options)
    return result, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("objective", ["makespan", "tardiness", "flow-time"])
def test_what_starts_before_the_time_stays_and_the_rest_starts_after_it(objective):
    for seed in range(15):
        own = constrained_dict(seed, jobs=8, features=FEATURES if seed % 2 else None)
        old = small(jt.Instance.from_dict(own), "ga", 1).schedule
        result, said = replanned(own, old, until := old.makespan // 3, objective=objective)
        for before, after in zip(old.operations, result.schedule.operations, strict=True):
            assert after == before if before.start < until else after.start >= until
        assert not said and result.schedule.value(objective) <= old.value(objective)
        assert objective == "makespan" or result.objective == result.schedule.value(objective)


def test_a_changed_shop_keeps_what_it_can_and_says_the_rest(tmp_path):
    own = jt.load("ft06").to_dict()
    old = small(jt.Instance.from_dict(own), "memetic").schedule
    old.save(tmp_path / "plan.json")
    new = copy.deepcopy(own)
    hit = next(operation for operation in old.operations if 10 < operation.start < 20 and operation.job != 0)
    new["jobs"][0] = {"name": "rush", "operations": [{"machines": {"0": 4}}]}
    new["machines"] = [{"name": hit.machine, "downtime": [[hit.start, hit.start + 1]]}]
    result, said = replanned(new, tmp_path / "plan.json", 20)
    now = {(str(operation.job), operation.step): operation for operation in result.schedule.operations}
    assert f"job {hit.job} step {hit.step}" in said and "machine is down" in said and "no longer has" in said
    assert now["rush", 0].start >= 20 and now[str(hit.job), hit.step].start >= 20
    assert all(now[str(o.job), o.step][3:] == o[3:] for o in old.operations if o.job != 0 and o.start < 10)


def test_the_command_freezes_until_a_date(command, write, tmp_path):
    path, plan = write("job,machine,hours\nA,Saw,3\nB,Saw,2\n"), write("job,start\nA,0\nB,20\n", "plan.csv")
    flags = "--start", "2027-03-01", "--start-from", plan, "--generations", 1, "--json"
    out = command("solve", path, *flags, "--freeze-until", "2027-03-01 05:00")[1]
    assert [operation["start"] for operation in json.loads(out)["operations"]] == [0, 5]
    assert "--start-from" in command("solve", path, "--freeze-until", 3)[2]


def test_a_schedule_from_an_older_reading_is_explained_and_keeps_its_order(command, write, tmp_path):
    path, plan = write(DATED), write("job,start\nA,0\nA,3\nB,3\nB,5\n", "plan.csv")
    code, out, error = command("verify", path, plan)
    assert (
        code == 1 and "--ignore release" in out + error and command("verify", path, plan, "--ignore", "release")[0] == 0
    )
    with pytest.warns(jt.InputWarning, match="order is kept"):
        result = jt.solve(jt.load(path), "ga", population=4, generations=0, start_from=plan, seed=1)
    assert result.schedule.makespan <= 15


def test_a_checkpoint_and_a_sweep_from_an_older_reading_go_on_under_it(write, tmp_path):
    path = write(DATED)
    small(older := jt.load(path, ignore="all"), "ga", 1, checkpoint=tmp_path / "run")
    with pytest.warns(jt.InputWarning, match="--ignore release,due"):
        assert small(jt.load(path), "ga", 2, checkpoint=tmp_path / "run").schedule.instance == older
    plan = {"instances": [str(path)], "seeds": 1, "generations": 1, "runs": [{"algorithm": "ga", "population": 4}]}
    jt.sweep(plan | {"reading": {"ignore": "all"}}, tmp_path / "out")
    with pytest.warns(jt.InputWarning, match="--ignore release,due"):
        assert jt.sweep(plan | {"seeds": 2}, tmp_path / "out") == (1, 1, 0)
    assert [record["makespan"] for record in jt.load_sweep(tmp_path / "out")] == [9, 9]
