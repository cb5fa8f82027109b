"""Genetic operators: pure functions of tensors, with any leading batch dimensions.

Crossovers and mutations return new chromosomes. Selections and replacements return indices for `take`.
"""

from jssp_torch.operators._choices import least_loaded_choices, mutate_choices, random_choices, uniform_crossover
from jssp_torch.operators._cross import eppx, gox, jox, lox, n_point, order_crossover, path_relink, ppx
from jssp_torch.operators._initialise import RULES, dispatch, random_population
from jssp_torch.operators._mutate import insertion, inversion, neighbour_search, shift, swap
from jssp_torch.operators._replace import distance, distinct, elitist, similarity, steady_state
from jssp_torch.operators._select import (
    linear_ranking,
    nonlinear_ranking,
    roulette,
    stochastic_universal,
    take,
    tournament,
    uniform,
)

__all__ = [
    "RULES",
    "dispatch",
    "distance",
    "distinct",
    "elitist",
    "eppx",
    "gox",
    "insertion",
    "inversion",
    "jox",
    "least_loaded_choices",
    "linear_ranking",
    "lox",
    "mutate_choices",
    "n_point",
    "neighbour_search",
    "nonlinear_ranking",
    "order_crossover",
    "path_relink",
    "ppx",
    "random_choices",
    "random_population",
    "roulette",
    "shift",
    "similarity",
    "steady_state",
    "stochastic_universal",
    "swap",
    "take",
    "tournament",
    "uniform",
    "uniform_crossover",
]
