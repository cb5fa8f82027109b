import json
import os
import signal
import subprocess

import pytest

import jssp_torch as jt
from helpers import COMMAND, run_python
from jssp_kernels import cache


def test_json_is_all_of_stdout_and_equals_the_saved_file(command, tmp_path):
    files = {"--output": "plan.json", "--gantt": "plan.pdf", "--convergence": "plan.png"}
    flags = [word for flag, name in files.items() for word in (flag, tmp_path / name)]
    code, out, err = command("solve", "ft06", "--target", 55, "--seed", 1, "--json", *flags)
    result = json.loads(out)
    assert code == 0 and out == (tmp_path / "plan.json").read_text() and "%|" not in err
    assert [result[key] for key in ("format", "instance", "seed", "makespan", "lower_bound")] == [1, "ft06", 1, 55, 52]
    assert list(result["operations"][0]) == ["job", "step", "machine", "start", "end"]
    assert (tmp_path / "plan.pdf").read_bytes()[:4] == b"%PDF" and (tmp_path / "plan.png").read_bytes()[1:4] == b"PNG"
    assert command("verify", "ft06", tmp_path / "plan.json")[:2] == (0, "valid: 36 operations, makespan 55\n")
    code, out, _ = command("verify", "la01", tmp_path / "plan.json")
    assert code == 1 and "missing: job 9 step 0 on machine" in out


def test_a_planners_file_goes_in_and_can_be_improved_in_place(command, write, tmp_path):
    path = write("Teil;Platz;Minuten;Operator\nA;Saw;1,5;3\nA;Mill;2;3\nB;Mill;1;3\n")
    plan = write("job,start\nA,0\nA,1.5\nB,9\n", "plan.csv")
    code, out, err = command(
        "solve",
        path,
        "--columns",
        "job=Teil,machine=Platz,duration=Minuten",
        "--start-from",
        plan,
        "--output",
        plan,
        "--quiet",
    )
    assert (
        code == 0 and "makespan 3.5 (verified; optimal)" in out and err.startswith("warning:") and err.count("\n") == 1
    )
    assert "A,1,Mill,1.5,3.5" in plan.read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve ft99", "ft99: no such file"),
        ("solve ft06 --device cuda:7", "not available"),
        ("solve ft06 --time-limit soon", "--time-limit"),
        ("solve ft06 --set population", "KEY=VALUE"),
        ("solve ft06 --algorithm ga --set seed=1 population=8", "Its parameters are population"),
        ("solve ft06 --time-limit 999 --output TMP/no/plan.json", "there is no folder"),
        ("solve ft06 --time-limit 999 --output TMP/plan.doc", ".json, .csv"),
        ("solve ft06 --time-limit 999 --gantt TMP/plan.gif", ".png, .svg"),
        ("solve ft06 --time-limit 999 --checkpoint TMP", "it is a folder"),
        ("solve ft06 --seed -1", "seed must be"),
        ("solve TMP/shop.csv --output TMP/shop.csv", "would overwrite the instance"),
        ("solve ft06 --start-from TMP/shop.csv", "no start column"),
        ("verify ft06 TMP/none.json", "cannot read it"),
        ("sweep TMP/shop.csv --output TMP/out", "not valid TOML"),
        ("report TMP", "not the folder of a sweep"),
        ("", "COMMAND"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(arguments, message, command, write, tmp_path):
    write("job,machine,time\nA,M,1\n", "shop.csv")
    code, out, err = command(*arguments.replace("TMP", str(tmp_path)).split())
    assert (code, out, err.count("\n"), err.count("\r")) == (2, "", 1, 0) and message in err


def test_instances_and_info(command):
    assert "ta41 30 20 1926 2005" in " ".join(command("instances")[1].split())
    assert "numba on cpu" in command("info")[1]


def test_help_and_reading_files_do_not_import_torch():
    code = (
        "import sys, contextlib, jssp_torch as jt\nfrom jssp_torch.cli import main\n"
        "with contextlib.suppress(SystemExit): main(['solve', '--help'])\n"
        "main(['solve', 'nothing']), jt.verify(jt.load('ft06'), [{'job': 0, 'start': 0}])\n"
        "print('torch' in sys.modules, 'numba' in sys.modules)"
    )
    printed = run_python("-c", code)
    assert "--time-limit" in printed and printed.endswith("False False\n")


def test_ctrl_c_still_writes_the_best_schedule(tmp_path):
    arguments = ["solve", "ta41", "--time-limit", "60", "--set", "steps=500", "--output", tmp_path / "plan.csv"]
    terminal, stderr = os.openpty()
    pytest.importorskip("termios").tcsetwinsize(terminal, (24, 120))
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=stderr) as child:
        seen = b""
        while b"to best known" not in seen and child.poll() is None:
            seen += os.read(terminal, 4096)
        child.send_signal(signal.SIGINT)
        out, _ = child.communicate(timeout=60)
    assert child.returncode == 130 and b"(interrupted)" in out
    assert jt.verify(jt.load("ta41"), tmp_path / "plan.csv") == []


def test_the_kernel_cache_falls_back_to_a_folder_of_our_own(tmp_path, monkeypatch):
    (blocked := tmp_path / "file").touch()
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(name, str(blocked))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert cache.cache_folder.__wrapped__().parent == tmp_path
    monkeypatch.setattr("tempfile.tempdir", str(blocked))
    assert cache.cache_folder.__wrapped__() is None
