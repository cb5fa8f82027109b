import copy
import pickle
import re

import pytest

import by_the_clock
import jssp_torch as jt
from helpers import OBJECTIVES, ROOT, WEEK, constrained_dict, constrained_shop, individuals

SHOP = jt.Instance.from_dict(WEEK)
BEST = [("Axle", 0, "Saw", 2, 5), ("Axle", 1, "Lathe 1", 7, 11), ("Bush", 0, "Saw", 9, 13)]


def changed(path, value):
    *keys, last = (int(key) if key.isdigit() else key for key in path.split("/"))
    part = shop = copy.deepcopy(WEEK)
    for key in keys:
        part = part[key]
    part[last] = value
    return shop


def test_the_values_of_a_schedule():
    schedule = jt.Schedule(SHOP, [2, 7, 9], [0, 0, 0])
    assert schedule.operations == BEST and [schedule.value(name) for name in OBJECTIVES] == [13, 4, 4, 1, 40]
    assert [(job.job, job.end, job.lateness) for job in schedule.jobs] == [("Axle", 11, -3), ("Bush", 13, 4)]


@pytest.mark.parametrize("unit", [1, 0.25])
def test_a_shop_survives_its_dictionary_and_pickling(unit):
    for seed in range(30):
        shop = constrained_shop(seed, unit=unit)
        assert jt.Instance.from_dict(shop.to_dict()) == shop == pickle.loads(pickle.dumps(shop))
    assert jt.Instance.from_dict(jt.load("ft06").to_dict()) == jt.load("ft06")
    assert jt.Instance.from_dict(changed("jobs/1/due", 10)) != SHOP


def test_a_stored_shop_file_still_opens():
    """It was written when its format was the newest, and must never be regenerated."""
    assert jt.load(ROOT / "tests/stored/format-1/shop.json") == SHOP


def test_no_schedule_beats_a_bound():
    for seed in range(40):
        shop = jt.Instance.from_dict(own := constrained_dict(seed, jobs=3, steps=2, machines=2))
        ends = by_the_clock.all_job_ends(own)
        for name in OBJECTIVES:
            assert shop.lower_bound_of(name) <= min(by_the_clock.value(own, each, name) for each in ends), (seed, name)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("jobs/0/due", "soon", "Axle.*due.*'soon'"),
        ("jobs/0/release", -1, "Axle.*release.*negative"),
        ("jobs/0/release", True, "Axle.*release"),
        ("jobs/1/weight", float("nan"), "Bush.*weight"),
        ("jobs/0/relaese", 1, "Axle.*'relaese'.*release"),
        ("jobs/0/operations/1/resumable", "maybe", "Axle.*resumable"),
        ("jobs/0/operations/0/machines", {}, "Axle.*machine"),
        ("jobs/1/name", "Axle", "Axle"),
        ("jobs/0/due", 10**19, "due"),
        ("jobs/0/operations/0/wait", 2**60, "too l|overflow|at most"),
        ("machines/0/downtime", [[8, 6]], "Saw.*downtime.*before"),
        ("machines/0/setups/steel", {"bras": 1}, "Saw.*'bras'"),
        ("transport/Saw", {"Lathe 3": 1}, "transport.*'Lathe 3'"),
        ("format", 3, "upgrade"),
    ],
)
def test_bad_input_gets_one_line_with_its_place(path, value, message):
    with pytest.raises(jt.InputError, match=message) as raised:
        jt.Instance.from_dict(changed(path, value))
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("kind", "shop", "row", "times"),
    [
        ("release", WEEK, 0, (1, 4)),
        ("wait", WEEK, 1, (5, 9)),
        ("transport", WEEK, 1, (6, 10)),
        ("setup", WEEK, 2, (8, 12)),
        ("setup", changed("machines/0/first_setup/steel", 3), 0, (2, 5)),
        ("downtime", changed("machines/0/downtime", [[9, 10]]), 2, (9, 14)),
        ("duration", changed("machines/0/downtime", [[10, 11]]), 2, (9, 13)),
        ("pause", changed("machines", [*WEEK["machines"], {"name": "Lathe 1", "downtime": [[8, 9]]}]), 1, (7, 12)),
    ],
)
def test_verify_names_each_broken_rule(kind, shop, row, times, write):
    def violations(shop, rows):
        lines = ["job,step,machine,start,end", *(",".join(map(str, line)) for line in rows)]
        return jt.verify(jt.Instance.from_dict(shop), write("\n".join(lines), "plan.csv"))

    rows = [*BEST[:row], (*BEST[row][:3], *times), *BEST[row + 1 :]]
    assert not violations(WEEK, BEST)
    assert [(found.kind, found.job) for found in violations(shop, rows)] == [(kind, BEST[row][0])]


def test_the_check_refuses_any_earlier_start_of_a_semi_active_schedule():
    for seed in range(25):
        genes, choices = individuals(shop := constrained_shop(seed), 1, seed)
        schedule = jt.decode(shop, genes, choices=choices).schedule(0)
        for number, operation in enumerate(schedule.operations):
            starts = schedule.starts.clone()
            starts[number] -= 1
            with pytest.raises(jt.InputError, match=re.escape(f"job {operation.job} ")):
                jt.Schedule(shop, starts, schedule.choices)
