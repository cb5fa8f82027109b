"""`reference.randomness`, fused."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.jit import index, kernel, step
from jssp_kernels.cpu.threads import over_rows
from jssp_kernels.reference.randomness import BITS, FIRST_FACTOR, GAMMA, SECOND_FACTOR
from jssp_kernels.shop import Shop
from jssp_kernels.tables import Array

_GAMMA, _FIRST, _SECOND = np.uint64(GAMMA), np.uint64(FIRST_FACTOR), np.uint64(SECOND_FACTOR)


@step
def _two_numbers(key: int, position: int, limit: int) -> tuple[int, int]:
    word: Any = index(key) + index(position + 1) * _GAMMA
    word = (word ^ word >> index(30)) * _FIRST
    word = (word ^ word >> index(27)) * _SECOND
    word ^= word >> index(31)
    one, other = word >> index(64 - BITS), word & index(2**BITS - 1)
    return one * index(limit) >> index(BITS), other * index(limit) >> index(BITS)


@kernel
def _draw(keys: Array, position: int, limit: int, numbers: Array, low: int, high: int) -> None:
    count = numbers.shape[1]
    for run in range(low, high):
        own, key = numbers[run], keys[run]
        for word in range(count // 2):
            own[index(2 * word)], own[index(2 * word + 1)] = _two_numbers(key, position + word, limit)
        if count % 2:
            own[count - 1] = _two_numbers(key, position + count // 2, limit)[0]


def draws(shop: Shop, keys: Tensor, position: int, count: int, limit: int) -> Tensor:
    given = keys.numpy()
    numbers = np.empty((len(given), count), np.int64 if limit else np.int32)
    over_rows(partial(_draw, given, position, limit or 2**BITS, numbers), len(given), count // 2 + 1)
    return torch.from_numpy(numbers)
