import pytest
import torch

from jssp_torch.algorithms._group import Group
from jssp_torch.algorithms._papers.cultural import good_ones

GENES = torch.tensor([[0, 1, 2, 3], [0, 1, 3, 2], [1, 0, 3, 2], [2, 3, 0, 1], [3, 2, 1, 0]])


@pytest.mark.parametrize(
    ("likeness", "order"),
    [
        (1, [0, 1, 2, 4, 3]),
        # The third is like the second alone, which was not taken.
        (0.5, [0, 2, 4, 1, 3]),
        (0, [0, 1, 2, 4, 3]),
    ],
)
def test_beliefs_are_the_best_with_repeats_last(likeness, order):
    group = Group(GENES, None, torch.tensor([10, 11, 12, 12, 13])).take(torch.tensor([4, 2, 0, 3, 1]))
    group = group.map(lambda tensor: tensor[None])
    assert torch.equal(good_ones(group, 5, likeness).genes[0], GENES[order])
    assert torch.equal(good_ones(group, 2, likeness).genes[0], GENES[order[:2]])
