"""No kernel is trusted before it has equalled Numba's on a sample. One that fails hands its work to Numba."""

from __future__ import annotations

import logging
import math
import threading
import warnings
from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import torch
from torch import Tensor

from jssp_kernels.compiling import building
from jssp_kernels.cuda.calls import MOST_STEPS, Call, Form, steps_of, taking_warps
from jssp_kernels.cuda.samples import SAMPLES, moved, same, shaped_like
from jssp_kernels.shop import Shop

# They reach into a third block. A large shop gets fewer, since the CPU must do them all.
SAMPLE_ROWS, _LEAST_ROWS, _SAMPLE_STEPS = 131, 5, 2**25
_WARP = "Warp"

_trusted: set[tuple[str, Form, torch.device]] = set()
_failed: set[tuple[str, torch.device]] = set()
detours = threading.local()
"""Its `count` is of the calls in this thread that made the host wait: checks, cut launches and work for the CPU."""
log = logging.getLogger("jssp_torch")


class DeviceError(RuntimeError):
    """A kernel crashed. CUDA then refuses every call of the process."""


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
            if not (call.rows and call.phases):
                return call.result
            if device.type == "cuda" and steps_of(shop, call) > MOST_STEPS:
                _note_too_long(call.kernel)
            elif not (_failed and _failed & {(_WARP, device), (call.kernel, device)}):
                if (call.kernel, call.form, device) not in _trusted:
                    with building():
                        _start(device)
                        culprit = call.kernel
                        self.check(shop, call, arguments)
                culprit = call.kernel
                return _run(shop, call, device)
        except torch.cuda.OutOfMemoryError:
            raise out_of_memory(arguments[0]) from None
        except Exception as error:  # Warp can fail in many ways: missing, an old driver, a GPU that it does not know.
            if device.type == "cuda" and torch.cuda.is_current_stream_capturing():
                raise
            check_alive(device)
            _failed.add((culprit, device))
            what = "Warp is not usable" if culprit == _WARP else f"the Warp kernel {culprit.partition('.')[2]} failed"
            warnings.warn(f"{what} on {device} ({_cause(error)}); its work goes to the CPU", RuntimeWarning, 2)
        _detour()
        return moved(self.numba(shop, *moved(arguments, torch.device("cpu"))), device)

    def check(self, shop: Shop, call: Call, arguments: tuple[Any, ...]) -> None:
        """On rows of our own, since the caller's may be wrong, but in the caller's types and the call's form."""
        _detour()
        rows, device = max(min(SAMPLE_ROWS, _SAMPLE_STEPS // steps_of(shop, call)), _LEAST_ROWS), arguments[0].device
        shop = shop.sampled(rows)
        sample = shaped_like(SAMPLES[self.numba.__name__](shop, rows), arguments)
        with taking_warps(call.form.slots > 0):
            if not same(self.unguarded(shop, *moved(sample, device)), self.numba(shop, *sample)):
                raise ArithmeticError("its result differs from the CPU kernel's")
        _trusted.add((call.kernel, call.form, device))


def _cause(error: BaseException) -> str:
    words = " ".join(str(error).split())[-200:]
    return words if isinstance(error, _Unusable) else f"{type(error).__name__}: {words}"


def _detour() -> None:
    detours.count = getattr(detours, "count", 0) + 1


@cache
def _note_too_long(kernel: str) -> None:
    log.info(
        "one row of %s would keep a GPU busy for too long on this shop, so the CPU does it", kernel.partition(".")[2]
    )


class _Unusable(Exception):
    pass


def _start(device: torch.device) -> None:
    runtime = import_module("jssp_kernels.cuda.runtime")
    with runtime.quietly():
        if device.type == "cuda" and (reason := runtime.objection(device)):
            raise _Unusable(reason)


@cache
def _launches() -> Any:
    return import_module("jssp_kernels.cuda.launches")


def _run(shop: Shop, call: Call, device: torch.device) -> Any:
    if _launches().launch(shop, call, device) > 1:
        _detour()
    return call.result


def check_alive(device: torch.device) -> None:
    """Raise if a kernel has crashed. Launches run later, so that may first show in any other call."""
    try:
        if device.type == "cuda":
            torch.cuda.synchronize(device)
    except RuntimeError as error:
        cause = str(error).strip().partition("\n")[0]
        raise DeviceError(f"a kernel crashed on {device} ({cause}), and this process cannot use it again") from None


def objection(function: Guarded, shop: Shop, *arguments: Any) -> str | None:
    """Why a GPU is of no use, from trying one function on it; None if that works."""
    device = arguments[0].device
    if find_spec("warp") is None:
        return "NVIDIA Warp is not installed; install jssp-torch with its extra, [cuda]"
    try:
        with building():
            _start(device)
            function.check(shop, function.plan(shop, *arguments), arguments)
    except Exception as error:
        return _cause(error) if isinstance(error, _Unusable) else f"a first kernel failed ({_cause(error)})"
    return None


def out_of_memory(rows: Tensor) -> Exception:
    size = f"{math.prod(rows.shape[:-1]):,} rows of {rows.shape[-1]:,} operations"
    return torch.cuda.OutOfMemoryError(
        f"{rows.device} is out of memory for {size}; use a smaller population or the CPU"
    )


def guarded(numba: Callable[..., Any]) -> Callable[[Callable[..., Call]], Guarded]:
    return lambda plan: Guarded(plan, numba)
