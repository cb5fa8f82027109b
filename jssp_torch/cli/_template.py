"""jssp-torch template"""

from argparse import Namespace

from jssp_torch._errors import InputError
from jssp_torch._write.files import atomic, check_writable
from jssp_torch._write.schedules import check_suffix
from jssp_torch._write.template import write_template
from jssp_torch.cli import DONE


def execute(options: Namespace) -> int:
    check_suffix(path := options.output, [".xlsx"])
    check_writable(path)
    if path.exists():
        raise InputError(f"{path}: it exists, and may hold your own orders; name a new file")
    with atomic(path) as file:
        write_template(file)
    print(f"wrote {path}; try: jssp-torch solve {path} --objective tardiness --gantt plan.html")
    return DONE
