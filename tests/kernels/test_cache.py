import shutil
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import pytest

from helpers import ROOT, run_python
from jssp_kernels import cache
from jssp_kernels.cpu import shipping

DECODE = """import sys, torch, jssp_torch as jt
for backend in sys.argv[1:]:
    shop = jt.Instance.from_jobs([[(0, 3), (1, 2)], [(1, 4), (0, 5)]])
    print(jt.makespan(shop, torch.tensor([[0, 0, 1, 1]], dtype=torch.int16), backend=backend).item())"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path / "cache")
    return tmp_path / "cache"


def test_an_entry_is_returned_only_whole_and_for_its_own_key(folder):
    cache.write_entry("kernel", "int16", b"code for int16")
    (path,) = folder.iterdir()
    assert cache.read_entry("kernel", "int16") == b"code for int16" and cache.read_entry("kernel", "int32") is None
    whole = path.read_bytes()
    for damaged in (b"", whole[:-1], whole[:20], whole + b"x", whole[:-1] + b"?", b"?" + whole[1:]):
        path.write_bytes(damaged)
        assert cache.read_entry("kernel", "int16") is None
    cache.write_entry("kernel", "int32", b"code for int32")
    (other,) = set(folder.iterdir()) - {path}
    other.replace(path)
    assert cache.read_entry("kernel", "int16") is None


def test_writers_at_once_never_mix_entries(folder):
    def write_and_read(number):
        cache.write_entry("kernel", key := str(number % 2), content := key.encode() * 50_000)
        return cache.read_entry("kernel", key) == content

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(write_and_read, range(200)))
    assert len(list(folder.iterdir())) == 2


def test_a_folder_that_is_gone_or_unusable_costs_nothing_else(folder):
    cache.write_entry("kernel", "key", b"code")
    shutil.rmtree(folder)
    folder.touch()
    cache.write_entry("kernel", "key", b"code")
    assert cache.read_entry("kernel", "key") is None


def test_numba_and_warp_compile_again_over_a_damaged_cache(tmp_path):
    backends = ["numba", "warp"] if find_spec("warp") else ["numba"]
    own = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONWARNINGS": "error::RuntimeWarning"}
    assert run_python("-c", DECODE, *backends, **own).split() == ["14"] * len(backends)
    entries = sorted(tmp_path.rglob("*.kernel"))
    assert len(entries) >= len(backends)
    # Each entry gets another's content, or half of its own.
    contents = [path.read_bytes() for path in entries]
    for number, path in enumerate(entries):
        path.write_bytes(contents[number - 1] if number % 2 else contents[number][: len(contents[number]) // 2])
    assert run_python("-c", DECODE, *backends, **own).split() == ["14"] * len(backends)


def test_kernels_are_compiled_though_numbas_jit_is_disabled(tmp_path):
    code = """import numba, jssp_torch as jt
shop = jt.load("ft06")
print(jt.makespan(shop, shop.jobs).item(), numba.njit(own := lambda: 0) is own)"""
    assert run_python("-c", code, NUMBA_DISABLE_JIT="1", NUMBA_CACHE_DIR=str(tmp_path)).split() == ["152", "True"]


def test_a_cache_that_cannot_be_written_is_read_unless_others_may_write_to_it(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path / "jssp-torch")
    cache.write_entry("kernel", "key", b"code")
    monkeypatch.setattr(cache, "cache_folder", lambda: None)
    monkeypatch.setattr(cache, "_read_only_folder", cache._read_only_folder.__wrapped__)
    for mode, found in ((0o755, b"code"), (0o777, None)):
        (tmp_path / "jssp-torch").chmod(mode)
        assert cache.read_entry("kernel", "key") == found


def test_the_list_of_shipped_kernels_is_current_and_needs_no_torch():
    """If it is not, write it anew with scripts/list_shipped.py."""
    assert run_python(ROOT / "scripts/list_shipped.py") == shipping.LIST.read_text(encoding="utf-8")
    code = """import sys; sys.modules["torch"] = None
from jssp_kernels.cpu import shipping
print(all(kernel.is_at_hand(signature) for kernel, signature in shipping.listed()))"""
    assert run_python("-c", code) == "True\n"


def test_with_nothing_compiled_a_first_schedule_comes_before_any_kernel(tmp_path):
    code = """import pathlib, jssp_torch as jt
from jssp_kernels import cache
from jssp_torch._batch.samples import sample_shop
cache.SHIPPED = pathlib.Path("nowhere")
for kind, objective in (("classic", "makespan"), ("linked", "tardiness")):
    result = jt.solve(sample_shop(kind), objective=objective, threads=1, callback=lambda _: True)
    print(result.stop_reason, len(result.history))"""
    assert run_python("-c", code, NUMBA_CACHE_DIR=str(tmp_path)) == "callback 1\n" * 2
    assert not list(tmp_path.rglob("*.kernel"))


def test_kernels_work_without_numbas_private_parts():
    code = """import sys, torch
sys.modules["jssp_kernels.cpu.numba_internals"] = None
import jssp_torch as jt
shop = jt.load("ft06")
print(jt.makespan(shop, jt.improve(shop, shop.jobs, generator=torch.Generator().manual_seed(1))).item())"""
    assert run_python("-c", code) == "55\n"


def test_the_command_compiles_what_a_shop_needs(command):
    code, out, _ = command("compile", "ft06", "--threads", 1)
    assert code == 0 and out == f"compiled: ft06\nthe kernels are in {cache.cache_folder()}\n"
    assert "no such file" in command("compile", "nothing.txt")[2]
