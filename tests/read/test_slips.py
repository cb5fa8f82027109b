"""What planners get wrong or leave unsaid, and what workbooks hide. Each is read right or named."""

import datetime as dt
import io
import re
import warnings
import zipfile

import openpyxl
import pytest

import jssp_torch as jt
from helpers import workbook
from jssp_torch._read.detect.words import meaning

HOUR, DAY = 60, 24 * 60
MONDAY = dt.datetime(2027, 3, 1)
SHEETS = {
    "Orders": [
        ["Order", "Product", "Qty", "Release", "Due"],
        *([n, "Lid", 5, MONDAY, dt.date(2027, 3, 2)] for n in "AB"),
    ],
    "Work": [
        ["Product", "Machine", "Minutes per piece", "Colour"],
        ["Lid", "Press", 2, "red"],
        ["Lid", "Booth", 3, "tan"],
    ],
}
SHIFTS, LINKS = ["Days", "From", "To", "Machine"], ["From", "To", "Minutes"]


@pytest.fixture
def read(write):
    def read(content=None, **sheets):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            shop = jt.load(write(content or workbook(**SHEETS | sheets))).to_dict()
        shop["machines"] = {machine["name"]: machine for machine in shop.get("machines", ())}
        return shop, " ".join(str(warning.message) for warning in caught)

    return read


def changed(sheet, row, column, value):
    rows = [list(cells) for cells in SHEETS[sheet]]
    rows[row][rows[0].index(column)] = value
    return {sheet: rows}


def first_time(shop):
    return shop["jobs"][0]["operations"][0]["machines"]["Press"]


@pytest.mark.parametrize(
    ("header", "role", "unit", "pieces"),
    [
        ("Rüststunden", "setup", "hours", None),
        ("Setup Std Time", "setup", None, None),
        ("Min. drying hours", "wait", "hours", None),
        ("Min/1,000 pcs", "duration", "minutes", 1000),
        ("Stk/h", "rate", "hours", 1),
        ("Hours per batch", "duration", "hours", 0),
        ("No. of machines", "count", None, None),
        ("Machine no.", "machine", None, None),
        ("Machine(s)", "machine", None, None),
        ("Weight (kg)", "note", None, None),
        ("Shipped qty", None, None, None),
    ],
)
def test_what_a_header_means(header, role, unit, pieces):
    own = meaning(header)
    assert (own.role, own.unit, own.pieces, own.sure) == (role, unit, pieces, True)


@pytest.mark.parametrize(
    "header", ["Setup instruction", "Wait list position", "Release version", "Cooling fan", "Delivery zone"]
)
def test_a_header_that_only_shares_a_word_states_nothing(header, read):
    shop, said = read(f"job,machine,minutes,{header}\nA,Press,3,40\n")
    assert shop["jobs"] == [{"name": "A", "operations": [{"machines": {"Press": 3}}]}] and header in said


@pytest.mark.parametrize("value", ["soon", "#N/A", "=E3"])
def test_a_bad_due_date_costs_only_itself(value, read):
    shop, said = read(**changed("Orders", 1, "Due", value))
    assert [job.get("due") for job in shop["jobs"]] == [None, 2 * DAY] and "row 2, column 'Due'" in said


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        (changed("Orders", 2, "Qty", "some"), "row 3, column 'Qty'"),
        ({"Setups": [LINKS, ["red", "tan", 5], ["tan", "red", "long"]]}, "row 3.*--ignore setup"),
        ({"Shifts": [SHIFTS, ["Mon", "8:00", "late", "all"]]}, "row 2.*--ignore shifts"),
        ({"Machines": [["Machine", "State"], ["Press", "broken"]]}, "no machine for it is in use"),
        (
            {"Work": [["Product", "Machine", "Time", "Basis"], ["Lid", "A", 1, "lot"], ["Lid", "B", 1, "tray"]]},
            "'tray'",
        ),
        (changed("Work", 0, "Minutes per piece", "Minutes per pallet"), "how many pieces"),
    ],
)
def test_what_would_make_the_plan_wrong_is_refused(sheets, message, read):
    with pytest.raises(jt.InputError, match=message):
        read(**sheets)


@pytest.mark.parametrize(
    ("columns", "cells", "time"),
    [(["Min per 10 pcs"], [4], 2), (["Minutes", "Base qty"], [4, 20], 1), (["Parts/min"], [3], 1.66666667)],
)
def test_a_time_for_several_pieces(columns, cells, time, read):
    assert first_time(read(Work=[["Product", "Machine", *columns], ["Lid", "Press", *cells]])[0]) == time


def test_a_set_up_from_any_family_gives_way_to_one_from_a_named_one(read):
    work = [*SHEETS["Work"], ["Lid", "Press", 1, "tan"], ["Lid", "Press", 1, "sky"]]
    setups = read(Work=work, Setups=[LINKS, ["sky", "tan", 9], ["any", "tan", 4]])[0]["machines"]["Press"]["setups"]
    assert setups == {"red": {"tan": 4}, "sky": {"tan": 9}}


@pytest.mark.parametrize(
    ("sheets", "named"),
    [
        ({"Setups": [LINKS, ["red", "tan", 5], ["tna", "red", 5]]}, "'tna'"),
        ({"Machines": [["Machine", "Count"], ["Press", 1], ["Boot", 1]]}, "'Booth'; did you mean 'Boot'"),
        ({"Downtime": [["Machine", "From", "To", "Every"], ["Press", 1, 2, "week"]]}, "'Every'"),
        (
            {"Downtime": [["Machine", "From", "To"], ["Press 2", 1, 2]], "Machines": [["Machine"], ["Press"]]},
            "'Press 2'",
        ),
        ({"Orders": [*SHEETS["Orders"], SHEETS["Orders"][1]]}, "row 4 repeats"),
        ({"Orders (2)": changed("Orders", 1, "Qty", 1)["Orders"]}, "'Orders \\(2\\)'"),
        (changed("Orders", 2, "Release", None), "also for the jobs that have none; give --start"),
        (changed("Orders", 2, "Release", dt.date(2020, 1, 1)), "past; give --start"),
        (changed("Work", 2, "Colour", "#REF!"), "row 3, column 'Colour'"),
        (changed("Orders", 1, "Order", "Sample lid") | {}, "^$"),
        ({"Orders": [*SHEETS["Orders"], [], ["Agreed with the customer"]]}, "^$"),
    ],
)
def test_a_slip_is_named_and_the_rest_is_read(sheets, named, read):
    shop, said = read(**sheets)
    assert re.search(named, said) and first_time(shop) == 10


def test_a_day_number_among_dates_is_a_date(read):
    shop, said = read(**changed("Orders", 1, "Due", 46448))
    assert [job["due"] for job in shop["jobs"]] == [2 * DAY] * 2 and "46448" in said


@pytest.mark.parametrize(
    ("sheets", "hours"),
    [
        ({"Shifts": [SHIFTS, ["Mon", "9:00", "5:30", "all"]]}, [[0, 9], [17.5, 177]]),
        ({"Shifts": [SHIFTS, ["Mon", "06:00", "02:00", "all"]]}, [[0, 6], [26, 174]]),
        (
            {"Shifts": [SHIFTS, ["Mon", "6:00", "9:00", "all"], [None, "10:00", "11:00", "all"]]},
            [[0, 6], [9, 10], [11, 174]],
        ),
        ({"Shifts": [SHIFTS, ["Mon", "6:00", "9:00", "all"], ["Tue", "6:00", "9:00", "Press"]]}, [[0, 6], [9, 30]]),
        ({"Downtime": [LINKS[:2], ["10:00", "10:30"]]}, [[10, 10.5], [34, 34.5]]),
        ({"Downtime": [["Date", "From", "To"], [dt.date(2027, 3, 1), dt.time(22), dt.time(2)]]}, [[22, 26]]),
        ({"Downtime": [LINKS[:2], [MONDAY.replace(hour=20), MONDAY.replace(day=2)]]}, [[20, 24]]),
        ({"Machines": [["Machine", "From", "To"], ["Press", dt.time(7), dt.time(15)]]}, [[0, 7], [15, 31]]),
    ],
)
def test_working_hours(sheets, hours, read):
    spans = read(**sheets)[0]["machines"]["Press"]["downtime"]
    assert spans[: len(hours)] == [[HOUR * time for time in span] for span in hours]


def edited(edit, part=None, pattern="", replacement="", **sheets):
    edit(book := openpyxl.load_workbook(io.BytesIO(workbook(**SHEETS | sheets))))
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(result := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(
                name, re.sub(pattern.encode(), replacement.encode(), old.read(name)) if name == part else old.read(name)
            )
    return result.getvalue()


def test_a_hidden_sheet_is_named(read):
    content = edited(lambda book: setattr(book["Setups"], "sheet_state", "hidden"), Setups=[LINKS, ["red", "tan", 5]])
    assert "hidden: 'Setups'" in read(content)[1]


def test_a_time_of_24_hours_under_a_clock_format_is_the_days_end(read):
    content = edited(
        lambda book: setattr(book["Shifts"]["C2"], "number_format", "h:mm"), Shifts=[SHIFTS, ["Mon", "6:00", 1]]
    )
    assert read(content)[0]["machines"]["Press"]["downtime"][1][0] == DAY


def test_a_number_merged_across_counts_in_each_column(read):
    matrix = [[None, "red", "tan"], ["red", 6, None], ["tan", 1, 0]]
    content = edited(lambda book: book["Setups"].merge_cells("B2:C2"), Setups=matrix)
    assert read(content)[0]["machines"]["Press"]["setups"]["red"] == {"red": 6, "tan": 6}


def test_formulas_that_were_all_saved_as_0_are_refused(read):
    sheets = changed("Work", 1, "Minutes per piece", "=1+1")
    with pytest.raises(jt.InputError, match="row 2.*formula"):
        read(edited(id, "xl/worksheets/sheet2.xml", "<v ?/>|<v></v>", "<v>0</v>", **sheets))


def test_a_stray_cell_far_off_is_refused_by_its_sheet(read):
    with pytest.raises(jt.InputError, match="sheet 'Work'.*stray cell"):
        read(edited(lambda book: book["Work"].cell(1_000_000, 16_000, " ")))


def test_errors_merged_cells_and_long_times_of_an_ods_workbook(read):
    def cell(value, more=""):
        return f'<t:table-cell o:value-type="string" o:string-value="{value}" {more}/>'.replace("t:", "table:").replace(
            "o:", "office:"
        )

    hours = '<table:table-cell office:value-type="time" office:time-value="PT30H00M00S"/>'
    error = cell("", 'c:value-type="error"')
    rows = [
        map(cell, ["job", "machine", "hours", "due"]),
        [cell("A"), cell("Press", 't:number-rows-spanned="2"'), hours, cell(9)],
    ]
    rows.append([cell("B"), "<table:covered-table-cell/>", cell(2), error])
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "c")
    )
    lines = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document {spaces}><table:table table:name="Plan">{lines}</table:table></office:document>',
        )
    shop, said = read(file.getvalue())
    assert [job["operations"][0]["machines"] for job in shop["jobs"]] == [
        {"Press": 30},
        {"Press": 2},
    ] and "#N/A" in said


def test_an_error_in_an_xls_workbook_is_named(shared, read):
    assert "#N/A" in read((shared / "faults" / "error.xls").read_bytes())[1]


def test_a_label_that_looks_like_an_escape_survives_a_workbook(tmp_path):
    shop = jt.Instance.from_dict(
        {"format": "1", "jobs": [{"name": "a_x000A_b", "operations": [{"machines": {"M": 1}}]}]}
    )
    jt.solve(shop, generations=1).save(tmp_path / "plan.xlsx")
    assert jt.verify(shop, tmp_path / "plan.xlsx") == []


def test_where_the_objective_does_not_care_the_quicker_machine_is_taken():
    shop = jt.Instance.from_jobs([[("long", 99)], *([[(f"slow {n}", 5), (f"quick {n}", 2)]] for n in range(12))])
    schedule = jt.solve(shop, generations=1, seed=1).schedule
    assert sorted(operation.end - operation.start for operation in schedule.operations) == [2] * 12 + [99]
