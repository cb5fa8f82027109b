"""An algorithm of one's own: `jssp-torch solve ft10 --algorithm example_algorithm:Example --set population=128`."""

from dataclasses import dataclass

import torch

from jssp_torch import operators as op
from jssp_torch.algorithms import Algorithm


class Example(Algorithm):
    """Each individual has a child with a good mate, and gives way to it if it is no worse."""

    @dataclass
    class Parameters:
        population: int = 64
        decoder: str = "active"

    def start(self) -> dict:
        genes, choices = self.run.random(self.parameters.population)
        return {"genes": genes, "choices": choices, "cost": self.run.evaluate(genes, choices, self.parameters.decoder)}

    def step(self, state: dict) -> dict:
        shop, generator, cost = self.run.shop, self.run.generator, state["cost"]
        mates = op.take(state["genes"], op.tournament(cost, len(cost), generator=generator))
        genes = op.insertion(shop, op.jox(shop, state["genes"], mates, generator=generator), generator=generator)
        choices = op.mutate_choices(shop, state["choices"], generator=generator) if shop.flexible else None
        new_cost = self.run.evaluate(genes, choices, self.parameters.decoder)
        wins = (new_cost <= cost)[:, None]
        return {
            "genes": torch.where(wins, genes, state["genes"]),
            "choices": torch.where(wins, choices, state["choices"]) if shop.flexible else None,
            "cost": torch.minimum(new_cost, cost),
        }
