"""Workers, assemblies and overtime in planners' tables, and graphs of operations."""

import datetime

import pytest

import jssp_torch as jt
from helpers import workbook

START = "2027-03-01 06:00"
STEPS = [
    ["Job", "Step", "Machine", "Hours", "Skill"],
    ["A", 1, "Saw", 2, "cutting"],
    ["A", 2, "Oven", 1, None],
    ["B", 1, "Torch", 3, "welding"],
]
STAFF = [
    ["Worker", "Skills", "Shifts"],
    ["W1", "cutting, welding", "Mon-Fri 06:00-14:00"],
    ["W2", "Welding", "Mon-Fri 14:00-22:00"],
]


@pytest.fixture
def load(write):
    def load(content=None, flags=None, **sheets):
        path = write(content, "shop.csv") if content else write(workbook(**sheets), "shop.xlsx")
        return jt.load(path, **(flags or {} if content else {"start": START} | (flags or {})))

    return load


def column(shop, key):
    return {job["name"]: [step.get(key) for step in job["operations"]] for job in shop.to_dict()["jobs"]}


def away(shop):
    """Each worker's first two spans."""
    return {worker["name"]: worker.get("downtime", [])[:2] for worker in shop.to_dict()["workers"]}


def test_a_column_lists_who_may_do_a_row(load):
    shop = load("Job,Machine,Time,Operator\nA,Saw,2,W1|W2\nA,Oven,1,-\nB,Saw,3,W2\nB,Mill,1,anyone\n")
    assert column(shop, "workers") == {"A": [["W1", "W2"], None], "B": [["W2"], ["W1", "W2"]]}


def test_rows_that_differ_only_in_their_worker_are_one_step(load):
    with pytest.warns(jt.InputWarning, match="one operation"):
        shop = load("Job,Step,Machine,Time,Worker\nA,1,Saw,2,W1\nA,1,Saw,2,W2\nA,2,Mill,1,W2\n")
    assert column(shop, "workers") == {"A": [["W1", "W2"], ["W2"]]}


def test_a_worker_cannot_be_tied_to_one_of_the_alternative_machines(load):
    with pytest.warns(jt.InputWarning, match="line 3.*any of them may work at any"):
        load("Job,Step,Machine,Time,Worker\nA,1,Saw,2,W1\nA,1,Mill,3,W2\n")


@pytest.mark.parametrize(
    "cells", [("Workers", 2, 1), ("Operator", "yes", "no"), ("Operator time", 2, 1), ("Skill", "a", "b")]
)
def test_a_column_that_names_no_worker_is_left_out_with_a_warning(cells, load):
    with pytest.warns(jt.InputWarning, match=f"ignored.*'{cells[0]}'"):
        assert not load("Job,Machine,Duration,{}\nA,Saw,2,{}\nB,Saw,3,{}\n".format(*cells)).worker_labels


MATRIX = [
    ["Name", "cutting", "welding", "Days", "From", "To"],
    ["W1", "x", "x", "Mon-Fri", "06:00", "14:00"],
    ["W2", None, "x", "Mon-Fri", "14:00", "22:00"],
]
NAMED = [["Operator", "Skill", "Shift"], ["W1", "cutting", "Early"], ["W1", "welding", None], ["W2", "welding", "Late"]]
TWO_SHIFTS = [
    ["Shift", "Days", "From", "To"],
    ["Early", "Mon-Fri", "06:00", "14:00"],
    ["Late", "Mon-Fri", "14:00", "22:00"],
]


@pytest.mark.parametrize("sheets", [{"Workers": STAFF}, {"Staff": MATRIX}, {"Crew list": NAMED, "Shifts": TWO_SHIFTS}])
def test_a_skill_admits_everyone_who_has_it(sheets, load, command, tmp_path):
    shop = load(Steps=STEPS, **sheets)
    assert column(shop, "workers") == {"A": [["W1"], None], "B": [["W1", "W2"]]}
    assert away(shop) == {"W1": [[8, 24], [32, 48]], "W2": [[0, 8], [16, 32]]}
    assert command("convert", tmp_path / "shop.xlsx", tmp_path / "map.toml", "--start", START)[0] == 0
    assert jt.load(tmp_path / "shop.xlsx", mapping=tmp_path / "map.toml") == shop
    assert not jt.load(tmp_path / "shop.xlsx", start=START, ignore="workers").worker_labels


def test_a_worker_has_downtime_and_overtime(load):
    day = datetime.datetime(2027, 3, 1)
    absent = [["Worker", "From", "To"], ["W1", day.replace(hour=7), day.replace(hour=9)]]
    extra = [["Worker", "Date", "From", "To"], ["W2", day.date(), "12:00", "14:00"]]
    assert away(load(Steps=STEPS, Workers=STAFF, Downtime=absent, Overtime=extra)) == {
        "W1": [[1, 3], [8, 24]],
        "W2": [[0, 6], [16, 32]],
    }


@pytest.mark.parametrize(
    "rows",
    [
        [
            ["Days", "From", "To", "Machine"],
            ["Mon-Fri", "06:00", "14:00", "all"],
            [datetime.date(2027, 3, 1), "14:00", "17:00", "Saw"],
        ],
        [
            ["Days", "Date", "Hours", "Machine"],
            ["Mon-Fri", None, "6-14", None],
            [None, "2027-03-01", "14:00-17:00", "Saw"],
        ],
    ],
)
def test_a_shift_with_a_date_adds_hours_on_that_date(rows, load):
    machines = load(Steps=[row[:4] for row in STEPS], Shifts=rows).to_dict()["machines"]
    assert {own["name"]: own["downtime"][:2] for own in machines[:2]} == {
        "Oven": [[8, 24], [32, 48]],
        "Saw": [[11, 24], [32, 48]],
    }


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        (
            {"Steps": [*STEPS, ["B", 2, "Saw", 1, "cuting"]]},
            "Steps.*row 5: no worker has the skill 'cuting'.*'cutting'",
        ),
        (
            {"Steps": [[*STEPS[0][:4], "Worker"], ["A", 1, "Saw", 1, "W1"], ["A", 2, "Saw", 1, "W3"]]},
            "row 3.*no worker 'W3'",
        ),
        (
            {"Shifts": [["Machine", "Days", "From", "To"], ["Saw", "Mon-Fri", "14:00", "22:00"]]},
            "row 2.*'W1'.*'Saw' never leave room",
        ),
        ({"Steps": [[*STEPS[0], "Resumable"], ["A", 1, "Saw", 9, "cutting", "no"]]}, "row 2.*never leave room"),
        ({"Workers": [*STAFF, ["W3", "cutting", "Night"]]}, "Workers.*row 4.*'Night'"),
    ],
)
def test_a_row_that_nobody_can_do_is_refused(sheets, message, load):
    with pytest.raises(jt.InputError, match=message):
        load(**{"Steps": STEPS, "Workers": STAFF} | sheets)


def table(header, *cells):
    rows = ["Leg,10,Saw,2", "Leg,20,Lathe,3", "Top,10,Saw,4", "Desk,10,Paint,1", "Desk,20,Bench,2"]
    return "\n".join(
        [f"Job,Step,Machine,Time,{header}", *(f"{row},{cell}" for row, cell in zip(rows, cells, strict=True))]
    )


@pytest.mark.parametrize(
    ("content", "after"),
    [
        (table("Goes into", "Desk", "", "Desk", "", ""), [["Leg", "Top"], None]),
        (table("Parent job", "desk", "desk", "", "", ""), [["Leg"], None]),
        (table("After", "", "", "", "", "Leg; Top"), [None, ["Leg", "Top"]]),
        (table("Predecessor", "", "10", "", "", "10|Leg/20|Top-10"), [None, ["Leg", "Top"]]),
    ],
)
def test_a_column_links_jobs(content, after, load):
    assert column(load(content), "after") == {"Desk": after, "Leg": [None, None], "Top": [None]}
    assert load(content, {"ignore": "after"}).to_dict()["format"] == 1


def test_naming_another_jobs_step_cuts_that_job_in_two(load):
    content = "Task ID,Job,Machine,Time,Due,Predecessor\nT2,A,Mill,3,9,T1\nT1,A,Saw,2,9,\nT3,B,Drill,4,8,T1\n"
    with pytest.warns(jt.InputWarning, match="line 3.*'A' is cut in two"):
        shop = load(content)
    assert column(shop, "after") == {"A (to T1)": [None], "A": [["A (to T1)"]], "B": [["A (to T1)"]]}
    assert [job.get("due") for job in shop.to_dict()["jobs"]] == [None, 9, 8]


def test_numbers_name_jobs_where_the_header_says_so(load):
    shop = load("Job,Step,Machine,Time,After job\n1,1,Saw,2,\n1,2,Mill,2,\n2,1,Saw,1,\n2,2,Mill,1,1\n")
    assert column(shop, "after") == {1: [None, None], 2: [None, [1]]}


def test_a_routings_parent_is_found_among_the_lines_of_the_same_order(load):
    routings = [["Product", "Machine", "Hours", "Goes into"], ["Leg", "Saw", 1, "Desk"], ["Desk", "Bench", 2, None]]
    orders = [["Order", "Product"], ["O1", "Leg"], ["O1", "Desk"], ["O2", "Leg"], ["O2", "Desk"]]
    assert column(load(Routings=routings, Orders=orders), "after")["O2 / Desk"] == [["O2 / Leg"]]
    with pytest.raises(jt.InputError, match="Orders.*row 6.*several orders make 'Desk'"):
        load(Routings=routings, Orders=[*orders, ["O3", "Leg"]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("Parent", "Desk", "", "Dsk", "", ""), "line 4: the shop has no job 'Dsk'; did you mean 'Desk'"),
        (table("After", "Desk", "", "", "Leg", ""), "line [25]: the jobs make a cycle.*'Leg' waits for 'Desk'"),
        (table("After", "20", "10", "", "Top", ""), "steps of 'Leg' wait for each other"),
    ],
)
def test_an_unknown_job_or_a_cycle_is_refused(content, message, load):
    with pytest.raises(jt.InputError, match=message):
        load(content)


GRAPH = "5 4 2\n0 1\n1 3\n2 3\n3 4\n1 0 3\n2 0 2 1 4\n1 1 6\n1 0 1\n1 1 2\n"


def test_a_graph_of_operations_is_cut_into_chains(write):
    shop = jt.load(write(GRAPH))
    assert shop.to_jobs() == [[(0, 3), [(0, 2), (1, 4)]], [(1, 6)], [(0, 1), (1, 2)]]
    assert column(shop, "after")[2] == [[0, 1], None] and column(
        jt.load(write(GRAPH), unit="hours"), "after"
    ) == column(shop, "after")
    for old, new, message in (
        ("3 4\n", "3 5\n", "line 5.*arc"),
        ("3 4\n", "3 0\n", "itself"),
        ("1 1 2\n", "", "need 9 rows"),
    ):
        with pytest.raises(jt.InputError, match=message):
            jt.load(write(GRAPH.replace(old, new)))


def test_the_published_graphs_are_read(shared):
    for path in sorted(shared.glob("assemblies/*JS*.txt")):
        assert jt.load(path).num_operations == int(path.read_text().split()[0])
