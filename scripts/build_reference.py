"""Writes the API reference into a folder, from the docstrings. It fails if a public function or class has none."""

import sys
from pathlib import Path

import pdoc

import jssp_torch as jt

MODULES = jt, jt.operators, jt.encodings, jt.algorithms

public = {name: getattr(module, name) for module in MODULES for name in module.__all__}
if bare := [name for name, own in public.items() if callable(own) and not own.__doc__]:
    sys.exit(f"no docstring: {', '.join(bare)}")
pdoc.render.configure(docformat="markdown", show_source=False)
pdoc.pdoc("jssp_torch", output_directory=Path(sys.argv[1]))
