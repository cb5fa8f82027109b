import datetime as dt
import json
import warnings

import openpyxl
import pytest

import jssp_torch as jt
from helpers import workbook

pytestmark = pytest.mark.filterwarnings("error::jssp_torch.InputWarning")
DAY = 24 * 60


def table(*dates, header="job,machine,minutes,release,due"):
    return "\n".join([header, *(f'J{n},Saw,90,"{release}","{due}"' for n, (release, due) in enumerate(dates))])


def times(shop):
    return [(job.get("release", 0), job.get("due")) for job in shop.to_dict()["jobs"]]


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%Y/%m/%d", "%Y年%m月%d日"],
)
def test_a_date_alone_begins_a_release_and_ends_a_due_date(spelling, write):
    first, second, third = (dt.date(2027, 3, day).strftime(spelling) for day in (4, 5, 15))
    assert times(jt.load(write(table((first, second), (second, third))))) == [(0, 2 * DAY), (DAY, 12 * DAY)]


@pytest.mark.parametrize("due", ["2027-03-04T14:30:00", "2027-03-04 14:30", "4.3.2027 14:30", "4 March 2027 2:30 PM"])
def test_times_of_day(due, write):
    assert times(jt.load(write(table(("2027-03-04 06:00", due))))) == [(0, 510)]


def test_a_workbooks_own_dates_and_durations(write):
    rows = [["job", "machine", "duration", "release", "due"]]
    rows.append(["A", "Saw", dt.timedelta(minutes=90), dt.datetime(2027, 3, 4, 6), dt.date(2027, 3, 4)])
    shop = jt.load(write(workbook(Plan=rows)))
    assert shop.to_jobs() == [[("Saw", 90)]] and times(shop) == [(0, 18 * 60)]
    assert jt.load(write("job,machine,hours\nA,Saw,1:30\n")).to_jobs() == [[("Saw", 1.5)]]


def test_time_0_is_the_start_and_an_earlier_release_is_ready_at_once(write):
    path = write(table(("2027-03-01", "2027-03-02"), ("2027-03-05", "2027-03-05")))
    assert times(jt.load(path, start="2027-03-04 12:00")) == [(0, -1.5 * DAY), (DAY / 2, 1.5 * DAY)]


def test_day_and_month_are_never_guessed(command, write):
    path = write(table(("03/04/2027", "05/04/2027")))
    assert times(jt.load(path, date_order="dmy")) == [(0, 3 * DAY)]
    assert times(jt.load(path, date_order="mdy")) == [(0, 62 * DAY)]
    with pytest.warns(jt.InputWarning, match="--date-order"):
        assert times(jt.load(path)) == [(0, None)]
    with warnings.catch_warnings(action="default"):
        code, _, error = command("solve", path, "--objective", "tardiness")
    assert code == 2 and "--date-order" in error.splitlines()[-1]


def test_dates_without_a_unit_are_ignored_with_a_warning(write):
    path = write(table(("2027-03-04", "2027-03-04"), header="job,machine,duration,release,due"))
    with pytest.warns(jt.InputWarning, match="--unit"):
        assert jt.load(path) == jt.load(path, ignore="all")
    assert times(jt.load(path, unit="hours")) == [(0, 24)]


def test_work_pauses_outside_shifts_and_results_carry_dates(command, write, tmp_path):
    path = write("job,machine,hours,due\nA,Saw,10,2027-03-08 07:00\n")
    said = "--start", "2027-03-05 14:00", "--shifts", "Mon-Fri 06:00-22:00"
    code, out, _ = command("solve", path, *said, "--generations", 1, "--json", "--output", tmp_path / "plan.xlsx")
    (operation,), (job,) = json.loads(out)["operations"], json.loads(out)["jobs"]
    assert (code, operation["end"], job["lateness"]) == (0, 66, 1)
    assert (operation["start_time"], operation["end_time"]) == ("2027-03-05T14:00:00", "2027-03-08T08:00:00")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert dt.datetime(2027, 3, 8, 8) in list(book["Saw"].values)[1]
    assert command("verify", path, tmp_path / "plan.xlsx", *said)[0] == 0


def test_a_shifts_sheet_equals_the_flag(write):
    plan = [["job", "machine", "hours"], ["A", "Saw", 30]]
    shifts = [["Days", "From", "To"], ["Mon-Fri", dt.time(22), dt.time(6)]]
    wanted = jt.load(write(workbook(Plan=plan)), start="2027-03-05", shifts="Mon-Fri 22:00-06:00")
    assert jt.load(write(workbook(Plan=plan, Shifts=shifts)), start="2027-03-05") == wanted
    assert wanted.to_dict()["machines"][0]["downtime"][:2] == [[6, 22], [30, 94]]


@pytest.mark.parametrize(
    ("said", "message"),
    [
        ({"start": "next week"}, "--start"),
        ({"shifts": "Mon-Fri early", "start": "2027-03-01"}, "--shifts"),
        ({"unit": "ages"}, "unit"),
    ],
)
def test_a_wrong_flag_is_named(said, message, write):
    with pytest.raises(jt.InputError, match=message):
        jt.load(write("job,machine,hours\nA,Saw,3\n"), **said)


def test_a_date_and_its_time_in_two_columns_are_one(write):
    path = write("job,machine,minutes,due date,due time\nA,Saw,5,2027-03-02,14:00\n")
    assert times(jt.load(path, start="2027-03-01")) == [(0, DAY + 14 * 60)]
