"""What happens when a GPU's kernels let us down, with each failure injected."""

import warnings
from importlib.util import find_spec

import pytest
import torch

import jssp_torch as jt
from helpers import individuals
from jssp_kernels.cuda import calls, guard
from jssp_kernels.reference import decoders as definition
from jssp_torch._batch import self_check
from jssp_torch._solver import devices
from jssp_torch._solver.devices import device_for
from jssp_torch._solver.settings import Budget, check_settings
from jssp_torch.cli._gpu import switch_point

pytestmark = pytest.mark.skipif(find_spec("warp") is None, reason="Warp is not installed")
SHOP = jt.load("ft06")


@pytest.fixture
def runtime(monkeypatch):
    from jssp_kernels.cuda import runtime

    monkeypatch.setattr(guard, "_trusted", set())
    monkeypatch.setattr(guard, "_failed", set())
    monkeypatch.setattr(definition, "decode", None)
    return runtime


@pytest.fixture
def launches(runtime):
    from jssp_kernels.cuda import launches

    launches._launcher.cache_clear()
    return launches


def decoded_with_warnings(*decoders):
    genes = individuals(SHOP, 12)[0]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for decoder in decoders:
            assert torch.equal(jt.decode(SHOP, genes, decoder, "warp").starts, jt.decode(SHOP, genes, decoder).starts)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("failure", ["build", "launch", "later launch", "differs"])
def test_a_failing_kernel_warns_once_and_only_its_work_goes_to_numba(failure, runtime, launches, monkeypatch):
    build, launch, launched = runtime.build, launches.launch, []

    def building(name, *rest):
        if failure == "build" and name.endswith(".active"):
            raise RuntimeError("no compiler")
        return build(name, *rest)

    def launching(shop, call, device):
        ours = call.kernel.endswith(".active")
        if ours and (failure == "launch" or (failure == "later launch" and call.rows != guard.SAMPLE_ROWS)):
            raise RuntimeError("no launch")
        launch(shop, call, device)
        if ours and failure == "differs":
            call.result[0].add_(1)
        launched.append((call.kernel.partition(".")[2], call.rows))
        return 1

    monkeypatch.setattr(runtime, "build", building)
    monkeypatch.setattr(launches, "launch", launching)
    (warning,) = decoded_with_warnings("active", "semi-active", "active")
    assert "kernel active failed on cpu" in warning
    assert ("semi_active", 12) in launched and ("active", 12) not in launched


def test_the_check_runs_the_specialisation_that_is_launched(launches, monkeypatch):
    launch, calls = launches.launch, []
    monkeypatch.setattr(launches, "launch", lambda shop, call, on: calls.append(call) or launch(shop, call, on))
    genes = individuals(SHOP, 12)[0]
    for function in (jt.makespan, jt.decode, jt.decode):
        function(SHOP, genes, backend="warp")
    calls = [call for call in calls if "semi_active" in call.kernel]
    assert [call.rows for call in calls] == [131, 12, 131, 12, 12]
    assert calls[0].form == calls[1].form != calls[2].form == calls[3].form


def test_an_unusable_warp_warns_once_for_all_kernels(runtime, monkeypatch):
    monkeypatch.setattr(runtime, "start", lambda: __import__("no_such_driver"))
    (warning,) = decoded_with_warnings("active", "semi-active")
    assert "Warp is not usable" in warning and "no_such_driver" in warning


@pytest.mark.parametrize("room", [2, 0])
def test_short_memory_gets_fewer_threads_and_then_a_clear_error(room, launches, monkeypatch):
    words, asked = launches._words, []

    def scarce(count, threads, *rest):
        asked.append(threads)
        if threads > room:
            raise torch.cuda.OutOfMemoryError("raw")
        return words(count, threads, *rest)

    monkeypatch.setattr(calls, "thread_limit", lambda device: 64)
    monkeypatch.setattr(launches, "_words", scarce)
    if room:
        assert not decoded_with_warnings("active") and asked[-4:] == [12, 6, 3, 1]
    else:
        with pytest.raises(torch.cuda.OutOfMemoryError, match="12 rows of 36 operations; use a smaller population"):
            decoded_with_warnings("active")


@pytest.mark.parametrize(
    ("name", "algorithm", "parameters", "kind"),
    [
        ("ta41", "ga", {"population": 8192}, "cuda"),
        ("ta41", "ga", {"population": 64}, "cpu"),
        ("ft06", "ga", {"population": 4096}, "cpu"),
        ("ta71", "memetic", {}, "cpu"),
    ],
)
def test_auto_takes_a_gpu_only_where_it_can_gain(name, algorithm, parameters, kind, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr("jssp_torch._solver.devices.check_device", torch.device)
    monkeypatch.setattr("jssp_torch._solver.devices.objection", lambda device: None)
    settings = check_settings(jt.load(name), algorithm, parameters, Budget(None, 1, None))
    assert device_for(settings, "auto").type == kind


def test_auto_counts_the_whole_batch_and_says_once_why_it_passes_over_a_gpu(monkeypatch, caplog):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(devices, "check_device", torch.device)
    monkeypatch.setattr(devices, "objection", lambda device: None)
    settings = check_settings(jt.load("ta41"), "three-row", {}, Budget(None, 1, None))
    assert [device_for(settings, "auto", runs=runs).type for runs in (1, 200)] == ["cpu", "cuda"]
    monkeypatch.setattr(devices, "objection", lambda device: "it is too old")
    monkeypatch.setattr(devices, "told", set())
    assert [device_for(settings, "auto", runs=200).type for _ in range(2)] == ["cpu", "cpu"]
    assert caplog.text.count("it is too old") == 1
    with pytest.raises(jt.InputError, match="cuda cannot be used: it is too old"):
        device_for(settings, "cuda")


@pytest.mark.parametrize(
    ("speed_ups", "point"), [({1: 0.5, 2: 1.1, 4: 0.9, 8: 2, 16: 3}, 8), ({1: 2, 2: 3}, 1), ({1: 2, 2: 1}, None)]
)
def test_the_switch_point_is_where_the_gpu_stays_ahead(speed_ups, point):
    assert switch_point(speed_ups) == point


def test_a_checkpoint_resumes_under_auto_on_its_own_kind_of_device(tmp_path, monkeypatch):
    options = {"population": 16, "seed": 1, "checkpoint": tmp_path / "run"}
    jt.solve(SHOP, "ga", generations=2, device="cpu", **options)
    monkeypatch.setattr("jssp_torch._solver.solve.device_for", lambda *_: torch.device("cuda"), raising=False)
    assert jt.solve(SHOP, "ga", generations=3, **options).device == "cpu"


def test_the_self_check_compares_and_times_each_kernel(command, monkeypatch):
    cases = self_check.CASES[:2]
    monkeypatch.setattr(self_check, "sample_shops", lambda: {"classic": (SHOP, cases)})
    code, out, _ = command("info", "--check")
    assert code == 0 and "semi-active" in out and "warp" in out.lower() and "ns" in out
    monkeypatch.setattr(self_check, "same", lambda *_: False)
    code, out, _ = command("info", "--check")
    assert code == 1 and "differs from its definition" in out
