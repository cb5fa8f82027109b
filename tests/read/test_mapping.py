"""Writing a mapping, correcting it, and reading by it."""

import json
import random
import tomllib
from pathlib import Path

import pytest

import jssp_torch as jt
from helpers import ROOT, options, workbook

pytestmark = pytest.mark.filterwarnings("ignore::jssp_torch.InputWarning")
FILES = Path(__file__).with_name("files")
EXPECTED = json.loads((FILES / "expected.json").read_text(encoding="utf-8"))
TABLES = [
    name for name, wanted in EXPECTED.items() if "refused" not in wanted and name[:2] not in "01 08 13 23 34 40 41"
]
FINNISH = "Työ;Vaihe;Kone;Kesto;Väri\nA;2;Jyrsin;2;x1\nA;1;Saha;3;x2\nB;1;Saha;4;x3\n"
COLUMNS = {"job": "Työ", "step": "Vaihe", "machine": "Kone", "duration": "Kesto"}


def mapping(*others, **settings):
    return {"format": 1, "table": [{"columns": COLUMNS, "left_out": ["Väri"]} | settings, *others]}


@pytest.mark.parametrize("name", TABLES)
def test_the_written_mapping_reads_the_same_shop_with_no_guess(name, command, tmp_path):
    assert command("convert", FILES / name, path := tmp_path / "shop.toml")[0] == 0
    assert jt.load(FILES / name, mapping=path).to_dict() == jt.load(FILES / name).to_dict()
    assert "warning" not in command("convert", FILES / name, "--mapping", path)[2] or name.startswith("22")


def test_a_refused_file_gets_a_mapping_that_reads_it_once_it_is_answered(command, write, tmp_path):
    path, written = write(FINNISH, "shop.csv"), tmp_path / "shop.toml"
    code, _, error = command("convert", path)
    assert code == 2 and 'job = "NAME"' in error and "'Kesto'" in error
    assert command("convert", path, written)[0] == 0
    text = written.read_text(encoding="utf-8")
    assert "# OPEN" in text
    assert tomllib.loads(text)["table"][0]["left_out"] == ["Työ", "Vaihe", "Kone", "Kesto", "Väri"]
    assert 'still has job = "?"' in command("convert", path, "--mapping", written)[2]
    for role in ("machine", "duration"):
        text = text.replace(f'{role} = "?"', f'{role} = "{COLUMNS[role]}"')
    written.write_text(text := text.replace('job = "?"', 'job = "Työ"\nstep = "Vaihe"'), encoding="utf-8")
    assert jt.load(path, mapping=written).to_jobs() == [[("Saha", 3), ("Jyrsin", 2)], [("Saha", 4)]]
    command("convert", path, written)
    assert (tmp_path / "shop.toml.bak").read_text(encoding="utf-8") == text


def test_next_weeks_export_may_move_and_gain_columns_but_not_lose_one(write):
    later = "Viikko 12\n\nKesto,Uusi,Kone,Vaihe,TYÖ\n5,7,Saha,1,C\n"
    with pytest.warns(jt.InputWarning, match="does not name them: 'Uusi'"):
        assert jt.load(write(later), mapping=mapping()).to_jobs() == [[("Saha", 5)]]
    with pytest.raises(jt.InputError, match="line 3: the column 'Vaihe', which the mapping gives as the step, is not"):
        jt.load(write(later.replace("Vaihe", "V")), mapping=mapping())


def test_flags_overrule_a_mapping_and_reach_every_table(write):
    orders = [["Työ", "Pvm", "Toinen"], ["A", 9, 19], ["B", 8, 18]]
    path = write(workbook(Ops=[row.split(";") for row in FINNISH.split()], Til=orders))
    given = mapping({"name": "Til", "part": "orders", "columns": {"job": "Työ", "due": "Pvm"}}, name="Ops")

    def dues(**said):
        return [job.get("due") for job in jt.load(path, **said).to_dict()["jobs"]]

    assert dues(mapping=given) == dues(columns=COLUMNS | {"due": "Pvm"}) == [9, 8]
    assert dues(mapping=given, columns={"due": "Toinen"}) == [19, 18]
    assert dues(mapping=given, ignore="due") == [None, None]
    with pytest.raises(jt.InputError, match="no column 'Nowhere' for the due"):
        dues(mapping=given, columns={"due": "Nowhere"})


def test_a_sweep_finds_its_mapping_beside_the_plan(write, tmp_path):
    write(FINNISH, "shop.csv")
    write((ROOT / "tests/stored/format-1/mapping.toml").read_bytes(), "shop.toml")
    plan = 'instances = "shop.csv"\ngenerations = 1\nruns = [{algorithm = "ga"}]\n[reading]\nmapping = "shop.toml"'
    assert jt.sweep(write(plan, "plan.toml"), tmp_path / "out") == (1, 0, 0)
    assert [(run["makespan"], run["unit"]) for run in jt.load_sweep(tmp_path / "out")] == [(7, "hours")]


def test_every_read_says_what_it_understood(command, write):
    error = command("convert", write("Job,Machine,Time (h),Note\nA,Saw,3,soon\n"))[2]
    assert "job 'Job', machine 'Machine', duration 'Time (h)' in hours; left out 'Note'" in error and "1 jobs" in error


def test_a_header_stays_text_in_the_mapping(command, write, tmp_path):
    names = ['a"b\\', "x\ny = 1", "[[table]]", "# z"]
    path = write(workbook(Plan=[["job", "machine", "time", *names], ["A", "Saw", 3, 1, 1, 1, 1]]))
    command("convert", path, written := tmp_path / "shop.toml")
    (table,) = tomllib.loads(written.read_text(encoding="utf-8"))["table"]
    assert table["left_out"] == [" ".join(name.split()) for name in names]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (mapping() | {"format": 2}, "format is 2"),
        ({"table": []}, "format = 1"),
        (mapping(colums={}), "table 1: unknown key 'colums'"),
        (mapping(columns=COLUMNS | {"dew": "Väri"}), "unknown role .* 'dew'"),
        (mapping(columns={"job": "Työ"}), 'needs the line machine = "NAME"'),
        (mapping(units={"Kesto": "ages"}), "unknown unit 'ages'"),
        (mapping(time_is_for=0), "time_is_for"),
        (mapping(header="no"), "true or false"),
        (mapping({}), "exactly one table"),
        (mapping({"name": "Gone", "part": "orders", "columns": {"job": "X"}}), "table 'Gone' is not among"),
    ],
)
def test_a_wrong_mapping_is_refused_with_its_cause(given, message, write):
    with pytest.raises(jt.InputError, match=message):
        jt.load(write(FINNISH), mapping=given)


def laid_out(routes, layout, draw):
    """Rows as dicts, and the mapping's settings for them."""
    steps = [(f"j{j}", s, step) for j, route in enumerate(routes) for s, step in enumerate(route)]
    if layout == "rows":
        rows = [{"a": j, "b": 10 * s, "c": m, "d": t} for j, s, step in steps for m, t in step]
        return draw.sample(rows, len(rows)), {"columns": dict(zip(COLUMNS, "abcd", strict=True))}
    if layout == "machine-columns":
        rows = [{"a": j, "b": s} | dict(step) for j, s, step in steps]
        return rows, {
            "columns": {"job": "a", "step": "b", "duration": sorted({m for *_, own in steps for m, _ in own})}
        }
    places, rows = range(max(map(len, routes))), [{"a": f"j{j}"} for j in range(len(routes))]
    for j, s, step in steps:
        names, times = ("|".join(map(str, own)) for own in zip(*step, strict=True))
        own = (
            {f"m{s}": names, f"t{s}": times} if layout == "pairs" else {f"m{s}": "|".join(f"{m}({t})" for m, t in step)}
        )
        rows[int(j[1:])] |= own
    roles = {"machine": "m", "duration": "t"} if layout == "pairs" else {"route": "m"}
    return rows, {"row": "job", "columns": {"job": "a"} | {r: [f"{c}{s}" for s in places] for r, c in roles.items()}}


@pytest.mark.parametrize("layout", ["rows", "machine-columns", "pairs", "cells"])
def test_a_random_shop_among_unrelated_columns_reads_back(layout, write):
    for draw in map(random.Random, range(60)):
        machines = ["Kiln", "Press", "Vat", "Loom"]
        routes = [
            [
                sorted((m, draw.choice([1, 7, 2.5, 120])) for m in draw.sample(machines, draw.choice([1, 1, 2, 3])))
                for _ in range(draw.randint(1, 4))
            ]
            for _ in range(draw.randint(1, 5))
        ]
        rows, settings = laid_out(routes, layout, draw)
        # Under a mapping, even headers that look like roles mean nothing.
        others = draw.sample(["Due", "Setup time", "Machine", "Quantity", "Job", "Wait", "zzz"], draw.randint(0, 5))
        rows = [row | {name: draw.randint(1, 99) for name in others} for row in rows]
        header = list(dict.fromkeys(name for row in rows for name in row))
        draw.shuffle(header)
        grid = [
            *[["Export"], []] * draw.randint(0, 1),
            header,
            *([row.get(name, "") for name in header] for row in rows),
        ]
        content = "\n".join(map(draw.choice([",", ";", "\t"]).join, ([str(cell) for cell in row] for row in grid)))
        given = {"format": 1, "table": [{"layout": layout, "left_out": others} | settings]}
        shop = jt.load(write(content), mapping=given)
        assert [[options(step) for step in route] for route in shop.to_jobs()] == routes
        assert all(job.keys() == {"name", "operations"} for job in shop.to_dict()["jobs"])
