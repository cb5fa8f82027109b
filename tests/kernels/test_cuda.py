"""The source that a GPU runs, built for the CPU; and on a GPU, where there is one."""

import shutil
from importlib.metadata import distributions
from importlib.util import find_spec

import pytest
import torch

import jssp_torch as jt
from helpers import (
    DECODERS,
    FEATURES,
    ON,
    ROOT,
    assert_backends_agree,
    awkward_shop,
    awkward_shops,
    constrained_shop,
    individuals,
    linked_features,
    run_python,
)
from jssp_kernels.cuda import calls
from jssp_kernels.cuda.samples import moved, same
from jssp_torch._batch.self_check import BATCH_CASES, CASES, DECODER_CASES, SCHEDULE_CASES, widths
from jssp_torch._batch.shops import flat_of

pytestmark = pytest.mark.skipif(find_spec("warp") is None, reason="Warp is not installed")


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    """So that threads share the state's memory and each takes several rows, as on a GPU."""
    limit = calls.thread_limit
    monkeypatch.setattr(calls, "thread_limit", lambda device: 3 if device.type == "cpu" else limit(device))


@pytest.fixture
def check_cuda(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return __import__("check_cuda")


def assert_equal(case, shop, device, definition="torch", rows=7):
    flat = flat_of(shop).sampled(rows)
    sample = case.arguments(flat, rows)
    wanted = case.of(definition)(flat, *sample)
    for wide in widths(case, shop, torch.device(device)):
        with calls.taking_warps(wide):
            assert same(case.of("warp")(flat, *moved(sample, device)), wanted), (case.name, wide)


@pytest.mark.parametrize("device", ON)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_every_kernel_equals_its_definition(case, device):
    for seed in range(6):
        assert_equal(case, awkward_shop(seed, jobs=2 + 2 * seed, steps=2 + seed), device)


@pytest.mark.cuda
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_every_kernel_is_right_across_the_edges_of_warps_and_blocks(case):
    for rows in (1, 31, 32, 33, 63, 64, 65, 129):
        assert_equal(case, awkward_shop(rows, jobs=6, steps=4), "cuda", "numba", rows)


@pytest.mark.cuda
@pytest.mark.parametrize("jobs", [31, 32, 33, 64])
def test_a_warp_takes_a_row_of_any_length_and_number_of_jobs(jobs):
    shop, gpu = awkward_shop(jobs, jobs=jobs, steps=3), torch.device("cuda")
    wide = [case for case in CASES if widths(case, shop, gpu)[-1]]
    assert len(wide) >= 5
    for case in wide:
        with calls.taking_warps(True):
            sample = case.arguments(flat := flat_of(shop), 5)
            assert same(case.of("warp")(flat, *moved(sample, gpu)), case.of("numba")(flat, *sample)), case.name


@pytest.mark.parametrize("device", ON)
def test_kernels_equal_their_definitions_with_alternatives(device):
    cases = [case for case in CASES if case.function in ("least_loaded", "machine_ranks", "offspring")]
    for case in DECODER_CASES + SCHEDULE_CASES + cases:
        for seed in range(4):
            assert_equal(case, awkward_shop(seed, jobs=3 + 2 * seed, flexible=True), device)


@pytest.mark.parametrize("device", ON)
@pytest.mark.parametrize("case", DECODER_CASES + SCHEDULE_CASES, ids=lambda case: case.name)
def test_decoders_follow_the_constraints(case, device):
    for seed in range(8):
        assert_equal(case, constrained_shop(seed, features=set(FEATURES) - {FEATURES[seed % 6]}), device, "numba", 20)
    for seed in range(9):
        assert_equal(case, constrained_shop(seed, features=linked_features(seed)), device, "numba", 20)


@pytest.mark.parametrize("device", ON)
@pytest.mark.parametrize("case", BATCH_CASES, ids=lambda case: case.name)
def test_the_shop_is_an_axis_in_every_kernel_that_reads_it(case, device):
    for kind in ("float32", "int", "float64") if case in (*DECODER_CASES[:2], *SCHEDULE_CASES) else ("float32",):
        for seed in range(3):
            assert_equal(case, awkward_shops(seed, kind), device)


@pytest.mark.parametrize("device", ON)
def test_times_beyond_32_bits(device):
    for case in DECODER_CASES[:3]:
        assert_equal(case, awkward_shop(1, unit=2**33), device)


@pytest.mark.parametrize("device", ON)
def test_decoders_are_exact_at_full_size(device):
    keys = torch.rand(200, 50, generator=torch.Generator().manual_seed(1))
    for shop in (jt.load("ta71"), jt.Instance.from_matrices(keys.argsort(1), (keys * 997).long() % 99 + 1)):
        for case in DECODER_CASES:
            assert_equal(case, shop, device, "numba", 4)


@pytest.mark.parametrize("device", ON)
@pytest.mark.parametrize("backend", ["warp", "triton"])
def test_the_public_functions_take_the_back_end(backend, device):
    assert_backends_agree(awkward_shop(3), 9, "semi-active", backend, device)
    genes = individuals(shop := jt.load("ft06"), 9)[0].to(device)
    # Rows that do not start on a sector, and rows that are not contiguous.
    for part in (genes[1:], genes[::2], genes.flip(0), genes[:0]):
        assert torch.equal(jt.makespan(shop, part, backend=backend).cpu(), jt.makespan(shop, part.cpu()))


@pytest.mark.parametrize("decoder", DECODERS)
def test_a_wrong_chromosome_is_refused(decoder):
    genes = individuals(shop := jt.load("ft06"), 4)[0]
    for gene in (-1, 6, 30000, (int(genes[2, 5]) + 1) % 6):
        wrong = genes.clone()
        wrong[2, 5] = gene
        with pytest.raises(jt.InputError, match="2"):
            jt.decode(shop, wrong, decoder, "warp")


@pytest.mark.parametrize("algorithm", ["ga", "lamarckian", "multiparent"])
def test_a_run_is_the_same_on_either_kind_of_kernel(algorithm, monkeypatch, recwarn):
    from helpers import outcome, small
    from jssp_torch._batch import backends

    wanted = outcome(small(shop := awkward_shop(5, jobs=8, steps=7), algorithm))
    monkeypatch.setitem(backends.AUTO, "cpu", "warp")
    assert outcome(small(shop, algorithm)) == wanted and not recwarn


def test_the_semi_active_kernel_compiles_tightly_for_gpus(check_cuda):
    if not any(distributions(name="nvidia-cuda-cuobjdump")) and not shutil.which("cuobjdump"):
        pytest.skip("cuobjdump is not installed")
    call = check_cuda.call_of(CASES[0], jt.load("ta41"))
    for code in check_cuda.machine_code(call._replace(form=call.form._replace(starts=False)), (75, 120)):
        assert code.spilled == 0 and check_cuda.instructions_a_gene(code) <= check_cuda.MOST_INSTRUCTIONS


def test_a_generation_launches_and_moves_little(check_cuda):
    launches, moved_bytes = check_cuda.generation(jt.load("ft10"), 256)
    assert launches <= 20 and moved_bytes <= 40


def test_warp_is_imported_only_when_needed_and_prints_nothing():
    code = """import sys, jssp_torch as jt
shop = jt.load("ft06")
genes = jt.random_population(shop, 2)
print(jt.makespan(shop, genes).tolist(), "warp" in sys.modules)
print(jt.makespan(shop, genes, backend="warp").tolist(), "warp" not in sys.modules)"""
    first, second = run_python("-c", code).splitlines()
    assert first == second and first.endswith("False")
