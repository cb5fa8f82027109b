"""Planning under uncertain durations: a GA that minimises the mean or the 95th percentile of the makespan.

Its plans, and the one that is best for the nominal durations, are compared on scenarios that none of them has seen.
"""

import argparse

import torch

import jssp_torch as jt
from jssp_torch import operators as op

POPULATION = 256
MEASURES = {"mean": lambda spans: spans.mean(0), "95th percentile": lambda spans: spans.quantile(0.95, 0)}


def scenarios(nominal: jt.Shops, count: int, spread: float, generator: torch.Generator) -> jt.Shops:
    """Log-normal durations whose means are the nominal ones. All scenarios share one route matrix."""
    noise = torch.randn(count, *nominal.durations.shape[-2:], generator=generator)
    return jt.Shops(nominal.machines, nominal.durations * (spread * noise - spread**2 / 2).exp())


def evolve(
    shops: jt.Shops, measure: str, population: torch.Tensor, steps: int, generator: torch.Generator
) -> torch.Tensor:
    """The best chromosome. `makespan` gives [scenarios, rows], and the measure makes that a cost for each row."""
    cost = MEASURES[measure](jt.makespan(shops, population))
    for _ in range(steps):
        mothers, fathers = (op.take(population, op.tournament(cost, POPULATION, generator=generator)) for _ in "ab")
        children = op.insertion(shops, op.jox(shops, mothers, fathers, generator=generator), generator=generator)
        population = torch.cat([population, children])
        cost = torch.cat([cost, MEASURES[measure](jt.makespan(shops, children))])
        # Many chromosomes give one schedule, so rows of equal cost count as copies.
        survivors = op.distinct(cost.view(torch.int32)[:, None], cost, POPULATION)
        population, cost = population[survivors], cost[survivors]
    return population[cost.argmin()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shop", nargs="?", default="ft10")
    parser.add_argument("--spread", type=float, default=0.3, help="the deviation of a duration's logarithm")
    parser.add_argument("--generations", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    shop, generator = jt.load(options.shop), torch.Generator().manual_seed(options.seed)
    nominal = jt.Shops.stack([shop])

    plans = {"nominal": jt.encode(shop, jt.solve(shop, seed=options.seed).schedule.starts)}
    training = scenarios(nominal, 1000, options.spread, generator)
    first = jt.improve(
        shop, jt.random_population(shop, POPULATION, generator=generator), steps=500, generator=generator
    )
    for measure in MEASURES:
        plans[measure] = evolve(training, measure, first, options.generations, generator)

    genes = torch.stack(list(plans.values()))
    fresh = jt.makespan(scenarios(nominal, 100_000, options.spread, generator), genes)
    print(f"{'plan made for':18}{'nominal':>10}{'mean':>10}{'95th percentile':>18}")
    for name, planned, spans in zip(plans, jt.makespan(nominal, genes)[0], fresh.T, strict=True):
        print(f"{name:18}{planned:10}{spans.mean():10.1f}{spans.quantile(0.95):18.1f}")


if __name__ == "__main__":
    main()
