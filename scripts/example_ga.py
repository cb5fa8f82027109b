"""A genetic algorithm written from the parts."""

import argparse

import torch

import jssp_torch as jt
from jssp_torch import operators as op

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--device", default="cuda" if torch.cuda.is_available() else "cpu")
device = parser.parse_args().device
shop = jt.load("ft10")
generator = torch.Generator(device).manual_seed(1)
population = jt.random_population(shop, 1024, generator=generator, device=device)
cost = jt.makespan(shop, population, "active")

for _ in range(100):
    mothers = op.take(population, op.tournament(cost, 1024, generator=generator))
    fathers = op.take(population, op.tournament(cost, 1024, generator=generator))
    children = op.jox(shop, mothers, fathers, generator=generator)
    children = op.insertion(shop, children, generator=generator)
    child_cost = jt.makespan(shop, children, "active")
    survivors = op.elitist(cost, child_cost, keep=8)
    population = op.take(torch.cat([population, children]), survivors)
    cost = op.take(torch.cat([cost, child_cost]), survivors)

schedule = jt.decode(shop, population[cost.argmin()], "active").schedule()
print(schedule.makespan)
