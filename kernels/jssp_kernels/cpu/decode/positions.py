"""Where each operation stands in its chromosome."""

from __future__ import annotations

import numpy as np

from jssp_kernels.cpu.jit import index, kernel
from jssp_kernels.cpu.pairing import locate
from jssp_kernels.cpu.rows import read_operations
from jssp_kernels.tables import Array, Pairing


@kernel
def find_positions(
    first: Array, pairing: Pairing | None, genes: Array, sound: Array, position: Array, low: int, high: int
) -> None:
    """Fills `sound`, and `position` unless it has no rows. A wrong row gets the positions 0, 1, ..."""
    cursor, operations = np.empty_like(first), np.empty(genes.shape[1], np.uint32)
    for row in range(low, high):
        sound[row] = valid = read_operations(first, genes[locate(pairing, row)[2]], cursor, operations)
        if len(position):
            for place in range(len(operations)):
                position[index(row), operations[place] if valid else index(place)] = place
