"""Replanning from actual times and pins, and changing little."""

import copy
import datetime
import json
import random

import openpyxl
import pytest

import jssp_torch as jt
from helpers import FEATURES, FENCE, ROOT, constrained_dict, linked_features, small, workbook

LINE = jt.Instance.from_jobs(
    {"A": [("Saw", 4), [("Mill", 3), ("Lathe", 5)]], "B": [("Saw", 2), ("Mill", 2)], "C": [("Mill", 4)]}
)
PLAN = {"A0": ("Saw", 0, 4), "A1": ("Mill", 4, 7), "B0": ("Saw", 4, 6), "B1": ("Mill", 7, 9), "C0": ("Mill", 0, 4)}


def rows(**edits):
    """PLAN, with further cells for some operations."""
    names = {"began": "actual start", "ended": "actual end"}
    return [
        {"job": key[0], "step": int(key[1]), **dict(zip(("machine", "start", "end"), own, strict=True))}
        | {names.get(name, name): value for name, value in edits.get(key, {}).items()}
        for key, own in PLAN.items()
    ]


def replanned(now=None, shop=LINE, **edits):
    schedule = jt.solve(shop, generations=2, steps=50, seed=1, start_from=rows(**edits), freeze_until=now).schedule
    assert not jt.verify(shop, schedule)
    return {f"{own.job}{own.step}": (own.status, *own[2:]) for own in schedule.operations}


def test_done_work_keeps_its_times_and_what_has_not_begun_starts_from_now():
    plan = replanned(A0={"began": 0.5, "ended": 6.5})
    assert plan["A0"] == ("done", "Saw", 0.5, 6.5) and plan["B0"] == ("planned", "Saw", 6.5, 8.5)
    assert plan["C0"][0] == "planned" and plan["C0"][2] >= 6.5


def test_done_work_may_have_been_on_another_machine_and_closes_the_steps_before_it():
    plan = replanned(B1={"began": 3, "ended": 4, "machine": "Lathe"})
    assert plan["B1"] == ("done", "Lathe", 3, 4) and plan["B0"][0] == "done" and plan["B0"][3] <= 3


@pytest.mark.parametrize(
    ("now", "more", "end"), [(2, {}, 5), (9, {}, 9), (3, {"remaining": 6}, 9), (None, {"remaining": 2}, 3)]
)
def test_running_work_ends_after_what_remains_but_not_before_now(now, more, end):
    assert replanned(now, A0={"began": 1, **more})["A0"] == ("running", "Saw", 1, end)


def test_a_pin_keeps_its_machine_and_start_however_far_ahead():
    plan = replanned(A1={"pin": "x", "machine": "Lathe", "start": 30, "end": None}, B1={"pin": "no"})
    assert plan["A1"] == ("pinned", "Lathe", 30, 35) and plan["B1"][0] == "planned"


def test_other_work_goes_round_a_pin_and_never_pauses_over_it():
    plan = replanned(1, B0={"began": 0, "ended": 1}, B1={"pin": "yes", "start": 3, "end": 5})
    assert plan["B1"] == ("pinned", "Mill", 3, 5) and plan["C0"][2] >= 5 and plan["C0"][3] - plan["C0"][2] == 4


@pytest.mark.parametrize(
    ("now", "edits", "message"),
    [
        (None, {"A0": {"began": 3, "ended": 2}}, "entry 1.*end is before"),
        (None, {"A0": {"ended": 2}}, "entry 1.*no actual start"),
        (None, {"A0": {"began": 0, "ended": 2, "remaining": 1}}, "entry 1.*both"),
        (None, {"A0": {"began": "noon"}}, "entry 1.*actual start.*'noon'"),
        (None, {"A0": {"began": 0, "remaining": -1}}, "entry 1.*negative"),
        (None, {"A0": {"began": 0, "ended": 4, "machine": "Laser"}}, "entry 1.*no machine 'Laser'"),
        (
            None,
            {"A0": {"began": 0, "ended": 5}, "A1": {"began": 4}},
            "entry 2.*before the end of job A step 0.*entry 1",
        ),
        (
            None,
            {"A0": {"began": 0, "ended": 5}, "B0": {"began": 4, "ended": 6}},
            "entry 3.*machine at the same time.*entry 1",
        ),
        (None, {"A0": {"began": 0}, "B0": {"began": 1}}, "entry 3.*still running.*entry 1"),
        (3, {"A0": {"began": 0, "ended": 4}}, "entry 1.*later than --freeze-until"),
        (None, {"A1": {"pin": "x"}, "B1": {"pin": "x", "start": 6, "end": 8}}, "entry [24].*cannot hold.*entry [24]"),
        (None, {"A1": {"pin": "x", "start": 2, "end": 5}}, "entry 2.*cannot hold.*not ready"),
        (None, {"A0": {"began": 0, "ended": 9}, "B0": {"pin": "x"}}, "entry 3.*cannot hold.*past"),
    ],
)
def test_contradictions_are_refused_by_row(now, edits, message):
    with pytest.raises(jt.InputError, match=message):
        replanned(now, **edits)


@pytest.mark.filterwarnings("ignore::jssp_torch.InputWarning")
def test_random_days_keep_every_fact_and_pin_and_feed_the_next(tmp_path):
    for seed in range(36):
        draw, features = random.Random(seed), linked_features(seed) if seed % 4 else FEATURES
        old = small(shop := jt.Instance.from_dict(constrained_dict(seed, jobs=7, features=features)), "ga", 1).schedule
        now, table, wanted = old.makespan // 3, [own._asdict() for own in old.operations], {}
        for number, (own, row) in enumerate(zip(old.operations, table, strict=True)):
            if own.start < now:
                end = own.end - draw.randint(0, 1) * (own.end - own.start > 1)
                row |= {"actual start": own.start} | ({"actual end": end} if end <= now else {})
                wanted[number] = "done" if end <= now else "running", own.start, end if end <= now else own.end
            elif draw.random() < 0.15:
                row["pin"], wanted[number] = "yes", ("pinned", own.start, own.end)
        result = small(
            shop, "memetic" if seed % 2 else "ga", 2, start_from=table, freeze_until=now, objective="tardiness"
        )
        result.save(path := tmp_path / f"plan.{('json', 'csv', 'xlsx')[seed % 3]}")
        for schedule in (
            result.schedule,
            jt.load_schedule(shop, path),
            small(shop, "ga", 1, start_from=path, freeze_until=now).schedule,
        ):
            for number, own in enumerate(schedule.operations):
                assert (own.status, own.start, own.end) == wanted[number] if number in wanted else own.start >= now, (
                    seed
                )
        assert all(sum(job.time_spent.values()) == job.end - job.release for job in result.schedule.jobs)


def test_changes_are_the_fewest_moves_and_the_jobs_that_came_went_or_turned_late():
    old = jt.Schedule(jt.Instance.from_dict(FENCE), [1, 8, 10], [0, 0, 0])
    new = copy.deepcopy(FENCE)
    new["jobs"][1]["weight"] = 9
    changes = jt.solve(
        jt.Instance.from_dict(new), objective="tardiness", generations=1, start_from=old, freeze_until=0
    ).changes
    assert len(changes.pop("moved")) == 1
    assert changes == {"added": [], "removed": [], "newly_late": ["Gate"], "no_longer_late": ["Rail"]}
    new["jobs"][1] = {"name": "Post", "operations": [{"machines": {"Cutter": 1}, "family": "flat"}]}
    with pytest.warns(jt.InputWarning, match="no longer has"):
        result = jt.solve(jt.Instance.from_dict(new), generations=1, start_from=old, freeze_until=2)
    assert (
        json.loads(result.to_json())["changes"].items() >= {"moved": [], "added": ["Post"], "removed": ["Rail"]}.items()
    )
    assert jt.solve(old.instance, generations=1).changes is None


def test_stable_moves_few_and_stays_within_its_percentage():
    own = jt.load("la21").to_dict()
    old = jt.solve(jt.Instance.from_dict(own), generations=1, seed=1).schedule
    own["jobs"].append({"name": "Rush", "operations": [{"machines": {machine: 20}} for machine in "357"]})
    free, stable, still = (
        jt.solve(jt.Instance.from_dict(own), generations=2, seed=2, start_from=old, stable=own_)
        for own_ in (None, 2, 50)
    )
    assert stable.schedule.makespan <= 1.02 * free.schedule.makespan and stable.changes["added"] == ["Rush"]
    assert len(still.changes["moved"]) == 0 and len(stable.changes["moved"]) <= 5
    with pytest.raises(jt.InputError, match="--start-from"):
        jt.solve(LINE, stable=2)


def test_stable_counts_another_machine_as_a_move():
    shop = jt.Instance.from_jobs([[[("Slow", 10), ("Quick", 9)]], [("Saw", 2)]])
    old = jt.Schedule(shop, [0, 0], [0, 0])
    results = [jt.solve(shop, generations=1, seed=1, start_from=old, stable=percent) for percent in (5, 20)]
    assert [(own.schedule.makespan, len(own.changes["moved"])) for own in results] == [(9, 1), (10, 0)]


def at(day, hour):
    return datetime.datetime(2027, 3, day) + datetime.timedelta(hours=hour)


def fill_in(path, entries):
    """`entries(sheet, row)` gives cells by their headers, for a row of a work list."""
    book = openpyxl.load_workbook(path)
    for sheet in book:
        header = [cell.value for cell in sheet[1]]
        for cells in sheet.iter_rows(min_row=2) if "actual start" in header else ():
            for name, value in (
                entries(sheet.title, dict(zip(header, (cell.value for cell in cells), strict=True))) or {}
            ).items():
                cells[header.index(name)].value = value
    book.save(path)


def test_five_days_each_from_the_workbook_of_the_last(command, tmp_path):
    shop, plan = tmp_path / "shop.xlsx", tmp_path / "plan.xlsx"
    command("template", shop)
    book, facts = openpyxl.load_workbook(shop), {}
    for number, product in enumerate(["Shaft", "Flange", "Bush"] * 4):
        book["Orders"].append([f"WO-2{number:02}", product, 60, at(1 + number // 3, 6), at(3 + number // 3, 14), 1])

    def day(number, *flags):
        book.save(shop)
        own = (
            "--objective",
            "tardiness",
            "--generations",
            1,
            "--set",
            "steps=200",
            "--seed",
            1,
            "--start",
            at(1, 6),
            "--json",
        )
        code, out, error = command("solve", shop, *own, "--output", plan, "--gantt", tmp_path / "plan.html", *flags)
        assert code == 0 and "warning" not in error and command("verify", shop, plan, "--start", at(1, 6))[0] == 0, (
            error
        )
        result, now = json.loads(out), at(number, 6).isoformat()
        for own in result["operations"]:
            fact = facts.get((own["job"], own["step_label"]))
            assert (own.get("status", "planned"), own["start_time"]) == fact[:2] if fact else own["start_time"] >= now
            assert not fact or fact[2] in (None, own["end_time"])
        return result

    def next_day(number):
        """The floor reports on the machines' lists. Each operation on the saw was done ten minutes early."""

        def report(sheet, row):
            if not sheet.startswith("Worker") and row.get("status") != "done" and row["start_time"] < at(number, 0):
                end = row["end_time"] - datetime.timedelta(minutes=10 * (sheet == "Saw"))
                end = end if end <= at(number, 6) else None
                facts[row["job"], row["step"]] = (
                    "done" if end else "running",
                    row["start_time"].isoformat(),
                    end and end.isoformat(),
                )
                return {"actual start": row["start_time"], "actual end": end}

        fill_in(plan, report)
        return day(number, "--start-from", plan, "--freeze-until", at(number, 6), "--stable", 5)

    assert "changes" not in day(1)
    book["Downtime"].append(["Oven", at(2, 6), at(2, 16)])
    tuesday = next_day(2)
    assert all(
        own["start_time"] >= at(2, 16).isoformat()
        for own in tuesday["operations"]
        if own["machine"] == "Oven" and own["status"] == "planned"
    )
    book["Orders"].cell(book["Orders"].max_row - 2, 4).value = at(5, 12)
    wednesday = next_day(3)
    late = next(job for job in wednesday["jobs"] if job["job"] == "WO-209")
    assert late["earliest_end"] > late["due"] and "WO-209" in wednesday["changes"]["newly_late"]
    book["Orders"].append(["Rush", "Bush", 20, at(4, 6), at(4, 14), 9])
    thursday = next_day(4)
    assert thursday["changes"]["added"] == ["Rush"] and thursday["jobs"][-1]["lateness"] <= 0
    friday = next_day(5)
    assert friday["changes"]["added"] == [] and sum(own["status"] == "done" for own in friday["operations"]) > 40


ORDERS = [
    ["Order", "Product", "Release", "Status", "Actual start"],
    ["A", "Pin", at(1, 6), "open", "soon"],
    ["B", "Pin", at(1, 7), "open", None],
]
SHEETS = {
    "Orders": ORDERS,
    "Routings": [
        ["Product", "Step", "Machine", "Hours", "Worker"],
        ["Pin", 10, "Saw", 2, "W1"],
        ["Pin", 20, "Mill", 1, "W2"],
    ],
    "Shifts": [["Days", "From", "To"], ["Mon-Fri", "06:00", "14:00"]],
}


@pytest.fixture
def handed_out(write, command, tmp_path):
    """Gives a function that replans from plan.xlsx. A is sawn from 06:00 and milled from 08:00, and B two hours
    later."""
    shop, plan = write(workbook(**SHEETS), "shop.xlsx"), tmp_path / "plan.xlsx"
    command("solve", shop, "--generations", 1, "--output", plan)

    def replan(*flags):
        code, out, error = command("solve", shop, "--generations", 1, "--start-from", plan, "--json", *flags)
        return (
            error
            if code
            else {
                (own["job"], own["step"]): (own.get("status"), own["start_time"][5:16], own["end_time"][5:16])
                for own in json.loads(out)["operations"]
            }
        )

    return replan


def test_facts_may_stand_on_a_workers_list_and_in_any_order_of_sheets(handed_out, tmp_path):
    fill_in(
        path := tmp_path / "plan.xlsx",
        lambda sheet, row: (
            (sheet, row["job"]) == ("Worker W1", "A")
            and {"actual start": "2027-03-01 06:20", "remaining": "1 h 30 min"}
        ),
    )
    book = openpyxl.load_workbook(path)
    book.move_sheet("Mill", -2)
    book.save(path)
    assert handed_out("--freeze-until", at(1, 9))["A", 0] == ("running", "03-01T06:20", "03-01T10:30")


def test_a_start_that_is_changed_on_a_work_list_counts(handed_out, tmp_path):
    fill_in(
        tmp_path / "plan.xlsx",
        lambda sheet, row: (sheet, row["job"]) == ("Mill", "B") and {"start_time": at(2, 9), "pin": "x"},
    )
    assert handed_out()["B", 1] == ("pinned", "03-02T09:00", "03-02T10:00")


def test_two_sheets_that_disagree_are_refused_and_the_workbook_stays(handed_out, tmp_path):
    fill_in(
        path := tmp_path / "plan.xlsx",
        lambda sheet, row: (row["job"], row["step"]) == ("A", 10) and {"actual start": at(1, 6 + (sheet == "Saw"))},
    )
    content, error = path.read_bytes(), handed_out("--output", path)
    assert "'Worker W1', row 2" in error and "'Saw', row 2" in error and path.read_bytes() == content


def test_a_run_that_fails_in_its_search_writes_beside_the_workbook(handed_out, tmp_path, monkeypatch):
    monkeypatch.setattr("jssp_torch.algorithms._memetic.evolution.Evolution.start", lambda self: 1 / 0)
    content = (path := tmp_path / "plan.xlsx").read_bytes()
    with pytest.raises(ZeroDivisionError):
        handed_out("--output", path)
    assert path.read_bytes() == content and (tmp_path / "plan-unfinished.xlsx").exists()


def test_a_later_time_zero_keeps_what_was_done_before_it(handed_out):
    plan = handed_out("--start", at(1, 9), "--freeze-until", at(1, 9))
    assert plan["A", 0] == ("done", "03-01T06:00", "03-01T08:00") and plan["B", 0] == (
        "running",
        "03-01T08:00",
        "03-01T10:00",
    )


def test_shifts_reach_a_plan_that_is_made_months_later(handed_out, tmp_path):
    fill_in(
        tmp_path / "plan.xlsx",
        lambda sheet, row: (sheet, row["job"]) == ("Saw", "A") and {"actual start": at(1, 6), "actual end": at(1, 8)},
    )
    assert handed_out("--freeze-until", "2027-08-07 10:00")["B", 0] == ("planned", "08-09T06:00", "08-09T08:00")


def test_steps_go_by_their_labels_when_a_routing_has_changed(write):
    lines = ["job,step,machine,time", "A,10,Saw,2", "A,20,Mill,1", "A,30,Mill,5"]
    jt.solve(jt.load(write("\n".join(lines), "shop.csv")), generations=1).save(plan := write("", "plan.json"))
    with pytest.warns(jt.InputWarning, match="no longer has"):
        result = jt.solve(
            jt.load(write("\n".join(lines[:2] + lines[3:]), "shop.csv")), generations=1, start_from=plan, freeze_until=4
        )
    assert [own.start for own in result.schedule.operations] == [0, 3]


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_a_stored_plan_with_facts_still_opens(suffix):
    """It was written when its format was the newest, and must never be regenerated."""
    shop = jt.load(ROOT / "tests/stored/format-2/shop.json")
    schedule = jt.solve(shop, generations=1, start_from=ROOT / f"tests/stored/format-1/replanned.{suffix}").schedule
    assert [(own.status, own.worker, own.start) for own in schedule.operations] == [
        ("pinned", "Joiner", 20),
        ("done", "Joiner", 0),
        ("running", "Sewer", 2),
    ]
