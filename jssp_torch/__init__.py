"""A job-shop solver whose populations are torch tensors."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from jssp_torch._version import __version__ as __version__

# Names load on first use, so that the command's help does not wait for torch.
_HOMES = {
    "_batch.checks": ["unchecked"],
    "_batch.decoding": ["Decoded", "decode", "encode", "makespan"],
    "_batch.costs": ["cost"],
    "_errors": ["InputError", "InputWarning"],
    "_model.feasibility": ["Violation"],
    "_batch.improve": ["improve"],
    "_batch.partial": ["Partial"],
    "_batch.shops": ["Shops"],
    "_model.instance": ["Instance"],
    "_read.bundled": ["best_known", "instance_names"],
    "_read.load": ["load"],
    "_read.schedules": ["load_schedule", "verify"],
    "_write.charts": ["plot_gantt"],
    "_solver.convergence": ["plot_convergence"],
    "_model.schedule": ["Schedule"],
    "_solver.result": ["Progress", "Result"],
    "_solver.solve": ["solve"],
    "_sweep.report": ["load_sweep"],
    "_sweep.runner": ["sweep"],
    "operators": ["random_population"],
}
_MODULES = ["algorithms", "encodings", "operators"]
__all__ = [
    "Decoded",
    "InputError",
    "InputWarning",
    "Instance",
    "Partial",
    "Progress",
    "Result",
    "Schedule",
    "Shops",
    "Violation",
    "algorithms",
    "best_known",
    "cost",
    "decode",
    "encode",
    "encodings",
    "improve",
    "instance_names",
    "load",
    "load_schedule",
    "load_sweep",
    "makespan",
    "operators",
    "plot_convergence",
    "plot_gantt",
    "random_population",
    "solve",
    "sweep",
    "unchecked",
    "verify",
]

if _TYPE_CHECKING:
    from jssp_torch import algorithms, encodings, operators
    from jssp_torch._batch.checks import unchecked
    from jssp_torch._batch.costs import cost
    from jssp_torch._batch.decoding import Decoded, decode, encode, makespan
    from jssp_torch._batch.improve import improve
    from jssp_torch._batch.partial import Partial
    from jssp_torch._batch.shops import Shops
    from jssp_torch._errors import InputError, InputWarning
    from jssp_torch._model.feasibility import Violation
    from jssp_torch._model.instance import Instance
    from jssp_torch._model.schedule import Schedule
    from jssp_torch._read.bundled import best_known, instance_names
    from jssp_torch._read.load import load
    from jssp_torch._read.schedules import load_schedule, verify
    from jssp_torch._solver.convergence import plot_convergence
    from jssp_torch._solver.result import Progress, Result
    from jssp_torch._solver.solve import solve
    from jssp_torch._sweep.report import load_sweep
    from jssp_torch._sweep.runner import sweep
    from jssp_torch._write.charts import plot_gantt
    from jssp_torch.operators import random_population
else:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _import_module(f"{__name__}.{name}")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = value = getattr(_import_module(f"{__name__}.{home}"), name)
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
