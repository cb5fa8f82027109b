"""The command as a user waits for it: compiling, starting, keeping its time limit, and obeying Ctrl-C."""

from __future__ import annotations

import argparse
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import jssp_kernels
from common import header, row, seconds

SOLVE = ["-m", "jssp_torch", "solve"]
FIRST_RUN = """import sys, time, shops, jssp_torch as jt
staffed, solve, seen = sys.argv[1] == "staffed", jt.solve, []
shop = jt.Instance.from_dict(shops.staffed_works(60)) if staffed else jt.load(sys.argv[1])
began, note = time.perf_counter(), lambda _: seen.append(time.perf_counter())
result = solve(shop, objective="tardiness" if staffed else "makespan", time_limit=0.5, callback=note)
print(seen[0] - began, time.perf_counter() - began - result.seconds)"""


def python(*arguments: str) -> tuple[float, float, str]:
    """Wall seconds, peak megabytes and stdout."""
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as child:
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, arguments
    return time.perf_counter() - began, usage.ru_maxrss / 1024, printed


def first_run(instance: str, shipped: bool) -> list[float]:
    """With a copy of the installed kernels' package, from which the compiled ones can be left out."""
    with tempfile.TemporaryDirectory() as folder:
        left_out = None if shipped else shutil.ignore_patterns("compiled")
        shutil.copytree(Path(jssp_kernels.__file__).parent, Path(folder, "jssp_kernels"), ignore=left_out)
        paths = {"NUMBA_CACHE_DIR": folder, "PYTHONPATH": os.pathsep.join([folder, str(Path(__file__).parent)])}
        printed = subprocess.check_output([sys.executable, "-c", FIRST_RUN, instance], env=os.environ | paths)
    return list(map(float, printed.split()))


def interruption(instance: str) -> float:
    with subprocess.Popen([sys.executable, *SOLVE, instance, "--time-limit", "600"], stdout=subprocess.PIPE) as child:
        time.sleep(8)
        child.send_signal(signal.SIGINT)
        taken = seconds(child.communicate)
    assert child.returncode == 130
    return taken


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("large", nargs="*", help="files on which to measure a first schedule, memory and overrun")
    large, quick = parser.parse_args().large, [*SOLVE, "ft06", "--target", "55"]
    header("empty cache, 0.5 s of search; seconds after the imports", "first schedule", "wait in all")
    for instance, shipped in itertools.product(("ta41", "ft10", "staffed"), (True, False)):
        row(instance + ", without shipped kernels" * (not shipped), *first_run(instance, shipped))
    header("wall clock", "seconds")
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        pairs = [(python("-c", "import torch")[0], python(*quick)[0]) for _ in range(3)]
        row("`import torch`", median(bare for bare, _ in pairs))
        row("`solve ft06 --target 55`, beyond that", median(own - bare for bare, own in pairs))
        row("`--help`", python("-m", "jssp_torch", "--help")[0])
        row("Ctrl-C on ta41, until exit", interruption("ta41"))
        header("`--time-limit 2`", "first schedule, s", "search, s", "whole command, s", "peak MB")
        for instance in large or ["ta41"]:
            taken, megabytes, printed = python(*SOLVE, instance, "--time-limit", "2", "--json")
            result = json.loads(printed)
            row(result["instance"], result["history"][0]["seconds"], result["seconds"], taken, round(megabytes))


if __name__ == "__main__":
    main()
