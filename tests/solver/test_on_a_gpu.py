"""Runs on a CUDA device. Tests that count or inject faults need the stand-in driver."""

import json
import os
import subprocess
import sys

import pytest
import torch

import jssp_torch as jt
from helpers import SMALL, individuals, outcome
from jssp_kernels.cuda import calls, guard
from jssp_torch._batch.self_check import CASES
from jssp_torch._solver import replay
from jssp_torch._solver.loop import Loop
from jssp_torch._solver.settings import Budget, check_settings

# A kernel whose work goes to the CPU warns.
pytestmark = [pytest.mark.cuda, pytest.mark.filterwarnings("error::RuntimeWarning")]
GPU, SHOP = torch.device("cuda", 0), jt.load("ft06")
# Without local search, for which the host has to wait.
ON_DEVICE = {
    "ga": {"population": 16},
    "multiparent": SMALL["multiparent"] | {"local_search": False},
    **{name: SMALL[name] for name in ("cultural", "coevolution", "steady-state", "three-row")},
}


@pytest.fixture
def spent():
    """What some work asks of the device, the second time."""
    counts = pytest.importorskip("standin").counts

    def spent(work):
        work()
        before = counts()
        work()
        return counts() - before

    return spent


def batch(algorithm, runs, generations, device=GPU, target=None, **parameters):
    settings = check_settings(SHOP, algorithm, parameters, Budget(None, generations, target))
    return Loop(settings, range(runs), device).results(1)


def solved(algorithm, device, generations=10, **options):
    return jt.solve(SHOP, algorithm, generations=generations, seed=3, device=device, **SMALL[algorithm] | options)


@pytest.mark.parametrize("algorithm", SMALL)
def test_a_run_equals_the_cpus(algorithm, caplog):
    result = solved(algorithm, "cuda")
    assert result.device == "cuda:0" and not jt.verify(SHOP, result.schedule) and not caplog.text
    # The default solver draws from torch's generator, whose numbers differ on a GPU.
    assert algorithm == "memetic" or outcome(result) == outcome(solved(algorithm, "cpu"))


def test_searching_while_the_device_breeds_is_repeatable():
    assert outcome(solved("ga", "cuda", overlap=True)) == outcome(solved("ga", "cpu", overlap=True))


@pytest.mark.parametrize("algorithm", SMALL)
def test_a_sweep_equals_the_cpus_though_its_runs_end_apart(algorithm, tmp_path):
    plan = {"instances": "ft06", "seeds": 3, "generations": 9, "target": 58}
    found = {}
    for device in ("cpu", "cuda"):
        plan["runs"] = [{"algorithm": algorithm, **SMALL[algorithm]}]
        assert jt.sweep(plan, tmp_path / device, device=device) == (3, 0, 0)
        runs = jt.load_sweep(tmp_path / device)
        assert all(run["device"].startswith(device) for run in runs)
        found[device] = [[run[key] for key in ("operations", "generations", "evaluations")] for run in runs]
    assert algorithm == "memetic" or found["cuda"] == found["cpu"]


@pytest.mark.parametrize("algorithm", ["ga", "steady-state"])
def test_a_checkpoint_goes_on_as_if_unbroken(algorithm, tmp_path):
    solved(algorithm, "cuda", 6, checkpoint=tmp_path / "run")
    assert outcome(solved(algorithm, "cuda", checkpoint=tmp_path / "run")) == outcome(solved(algorithm, "cpu"))


@pytest.mark.parametrize("algorithm", ON_DEVICE)
def test_the_host_seldom_waits_and_its_calls_do_not_grow_with_the_runs(algorithm, spent, monkeypatch):
    # No run may end early, and the stand-in's slowness must not shorten the time between looks.
    monkeypatch.setattr("jssp_torch._solver.loop._LONG_WAIT", 1e9)

    def later_generations(runs):
        short, long = (spent(lambda n=n: batch(algorithm, runs, n, **ON_DEVICE[algorithm])) for n in (14, 30))
        return long - short

    few, many = later_generations(1), later_generations(3)
    assert many.waits == few.waits == 1 and many.graph_launches == 16
    assert (many.launches, many.operations) == (few.launches, few.operations)


@pytest.mark.parametrize("algorithm", ["ga", "three-row"])
def test_without_graphs_the_calls_do_not_grow_with_the_runs_or_rows(algorithm, spent, monkeypatch):
    monkeypatch.setattr(replay, "RECORDED_AT", 99)
    few, many = (spent(lambda n=n: batch(algorithm, n, 4, population=20 * n)) for n in (2, 5))
    assert few[:6] == many[:6]


def test_a_graph_that_differs_is_dropped_with_a_notice(monkeypatch, caplog):
    monkeypatch.setattr(replay, "_all_equal", lambda *_: False)
    assert outcome(solved("three-row", "cuda")) == outcome(solved("three-row", "cpu"))
    assert caplog.text.count("cannot be replayed") == 1


@pytest.mark.parametrize("shops", [1, 40])
def test_an_unchecked_step_is_one_launch_and_no_wait(shops, spent):
    partial = jt.Partial(jt.Shops.random(shops, 4, 3).to(GPU))
    job = torch.zeros(shops, 1, dtype=torch.int64, device=GPU)
    with jt.unchecked():
        counts = spent(lambda: partial.step(job))
    assert (counts.launches, counts.operations, counts.waits) == (1, 0, 0)


def test_long_work_is_cut_into_launches_and_too_long_a_row_goes_to_the_cpu(spent, monkeypatch):
    genes, wanted = individuals(SHOP, 50)[0], outcome(solved("coevolution", "cpu", 2))
    on_gpu = genes.to(GPU)
    monkeypatch.setattr(calls, "thread_limit", lambda device: 8)
    monkeypatch.setattr(calls, "MOST_STEPS", 300)
    assert torch.equal(jt.makespan(SHOP, on_gpu).cpu(), jt.makespan(SHOP, genes))
    assert spent(lambda: jt.makespan(SHOP, on_gpu)).launches == 4
    assert outcome(solved("coevolution", "cuda", 2)) == wanted
    monkeypatch.setattr(guard, "MOST_STEPS", 10)
    assert torch.equal(jt.makespan(SHOP, on_gpu).cpu(), jt.makespan(SHOP, genes))
    assert spent(lambda: jt.makespan(SHOP, on_gpu)).launches == 0


def started(code, **environment):
    pytest.importorskip("standin")
    return subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("setting", "cause"), [({"STANDIN_DRIVER": "12.2"}, "driver"), ({"STANDIN_CAPABILITY": "6.1"}, "capability")]
)
def test_an_old_driver_or_card_is_passed_over_or_refused(setting, cause):
    done = started(
        """from jssp_torch.cli import main
solve = "solve ta41 --algorithm ga --set population=4096 --generations 1 --json --device".split()
raise SystemExit(main([*solve, "auto"]) + main([*solve, "cuda"]))""",
        **setting,
    )
    assert done.returncode == 2 and json.loads(done.stdout)["device"] == "cpu"
    assert [cause in line for line in done.stderr.splitlines() if "cuda" in line] == [True, True]


def test_after_a_crash_the_best_schedule_is_written(tmp_path):
    done = started(f"""import os
from jssp_torch._solver.ledger import Ledger
from jssp_torch.cli import main
settle = Ledger.settle
def crash_later(self):
    settle(self)
    os.environ["STANDIN_FAULT"] = "crash"
Ledger.settle = crash_later
solve = "solve ft10 --algorithm ga --generations 9 --device cuda --output".split()
raise SystemExit(main([*solve, "{tmp_path}/s.json"]))""")
    assert done.returncode == 1 and "a kernel crashed" in done.stderr and "Traceback" not in done.stderr
    assert json.loads((tmp_path / "s.json").read_text())["stop_reason"] == "error"


def test_one_command_checks_and_times_a_gpu(command):
    code, out, _ = command("gpu", "--quick")
    assert code == 0 and f"| classic | {len(CASES)} of {len(CASES)} |" in out and "`auto` should switch at" in out
