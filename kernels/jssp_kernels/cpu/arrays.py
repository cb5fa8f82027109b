"""Tensors as the arrays that kernels read."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.shop import Shop
from jssp_kernels.shop_batch import as_codes
from jssp_kernels.tables import Array


def array(tensor: Tensor) -> Array:
    return tensor.contiguous().numpy()


def time_array(times: Tensor) -> Array:
    return array(as_codes(times))


def time_type(shop: Shop) -> type[np.integer]:
    """Of the arrays in which kernels return times."""
    return np.int32 if shop.floating and shop.narrow else np.int64


def time_tensor(shop: Shop, times: Array) -> Tensor:
    return torch.from_numpy(times).view(shop.time_dtype) if shop.floating else torch.from_numpy(times)


def choice_array(choices: Tensor | None) -> Array | None:
    return None if choices is None else array(choices.to(torch.int16))


def empty_genes(shop: Shop, like: Tensor) -> Array:
    return np.empty(like.shape, shop.gene_type)
