"""Any bytes give a shop or an InputError."""

import json
import warnings
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import jssp_torch as jt
from helpers import FENCE, ROOT

SEEDS = [
    path.read_bytes()
    for path in sorted(Path(__file__).with_name("files").rglob("*.*"))
    if path.suffix not in (".xlsx", ".xls", ".ods") and path.stem != "expected"
]
SEEDS += [
    json.dumps(FENCE, indent=1).encode(),
    b"job,machine,minutes,release,due\nA,Saw,1:30,2027-03-04 06:00,5 Mar 2027\n",
]
SHOP = jt.load("ft06")
PIECES = [
    *b', ; \n " [ ] { } ( ) : = - . | / \0 \xff 0 -1 1e99 99999999999999999999'.split(b" "),
    *b"null true NaN due machine 31.02.2027 9999-12-31".split(),
    b" ",
    b"",
]
HEADERS = [
    "job",
    "step",
    "machine",
    "duration",
    "minutes",
    "release",
    "due",
    "weight",
    "priority",
    "quantity",
    "family",
    "set-up",
    "wait",
    "count",
    "route",
    "from",
    "to",
]
CELLS = [
    "",
    "A",
    "B",
    "0",
    "1",
    "2.5",
    "-1",
    "1,5",
    "1:30",
    "M1|M2",
    "M1(3)",
    "2027-03-04",
    "03/04/27",
    "24:00",
    "1e30",
    "yes",
    "²",
]
quick = settings(
    max_examples=400, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)


@st.composite
def damaged(draw, seeds):
    data = draw(st.sampled_from(seeds))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        data = data[:at] + draw(st.sampled_from(PIECES)) + data[at + draw(st.sampled_from([0, 1, 1, 2, 7, 60])) :]
    return data


@st.composite
def tables(draw):
    header = ["job", "machine", "minutes", *draw(st.lists(st.sampled_from(HEADERS), max_size=4))][
        draw(st.integers(0, 1)) :
    ]
    cells = st.lists(
        st.sampled_from(CELLS), min_size=len(header) - 3 + (len(header) < 3), max_size=max(len(header) - 2, 0)
    )
    rows = [[draw(st.sampled_from("AB")), "M1", *draw(cells)] for _ in range(draw(st.integers(1, 4)))]
    return "\n".join(";".join(row) for row in [header, *rows]).encode()


KEYS = st.sampled_from(
    [*HEADERS, "jobs", "operations", "machines", "format", "name", "setups", "downtime", "transport"]
)
TREES = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 9) | st.floats() | st.sampled_from(CELLS),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=14,
)


@st.composite
def shop_files(draw):
    part = shop = json.loads(json.dumps(FENCE))
    while True:
        key = draw(st.sampled_from(list(part) if isinstance(part, dict) else range(len(part))))
        if not isinstance(part[key], dict | list) or not draw(st.integers(0, 4)):
            part[key] = draw(TREES)
            return json.dumps(shop).encode()
        part = part[key]


INPUTS = {
    "bytes": st.binary(max_size=200),
    "damaged": damaged(SEEDS),
    "tables": tables(),
    "trees": TREES.map(lambda tree: json.dumps({"jobs": tree}).encode()),
    "shop files": shop_files(),
}


@pytest.mark.parametrize("kind", INPUTS)
def test_a_shop_or_an_input_error(kind, write):
    @quick
    @given(INPUTS[kind])
    def check(data):
        with warnings.catch_warnings(action="ignore", category=jt.InputWarning):
            try:
                shop = jt.load(write(data))
            except jt.InputError as error:
                assert "shop.txt" in str(error) and "\n" not in str(error)
            else:
                assert jt.Instance.from_dict(shop.to_dict()).num_operations == shop.num_operations > 0

    check()


@quick
@given(damaged([(ROOT / f"tests/stored/format-1/schedule.{kind}").read_bytes() for kind in ("json", "csv")]))
def test_a_schedule_is_judged_or_refused(write, data):
    with warnings.catch_warnings(action="ignore", category=jt.InputWarning), suppress(jt.InputError):
        assert jt.verify(SHOP, path := write(data)) or jt.load_schedule(SHOP, path).makespan >= 55
