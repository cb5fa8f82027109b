"""What can be shown of the CUDA path without a GPU, and (marked cuda) with one."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import jssp_torch as jt
import triton_checks
from helpers import DECODERS, GA_PARTS, awkward_shop, individuals, run_python, seeded
from jssp_kernels.cuda import decoders, launch, operators
from jssp_torch._algorithms import ALGORITHMS, ga
from jssp_torch._algorithms.base import Run
from test_decoding import assert_backends_agree


def test_the_kernels_equal_their_definitions_in_the_interpreter():
    pytest.importorskip("triton")
    code = "from triton_checks import *\ndecoders_equal_their_definitions('cpu')\n"
    code += "the_first_use_is_checked()\nprint('equal')"
    assert run_python("-c", code, TRITON_INTERPRET="1").strip() == "equal"


def launches(name):
    shop = jt.load(name)
    genes, tables = individuals(shop, 2)[0], shop._tables
    for decoder in range(len(DECODERS)):
        yield decoders.plan(tables, genes, None, decoder, True, False)[0]
    yield decoders.plan(tables, genes.int(), genes, 2, True, True)[0]
    yield operators.plan_eppx(tables, genes[None], genes[:1].long())[0]
    yield operators.plan_least_loaded(tables, genes)[0]


@pytest.mark.parametrize(("name", "capability"), [("ft10", 80), ("ta71", 80), ("ta71", 90), ("ta71", 120)])
def test_the_kernels_compile_without_spills(name, capability, tmp_path):
    triton = pytest.importorskip("triton")
    from triton.backends.compiler import GPUTarget
    from triton.compiler import ASTSource

    for call in launches(name):
        kinds = [f"*i{8 * a.dtype.itemsize}" if isinstance(a, torch.Tensor) else "i32" for a in call.arguments]
        signature = dict(zip(call.kernel.arg_names, kinds, strict=False)) | dict.fromkeys(call.constants, "constexpr")
        source = ASTSource(call.kernel, {key: signature[key] for key in call.kernel.arg_names}, call.constants)
        compiled = triton.compile(source, GPUTarget("cuda", capability, 32), call.options)
        (binary := tmp_path / "kernel.cubin").write_bytes(compiled.asm["cubin"])
        tool = Path(triton.__file__).parent / "backends/nvidia/bin/cuobjdump"
        usage = subprocess.run([tool, "-res-usage", binary], capture_output=True, text=True, check=True).stdout
        assert re.search(r"STACK:0 .*LOCAL:0 ", usage), (call.constants, usage)


@pytest.mark.parametrize("fault", ["mismatch", "missing"])
def test_a_faulty_triton_gives_one_warning_and_the_torch_path(fault, monkeypatch):
    monkeypatch.setenv("TRITON_INTERPRET", "1")
    monkeypatch.setattr(launch, "needs_check", lambda tensor: True)
    monkeypatch.setattr(launch, "_failures", [])
    monkeypatch.setattr("jssp_torch._backends.find_spec", lambda name: True)
    if fault == "missing":
        monkeypatch.setitem(sys.modules, "triton.language", None)
    else:
        monkeypatch.setattr(launch.Launch, "run", lambda call, *_: call.arguments[7].fill_(1))
    with pytest.warns(RuntimeWarning, match="torch path") as caught:
        for decoder in DECODERS:
            assert_backends_agree(awkward_shop(1), 5, decoder, "triton")
    assert len(caught) == 1


def test_a_shop_too_large_for_the_tiles_takes_another_path(monkeypatch):
    monkeypatch.setenv("TRITON_INTERPRET", "1")
    monkeypatch.setattr("jssp_torch._backends.find_spec", lambda name: True)
    monkeypatch.setattr(decoders, "plan", None)
    shop = awkward_shop(1, jobs=launch.MAX_TILE + 1, steps=1)
    genes, _ = individuals(shop, 2)
    assert torch.equal(jt.makespan(shop, genes, backend="triton"), jt.makespan(shop, genes))


class DeviceWatch(TorchDispatchMode):
    """Meta tensors have no values, so a host synchronisation raises by itself; this notes CPU tensors."""

    def __init__(self):
        super().__init__()
        self.calls, self.strays = 0, []

    def __torch_dispatch__(self, function, types, arguments=(), keywords=None):
        result = function(*arguments, **(keywords or {}))
        tensors = [leaf for leaf in tree_leaves([arguments, keywords, result]) if isinstance(leaf, torch.Tensor)]
        self.calls += 1
        self.strays += [function for tensor in tensors if not tensor.is_meta]
        return result


@pytest.mark.parametrize("parameters", [*GA_PARTS, {"islands": 3, "migration_interval": 1}], ids=str)
def test_a_generation_stays_on_its_device(parameters):
    shop = awkward_shop(1, jobs=2, steps=2, flexible=True)
    algorithm = ga.Ga(Run(shop, torch.device("meta"), seeded()), ga.Parameters(population=8, **parameters))
    with jt.unchecked():
        state = algorithm.start()
        with DeviceWatch() as watch:
            state = algorithm.step(state)
    assert watch.calls > 50 and not watch.strays and state.genes.is_meta


@pytest.mark.cuda
@pytest.mark.filterwarnings("error:Triton is not usable")
def test_the_kernels_equal_their_definitions_on_a_gpu():
    triton_checks.decoders_equal_their_definitions("cuda")
    triton_checks.priorities_and_operators_equal_their_definitions("cuda")
    for decoder in DECODERS:
        assert_backends_agree(jt.load("ta71"), 33, decoder, "triton", "cuda")


@pytest.mark.cuda
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_runs_on_a_gpu(algorithm):
    results = [jt.solve(jt.load("ft06"), algorithm, generations=3, seed=1, device="cuda") for _ in range(2)]
    assert results[0].schedule == results[1].schedule and results[0].device.startswith("cuda")
