"""The versions that decide a result."""

from __future__ import annotations

import platform

import numba
import numpy as np
import torch

from jssp_torch._version import __version__


def versions() -> dict[str, str]:
    libraries = {module.__name__: str(module.__version__) for module in (torch, numba, np)}
    return {"jssp-torch": __version__, "python": platform.python_version(), **libraries}
