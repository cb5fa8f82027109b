import io
import json
import random
import warnings
import zipfile

import numpy as np
import pytest

import jssp_torch as jt
from helpers import awkward_shop, options, workbook

pytestmark = pytest.mark.filterwarnings("error::jssp_torch.InputWarning")
ROUTES = [[(0, 3), (1, 2), (2, 5)], [(1, 4), (2, 6), (0, 1)]]
SHOP = jt.Instance.from_jobs(ROUTES)
TIMES, MACHINES = "3 2 5\n4 6 1\n", "1 2 3\n2 3 1\n"
TABLE = "job,step,machine,duration\nAxle,10,Fräse,2.5\nAxle,20,Saw,1\nGear,10,Saw,4\n"
TABLE_ROUTES = [[("Fräse", 2.5), ("Saw", 1)], [("Saw", 4)]]


def npy(array, **keywords):
    np.save(file := io.BytesIO(), array, **keywords)
    return file.getvalue()


RECORDS = [
    {"job": j, "operation": s, "machine": m, "duration": d} for j, r in enumerate(ROUTES) for s, (m, d) in enumerate(r)
]
LAYOUTS = {
    "pairs": "2 3\n0 3 1 2 2 5\n1 4 2 6 0 1\n",
    "commented": "# a\nMy shop, 2 jobs\n\n2\t3 # sizes\n0\t3\t1 2\u00a02 5\n\n1 4 2 6 0 1",
    "one-based": "2 3\n1 3 2 2 3 5 -1 -1\n2 4 3 6 1 1 -1 -1\n",
    "saved as csv": "2,3,,,,\n0,3,1,2,2,5\n1,4,2,6,0,1\n",
    "taillard": "Nb of jobs, Nb of Machines, Time seed, Machine seed, Upper bound, Lower bound\n"
    f"2 3 9 9 9 9\nTimes\n{TIMES}Machines\n{MACHINES}",
    "no headings": f"2 3\n{TIMES}{MACHINES}",
    "machines first": f"2 3\n{MACHINES}\n{TIMES}",
    "no sizes": f"{TIMES}{MACHINES}",
    "only headings": f"TIMES\n{TIMES}machines:\n{MACHINES}",
    "fjs": "2 3 1\n3 1 1 3 1 2 2 1 3 5\n3 1 2 4 1 3 6 1 1 1\n",
    "job_shop_lib": json.dumps({"duration_matrix": [[3, 2, 5], [4, 6, 1]], "machines_matrix": [[0, 1, 2], [1, 2, 0]]}),
    "scheduleopt": json.dumps({"jobs": 2, "machines": 3, "data": RECORDS[::-1]}),
    "records": json.dumps(RECORDS),
    "l2d": npy(np.array([[[[3, 2, 5], [4, 6, 1]], [[1, 2, 3], [2, 3, 1]]]])),
    "table": "job machine time\n" + "".join(f"{r['job']} {r['machine']} {r['duration']}\n" for r in RECORDS),
    "xlsx table": workbook(
        Notes=[["hello"]], Plan=[["Week 3"], [], list(RECORDS[0]), *(list(r.values()) for r in RECORDS)]
    ),
    "two sheets": workbook(
        Times=[["", "O1", "O2", "O3"], ["J2", 4, "6\u00a0", 1], ["J1", 3, 2, 5]],
        Machines=[["order", "O1", "O2", "O3"], ["j1 ", 1, 2, 3], ["J2", 2, "3", 1]],
    ),
    "two sheets without jobs": workbook(
        Machines=[["First", "Then", "Last"], [1, 2, 3], [2, 3, 1]],
        Times=[["First", "Then", "Last"], [3, 2, 5], [4, 6, 1]],
    ),
    "two bare sheets": workbook(Machines=[[1, 2, 3], [2, 3, 1]], Times=[[3, 2, 5], [4, 6, 1]]),
    "two numbered sheets": workbook(
        Machines=[["Job", 1, 2, 3], [1, 1, 2, 3], [2, 2, 3, 1]], Times=[["Job", 1, 2, 3], [1, 3, 2, 5], [2, 4, 6, 1]]
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_shop_whatever_the_file_is_called(layout, write):
    assert jt.load(write(LAYOUTS[layout], "shop.dat")) == SHOP


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("orlib_jobshop1.txt::LA21", "la21"),
        ("orlib_jobshop1.txt::82", "yn4"),
        ("taillard_15x15.txt::10", "ta10"),
        ("demirkol_cscmax_20_15_1.txt", "dmu45"),
        ("jsplib_orb07", "orb07"),
        ("scheduleopt_la01.json", "la01"),
        ("l2d_tai15x15.npy::3", "ta03"),
        ("two_sheets.xlsx", "ft10"),
    ],
)
def test_published_files(source, name, shared):
    assert jt.load(f"{shared}/formats/{source}") == jt.load(name)


def test_published_flexible_and_industrial_files(shared):
    assert all(jt.load(path).flexible for path in (shared / "flexible").glob("*.fjs"))
    assert jt.load(shared / "instances" / "bel00.txt").lower_bound == 766329


def test_one_of_several_instances_is_picked_by_name_or_number(write):
    path = write(f"Prose.\n instance one\n +++\n1 1\n0 7\n +++\n instance two\n +++\n title 2x3\n{LAYOUTS['pairs']}")
    assert jt.load(f"{path}::two") == jt.load(f"{path}::2") == SHOP
    assert jt.load(f"{write(LAYOUTS['pairs'] + LAYOUTS['no headings'], 'joined')}::2") == SHOP
    for source in (path, f"{path}::0", f"{path}::three"):
        with pytest.raises(jt.InputError, match="from 1 to 2, or shop.txt::NAME: one, two"):
            jt.load(source)


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        TABLE.encode("utf-16-be"),
        TABLE.replace("\n", "\r\n"),
        TABLE.replace("\n", "\r"),
        TABLE.replace(",", "\t"),
        "sep=;\n" + TABLE.replace(",", ";").replace(".", ","),
        "Plan, week 3\n\n" + TABLE.replace("\n", "\n,,,\n"),
        TABLE.replace(",", "\u00a0, "),
        TABLE + "Total,,,7.5\n",
        "Processing Time (min),Note,RESOURCE,Operation,Order\n4,,Saw,O1,Gear\n1,x,Saw,O10,Axle\n'2.5,,Fräse,O9,Axle\n",
        "job_id,Order,machine_id,Machine hours total,time\nAxle,2,Saw,9,1\nAxle,1,Fräse,9,2.5\nGear,1,Saw,9,4.0\n",
        'Job,Machine,Duration\nAxle,Fräse,"2,5"\nGear,Saw,4\nAxle,Saw,1\n',
    ],
)
def test_a_table_as_people_save_it(content, write):
    shop = jt.load(write(content))
    assert (shop.to_jobs(), shop.job_labels) == (TABLE_ROUTES, ("Axle", "Gear"))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (TABLE.encode("cp1252"), "Windows-1252"),
        (TABLE.replace("10,Saw", "10,SAW"), "'SAW' is taken to be 'Saw'"),
        (TABLE.replace("duration", "duration,Fixture").replace("2.5", "2.5,F1"), "no such constraint: 'Fixture'"),
        (TABLE.replace("duration", "duration,Longest wait").replace("2.5", "2.5,9"), "'Longest wait'"),
        (TABLE.replace("Axle,20", "Ａxle,20").replace("Gear,10,Saw,4", "Gear,10,Saw,４"), "is taken to be"),
        (TABLE.replace("10", "Turn").replace("20", "Cut"), "tells no order"),
    ],
)
def test_what_is_assumed_or_ignored_is_said(content, warning, write):
    with pytest.warns(jt.InputWarning, match=warning):
        assert jt.load(write(content)).to_jobs() == TABLE_ROUTES


def test_options_settle_what_a_file_leaves_open(write):
    path = write("Kód;Gép;Idő\nA;Fűrész;1.250\n".encode("cp1250"))
    said = {"columns": {"job": "kód", "machine": "Gép", "duration": "Idő"}, "encoding": "cp1250"}
    assert jt.load(path, **said, decimal="comma").to_jobs() == [[("Fűrész", 1250)]]
    assert jt.load(path, **said, decimal="point").to_jobs() == [[("Fűrész", 1.25)]]


@pytest.mark.parametrize(
    ("cells", "wanted"),
    [(["1.250", "2,5"], 1250), (["1.250", "2.5"], 1.25), (["1 250,5", "1"], 1250.5), (["1,250", "1"], 1.25)],
)
def test_a_column_shows_its_decimal_mark(cells, wanted, write):
    assert jt.load(write("job;machine;time\n" + "".join(f"A;M;{cell}\n" for cell in cells))).to_jobs()[0][0] == (
        "M",
        wanted,
    )


@pytest.mark.parametrize(
    "content",
    [
        "job,step,machine,time\nA,1,M2,4\nA,2,M1,1\nA,1,M1,3\n",
        "job,machine,time\nA,M1|M2,3|4\nA,M1,1\n",
        'job,machine,time\nA,"M1,M2","3,4"\nA,M1,1\n',
        "job;machine;time\nA;M2 or M1;4/3\nA;M1;1\n",
        '{"machines_matrix": [[[0, 1], [0]]], "duration_matrix": [[[3, 4], 1]]}',
        "1 2\n2 2 1 3 2 4 1 1 1\n",
    ],
)
def test_alternative_machines(content, write):
    assert jt.load(write(content)) == jt.Instance.from_jobs([[[(0, 3), (1, 4)], (0, 1)]])


def test_a_comma_in_one_machines_name_makes_no_alternative(write):
    with pytest.warns(jt.InputWarning, match="one machine"):
        assert jt.load(write('job,machine,time\nA,"Saw, large",3\n')).to_jobs() == [[("Saw, large", 3)]]


def test_names_that_look_alike_stay_apart_with_a_warning(write):
    with pytest.warns(jt.InputWarning, match="'M-01.' and 'M1' look alike"):
        assert jt.load(write("```csv\njob,machine,time\n1-11,M1,3\n11-1,M-01.,3\n```")).num_machines == 2


def zip_bomb():
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**25))
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("hello\n", "no shop found"),
        (b"\x89PNG\0\0\x01", "not a text"),
        ("3 2\n0 1 1 1\n0 1 1 1\n", "line 3: .* the file is cut"),
        ("1 2\n0 1 1 1\n0 1 1 1\n", "line 3: .* too many"),
        ("2 2\n0 1 1 1\n0 1 1", "line 3: 3 numbers"),
        ("4 2\n" + "0 1 1 1\n" * 3 + "0 1", "line 5: .* looks cut"),
        ("2 2\n0 1 1 -4\n0 1 1 1\n", "line 2: the duration -4 is negative"),
        ("2 2\n0 1 1 1O\n0 1 1 1\n", "line 2: '1O' is not a plain number"),
        ("2 2\n0 1 1 1\n0 1 7 1\n", "line 3: 7 is not a machine"),
        ("2 2\n0 1 1 1\n2 1 1 1\n", "machine 2 beside machine 0"),
        ("1 2\n1 1 2 3\n", "both as pairs and as alternative machines"),
        ("1 2 2\n2 2 1 3 2\n", "line 2: operation 1 claims 2 machines"),
        ("1000000000 5\n0 1\n", "1,000,000,000 jobs.*limit"),
        ("1 2\n0 1e999\n", "too large"),
        ("a,b,c\n1,2,3\n4,5,6\n", "no job column.*--columns"),
        ("job,machine,Resource,time\nA,M1,X,1\nA,M2,X,1\n".replace("Resource", "Machine"), "could each be the machine"),
        ("job,machine,time\nA,M,2,5\n", "line 2: 4 cells under a header of 3"),
        ("job,machine,time\nA,#REF!,2\n", "line 2: the machine is '#REF!', which is no value"),
        (TABLE.encode() + b"Gear,20,Fr\xe4se,1", "line 5: a byte that is not UTF-8"),
        (workbook(Machines=[[1, "n/a"]], Times=[[3, 2]]), "row 1: the machine is 'n/a'"),
        (workbook(Machines=[["A", "B"], [1, 2]], Times=[["B", "A"], [3, 2]]), "order their steps differently"),
        ("job,machine,time\nA,,2\n", "line 2: the machine is empty"),
        ('job,machine,time\nA,M,"1,250"\n', "line 2: .*decimals or thousands"),
        ('job,machine,time,note\nA,M,1,"5 inch\nB,M,2,\nC,M,3,\n', "line 2: a quotation mark is not closed"),
        ('{"data": [', "line 1, column 11"),
        ("[" * 100_000, "nested more than"),
        ('{"duration_matrix": [[1, NaN]], "machines_matrix": [[0, 1]]}', "job 0, step 1: .*finite"),
        (json.dumps({"jobs": 3, "data": RECORDS}), "'jobs' is 3, but the data has 2"),
        (npy(np.array([print], object)), "pickled"),
        (LAYOUTS["l2d"].replace(b"(1, 2, 2, 3), }   ", b"(9999, 2, 2, 3), }"), "does not match"),
        (zip_bomb(), "unpacks to 32 MB"),
        (LAYOUTS["xlsx table"][:-100], "not a readable xlsx"),
        (workbook(Machines=[[1, 2], [2, 1]], Times=[[3, 2], [4]]), "sheet 'Machines', row 2"),
    ],
)
def test_a_wrong_file_is_refused_with_its_place_and_cause(content, message, write):
    with pytest.raises(jt.InputError, match=f"shop.txt: .*{message}") as caught:
        jt.load(write(content))
    assert "\n" not in str(caught.value)


def test_an_unknown_name_gets_suggestions(tmp_path):
    with pytest.raises(jt.InputError, match="did you mean .*ft10"):
        jt.load("ft100")
    with pytest.raises(jt.InputError, match="cannot read it"):
        jt.load(tmp_path)


def test_a_written_shop_reads_back(write):
    for seed in range(60):
        shop = awkward_shop(seed, jobs=1 + seed % 7, flexible=seed % 2, unit=(1, 0.25, 10**9)[seed % 3])
        routes = [[sorted(options(step)) for step in route] for route in shop.to_jobs()]
        rows = [
            f"J{j};{10 * s};M{m};{d}".replace(".", ",")
            for j, r in enumerate(routes)
            for s, o in enumerate(r)
            for m, d in o
        ]
        random.Random(seed).shuffle(rows)
        fjs = [[len(r), *(x for o in r for x in (len(o), *(y for pair in o for y in pair)))] for r in routes]
        pairs = [[*(x for ((*pair,), *_) in r for x in pair), -1, -1] for r in routes]
        files = ["\n".join(["job;step;machine;time", *rows])]
        for header, lines in (("4 1", fjs), ("4", pairs))[: 1 if shop.flexible else 2]:
            files.append(f"{len(routes)} {header}\n" + "".join(" ".join(map(str, line)) + "\n" for line in lines))
        assert all(jt.load(write(content)) == jt.Instance.from_jobs(routes) for content in files)


@pytest.mark.parametrize("layout", [*LAYOUTS, "planner"])
def test_a_damaged_file_gives_a_shop_or_our_error(layout, write):
    content, draw, refused = LAYOUTS.get(layout, TABLE), random.Random(layout), 0
    original = content.encode() if isinstance(content, str) else content
    for _ in range(40 if original.startswith(b"PK") else 300):
        data = bytearray(original)
        for _ in range(draw.randint(1, 3)):
            at = draw.randrange(len(data) + 1)
            data[at : at + draw.choice([0, 1, 1, 5, 500])] = draw.choice(
                [b"", b"\n", b"-", b"9" * 30, *(bytes([c]) for c in b'0,.;"|[]{}e \0\xff')]
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                assert jt.load(write(bytes(data))).lower_bound >= 0
            except jt.InputError:
                refused += 1
    assert refused


@pytest.mark.parametrize("fault", ["missing", "none", "exits", "library"])
def test_a_reader_that_cannot_start_is_not_blamed_on_the_workbook(fault, write, tmp_path, monkeypatch):
    path = write(workbook(a=[["job", "machine", "duration"], ["A", "M", 3]]), "shop.xlsx")
    if fault == "library":
        write("raise ImportError('no such symbol')", "python_calamine.py")
        monkeypatch.syspath_prepend(tmp_path)
    else:
        write("#!/bin/sh\nexit 3\n", "exits").chmod(0o755)
        monkeypatch.setattr("sys.executable", None if fault == "none" else str(tmp_path / fault))
    with pytest.raises(jt.InputError, match="could not start: .*" + "no such symbol" * (fault == "library")):
        jt.load(path)
