"""The algorithms by name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jssp_torch._batch.costs import is_classic
from jssp_torch._errors import InputError, check_choice, listed
from jssp_torch._model.instance import Instance, core
from jssp_torch.algorithms._algorithm import Algorithm, BatchedAlgorithm
from jssp_torch.algorithms._context import Context
from jssp_torch.algorithms._ga import Ga
from jssp_torch.algorithms._memetic.classic import Memetic
from jssp_torch.algorithms._memetic.constrained import ConstrainedMemetic
from jssp_torch.algorithms._memetic.staffed import StaffedMemetic, suits
from jssp_torch.algorithms._method import Method, Rows
from jssp_torch.algorithms._papers.coevolution import Coevolution
from jssp_torch.algorithms._papers.cultural import Cultural
from jssp_torch.algorithms._papers.multiparent import Multiparent
from jssp_torch.algorithms._papers.steady_state import Lamarckian, SteadyState
from jssp_torch.algorithms._papers.three_row import ThreeRow
from jssp_torch.algorithms._parameters import former_values
from jssp_torch.algorithms._user.adapter import Adapter, check_class, name_of
from jssp_torch.algorithms._user.loading import find_class

ALGORITHMS: dict[str, type[Method[Any, Any]]] = {
    "memetic": Memetic,
    "ga": Ga,
    "cultural": Cultural,
    "coevolution": Coevolution,
    "multiparent": Multiparent,
    "steady-state": SteadyState,
    "lamarckian": Lamarckian,
    "three-row": ThreeRow,
}

_USUAL_ROWS = 512

Kind = type[Method[Any, Any]] | type[Algorithm]


def algorithm_for(algorithm: object, shop: Instance, folder: Path = Path()) -> tuple[str, Kind]:
    """The name and class of a built-in algorithm that can solve the shop, or of one of the user's."""
    if isinstance(algorithm, str) and ":" in algorithm:
        algorithm = find_class(algorithm, folder)
    elif isinstance(algorithm, str):
        check_choice("algorithm", algorithm, [*ALGORITHMS, "MODULE:CLASS"])
        method = ALGORITHMS[algorithm]
        if core(shop).routes.has_alternatives and not method.chooses_machines:
            able = listed([other for other, kind in ALGORITHMS.items() if kind.chooses_machines])
            raise InputError(
                f"{shop.name} has alternative machines, and {algorithm} cannot choose machines; these can: {able}"
            )
        if reason := method.objection(shop):
            raise InputError(f"{algorithm} cannot solve {shop.name}: {reason}")
        return algorithm, method
    own = check_class(algorithm)
    return name_of(own), own


def is_batched(kind: Kind, parameters: Any) -> bool:
    """Whether its tensors have a dimension for runs. A function among the parameters expects a plain generator."""
    if issubclass(kind, Algorithm):
        return issubclass(kind, BatchedAlgorithm)
    return kind.batched and not any(map(callable, vars(parameters).values()))


def rows_of(kind: Kind, parameters: Any) -> Rows:
    """An algorithm of the user's is guessed at by its parameter `population`."""
    if issubclass(kind, Algorithm):
        size = getattr(parameters, "population", None)
        return Rows(size := size if isinstance(size, int) and size > 0 else _USUAL_ROWS, size)
    return kind.rows(parameters)


def parameters_of(kind: Kind) -> type:
    return kind.Parameters if issubclass(kind, Algorithm) else kind.parameter_type


def unnamed_readings(algorithm: str, stored: Mapping[str, object]) -> dict[str, Any]:
    """The parameters that a stored run does not name because it is older than they are, with the values that it had."""
    former = former_values(ALGORITHMS[algorithm].parameter_type) if algorithm in ALGORITHMS else {}
    return {name: value for name, value in former.items() if name not in stored}


def method_for(kind: Kind, run: Context, parameters: Any) -> Method[Any, Any]:
    if kind is Memetic and not is_classic(run.shop, run.objective):
        return (StaffedMemetic if suits(run) else ConstrainedMemetic)(run, parameters)
    return Adapter(run, parameters, kind) if issubclass(kind, Algorithm) else kind(run, parameters)
