"""jssp-torch verify"""

from argparse import Namespace

from jssp_torch._model.instance import core
from jssp_torch._model.ticks import written
from jssp_torch._read.schedules import check_timetable, ignoring_for
from jssp_torch.cli import DONE, FOUND_FAULTS
from jssp_torch.cli._common import open_instance, said_of_schedule, tell_of


def execute(options: Namespace) -> int:
    shop = open_instance(options)
    check = check_timetable(shop, options.schedule, said := said_of_schedule(options))
    tell_of(shop)
    for violation in check.violations:
        print(f"{violation.kind}: {violation.message}")
    if count := len(check.violations):
        print(f"not feasible: {count} violation{'s' * (count > 1)}")
        if ignored := ",".join(ignoring_for(shop, options.schedule, said)):
            print(f"it holds with --ignore {ignored}; as --start-from, its order is kept")
        return FOUND_FAULTS
    values = ", ".join(
        f"{name} {written(value)}"
        for name, value in check.values.items()
        if name == "makespan" or core(shop).constraints.features()
    )
    print(f"valid: {shop.num_operations} operations, {values}")
    return DONE
