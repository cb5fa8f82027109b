"""What the Triton kernels must pass, in the interpreter or on a GPU."""

import pytest
import torch

import jssp_torch as jt
from helpers import DECODERS, awkward_shop, individuals, seeded
from jssp_kernels.shop import NON_DELAY
from jssp_torch import encodings
from jssp_torch import operators as op
from test_decoding import assert_backends_agree


def decoders_equal_their_definitions(device):
    for decoder in DECODERS:
        assert_backends_agree(
            awkward_shop(1, jobs=5, steps=3), 33 if decoder == "semi-active" else 17, decoder, "triton", device
        )
        assert_backends_agree(awkward_shop(2, jobs=3, steps=3, flexible=True, unit=2**40), 7, decoder, "triton", device)
        assert_backends_agree(jt.Instance.from_jobs([[(0, 0)]]), 1, decoder, "triton", device)
        shop = awkward_shop(3, jobs=3, steps=2)
        for wrong in (-1, None):
            genes, _ = individuals(shop, 3)
            genes[2, 0] = (genes[2, 0] + 1) % 3 if wrong is None else wrong
            with pytest.raises(ValueError, match="row 2"):
                jt.makespan(shop, genes.to(device), decoder, "triton")


def priorities_and_operators_equal_their_definitions(device):
    shop, flexible = awkward_shop(4, jobs=4, steps=3), awkward_shop(5, jobs=4, steps=3, flexible=True)
    lists = torch.rand(5, shop.num_machines, shop.num_jobs, generator=seeded()).argsort(-1).to(device)
    tied = torch.randint(0, 3, (5, shop.num_operations), generator=seeded()).to(device)
    parents = individuals(shop, (35, 3))[0].to(device)
    calls = [
        lambda backend: encodings.decode_preferences(shop, lists, backend).starts,
        lambda backend: encodings._by_priority(shop, tied, NON_DELAY, None, backend).starts,
        lambda backend: op.eppx(shop, parents, generator=seeded(), backend=backend),
        lambda backend: op.least_loaded_choices(flexible, 7, generator=seeded(), device=device, backend=backend),
    ]
    for call in calls:
        assert torch.equal(call("triton"), call("torch"))


def the_first_use_is_checked():
    """With the interpreter standing in for a GPU, a sound kernel is trusted without a warning."""
    from jssp_kernels.cuda import launch

    launch.needs_check = lambda tensor: True
    assert_backends_agree(awkward_shop(2, jobs=3, steps=2, flexible=True), 3, "active", "triton")
    priorities_and_operators_equal_their_definitions("cpu")
    assert len(launch._trusted) == 6 and not launch._failures
