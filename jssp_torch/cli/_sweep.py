"""jssp-torch sweep"""

from argparse import Namespace

from jssp_torch._sweep.runner import sweep
from jssp_torch._sweep.store import Store
from jssp_torch.cli import DONE, FOUND_FAULTS, say


def execute(options: Namespace) -> int:
    where = {name: getattr(options, name) for name in ("workers", "scheduler", "device", "threads")}
    summary = sweep(options.plan, options.output, progress=not options.quiet, **where)
    print(f"{summary.finished} runs finished, {summary.already_done} already done, {summary.failed} failed")
    if summary.failed:
        say(f"the errors are in {Store(options.output).failures}; the same command tries those runs again")
    return FOUND_FAULTS if summary.failed else DONE
