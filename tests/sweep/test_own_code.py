"""A sweep knows a user's algorithm by its code."""

import json
import sys
from dataclasses import replace

import pytest

import jssp_torch as jt
from helpers import run_python
from jssp_torch._sweep import cluster, report
from jssp_torch._sweep.plan import keyed, read_plan
from jssp_torch._sweep.tasks import Place, PlannedRun, Task

# It only ever tries one chromosome of ft06: job by job takes 152, and step by step 60.
SEARCH = """import functools
from jssp_torch.algorithms import Algorithm
from orders import order

@functools.cache
def row():
    return order()[None]

class Search(Algorithm):
    def start(self):
        return {"cost": self.run.evaluate(row())}

    def step(self, state):
        return state
"""
ORDERS = {152: "torch.arange(36) // 6", 60: "torch.arange(36) %  6"}


@pytest.fixture(autouse=True)
def own_path(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)


def write(folder, makespan, search=SEARCH):
    folder.mkdir(exist_ok=True)
    (folder / "search.py").write_text(search)
    (folder / "orders.py").write_text(f"import torch\ndef order():\n    return {ORDERS[makespan]}\n")
    return f"{folder.name}/search.py:Search"


def plan(seeds, *names):
    return {"instances": "ft06", "seeds": seeds, "generations": 1, "runs": [{"algorithm": name} for name in names]}


def reported():
    return sorted((summary.values, summary.label) for summary in report.summarise(jt.load_sweep("out")))


@pytest.mark.parametrize("workers", [1, 2])
def test_files_of_one_name_each_run_their_own_code_and_helpers(workers, tmp_path):
    names = write(tmp_path / "old", 152), write(tmp_path / "new", 60)
    assert jt.sweep(plan(2, *names), "out", workers=workers) == (4, 0, 0)
    (new, new_label), (old, old_label) = reported()
    assert (new, old) == ([60, 60], [152, 152]) and "new/search.py" in new_label and "old/search.py" in old_label
    assert [jt.solve(jt.load("ft06"), name, generations=0).schedule.makespan for name in names] == [152, 60]


def test_runs_of_edited_code_are_kept_apart_and_comments_do_not_count(tmp_path, caplog):
    assert jt.sweep(plan(2, name := write(tmp_path / "own", 152)), "out") == (2, 0, 0)
    write(tmp_path / "own", 152, f"# A remark.\n{SEARCH}\nif __name__ == '__main__':\n    SEEDS = 3\n    print(Search)")
    assert jt.sweep(plan(3, name), "out") == (1, 2, 0) and not caplog.text
    write(tmp_path / "own", 60)
    assert jt.sweep(plan(2, name), "out") == (2, 0, 0) and "has changed" in caplog.text
    write(tmp_path / "own", 60, SEARCH.replace("order()[None]", "order().sort().values[None]"))
    assert jt.sweep(plan(1, name), "out") == (1, 0, 0)
    assert [values for values, _ in reported()] == [[60, 60], [152], [152, 152, 152]]


def test_a_class_without_a_file_is_known_by_its_bytecode():
    code = f"""import jssp_torch as jt, torch
from jssp_torch.algorithms import Algorithm
for order in {[ORDERS[152], ORDERS[152], ORDERS[60]]}:
    exec(f"def row(): return ({{order}})[None]\\n" + {SEARCH[SEARCH.index("class") :]!r})
    print(jt.sweep({plan(1)} | {{"runs": [{{"algorithm": Search}}]}}, "out").finished)"""
    assert run_python("-c", code).split() == ["1", "0", "1"]


def test_runs_stored_without_a_digest_count_as_done_and_are_not_pooled(tmp_path, caplog):
    jt.sweep(own := plan(1, write(tmp_path / "own", 152)), "out")
    (path,), (settings, budget, _) = tmp_path.glob("out/runs/*"), read_plan(own)[0][0]
    record = {key: value for key, value in json.loads(path.read_text()).items() if not key.startswith("source")}
    path.rename(path := path.with_name(PlannedRun(keyed(replace(settings, source=None), budget), 0).file_name))
    path.write_text(json.dumps(record))
    assert jt.sweep(own | {"seeds": 2}, "out") == (1, 1, 0) and "without a digest" in caplog.text
    assert [values for values, _ in reported()] == [[152], [152]]


def test_a_file_with_a_librarys_name_is_refused(tmp_path):
    (tmp_path / "random.py").write_text(SEARCH)
    with pytest.raises(jt.InputError, match="rename your file"):
        jt.solve(jt.load("ft06"), "random.py:Search")


def test_cached_functions_and_helpers_travel_to_a_worker_without_the_files(tmp_path):
    pytest.importorskip("cloudpickle")
    (configuration,), _ = read_plan(plan(1, write(tmp_path / "own", 60)))
    (tmp_path / "task").write_bytes(cluster._pickled(Task((PlannedRun(configuration, 0),)), Place("cpu", 1)))
    printed = run_python("-c", "import pickle; print(pickle.load(open('task', 'rb'))[0])")
    assert json.loads(printed)["makespan"] == 60
