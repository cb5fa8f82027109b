"""The manual's examples run, its links lead somewhere, and the scripts still work."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import jssp_torch as jt
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_in_order(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for language, note, block in re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            code = compile(block, page.name, "exec")
            if note != "untested":
                exec(code, names)
        elif language == "sh":
            for line in block.splitlines():
                assert command(*shlex.split(line)[1:])[0] == 0, line
        elif note:
            Path(note).write_text(block, encoding="utf-8")
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_manual_names_everything_public():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for module in (jt, jt.operators, jt.encodings, jt.algorithms):
        assert [name for name in module.__all__ if getattr(module, name) and name not in manual] == []


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("example_ga.py", r"^(9\d\d|10[0-4]\d)$"),
        ("example_policy.py --seconds 0.5", r"after improve +[0-3]\.\d\d%"),
        ("example_scenarios.py ft06 --generations 2", r"\nnominal +55 +\d+.*\nmean "),
        ("reproduce.py multiparent --quick", r"`parents=8` \| \d"),
        ("reproduce.py equal-evaluations --quick", r"Mean ranks over 8 shops. Friedman"),
        ("bench_quality.py la01 --seconds 5", r"666 \(0.00\)"),
    ],
)
def test_scripts(script, expected, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "scripts")
    monkeypatch.setattr(sys, "argv", script.split())
    runpy.run_path(str(ROOT / "scripts" / sys.argv[0]), run_name="__main__")
    assert re.search(expected, capsys.readouterr().out)


def test_the_model_of_many_cores_still_stands_in_for_the_solvers_threads(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    script = runpy.run_path(str(ROOT / "scripts/bench_shares.py"))
    shop = jt.load("ft10")
    # Compiling would use up the model's time limit.
    jt.solve(shop, generations=1, steps=1)
    model = script["played"](shop, 8, 0, steps=1, brood=1)
    assert model.times and len(model.parts) == 1 + script["GENERATIONS"]
    assert re.fullmatch(r"[\d.]+% \([\d.]+\)", script["cell"](model))
