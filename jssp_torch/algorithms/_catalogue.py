"""The algorithms: short programs over the operators, decoders and local search."""

from typing import Any

from jssp_torch._errors import InputError, check_choice, listed
from jssp_torch._model.instance import Instance
from jssp_torch.algorithms._base import Algorithm
from jssp_torch.algorithms._coevolution import Coevolution
from jssp_torch.algorithms._cultural import Cultural
from jssp_torch.algorithms._ga import Ga
from jssp_torch.algorithms._memetic import Memetic
from jssp_torch.algorithms._multiparent import Multiparent
from jssp_torch.algorithms._steady_state import Lamarckian, SteadyState
from jssp_torch.algorithms._three_row import ThreeRow

ALGORITHMS: dict[str, type[Algorithm[Any, Any]]] = {
    "memetic": Memetic,
    "ga": Ga,
    "cultural": Cultural,
    "coevolution": Coevolution,
    "multiparent": Multiparent,
    "steady-state": SteadyState,
    "lamarckian": Lamarckian,
    "three-row": ThreeRow,
}


def algorithm_for(name: str, shop: Instance) -> type[Algorithm[Any, Any]]:
    """The algorithm of that name, if it can solve the shop."""
    check_choice("algorithm", name, ALGORITHMS)
    algorithm = ALGORITHMS[name]
    if shop.flexible and not algorithm.chooses_machines:
        able = listed([other for other, kind in ALGORITHMS.items() if kind.chooses_machines])
        raise InputError(f"{shop.name} has alternative machines, and {name} cannot choose machines; these can: {able}")
    if reason := algorithm.objection(shop):
        raise InputError(f"{name} cannot solve {shop.name}: {reason}")
    return algorithm
