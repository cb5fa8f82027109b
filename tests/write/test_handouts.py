import base64
import datetime
import hashlib
import html
import json
import re
import shutil
import subprocess

import openpyxl
import pytest

import jssp_torch as jt
from helpers import CHAIR, FEATURES, FENCE, constrained_shop, individuals, workbook

ODD = "</script><img src=x onerror=alert(1)>{{data}}"
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
ACTIONS = """
const seen = {}, text = (id) => $(id).innerText, box = canvas.getBoundingClientRect();
const at = (time, row) => ({
  clientX: box.left + margin() + ((time - view.from) * (canvas.clientWidth - margin())) / (view.to - view.from),
  clientY: box.top + AXIS + (row + 0.5) * rowHeight(), pointerId: 1,
});
const point = (kind, place) => canvas.dispatchEvent(new PointerEvent(`pointer${kind}`, place));
const width = () => view.to - view.from, bar = at((start[0] + end[0]) / 2, plan.machine[0]);
canvas.setPointerCapture = () => {};
for (const list of document.querySelectorAll("details")) { list.open = true; list.ontoggle(); }
for (const id of ["summary", "orders", "loads", "delays", "lists", "changes", "warnings", "read"]) seen[id] = text(id);
seen.holders = rows().length;
document.body.style.width = "390px";
seen.width = document.body.scrollWidth;
document.body.removeAttribute("style");
point("move", bar);
seen.tip = text("tip");
point("down", bar); point("up", bar);
seen.route = text("route");
$("late").click();
seen.late = text("orders");
$("late").click();
$("search").value = "welder a"; $("search").oninput();
seen.found = text("found");
$("fit").click();
const whole = width();
$("zoom-in").click();
seen.zoom = whole / width();
const from = view.from;
point("down", bar); point("move", { ...bar, clientX: bar.clientX - 50 }); point("up", bar);
seen.panned = view.from > from;
$("by-job").click(); paint();
seen.rows = rows().length;
const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
seen.colours = new Set(new Uint32Array(pixels.data.buffer)).size;
dispatchEvent(new Event("beforeprint"));
seen.pages = $("paper").children.length;
seen.images = document.images.length;
document.body.textContent = JSON.stringify(seen);
"""


def used(schedule, folder):
    """What a browser shows, as a reader points, clicks, searches, zooms and prints."""
    if not BROWSER:
        pytest.skip("Chromium is not installed")
    schedule.save(path := folder / "plan.html")
    allowed = base64.b64encode(hashlib.sha256(ACTIONS.encode()).digest()).decode()
    page = path.read_text(encoding="utf-8")
    assert not re.search(r"https?:|\bhref=|url\(", page)
    page = page.replace("script-src ", f"script-src 'sha256-{allowed}' ")
    path.write_text(page.replace("</body>", f"<script>{ACTIONS}</script></body>"), encoding="utf-8")
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --window-size=1300,900 --dump-dom"
    command = [
        BROWSER,
        *flags.split(),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={folder / 'profile'}",
    ]
    dom = subprocess.run([*command, path.as_uri()], capture_output=True, text=True, timeout=120).stdout
    return json.loads(html.unescape(re.search(r"<body[^>]*>(.*)</body>", dom, re.S)[1]))


def fence(name):
    own = FENCE | {"name": name, "jobs": [FENCE["jobs"][0] | {"name": name}, FENCE["jobs"][1]]}
    return jt.Schedule(jt.Instance.from_dict(own), [1, 8, 10], [0, 0, 0])


def test_the_page_answers_its_reader_and_keeps_labels_as_text(tmp_path):
    seen = used(fence(ODD), tmp_path)
    assert "makespan 15" in seen["summary"] and "1 late" in seen["summary"] and seen["images"] == 0
    assert seen["tip"].startswith(f"{ODD}, step 1") and "1 to 5" in seen["tip"] and "set-up 1" in seen["tip"]
    assert f"Route of {ODD}" in seen["route"] and "Welder A\t8\t11" in seen["route"]
    assert ODD in seen["orders"] and ODD not in seen["late"] and "Rail" in seen["late"]
    assert "Cutter\t2\t9\t4\t2\t100%" in seen["loads"] and seen["found"] == "1 of 2 jobs"
    assert seen["zoom"] == pytest.approx(2) and seen["panned"] and (seen["rows"], seen["pages"]) == (2, 1)
    assert seen["colours"] > 10


def late_order(write):
    """It is due on a day, and late by 2 d 1 h. The routings have a column that is ignored."""
    orders = [["Order", "Product", "Quantity", "Release", "Due", "Customer"]]
    orders += [["WO-1", "Post", 30, datetime.datetime(2027, 3, 5, 19), datetime.date(2027, 3, 4), ODD]]
    routings = [["Product", "Machine", "Time per piece (h)", "Fixture"], ["Post", "Cutter", 1, "F7"]]
    return jt.load(write(workbook(Orders=orders, Routings=routings), "shop.xlsx"))


@pytest.mark.filterwarnings("ignore:.*Fixture")
def test_hand_outs_stand_on_their_own(write, tmp_path):
    result = jt.solve(
        late_order(write), generations=1, start_from=[{"job": "WO-1", "start": 0}, {"job": "Gone", "start": 0}]
    )
    result.save(tmp_path / "plan.xlsx")
    sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "plan.xlsx")}
    order, line = (dict(zip(*sheets[name], strict=True)) for name in ("Orders", "Cutter"))
    assert (order["late by"], order["due_time"].date(), order["time in work"]) == (
        "2 d 1 h",
        datetime.date(2027, 3, 4),
        "1 d 6 h",
    )
    assert "no plan can help" in order["remark"] and line["start_time"] == datetime.datetime(2027, 3, 5, 19)
    assert [line[name] for name in ("Product", "Quantity", "Customer", "actual start", "pin")] == [
        "Post",
        "30",
        ODD,
        None,
        None,
    ]
    assert sheets["Changes"][1][:2] == ("removed", "Gone") and "Fixture" in sheets["Notes"][1][1]
    assert sheets["Loads"][1][-1] == 100
    seen = used(result, tmp_path)
    assert "Thu 2027-03-04\t" in seen["orders"] and "2 d 1 h" in seen["delays"] and "no plan can help" in seen["delays"]
    assert f"Post\t30\t{ODD}" in seen["lists"] and seen["changes"].endswith("1 removed: Gone") and seen["images"] == 0
    assert "Fixture" in seen["warnings"] and "'Customer'" in seen["read"] and seen["width"] <= 390


@pytest.mark.filterwarnings("ignore:.*Fixture")
def test_the_summary_and_the_still_chart_speak_in_days_and_dates(command, write, tmp_path):
    axes = jt.plot_gantt(jt.Schedule(late_order(write), [0])).axes[0]
    assert "Sat 06 Mar\n12:00" in [label.get_text() for label in axes.get_xticklabels()]
    files = {"--output": ["a.json", "b.csv"], "--gantt": ["c.html", "d.svg"]}
    flags = [word for flag, names in files.items() for name in names for word in (flag, tmp_path / name)]
    assert "WO-1 by 2 d 1 h" in command("solve", tmp_path / "shop.xlsx", "--generations", 1, *flags)[1]
    assert all(path.exists() for path in flags[1::2])


def test_each_worker_has_a_row_and_a_work_list_and_an_assembly_says_what_it_waited_for(tmp_path):
    (schedule := jt.Schedule(jt.Instance.from_dict(CHAIR), [7, 0, 1], [0, 0, 1])).save(tmp_path / "plan.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "plan.xlsx")["Worker Joiner"].values
    assert [(row[0], row[header.index("parts")]) for row in rows] == [
        ("Frame", None),
        ("Chair", "Frame, Cover; waited 7 for Cover"),
    ]
    assert jt.load_schedule(schedule.instance, tmp_path / "plan.xlsx") == schedule
    seen = used(schedule, tmp_path)
    assert seen["holders"] == 5 and "Worker Sewer" in seen["lists"] and "waited 7 for Cover" in seen["tip"]
    assert "Joiner\t2\t9\t1\t82%" in seen["loads"]
    assert [label.get_text() for label in jt.plot_gantt(schedule).axes[0].get_yticklabels()][3:] == ["Joiner", "Sewer"]


def test_the_page_holds_10000_operations(tmp_path):
    genes, choices = individuals(shop := constrained_shop(1, jobs=1000, steps=20, machines=40, features=FEATURES), 1)
    seen = used(jt.decode(shop, genes, choices=choices).schedule(0), tmp_path)
    assert f"{shop.num_operations:,} operations" in seen["summary"] and shop.num_operations > 10_000
    assert (seen["rows"], seen["pages"]) == (1000, 39)


def test_the_workbook_has_orders_and_work_lists_and_keeps_labels_as_text(tmp_path):
    (schedule := fence("=1+1")).save(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames[1:] == ["Orders", "Cutter", "Welder A", "Loads", "Notes"]
    assert next(book.worksheets[0].values) == ("job", "step", "machine", "start", "end")
    header, *orders = book["Orders"].values
    assert [(row[0], row[header.index("lateness")]) for row in orders] == [("=1+1", -5), ("Rail", 7)]
    assert [row[0] for row in book["Cutter"].values][1:] == ["=1+1", "Rail"]
    assert all(cell.data_type != "f" for sheet in book for row in sheet.rows for cell in row)
    assert jt.load_schedule(schedule.instance, tmp_path / "plan.xlsx") == schedule


def test_any_machine_name_gives_a_sheet_of_its_own(tmp_path):
    names = ["Orders", "a/b", "a:b", "x" * 40, "x" * 41, "'quoted'", "History"]
    shop = jt.Instance.from_jobs([[(name, 1) for name in names]])
    jt.Schedule(shop, list(range(7))).save(tmp_path / "plan.xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "plan.xlsx").sheetnames
    assert len({name.casefold() for name in sheets}) == 11 and max(map(len, sheets)) <= 31


def test_the_template_is_read_without_a_warning_and_converts_to_the_same_shop(command, tmp_path):
    book, converted = tmp_path / "shop.xlsx", tmp_path / "shop.json"
    assert command("template", book)[0] == 0 and command("template", book)[0] == 2
    code, out, error = command("convert", book, converted)
    assert (code, error) == (0, "") and all(word in out for word in ("due dates", "set-ups", "downtime", "'Routings'"))
    assert jt.load(converted) == jt.load(book)
