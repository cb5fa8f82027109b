"""An algorithm as the solve loop sees it. The built-in ones are written against this."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, TypeVar

from jssp_torch._model.instance import Instance
from jssp_torch.algorithms._context import Context
from jssp_torch.algorithms._group import Group

P = TypeVar("P")
S = TypeVar("S")


class Method(ABC, Generic[P, S]):
    """A state is a NamedTuple of tensors and numbers, which is all that a checkpoint needs. `step` may
    change it in place."""

    parameter_type: ClassVar[type]
    state_type: ClassVar[type] = Group
    chooses_machines: ClassVar[bool] = False

    def __init__(self, run: Context, parameters: P) -> None:
        self.run, self.shop, self.parameters = run, run.shop, parameters

    @staticmethod
    def objection(shop: Instance) -> str | None:
        """Why the encoding cannot express the shop, if it cannot."""
        return None

    @staticmethod
    def batch_rows(parameters: Any) -> int:
        """The rows of a generation, if its time goes to working on them all at once; else 0."""
        return 0

    @abstractmethod
    def start(self) -> S: ...

    @abstractmethod
    def step(self, state: S) -> S: ...

    def stagnated(self) -> bool:
        return False

    def export(self, state: Any) -> dict[str, Any]:
        """The state for a checkpoint."""
        return dict(state._asdict())

    def restore(self, fields: dict[str, Any]) -> S:
        state: S = self.state_type(**fields)
        return state
