"""Checks of tensor arguments."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

import numpy as np
import torch
from torch import Tensor

from jssp_torch._batch.backends import kernels_for
from jssp_torch._batch.shops import AnyShop, check_shop, flat_of
from jssp_torch._errors import InputError
from jssp_torch._model.instance import Instance

_checking = ContextVar("checking", default=True)
_INTEGERS = frozenset(getattr(torch, f"{sign}int{bits}") for sign in ("", "u") for bits in (8, 16, 32, 64))


@contextmanager
def checked(on: bool = True) -> Iterator[None]:
    token = _checking.set(on)
    try:
        yield
    finally:
        _checking.reset(token)


def unchecked() -> AbstractContextManager[None]:
    """Inside this context, tensors' values are not checked; on a GPU a check waits for the device.

    A wrong chromosome may then give a meaningless result, but no kernel leaves its memory.
    """
    return checked(False)


def checks_are_on() -> bool:
    return _checking.get()


def checking(tensor: Tensor) -> bool:
    return _checking.get() and not tensor.is_meta


def check_tensor(name: str, tensor: object, *trailing: int, integer: bool = True) -> None:
    """That it is a tensor whose shape ends with the given sizes."""
    if not isinstance(tensor, Tensor):
        raise InputError(f"{name} must be a torch tensor, not {type(tensor).__name__}")
    if tensor.layout != torch.strided or tensor.is_nested:
        raise InputError(f"{name} must be a plain dense tensor; convert it, as with to_dense()")
    kind, shape = tensor.dtype, tensor.shape
    if kind not in _INTEGERS and (integer or not kind.is_floating_point):
        raise InputError(f"{name} must hold {'integers' if integer else 'real numbers'}, not {kind}")
    if not shape or tuple(shape)[len(shape) - len(trailing) :] != trailing:
        raise InputError(f"{name} must have shape [..., {', '.join(map(str, trailing or 'n'))}], not {list(shape)}")


def check_alike(name: str, tensor: Tensor, other: Tensor) -> None:
    if tensor.shape != other.shape or tensor.device != other.device:
        found, wanted = (f"{list(t.shape)} on {t.device}" for t in (tensor, other))
        raise InputError(f"{name} must be {wanted}, not {found}")


def check_on(name: str, tensor: Tensor, other: Tensor) -> None:
    if tensor.device != other.device:
        raise InputError(f"{name} must be on {other.device}, not {tensor.device}")


def widened(tensor: Tensor) -> Tensor:
    """Costs or keys in a type with which torch can do arithmetic and not overflow, in the same order."""
    if tensor.is_floating_point():
        return tensor if tensor.dtype.itemsize > 2 else tensor.float()
    wide = tensor.long()
    if tensor.dtype == torch.uint64 and checking(wide) and (wide < 0).any():
        raise InputError("an unsigned value of 2**63 or more is too large")
    return wide


def signed(tensor: Tensor) -> Tensor:
    """In one of the three integer types that kernels read."""
    if tensor.dtype in (torch.int16, torch.int32, torch.int64):
        return tensor
    return tensor.to(torch.int16 if tensor.dtype.itemsize == 1 else torch.int64)


def any_negative(values: Tensor) -> bool:
    """Or NaN. On a few values, torch's reductions take several times as long as NumPy's."""
    if values.is_cpu and values.dtype != torch.bfloat16:
        array = values.numpy()
        return bool(len(array) and not array[array.argmin()] >= 0)
    return not (values >= 0).all()


def row_name(tensor: Tensor, row: int) -> str:
    if tensor.ndim <= 2:
        return f"row {row}"
    return f"row {tuple(int(index) for index in np.unravel_index(row, tensor.shape[:-1]))}"


def refuse_rows(shop: AnyShop, population: Tensor, sound: Tensor, name: str = "population") -> None:
    """Raise for the first row that is not sound, saying what is wrong with it."""
    if sound.all():
        return
    row = int(sound.int().argmin())
    genes = population.reshape(-1, shop.num_operations)[row].cpu().numpy()
    if len(strange := genes[(genes < 0) | (genes >= shop.num_jobs)]):
        cause = f"{strange[0]} is not a job; jobs are 0 to {shop.num_jobs - 1}"
    else:
        found, needed = (
            np.bincount(genes.astype(np.int64), minlength=shop.num_jobs),
            np.diff(flat_of(shop).tables.first),
        )
        job = int((found != needed).argmax())
        cause = f"job {job} occurs {found[job]} times but has {needed[job]} operations"
    raise InputError(f"{name}, {row_name(population, row)}: {cause}")


def gene_rows(shop: AnyShop, population: Tensor, name: str = "population") -> Tensor:
    """The population as checked rows [rows, operations]."""
    check_shop(shop)
    check_tensor(name, population, shop.num_operations)
    rows = signed(population).reshape(-1, shop.num_operations)
    if checking(rows):
        refuse_rows(shop, population, kernels_for(rows).operators.valid(flat_of(shop), rows), name)
    return rows


def choice_rows(shop: AnyShop, choices: Tensor | None, like: Tensor) -> Tensor | None:
    """The choices as checked rows; None for a classic shop."""
    if choices is None:
        if isinstance(shop, Instance) and shop.flexible:
            raise InputError(
                f"{shop.name} has alternative machines or workers: pass choices, as from operators.random_choices"
            )
        return None
    check_tensor("choices", choices, shop.num_operations)
    check_alike("choices", choices, like)
    rows = signed(choices).reshape(-1, shop.num_operations)
    if checking(rows) and len(rows):
        counts = flat_of(shop).choice_counts(rows.device)
        if ((rows.amin(0) < 0) | (rows.amax(0) >= counts)).any():
            row, operation = ((rows < 0) | (rows >= counts)).nonzero()[0].tolist()
            cause = f"operation {operation} has alternatives 0 to {counts[operation] - 1}, not {rows[row, operation]}"
            raise InputError(f"choices, {row_name(choices, row)}: {cause}")
    return rows if flat_of(shop).flexible else None


def as_signed(tensor: Tensor) -> Tensor:
    """The same bits in a type that torch can copy, select and compare for equality; `view` undoes it."""
    signed_types = {torch.uint16: torch.int16, torch.uint32: torch.int32, torch.uint64: torch.int64}
    return tensor.view(signed_types[tensor.dtype]) if tensor.dtype in signed_types else tensor
