"""The build's hook that compiles kernels into the package; see `jssp_kernels/cpu/shipping.py`.

They serve only this processor and these versions of Python, NumPy and Numba. Anywhere else, and if the hook fails,
kernels are compiled on first use. HATCH_BUILD_NO_HOOKS=1 leaves them out, as for a wheel that is to be published.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_PROGRAM = """import sys
sys.path.insert(0, sys.argv[1])
from jssp_kernels.cpu import shipping
shipping.compile_listed()"""
_MOST_SECONDS = 600


class Hook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        source = Path(self.root, "kernels")
        target = source / "jssp_kernels" / "compiled"
        try:
            with tempfile.TemporaryDirectory() as cache:
                command, environment = [sys.executable, "-c", _PROGRAM, source], os.environ | {"NUMBA_CACHE_DIR": cache}
                subprocess.run(command, env=environment, check=True, timeout=_MOST_SECONDS)
                target.mkdir(exist_ok=True)
                for entry in Path(cache).glob("*/*.kernel"):
                    shutil.copyfile(entry, target / entry.name)
        except (OSError, subprocess.SubprocessError) as error:
            self.app.display_warning(f"kernels will be compiled on first use, since that failed here: {error}")
        build_data["artifacts"].append("kernels/jssp_kernels/compiled/*.kernel")
