"""Tensors as the arrays that kernels read."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.rules import Array
from jssp_kernels.shop import Shop


def array(tensor: Tensor) -> Array:
    return tensor.contiguous().numpy()


def choice_array(choices: Tensor | None) -> Array | None:
    return None if choices is None else array(choices.to(torch.int16))


def empty_genes(shop: Shop, like: Tensor) -> Array:
    return np.empty(like.shape, shop.gene_type)
