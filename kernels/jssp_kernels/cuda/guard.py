"""No kernel is trusted before it has equalled Numba's on a few rows. One that fails hands its work to Numba."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

import torch
from torch import Tensor

from jssp_kernels.compiling import building
from jssp_kernels.cuda.calls import Call, Form
from jssp_kernels.cuda.samples import SAMPLES, moved, same, shaped_like
from jssp_kernels.shop import Shop

SAMPLE_ROWS = 5
_WARP = "Warp"

_trusted: set[tuple[str, Form, torch.device]] = set()
_failed: set[tuple[str, torch.device]] = set()


class Guarded:
    """A function of the back end. `plan` gives its one launch, and `numba` is the same function on the CPU."""

    def __init__(self, plan: Callable[..., Call], numba: Callable[..., Any]) -> None:
        self.plan, self.numba = plan, numba

    def unguarded(self, shop: Shop, *arguments: Any) -> Any:
        return _run(shop, self.plan(shop, *arguments), arguments[0].device)

    def __call__(self, shop: Shop, *arguments: Any) -> Any:
        device, culprit = arguments[0].device, _WARP
        try:
            call = self.plan(shop, *arguments)
            if not call.rows:
                return call.result
            if not _failed & {(_WARP, device), (call.kernel, device)}:
                if (call.kernel, call.form, device) not in _trusted:
                    with building():
                        _start()
                        culprit = call.kernel
                        self._check(shop, arguments)
                    _trusted.add((call.kernel, call.form, device))
                culprit = call.kernel
                return _run(shop, call, device)
        except torch.cuda.OutOfMemoryError:
            raise out_of_memory(arguments[0]) from None
        except Exception as error:  # Warp can fail in many ways: missing, an old driver, a GPU that it does not know.
            _failed.add((culprit, device))
            what = "Warp is not usable" if culprit == _WARP else f"the Warp kernel {culprit.partition('.')[2]} failed"
            cause = f"{type(error).__name__}: {' '.join(str(error).split())[-200:]}"
            warnings.warn(f"{what} on {device} ({cause}); its work goes to the CPU", RuntimeWarning, 2)
        return moved(self.numba(shop, *moved(arguments, torch.device("cpu"))), device)

    def _check(self, shop: Shop, arguments: tuple[Any, ...]) -> None:
        """On rows of our own, since the caller's may be wrong, but in the caller's types."""
        shop = shop.sampled(SAMPLE_ROWS)
        sample = shaped_like(SAMPLES[self.numba.__name__](shop, SAMPLE_ROWS), arguments)
        if not same(self.unguarded(shop, *moved(sample, arguments[0].device)), self.numba(shop, *sample)):
            raise ArithmeticError("its result differs from the CPU kernel's")


def _start() -> None:
    with import_module("jssp_kernels.cuda.runtime").quietly():
        pass


def _run(shop: Shop, call: Call, device: torch.device) -> Any:
    import_module("jssp_kernels.cuda.runtime").launch(shop, call, device)
    return call.result


def out_of_memory(rows: Tensor) -> Exception:
    size = f"{math.prod(rows.shape[:-1]):,} rows of {rows.shape[-1]:,} operations"
    return torch.cuda.OutOfMemoryError(
        f"{rows.device} is out of memory for {size}; use a smaller population or the CPU"
    )


def guarded(numba: Callable[..., Any]) -> Callable[[Callable[..., Call]], Guarded]:
    return lambda plan: Guarded(plan, numba)
