"""Write an algorithm of your own: subclass `Algorithm`, and hand the class to `jssp_torch.solve`."""

from jssp_torch.algorithms._algorithm import Algorithm, BatchedAlgorithm, Run

__all__ = ["Algorithm", "BatchedAlgorithm", "Run"]
