import json
import os
import random
from decimal import Decimal

import openpyxl
import pytest

import jssp_torch as jt
from helpers import awkward_shop, individuals

SHOP = jt.Instance.from_jobs({"A": [("Saw", 3), ("Drill", 2)], "B": [("Drill", 4), ("Saw", 1.5)]})
TYPED = "job,step,machine,start,end\nA,1,Saw,0,3\nA,2,Drill,4,6\nB,1,Drill,0,4\nB,2,Saw,4,5.5\n"


def some_schedule(shop):
    genes, choices = individuals(shop, 1)
    return jt.decode(shop, genes, choices=choices).schedule(0)


@pytest.mark.parametrize("suffix", ["json", "csv", "tsv", "xlsx"])
def test_a_saved_schedule_reads_back_exactly(suffix, tmp_path):
    for seed in range(12):
        shop = awkward_shop(seed, flexible=seed % 2, unit=(1, 0.125, Decimal("1000.000000000001"))[seed % 3])
        (schedule := some_schedule(shop)).save(tmp_path / f"plan.{suffix}")
        assert jt.load_schedule(shop, tmp_path / f"plan.{suffix}") == schedule


@pytest.mark.filterwarnings("ignore::jssp_torch.InputWarning")
def test_labels_stay_text_in_spreadsheets_and_charts(tmp_path, write):
    shop = jt.load(write("job,step,machine,time\n=A1,O10,<b>$x^$</b>,2.5\n=A1,O9,@Säge,9\n007,O1,@Säge,1\n"))
    schedule = some_schedule(shop)
    for suffix in ("json", "csv", "xlsx"):
        schedule.save(tmp_path / f"plan.{suffix}")
        assert jt.verify(shop, tmp_path / f"plan.{suffix}") == []
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx").active["A3"].value == "=A1"
    assert all(c.data_type != "f" for row in openpyxl.load_workbook(tmp_path / "plan.xlsx").active for c in row)
    assert "'=A1,O9,'@Säge," in (tmp_path / "plan.csv").read_text("utf-8-sig")
    assert {o["job"] for o in json.loads((tmp_path / "plan.json").read_text())["operations"]} == {"=A1", "007"}
    jt.plot_gantt(schedule).savefig(tmp_path / "plan.svg")
    assert "&lt;b&gt;" in (tmp_path / "plan.svg").read_text()


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "plan.json").write_text("old")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(jt.InputError, match="plan.json: cannot write it: no space"):
        some_schedule(SHOP).save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "content",
    [
        TYPED,
        "Order;Resource;Start\nb;saw;4,25\nB;Drill;0\nA;Saw;0,5\nA;Drill;4\n",
        "job\tstart\tduration\nA\t0\t3\nA\t4\t2\nB\t0\t4\nB\t4\t1.5\n",
        json.dumps([{"job": j, "step": s, "start": 4 * s} for j in "AB" for s in (0, 1)]),
    ],
)
def test_a_schedule_may_be_typed_in_many_ways(content, write):
    assert jt.verify(SHOP, write(content)) == []
    assert jt.load_schedule(SHOP, write(content)).makespan == 6


@pytest.mark.parametrize(
    ("old", "new", "wanted"),
    [
        ("Drill,4,6", "Drill,3,5", [("overlap", "A", "Drill")]),
        ("Saw,4,5.5", "Saw,3.5,5", [("order", "B", "Saw")]),
        ("Saw,0,3", "Saw,-1,2", [("negative", "A", "Saw")]),
        ("Saw,0,3", "Saw,0,2", [("duration", "A", "Saw")]),
        ("B,2,Saw", "B,2,Drill", [("machine", "B", "Drill"), ("overlap", "B", "Drill")]),
        ("B,2,", "C,2,", [("unknown", "C", "Saw"), ("missing", "B", "Saw")]),
        ("B,2,Saw,4,5.5", "A,1,Saw,0,3", [("duplicate", "A", "Saw"), ("missing", "B", "Saw")]),
    ],
)
def test_each_violation_is_listed_by_job_and_machine(old, new, wanted, write):
    path = write(TYPED.replace(old, new))
    assert [violation[:3] for violation in jt.verify(SHOP, path)] == wanted
    with pytest.raises(jt.InputError, match="not a valid schedule"):
        jt.load_schedule(SHOP, path)


def test_a_long_operation_is_seen_to_overlap_each_short_one():
    shop = jt.Instance.from_jobs([[(0, 10)], [(0, 1)], [(0, 1)], [(0, 0)]])
    violations = jt.verify(shop, [{"job": job, "start": 2 * job} for job in range(4)])
    assert [violation.job for violation in violations] == [1, 2]


def test_a_wrong_claim_and_a_later_format_are_noticed(write):
    operations = [operation._asdict() for operation in jt.load_schedule(SHOP, write(TYPED)).operations]
    assert [v.kind for v in jt.verify(SHOP, write(json.dumps({"makespan": 5, "operations": operations})))] == [
        "makespan"
    ]
    with pytest.raises(jt.InputError, match="upgrade"):
        jt.verify(SHOP, write(json.dumps({"format": 2, "operations": operations})))


def test_a_damaged_schedule_gives_a_verdict_or_our_error(write, tmp_path):
    draw, verdicts = random.Random(1), 0
    some_schedule(SHOP).save(tmp_path / "plan.json")
    for original in (TYPED, (tmp_path / "plan.json").read_text()) * 300:
        at = draw.randrange(len(original))
        damaged = (
            original[:at] + draw.choice(["", "9" * 25, "null", *'-,."[{\n1e']) + original[at + draw.choice([0, 1, 9]) :]
        )
        try:
            verdicts += bool(jt.verify(SHOP, write(damaged)))
        except jt.InputError as error:
            assert "shop.txt: " in str(error)
    assert verdicts > 20
