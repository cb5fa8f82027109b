import json
import pickle
import re

import pytest

import by_the_clock
import jssp_torch as jt
from helpers import FENCE, OBJECTIVES, ROOT, changed, constrained_dict, constrained_shop, individuals, linked_features

SHOP = jt.Instance.from_dict(FENCE)
BEST = [("Gate", 0, "Cutter", 1, 5), ("Gate", 1, "Welder A", 8, 11), ("Rail", 0, "Cutter", 10, 15)]


def test_the_values_of_a_schedule():
    schedule = jt.Schedule(SHOP, [1, 8, 10], [0, 0, 0])
    assert schedule.operations == BEST and [schedule.value(name) for name in OBJECTIVES] == [15, 7, 7, 1, 45]
    assert [(job.job, job.end, job.lateness) for job in schedule.jobs] == [("Gate", 11, -5), ("Rail", 15, 7)]


@pytest.mark.parametrize("unit", [1, 0.25])
def test_a_shop_survives_its_dictionary_and_pickling(unit):
    for seed in range(30):
        shop = constrained_shop(seed, unit=unit, features=linked_features(seed) if seed % 2 else None)
        assert jt.Instance.from_dict(shop.to_dict()) == shop == pickle.loads(pickle.dumps(shop))
    assert jt.Instance.from_dict(jt.load("ft06").to_dict()) == jt.load("ft06")
    assert jt.Instance.from_dict(changed(FENCE, "jobs/1/due", 10)) != SHOP


@pytest.mark.parametrize(("version", "tardiness"), [(1, 4), (2, 2)])
def test_a_stored_shop_file_still_opens(version, tardiness):
    """It was written when its format was the newest, and must never be regenerated."""
    shop = jt.load(path := ROOT / f"tests/stored/format-{version}/shop.json")
    assert shop.to_dict() == json.loads(path.read_text())
    assert jt.solve(shop, objective="tardiness", generations=1).objective == tardiness


def test_no_schedule_beats_a_bound():
    for seed in range(40):
        shop = jt.Instance.from_dict(own := constrained_dict(seed, jobs=3, steps=2, machines=2))
        ends = by_the_clock.all_job_ends(own)
        for name in OBJECTIVES:
            assert shop.lower_bound_of(name) <= min(by_the_clock.value(own, each, name) for each in ends), (seed, name)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("jobs/0/due", "soon", "Gate.*due.*'soon'"),
        ("jobs/0/release", -1, "Gate.*release.*negative"),
        ("jobs/0/release", True, "Gate.*release"),
        ("jobs/1/weight", float("nan"), "Rail.*weight"),
        ("jobs/0/relaese", 1, "Gate.*'relaese'.*release"),
        ("jobs/0/operations/1/resumable", "maybe", "Gate.*resumable"),
        ("jobs/0/operations/0/machines", {}, "Gate.*machine"),
        ("jobs/1/name", "Gate", "Gate"),
        ("jobs/0/due", 10**19, "due"),
        ("jobs/0/operations/0/wait", 2**60, "too l|overflow|at most"),
        ("machines/0/downtime", [[8, 6]], "Cutter.*downtime.*before"),
        ("machines/0/setups/tube", {"flet": 1}, "Cutter.*'flet'"),
        ("transport/Cutter", {"Welder C": 1}, "transport.*'Welder C'"),
        ("format", 3, "upgrade"),
    ],
)
def test_bad_input_gets_one_line_with_its_place(path, value, message):
    with pytest.raises(jt.InputError, match=message) as raised:
        jt.Instance.from_dict(changed(FENCE, path, value))
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("kind", "shop", "row", "times"),
    [
        ("release", changed(FENCE, "jobs/0/release", 2), 0, (1, 5)),
        ("wait", FENCE, 1, (6, 9)),
        ("transport", FENCE, 1, (7, 10)),
        ("setup", FENCE, 2, (9, 14)),
        ("setup", changed(FENCE, "machines/0/first_setup/tube", 2), 0, (1, 5)),
        ("downtime", changed(FENCE, "machines/0/downtime", [[10, 11]]), 2, (10, 16)),
        ("duration", changed(FENCE, "machines/0/downtime", [[11, 12]]), 2, (10, 15)),
        (
            "pause",
            changed(FENCE, "machines", [*FENCE["machines"], {"name": "Welder A", "downtime": [[9, 10]]}]),
            1,
            (8, 12),
        ),
    ],
)
def test_verify_names_each_broken_rule(kind, shop, row, times, write):
    def violations(shop, rows):
        lines = ["job,step,machine,start,end", *(",".join(map(str, line)) for line in rows)]
        return jt.verify(jt.Instance.from_dict(shop), write("\n".join(lines), "plan.csv"))

    rows = [*BEST[:row], (*BEST[row][:3], *times), *BEST[row + 1 :]]
    assert not violations(FENCE, BEST)
    assert [(found.kind, found.job) for found in violations(shop, rows)] == [(kind, BEST[row][0])]


def test_the_check_refuses_any_earlier_start_of_a_semi_active_schedule():
    for seed in range(50):
        shop = constrained_shop(seed, features=linked_features(seed) if seed % 2 else None)
        genes, choices = individuals(shop, 1, seed)
        schedule = jt.decode(shop, genes, choices=choices).schedule(0)
        for number, operation in enumerate(schedule.operations):
            starts = schedule.starts.clone()
            starts[number] -= 1
            with pytest.raises(jt.InputError, match=re.escape(f"job {operation.job} ")):
                jt.Schedule(shop, starts, schedule.choices)
