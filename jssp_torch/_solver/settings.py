"""A run's checked settings."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from jssp_torch._errors import InputError, check_count, check_number
from jssp_torch._model.instance import Instance, check_instance
from jssp_torch._model.ticks import WIDE
from jssp_torch.algorithms._catalogue import algorithm_for
from jssp_torch.algorithms._parameters import build

DEFAULT_SECONDS = 10.0


@dataclass(frozen=True)
class Settings:
    shop: Instance
    algorithm: str
    parameters: Any
    time_limit: float | None
    generations: int | None
    target: int | None
    """In ticks."""

    @property
    def own_objective(self) -> bool:
        return getattr(self.parameters, "objective", None) is not None


def check_settings(
    shop: Instance,
    algorithm: str,
    parameters: Mapping[str, object],
    time_limit: float | None,
    generations: int | None,
    target: float | None,
) -> Settings:
    check_instance(shop)
    checked: Any = build(algorithm_for(algorithm, shop).parameter_type, algorithm, parameters)
    if generations is not None:
        generations = check_count("generations", generations)
    if time_limit is not None:
        if not (time_limit := check_number("the time limit", time_limit)):
            raise InputError("the time limit must be above 0")
    elif generations is None:
        # A target alone may be out of reach, so it too gets the default limit.
        time_limit = DEFAULT_SECONDS
    ticks = None
    if target is not None:
        check_number("target", float(target) if isinstance(target, Decimal) else target)
        ticks = math.floor(WIDE.multiply(Decimal(str(target)), shop.scale))
    return Settings(shop, algorithm, checked, time_limit, generations, ticks)
