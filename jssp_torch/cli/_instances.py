"""jssp-torch instances"""

from argparse import Namespace

from jssp_torch._read.bundled import BOUNDS_SOURCE, catalogue
from jssp_torch.cli import DONE, say
from jssp_torch.cli._common import print_table


def execute(options: Namespace) -> int:
    rows = [(name, *listing) for name, listing in catalogue().items()]
    print_table([("name", "jobs", "machines", "lower bound", "best known"), *rows], 1)
    say(f"Published bounds, from {BOUNDS_SOURCE}.")
    return DONE
