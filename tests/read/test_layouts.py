"""People's own layouts. The inputs in `files` are made up, and their right readings are model-labelled."""

import json
import re
import warnings
from collections import Counter
from pathlib import Path

import pytest

import jssp_torch as jt
from helpers import options, workbook

FILES = Path(__file__).with_name("files")
EXPECTED = json.loads((FILES / "expected.json").read_text(encoding="utf-8"))
ROUTES = [[("Saw", 3), ("Mill", 2)], [("Mill", 4), ("Saw", 1)]]


def read(path, **said):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return jt.load(path, **said), " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", EXPECTED)
def test_each_kind_of_file_gets_its_right_reading(name):
    wanted = EXPECTED[name]
    if "refused" in wanted:
        with pytest.raises(jt.InputError, match=re.compile(wanted["refused"], re.I)):
            jt.load(FILES / name)
        return
    shop, said = read(FILES / name)
    assert all(re.search(pattern, said, re.I) for pattern in wanted.get("warns", ()))
    if "jobs" in wanted:
        found = [[sorted(round(time, 6) for _, time in options(step)) for step in route] for route in shop.to_jobs()]
        assert sorted(found) == sorted([sorted(step.values()) for step in route] for route in wanted["jobs"])
        assert jt.solve(shop, generations=20, target=wanted["optimum"], seed=1).schedule.makespan == wanted["optimum"]
    if "due" in wanted:
        assert Counter(job.get("due") for job in shop.to_dict()["jobs"]) == Counter(wanted["due"])
    if "verify" in wanted:
        assert not jt.verify(shop, FILES / wanted["verify"])


@pytest.mark.parametrize(
    "content",
    [
        "Ordre;Opération;Poste de travail;Durée (min)\nA;20;Mill;2\nA;10;Saw;3\nB;10;Mill;4\nB;20;Saw;1\n",
        "Pedido,Secuencia,Máquina,Tiempo\nA,2,Mill,2\nA,1,Saw,3\nB,1,Mill,4\nB,2,Saw,1\n",
        "Commessa\tFase\tMacchina\tDurata\nA\t1\tSaw\t3\nA\t2\tMill\t2\nB\t1\tMill\t4\nB\t2\tSaw\t1\n",
        "ジョブ,工程,機械,加工時間\nA,1,Saw,3\nA,2,Mill,2\nB,1,Mill,4\nB,2,Saw,1\n",
        "Job,Machine 1,Time 1,Machine 2,Time 2\nA,Saw,3,Mill,2\nB,Mill,4,Saw,1\n",
        "Job,Op 1,Op 2\nA,Saw (3),Mill (2)\nB,Mill (4),Saw (1)\n",
        "Job,Route\nA,Saw(3) -> Mill(2)\nB,Mill(4) -> Saw(1)\n",
        "Job,Step,Saw,Mill\nA,1,3,\nA,2,-,2\nB,1,,4\nB,2,1,\n",
        "Weekly plan\nPrinted on Monday\n\njob,machine,time\nA,Saw,3\nA,Mill,2\nB,Mill,4\nB,Saw,1\n\nNote: check the"
        " saw\n",
        json.dumps(
            {
                "orders": [
                    {"id": j, "tasks": [{"resource": m, "minutes": d} for m, d in r]}
                    for j, r in zip("AB", ROUTES, strict=True)
                ]
            }
        ),
        workbook(
            Example=[["job", "machine", "time"], ["X", "Lathe", 9]],
            Plan=[["job", "machine", "time"], ["A", "Saw", 3], [None, "Mill", 2], ["B", "Mill", 4], [None, "Saw", 1]],
        ),
    ],
)
def test_other_words_and_shapes_give_the_same_shop(content, write):
    shop = read(write(content))[0]
    assert (shop.to_jobs(), shop.job_labels) == (ROUTES, ("A", "B"))


def test_named_blocks_are_one_shop(write):
    shop = read(write("n = 2\nmachines = [[0, 1], [1, 0]]\nprocessing_times = [[3, 2], [4, 1]]\n"))[0]
    assert shop.to_jobs() == [[(0, 3), (1, 2)], [(1, 4), (0, 1)]]


def test_an_export_is_joined_as_an_erp_means_it(write):
    book = workbook(
        Orders=[["Order", "Product", "Quantity", "Due", "Weight"], ["O1", "Axle", 10, 90, 2], ["O2", "Axle", 4, 30, 1]],
        Routings=[
            ["Product", "Step", "Machine", "Set-up time", "Time per piece", "Family", "Waiting time"],
            ["Axle", 20, "Lathe", 5, 1.5, "steel", None],
            ["Axle", 10, "Saw", 2, 1, "brass", 3],
        ],
        Machines=[["Machine", "Count"], ["Saw", 1], ["Lathe", 2]],
        Downtime=[["Machine", "From", "To"], ["Lathe 2", 10, 20]],
        Setups=[[None, "steel", "brass"], ["steel", 0, 6], ["brass", 7, 0]],
        Transport=[["From", "To", "Time"], ["Saw", "Lathe", 4]],
    )
    shop, said = read(write(book, "export.xlsx"))
    own = shop.to_dict()
    assert not said and own["jobs"][0] == {
        "name": "O1",
        "due": 90,
        "weight": 2,
        "operations": [
            {"machines": {"Saw": 12}, "family": "brass", "wait": 3},
            {"machines": {"Lathe 1": 20, "Lathe 2": 20}, "family": "steel"},
        ],
    }
    machines = {machine["name"]: machine for machine in own["machines"]}
    assert machines["Lathe 2"]["downtime"] == [[10, 20]] and "downtime" not in machines["Lathe 1"]
    assert machines["Saw"]["setups"] == {"steel": {"brass": 6}, "brass": {"steel": 7}}
    assert own["transport"] == {"Saw": {"Lathe 1": 4, "Lathe 2": 4}}


def test_what_can_be_read_two_ways_names_the_flag_that_decides(write):
    path = write("job,machine,duration,quantity,priority\nA,Saw,3,5,1\nB,Saw,2,2,3\n")
    shop, said = read(path)
    assert shop.to_jobs() == [[("Saw", 3)], [("Saw", 2)]] and "--per-piece" in said and "--priority rank" in said
    shop, said = read(path, per_piece=True, priority="rank")
    first, second = shop.to_dict()["jobs"]
    assert shop.to_jobs() == [[("Saw", 15)], [("Saw", 4)]] and not said and first["weight"] > second.get("weight", 1)


@pytest.mark.parametrize(
    ("rows", "routes"),
    [
        ("A,1,M,1\nA,1,M,2\n", [("M", 1), ("M", 2)]),
        ("A,Cut,M,1\nA,Bend,N,2\nA,Cut,O,2\n", [("M", 1), ("N", 2), ("O", 2)]),
    ],
)
def test_a_step_that_comes_again_is_another_operation(rows, routes, write):
    shop, said = read(write("job,step,machine,time\n" + rows))
    assert shop.to_jobs() == [routes] and said


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook(Plan=[["job", "machine", "time"], ["A", "Saw", 3], ["=A2", "=B2", "=C2*2"]]), "row 3.*formula"),
        ('{"jobs": [[["ボール盤ソ", 3]]]}'.encode("shift-jis"), "UTF-8.*--encoding"),
        (b"job,machine,time\nA,Saw,3\nB,S\0w,2\n", "line 3.*NUL"),
        ("job,machine,time\nA,M1 + M2,3\n", "line 2.*several machines at once"),
        ("job,machine,time,due\nA,Saw,3,5\nA,Mill,3,6\nB,Saw,1,x\n", None),
    ],
    ids=["formulas", "shift-jis", "nul", "two at once", "unreadable due dates"],
)
@pytest.mark.filterwarnings("ignore::jssp_torch.InputWarning")
def test_a_message_names_the_cause(content, message, write):
    if message is None:
        assert "due" in read(write(content))[1]
    else:
        with pytest.raises(jt.InputError, match=message):
            jt.load(write(content))


@pytest.mark.parametrize(
    "content",
    [
        "Op 2,Op 1,Job\nMill(2),Saw(3),A\nSaw(1),Mill(4),B\n",
        "Job,Step,Machine,Time\nA,２,Mill,2\nA,1,Saw,3\nB,１,Mill,4\nB,2,Saw,1\n",
        "Job,Machine,Time\n,-,[min]\nA,Saw,3\nA,Mill,2\nB,Mill,4\nB,Saw,1\n",
        "Job,Machine 1,Time 1,Machine 2,Time 2\n,,min,,min\nA,Saw,3,Mill,2\nB,Mill,4,Saw,1\n",
    ],
    ids=["columns out of order", "wide digits", "a row of units", "units under pairs"],
)
def test_order_comes_from_numbers_and_a_row_of_units_is_header(content, write):
    shop, said = read(write(content))
    assert (shop.to_jobs(), said) == (ROUTES, "")


def test_day_numbers_of_a_spreadsheet_get_a_warning(write):
    assert "day numbers" in read(write("job,machine,hours,due\nA,Saw,2,46460.5\n"))[1]


def test_a_missing_quantity_is_one_with_a_warning(write):
    shop, said = read(write("job,machine,time per piece,quantity\nA,Saw,2,5\nB,Saw,3,\n"))
    assert shop.to_jobs() == [[("Saw", 10)], [("Saw", 3)]] and "no quantity is given for B" in said


@pytest.mark.parametrize(
    "content",
    [
        "Job,Operation ID,Operation,Machine,Time\nA,O1,Cut,Saw,3\nA,O2,Cut,Mill,2\nB,O3,Face,Mill,4\nB,O4,Cut,Saw,1\n",
        "Job,Machine,Time,Rank\nA,Mill,2,2\nA,Saw,3,1\nB,Saw,1,2\nB,Mill,4,1\n",
        "Job,Machine,Time,Visit\nA,Mill,2,2nd\nA,Saw,3,1st\nB,Saw,1,2nd\nB,Mill,4,1st\n",
        "Job,Task,Machine,Time,Predecessor\nA,face,Mill,2,cut\nA,cut,Saw,3,\nB,trim,Saw,1,face\nB,face,Mill,4,-\n",
        "Order,Pos,Op no,Machine,Time\n7,10,10,Saw,3\n7,10,20,Mill,2\n7,20,10,Mill,4\n7,20,20,Saw,1\n",
        "Tarea,Operación,Máquina,Duración\nA,1,Saw,3\nA,2,Mill,2\nB,1,Mill,4\nB,2,Saw,1\n",
        "Auftrag;AG;Kostenstelle;Zeit\nA;20;Mill;2\nA;10;Saw;3\nB;10;Mill;4\nB;20;Saw;1\n",
        ",Step,Machine,Time\nA,1,Saw,3\nA,2,Mill,2\nB,1,Mill,4\nB,2,Saw,1\n",
        "Operation,Saw,Mill\nO11,3,999\nO12,999,2\nO21,999,4\nO22,1,999\n",
        "Job,First machine,First time,Second machine,Second time\nA,Saw,3,Mill,2\nB,Mill,4,Saw,1\n",
        "Job,Route,Saw,Mill\nA,Saw-Mill,3,2\nB,Mill -> Saw,1,4\n",
        "Job,Saw,Mill,Sequence\nA,3,2,1-2\nB,1,4,2-1\n",
        "Job ID,Job name,Machine,Time\n1,Axle,Saw,3\n1,Axle,Mill,2\n2,Axle,Mill,4\n2,Axle,Saw,1\n",
        "Job,Operation,Machine,Time\n1,1-1,Saw,3\n1,1-2,Mill,2\n2,2-1,Mill,4\n2,2-2,Saw,1\n",
        "A: Saw 3, Mill 2\nB: Mill 4, Saw 1\n",
        "(Saw,3) (Mill,2)\n(Mill,4) (Saw,1)\n",
        json.dumps(
            {"werk": {"auftraege": [{"arbeitsgaenge": [{"maschine": m, "dauer": d} for m, d in r]} for r in ROUTES]}}
        ),
        workbook(
            Operations=[["op_id", "job_id"], [1, "A"], [2, "A"], [3, "B"], [4, "B"]],
            Options=[["op_id", "machine", "time"], [1, "Saw", 3], [2, "Mill", 2], [3, "Mill", 4], [4, "Saw", 1]],
        ),
    ],
)
def test_less_usual_files_give_the_same_routes(content, write):
    assert read(write(content))[0].to_jobs() == ROUTES


@pytest.mark.parametrize("facts", [[[None, "Due date"], ["J2", 8], ["J1", 9]], [[9], [8]]], ids=["corner", "bare"])
def test_a_third_sheet_gives_due_dates(facts, write):
    machines, times = ([[None, "O1", "O2"], ["J1", *a], ["J2", *b]] for a, b in (((1, 2), (2, 1)), ((3, 2), (4, 1))))
    shop = read(write(workbook(Machines=machines, Times=times, Due=facts)))[0]
    assert [job["due"] for job in shop.to_dict()["jobs"]] == [9, 8]


def test_a_list_of_machines_by_kind_gives_alternatives(write):
    operations = [["Job", "Machine type", "Time"], ["A", "Lathe", 3], ["A", "Mill", 1]]
    machines = [["Machine ID", "Machine type"], ["L1", "Lathe"], ["L2", "Lathe"], ["F1", "Mill"]]
    shop = read(write(workbook(Operations=operations, Machines=machines)))[0]
    assert shop.to_jobs() == [[[("L1", 3), ("L2", 3)], ("F1", 1)]]


def test_headings_in_brackets_name_two_matrices(write):
    shop = read(write("[durations]\n3 2 5\n4 1 6\n[routing]\n1 2 3\n2 1 3\n"))[0]
    assert shop.to_jobs() == [[(1, 3), (2, 2), (3, 5)], [(2, 4), (1, 1), (3, 6)]]


@pytest.mark.parametrize("kind", ["xls", "ods"])
def test_other_kinds_of_workbook(kind):
    own = read(FILES / f"dated.{kind}")[0].to_dict()
    assert own["start"] == "2027-03-01T06:00:00"
    assert own["jobs"] == [{"name": "Fräse", "due": 2520, "operations": [{"machines": {"Saw": 2.5}}]}]


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("Job,Machine,Alternative machine,Time\nA,M1,M2,3\nA,M2,,2\n", [("M1", 3), ("M2", 3)]),
        ("Job,Machine,Time,Alt machine,Alt time\nA,M1,3,M2,5\nA,M2,2,,\n", [("M1", 3), ("M2", 5)]),
        ("Job,Op,Machine 1,Machine 2,Time\nA,1,M1,M2,3\nA,2,M2,,2\n", [("M1", 3), ("M2", 3)]),
        ("Job,Machine,Time,Unit\nA,M1,0.5,h\nA,M2,2,min\n", ("M1", 30)),
    ],
)
def test_columns_of_alternatives_and_of_units_count(content, first, write):
    assert read(write(content))[0].to_jobs() == [[first, ("M2", 2)]]
    assert not read(write(content), ignore="all")[0].flexible


def test_a_table_below_the_operations_is_read(write):
    shop = read(write("job,machine,time\nA,Saw,3\nB,Saw,4\n\njob,due\nA,9\nB,8\n"))[0]
    assert [job["due"] for job in shop.to_dict()["jobs"]] == [9, 8]


@pytest.mark.parametrize(
    ("column", "value"), [("Teardown time", 4), ("Status", "Completed"), ("End date", "2027-03-01")]
)
def test_a_column_that_may_matter_is_named(column, value, write):
    assert column in read(write(f"job,machine,duration,{column}\nA,Saw,3,{value}\n"))[1]


def two_jobs(**fields):
    return [
        {"job": job, "minutes": time} | {k: v(m) for k, v in fields.items()}
        for job, r in zip("AB", ROUTES, strict=True)
        for m, time in r
    ]


@pytest.mark.parametrize(
    "content",
    [
        "Job;Step;Saw;Mill\nA;1;3;\nA;2;;2,0\nB;1;;4\nB;2;1;\n",
        "Job,Qty,Machine,Time,Per piece?\nA,3,Saw,1,yes\nA,3,Mill,2,no\nB,2,Mill,2,yes\nB,2,Saw,1,no\n",
        "Job,Qty,Machine,UPH\nA,6,Saw,2\nA,6,Mill,3\nB,8,Mill,2\nB,8,Saw,8\n",
        json.dumps(two_jobs(machine=lambda name: {"name": name, "hall": "north"})),
        json.dumps({"tables": [{"name": "work", "rows": two_jobs(machine=str)}]}),
        json.dumps([{"tasks": [{"machines": [{"id": 1, "name": m}], "time": t} for m, t in r]} for r in ROUTES]),
        workbook(A=[["Machine", "Time"], *ROUTES[0]], B=[["Machine", "Time"], *ROUTES[1]]),
        workbook(
            Steps=[["Job", "Task", "Time"], ["A", "cut", 3], ["A", "face", 2], ["B", "face", 4], ["B", "cut", 1]],
            Shop=[["Machine", "Can do"], ["Saw", "cut"], ["Mill", "face"]],
        ),
    ],
)
def test_rates_lookups_and_objects_give_the_same_routes(content, write):
    assert read(write(content))[0].to_jobs() == ROUTES


def test_two_matrices_under_any_headings_are_one_shop(write):
    shop = read(write("2 3\nHow long\n3 4\n5 6\n7 8\nWhere to\n1 2\n2 1\n1 2\n"))[0]
    assert shop.to_jobs() == [[(1, 3), (2, 4)], [(2, 5), (1, 6)], [(1, 7), (2, 8)]]


def test_a_matrix_beside_unknown_operations_is_no_flow_shop(write):
    steps = [["Zlecenie", "Gdzie", "Czas"], ["A", "Saw", 3], ["A", "Mill", 2], ["B", "Mill", 4]]
    with pytest.raises(jt.InputError, match="'Gdzie'"):
        jt.load(write(workbook(Praca=steps, Tariff=[["Job", "Saw", "Mill"], ["A", 1, 2], ["B", 3, 4]])))


@pytest.mark.parametrize(
    "content", [",Job 1,Job 2\nM1,3,4\nM2,5,6\n", "Job,Cutting (min),Cooling (min)\nA,3,5\nB,4,6\n"]
)
def test_a_flow_shop_may_be_turned_or_have_a_stage_that_sounds_like_a_wait(content, write):
    assert [[time for _, time in route] for route in read(write(content))[0].to_jobs()] == [[3, 5], [4, 6]]
