"""Random numbers for many runs at once, by SplitMix64 (Steele, Lea and Flood 2014).

A run's n-th number depends only on its key and on n. So one call draws for all runs, on any device, and each gets the
numbers that it would get alone.
"""

from __future__ import annotations

import torch
from torch import Tensor

from jssp_kernels.shop import Shop

BITS = 31
GAMMA, FIRST_FACTOR, SECOND_FACTOR = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB


def as_int64(number: int) -> int:
    """The signed integer with the same lowest 64 bits."""
    return (number + 2**63) % 2**64 - 2**63


def _shifted(words: Tensor, bits: int) -> Tensor:
    """As if they were unsigned."""
    return words >> bits & 2 ** (64 - bits) - 1


def draws(shop: Shop, keys: Tensor, position: int, count: int, limit: int) -> Tensor:
    """[runs, count], from the words after `position`, of which each gives two numbers.

    They are int64 below `limit`, which is at most 2**BITS; or with a limit of 0, int32 of BITS bits.
    """
    words = keys[:, None] + (torch.arange((count + 1) // 2, device=keys.device) + position + 1) * as_int64(GAMMA)
    words = (words ^ _shifted(words, 30)) * as_int64(FIRST_FACTOR)
    words = (words ^ _shifted(words, 27)) * as_int64(SECOND_FACTOR)
    words = words ^ _shifted(words, 31)
    numbers = torch.stack([_shifted(words, 64 - BITS), words & 2**BITS - 1], -1).flatten(1)[:, :count]
    return numbers * limit >> BITS if limit else numbers.int()
