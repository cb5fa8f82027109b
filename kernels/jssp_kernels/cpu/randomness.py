"""Random numbers inside kernels, from a linear congruential generator whose state is an array's one element."""

from __future__ import annotations

import numpy as np

from jssp_kernels.cpu.jit import index, signed, step
from jssp_kernels.tables import Array

_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


@step
def draw(random: Array, count: int) -> int:
    """A number in [0, count), for a count up to 2**32."""
    random[0] = random[0] * _MULTIPLIER + _INCREMENT
    return signed((random[0] >> index(32)) * index(count) >> index(32))
