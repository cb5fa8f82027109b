import base64
import hashlib
import html
import json
import re
import shutil
import subprocess

import openpyxl
import pytest

import jssp_torch as jt
from helpers import FEATURES, WEEK, constrained_shop, individuals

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
[seen.summary, seen.orders, seen.loads] = ["summary", "orders", "loads"].map(text);
point("move", bar);
seen.tip = text("tip");
point("down", bar); point("up", bar);
seen.route = text("route");
$("late").click();
seen.late = text("orders");
$("late").click();
$("search").value = "lathe 1"; $("search").oninput();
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
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))


def week(name):
    own = WEEK | {"name": name, "jobs": [WEEK["jobs"][0] | {"name": name}, WEEK["jobs"][1]]}
    return jt.Schedule(jt.Instance.from_dict(own), [2, 7, 9], [0, 0, 0])


def test_the_page_answers_its_reader_and_keeps_labels_as_text(tmp_path):
    seen = used(week(ODD), tmp_path)
    assert "makespan 13" in seen["summary"] and "1 late" in seen["summary"] and seen["images"] == 0
    assert seen["tip"].startswith(f"{ODD}, step 1") and "2 to 5" in seen["tip"] and "set-up 1" in seen["tip"]
    assert f"Route of {ODD}" in seen["route"] and "Lathe 1\t7\t11" in seen["route"]
    assert ODD in seen["orders"] and ODD not in seen["late"] and "Bush" in seen["late"]
    assert "Saw\t2\t7\t3\t2\t91%" in seen["loads"] and seen["found"] == "1 of 2 jobs"
    assert seen["zoom"] == pytest.approx(2) and seen["panned"] and (seen["rows"], seen["pages"]) == (2, 1)
    assert seen["colours"] > 10


def test_the_page_holds_10000_operations(tmp_path):
    genes, choices = individuals(shop := constrained_shop(1, jobs=1000, steps=20, machines=40, features=FEATURES), 1)
    seen = used(jt.decode(shop, genes, choices=choices).schedule(0), tmp_path)
    assert f"{shop.num_operations:,} operations" in seen["summary"] and shop.num_operations > 10_000
    assert (seen["rows"], seen["pages"]) == (1000, 39)


def test_the_workbook_has_orders_and_work_lists_and_keeps_labels_as_text(tmp_path):
    (schedule := week("=1+1")).save(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames[1:] == ["Orders", "Lathe 1", "Saw", "Loads", "Notes"]
    assert next(book.worksheets[0].values) == ("job", "step", "machine", "start", "end")
    header, *orders = book["Orders"].values
    assert [(row[0], row[header.index("lateness")]) for row in orders] == [("=1+1", -3), ("Bush", 4)]
    assert [row[0] for row in book["Saw"].values][1:] == ["=1+1", "Bush"]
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
