import datetime
import signal
import sys
from pathlib import Path

import pytest
import torch

# A shell starts a background job with SIGINT ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_collection_modifyitems(items):
    for item in items:
        if "cuda" in item.keywords and item.get_closest_marker("cuda") and not torch.cuda.is_available():
            item.add_marker(pytest.mark.skip(reason="no CUDA device"))


def pytest_make_parametrize_id(val):
    # Workers must all collect the same ids, and the bytes of a zip file hold the time of writing.
    if isinstance(val, bytes):
        return "bytes"
    return ascii(val)[1:-1][:48] if isinstance(val, str) else None


@pytest.fixture(autouse=True)
def no_unwritten_shared_memory_is_read(request):
    """Only the stand-in driver can tell."""
    standin = sys.modules.get("standin") if request.node.get_closest_marker("cuda") else None
    before = standin and standin.counts()
    yield
    assert not standin or (standin.counts() - before).unwritten_reads == 0


@pytest.fixture(autouse=True)
def before_the_dates_of_the_tests(monkeypatch):
    """A plan that begins in the past gets a warning."""
    monkeypatch.setattr("jssp_torch._read.apply.dates.today", lambda: datetime.date(2026, 1, 1))


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("the reference data is not beside the checkout")
    return SHARED


@pytest.fixture
def command(capsys):
    """Runs the command in this process; gives its exit code, stdout and stderr."""
    from jssp_torch.cli import main

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def write(tmp_path):
    def write(content, name="shop.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
