import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

import jssp_torch as jt
from helpers import COMMAND, ROOT
from jssp_torch._sweep import tasks, workers
from jssp_torch._sweep.charts import charts
from jssp_torch._sweep.plan import read_plan
from jssp_torch._sweep.report import summarise

PLAN = """
instances = ["ft06", "la1[67]"]
seeds = 3
generations = 4

[[runs]]
algorithm = "ga"
population = [8, 16]
decoder = ["semi-active", "active"]
"""
LONG = 'instances = ["ft10"]\nseeds = 14\ngenerations = 1500\n[[runs]]\nalgorithm = "three-row"\n'


def essence(folder):
    return [(r["instance"], r["parameters"], r["seed"], r["operations"]) for r in jt.load_sweep(folder)]


def wait_for_runs(folder, count):
    deadline = time.monotonic() + 200
    while len(list(folder.glob("runs/*.json"))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def long_plan(tmp_path_factory):
    """The plan's file, and its results when run plainly."""
    folder = tmp_path_factory.mktemp("long")
    (folder / "plan.toml").write_text(LONG)
    jt.sweep(folder / "plan.toml", folder)
    return folder / "plan.toml", essence(folder)


def test_a_sweep_does_only_what_is_missing_and_is_reported(command, write, tmp_path):
    plan, out = write(PLAN, "plan.toml"), tmp_path / "out"
    assert command("sweep", plan, "--output", out)[:2] == (0, "36 runs finished, 0 already done, 0 failed\n")
    whole, (lost, cut, *_) = essence(out), sorted(out.glob("runs/*"))
    lost.unlink()
    cut.write_bytes(cut.read_bytes()[:200])
    assert jt.sweep(plan, out) == (2, 34, 0) and essence(out) == whole
    assert jt.sweep(write(PLAN.replace("seeds = 3", "seeds = 4"), "plan.toml"), out) == (12, 36, 0)

    runs = json.loads(command("report", out, "--json")[1])
    assert len(runs) == 48 and {"instance", "algorithm", "parameters", "seed", "makespan", "versions", "device"} <= set(
        runs[0]
    )
    assert jt.verify(jt.load("ft06"), cut) == []
    code, printed, _ = command("report", out)
    assert code == 0 and len(printed.splitlines()) == len((out / "report.csv").read_text().splitlines()) == 13
    assert printed.splitlines()[1].split()[4:6] == ["4", str(min(run["makespan"] for run in runs[:4]))]
    efforts = {f"{kind}-by-{x}" for kind in ("convergence", "reached") for x in ("evaluations", "time")}
    assert {path.stem for path in out.glob("*.png")} == efforts | {
        f"gap-by-{x}" for x in ("population", "decoder", "time")
    }


def test_runs_with_a_target_are_charted_by_their_effort(tmp_path):
    entry = {"algorithm": "ga", "population": [8, 64]}
    jt.sweep({"instances": "ft06", "seeds": 2, "generations": 30, "target": 60, "runs": [entry]}, tmp_path)
    runs = jt.load_sweep(tmp_path)
    figure = dict(charts(summarise(runs)))["effort-by-population.png"]
    for axes, key in zip(figure.axes, ("generations", "seconds"), strict=True):
        means = [(one[key] + other[key]) / 2 for one, other in (runs[:2], runs[2:])]
        assert axes.lines[0].get_xydata().tolist() == [[8, means[0]], [64, means[1]]]
    assert len(figure.legends[0].texts) == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("la1[67]", "zz*", "matches no"),
        ("la1[67]", "la99", "no such file"),
        ("16]", "1]", "runs entry 1: ga: population takes"),
        ('"active"', '"lazy"', "decoder takes"),
        ("seeds = 3", "seed = 3", "unknown key 'seed'"),
        ("seeds = 3", "seeds = 900000", "more than 1,000,000 runs"),
        ("[8, 16]", "[]", "empty list"),
        ("= 4", "= ", "line 4"),
    ],
)
def test_the_whole_plan_is_checked_before_any_run(old, new, message, write, tmp_path):
    with pytest.raises(jt.InputError, match=f"plan.toml: .*{message}"):
        jt.sweep(write(PLAN.replace(old, new), "plan.toml"), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_paths_are_relative_to_the_plan_and_the_shipped_plans_are_sound(write):
    write("1 1\n0 5\n", "mine.txt")
    assert read_plan(write('instances = ["mine.*", "mine.txt"]', "plan.toml"))[0][0].settings.shop.name == "mine"
    assert [len(read_plan(plan)[0]) for plan in sorted(ROOT.glob("scripts/plans/*.toml"))] == [42, 8, 12, 10]


def test_a_failed_run_is_recorded_retried_and_stops_no_other(write, tmp_path, monkeypatch):
    plan, run_task = write(PLAN, "plan.toml"), tasks.run_task

    def faulty(task, *where):
        if any(run.seed == 1 for run in task.runs) and task.settings.shop.name == "ft06":
            raise MemoryError("too big")
        return run_task(task, *where)

    with monkeypatch.context() as patch:
        patch.setattr(tasks, "run_task", faulty)
        assert jt.sweep(plan, tmp_path) == (32, 0, 4)
    assert [json.loads(path.read_text())["error"] for path in tmp_path.glob("failed/*")] == ["MemoryError: too big"] * 4
    assert jt.sweep(plan, tmp_path) == (4, 32, 0) and not list(tmp_path.glob("failed/*"))


def test_a_full_disk_stops_the_sweep_and_loses_nothing(write, tmp_path, monkeypatch):
    plan, room = write(PLAN, "plan.toml"), iter(range(5))

    def sync(descriptor):
        if next(room, None) is None:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(jt.InputError, match="no space"):
        patch.setattr(os, "fsync", sync)
        jt.sweep(plan, tmp_path)
    assert len(list(tmp_path.glob("runs/*"))) == 5 and jt.sweep(plan, tmp_path) == (31, 5, 0)


def test_a_killed_sweep_is_finished_by_two_at_once(long_plan, tmp_path):
    plan, wanted = long_plan
    with subprocess.Popen(
        [*COMMAND, "sweep", plan, "--output", tmp_path, "--workers", "2", "--quiet"], stdout=subprocess.PIPE
    ) as child:
        wait_for_runs(tmp_path, 3)
        child.kill()
        # The pipe closes only when the workers have gone too.
        child.communicate(timeout=60)
    with ThreadPoolExecutor(2) as pool:
        summaries = list(pool.map(lambda _: jt.sweep(plan, tmp_path), range(2)))
    assert all(summary.already_done >= 3 and not summary.failed for summary in summaries)
    assert essence(tmp_path) == wanted


def test_workers_share_the_threads_and_take_turns_at_the_gpus(monkeypatch):
    monkeypatch.setattr(torch, "get_num_threads", lambda: 8)
    assert workers.Processes(3, "cpu", None).places[0].threads == 2
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "current_device", lambda: 0)
    monkeypatch.setattr("jssp_torch._solver.devices.objection", lambda device: None)
    assert [place.device for place in workers.worker_places("cuda", 3, 1)] == ["cuda:0", "cuda:1", "cuda:0"]
    assert [place.device for place in workers.worker_places("cuda:1", 2, 1)] == ["cuda:1", "cuda:1"]


def test_a_cluster_survives_the_loss_of_a_worker(long_plan, tmp_path):
    distributed = pytest.importorskip("distributed")
    (plan, wanted), out = long_plan, tmp_path / "out"
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", str(port)]] + [["worker", address, "--nthreads", "1", "--no-nanny"]] * 2
    # The scheduler has none of our code, and the workers have no copy of the user's.
    bare = (
        "import runpy, sys; sys.modules.update(jssp_torch=None, torch=None); runpy.run_module('dask',"
        " run_name='__main__')"
    )
    cluster = [
        subprocess.Popen([sys.executable, *program, *words, *local], cwd=tmp_path, stderr=subprocess.DEVNULL)
        for program, words in zip([("-c", bare), ("-m", "dask"), ("-m", "dask")], commands, strict=True)
    ]
    own = {
        "instances": ["ft06"],
        "generations": 2,
        "runs": [{"algorithm": f"{ROOT}/scripts/example_algorithm.py:Example"}],
    }
    try:
        with distributed.Client(address, timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
        with ThreadPoolExecutor(1) as pool:
            summary = pool.submit(jt.sweep, plan, out, scheduler=address)
            wait_for_runs(out, 2)
            cluster[1].send_signal(signal.SIGKILL)
            assert not summary.done() and summary.result(200) == (14, 0, 0)
        assert jt.sweep(own, tmp_path / "own", scheduler=address) == (1, 0, 0)
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert essence(out) == wanted


def test_a_record_holds_its_thread_count(tmp_path):
    jt.sweep({"instances": ["ft06"], "generations": 1, "runs": [{"algorithm": "three-row"}]}, tmp_path, threads=3)
    assert [record["threads"] for record in jt.load_sweep(tmp_path)] == [3]


def test_a_no_break_space_in_a_plan_is_named(write):
    with pytest.raises(jt.InputError, match=r"line 2.*no-break space"):
        read_plan(write('instances = ["ft06"]\nseeds =\u00a02\n', "plan.toml"))


def test_a_script_without_a_main_guard_is_told_so_once(write, tmp_path):
    script = write(
        f"import jssp_torch as jt\njt.sweep({str(write(PLAN, 'plan.toml'))!r}, 'out', workers=2)\n", "run.py"
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.returncode == 1 and "__main__" in done.stderr.splitlines()[-1]
    assert not list(tmp_path.glob("out/failed/*"))


@pytest.fixture
def client(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "processes": False}
    with (
        distributed.LocalCluster(n_workers=0, protocol="tcp://", **local) as cluster,
        distributed.Client(cluster) as own,
    ):
        yield own


def test_a_borrowed_client_stays_open_and_workers_that_join_late_find_tasks(client, tmp_path):
    plan = {"instances": "ft10", "seeds": 32, "generations": 2, "runs": [{"algorithm": "three-row"}]}
    with ThreadPoolExecutor(1) as pool:
        summary = pool.submit(jt.sweep, plan, tmp_path, scheduler=client)
        while not client.cluster.scheduler.tasks and not summary.done():
            time.sleep(0.01)
        client.cluster.scale(1)
        assert summary.result(200) == (32, 0, 0)
    assert {run["seeds_together"] for run in jt.load_sweep(tmp_path)} == {4} and client.status == "running"
    assert jt.sweep(plan | {"seeds": 33}, tmp_path, scheduler=client.cluster) == (1, 32, 0)
    with pytest.raises(jt.InputError, match="an address"):
        jt.sweep(plan, tmp_path, scheduler=8786)


def test_a_lost_scheduler_is_told_in_one_line(write, tmp_path):
    pytest.importorskip("distributed")
    serve = """import distributed, sys
local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
cluster = distributed.LocalCluster(n_workers=1, processes=False, **local)
print(cluster.scheduler_address, flush=True)
sys.stdin.read()"""
    plan = write('instances = ["ft10"]\nseeds = 200\ntime_limit = 0.3\nruns = [{algorithm = "ga"}]', "plan.toml")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", serve], cwd=tmp_path, **pipes) as cluster:
        line = ["sweep", plan, "--output", tmp_path, "--quiet", "--scheduler", cluster.stdout.readline().strip()]
        with subprocess.Popen([*COMMAND, *line], **pipes) as child:
            wait_for_runs(tmp_path, 1)
            cluster.kill()
            told = child.communicate(timeout=200)[1]
    assert child.returncode == 2 and "lost the scheduler" in told and "Traceback" not in told
