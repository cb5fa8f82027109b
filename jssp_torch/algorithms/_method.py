"""An algorithm as the solve loop sees it. The built-in ones are written against this."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from torch import Tensor

from jssp_torch._model.instance import Instance
from jssp_torch.algorithms._context import Context
from jssp_torch.algorithms._group import Group

P = TypeVar("P")
S = TypeVar("S")


class Rows(NamedTuple):
    """The size of one run, by which batches are cut and devices chosen."""

    held: int
    bred: int  # at once
    searches: bool = True  # whether its time goes to local search, which a GPU cannot speed up


class Method(ABC, Generic[P, S]):
    """A state is a NamedTuple of tensors and numbers, which is all that a checkpoint needs. `step` may
    change it in place.

    A `batched` method advances several runs at once: every tensor of its state begins [runs, ...], and a lone run is
    the batch of one. So that each run ends as it would alone, the shapes that it draws must not depend on any values.
    """

    parameter_type: ClassVar[type]
    state_type: ClassVar[type] = Group
    chooses_machines: ClassVar[bool] = False
    batched: ClassVar[bool] = True
    rates: ClassVar[tuple[str, ...]] = ()
    """The parameters in which the runs of a batch may differ. They are read through `Context.threshold`."""

    def __init__(self, run: Context, parameters: P) -> None:
        self.run, self.shop, self.parameters = run, run.shop, parameters

    @staticmethod
    def objection(shop: Instance) -> str | None:
        """Why the encoding cannot express the shop, if it cannot."""
        return None

    @staticmethod
    def rows(parameters: Any) -> Rows:
        return Rows(1, 1)

    @property
    def patience(self) -> int | None:
        """A run ends after so many generations without a better schedule."""
        return None

    def preparing(self) -> AbstractContextManager[bool]:
        """The run takes place inside it. It gives whether a first schedule has been offered ahead of `start`."""
        return nullcontext(False)

    @abstractmethod
    def start(self) -> S: ...

    @abstractmethod
    def step(self, state: S) -> S: ...

    def phase(self) -> Hashable | None:
        """Generations of one phase make the same calls whatever the values, and never wait for the device, so a GPU
        may replay them as a graph. None for one that is not like that."""
        return None

    def stagnated(self) -> bool:
        """Whether all runs are to end."""
        return False

    def keep(self, state: S, runs: Tensor) -> S:
        """The state of some of the batch's runs."""
        fields = self.export(state).items()
        return self.restore({name: value[runs] if isinstance(value, Tensor) else value for name, value in fields})

    def export(self, state: Any) -> dict[str, Any]:
        """The state for a checkpoint."""
        return dict(state._asdict())

    def restore(self, fields: dict[str, Any]) -> S:
        state: S = self.state_type(**fields)
        return state
