"""A run's checked settings."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from jssp_torch._batch.costs import ranking_for
from jssp_torch._errors import InputError, check_count, check_number, listed
from jssp_torch._model.instance import Instance, check_instance, check_objective, core
from jssp_torch._model.objectives import OBJECTIVES, scale_of
from jssp_torch._model.ticks import WIDE
from jssp_torch.algorithms._catalogue import ALGORITHMS, Kind, algorithm_for, parameters_of
from jssp_torch.algorithms._parameters import build, former_values
from jssp_torch.algorithms._user.source import Source, source_of

DEFAULT_SECONDS = 10.0
log = logging.getLogger("jssp_torch")


class Budget(NamedTuple):
    time_limit: float | None = None
    generations: int | None = None
    target: float | None = None
    evaluations: int | None = None
    stable: float | None = None


@dataclass(frozen=True)
class Settings:
    shop: Instance
    algorithm: str
    kind: Kind
    parameters: Any
    objective: str
    time_limit: float | None
    generations: int | None
    target: float | None
    """In the whole units of the objective, or in those of the user's own."""
    open_ended: bool = False
    """Whether no budget was given at all."""
    chosen: frozenset[str] = frozenset()
    """The parameters that the user set."""
    evaluations: int | None = None
    source: Source | None = None
    """Of an algorithm of the user's own."""
    stable: float | None = None
    """By how many per cent a plan may be worse than the best, if it changes the old one less."""

    @property
    def counted(self) -> bool:
        """Whether a budget is a count, so that the search must not adapt to the clock."""
        return self.generations is not None or self.evaluations is not None

    @property
    def own_objective(self) -> bool:
        return getattr(self.parameters, "objective", None) is not None

    def with_former_defaults(self) -> Settings:
        """As the same call was meant before the algorithm's defaults were revised."""
        former = {name: value for name, value in former_values(self.parameters).items() if name not in self.chosen}
        return replace(self, parameters=replace(self.parameters, **former)) if former else self

    def on(self, shop: Instance) -> Settings:
        """The same for another form of the shop, whose ticks may differ."""
        if self.target is None or self.own_objective:
            return replace(self, shop=shop)
        old, new = (scale_of(self.objective, core(own).routes) for own in (self.shop, shop))
        return replace(self, shop=shop, target=int(self.target) * new // old)


def note_former_defaults(stored: object, algorithm: str) -> None:
    """Logged, since a warning could be an error to a program that used to resume."""
    message = f"it was begun with the former defaults of {algorithm}, and goes on with those"
    log.warning("%s: %s; start afresh elsewhere for the present ones", stored, message)


def check_settings(
    shop: Instance, algorithm: object, given: Mapping[str, object], budget: Budget, folder: Path = Path()
) -> Settings:
    """`given` holds the parameters and the objective. A module of the user's is looked for in `folder`."""
    check_instance(shop)
    (name, kind), parameters = algorithm_for(algorithm, shop, folder), dict(given)
    # An algorithm of the user's may have a parameter of one of these names, which then has the first claim to it.
    for key in {"evaluations", "stable"} & {field.name for field in fields(parameters_of(kind))}:
        if (value := getattr(budget, key)) is not None:
            parameters.setdefault(key, value)
            budget = budget._replace(**{key: None})
    own = callable(parameters.get("objective"))
    if own and name != "ga":
        raise InputError(f"only ga takes a function as its objective; {name} takes {listed(OBJECTIVES)}")
    named = None if own else parameters.pop("objective", None)
    objective = "makespan" if named is None else named
    check_objective(shop, objective)
    ranking_for(shop, str(objective))
    checked: Any = build(parameters_of(kind), name, parameters)
    time_limit, generations, target, evaluations, stable = budget
    if stable is not None and own:
        raise InputError("a function as the objective cannot go with stable")
    stable = None if stable is None else check_number("stable", stable)
    if evaluations is not None:
        evaluations = check_count("evaluations", evaluations)
    if generations is not None:
        generations = check_count("generations", generations)
    if time_limit is not None:
        if not (time_limit := check_number("the time limit", time_limit)):
            raise InputError("the time limit must be above 0")
    elif generations is None and evaluations is None:
        # A target alone may be out of reach, so it too gets the default limit.
        time_limit = DEFAULT_SECONDS
    if target is not None:
        least = -1e300 if own or objective == "max-lateness" else 0
        number = check_number("target", float(target) if isinstance(target, Decimal) else target, least)
        scale = scale_of(str(objective), core(shop).routes)
        exactly = Decimal(str(number if isinstance(target, Fraction) else target))
        target = number if own else math.floor(WIDE.multiply(exactly, scale))
    chosen = frozenset(key.replace("-", "_") for key in parameters)
    budgets, source = (time_limit, generations, target), None if name in ALGORITHMS else source_of(kind)
    return Settings(
        shop,
        name,
        kind,
        checked,
        str(objective),
        *budgets,
        budget[:4] == Budget()[:4],
        chosen,
        evaluations,
        source,
        stable,
    )
