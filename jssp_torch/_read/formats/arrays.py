"""NumPy arrays, as L2D stores its instances."""

from __future__ import annotations

import io
import math
from functools import partial
from typing import Any

import numpy as np

from jssp_torch._errors import InputError
from jssp_torch._model.builder import MAX_OPERATIONS
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.routes import Routes
from jssp_torch._read.formats.blocks import with_lists
from jssp_torch._read.formats.numeric_rows import is_routing
from jssp_torch._read.reading import Entry, Reading


def read_npy(data: bytes, reading: Reading) -> list[Entry]:
    """[instance, (times, machines), job, step], or one such instance."""
    file, npy = io.BytesIO(data), np.lib.format
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
    except Exception:  # NumPy parses the header as Python text, which can fail in many ways.
        raise InputError("the header of this .npy file is damaged") from None
    if dtype.kind not in "iuf":
        kind = "pickled objects, which could run code" if dtype.hasobject else f"{dtype} values"
        raise InputError(f"this .npy file holds {kind}; save a plain array of numbers")
    if len(shape) not in (3, 4) or shape[-3] != 2 or min(shape) < 1 or shape[-2] * shape[-1] > MAX_OPERATIONS:
        raise InputError(
            f"expected the shape [instances, 2, jobs, steps] with 1 to {MAX_OPERATIONS:,} operations, not {list(shape)}"
        )
    if math.prod(shape) * dtype.itemsize != len(data) - file.tell() or math.prod(shape[:-3]) > 10**6:
        raise InputError(
            f"the header's shape {list(shape)} does not match the file's size, or has over a million instances"
        )
    array = np.frombuffer(data, dtype, offset=file.tell()).reshape(shape, order="F" if fortran_order else "C")
    instances = array if array.ndim == 4 else array[None]
    return [
        Entry(None, partial(lambda index: with_lists(_read_pair(instances, index), {}, reading), index))
        for index in range(len(instances))
    ]


def _read_pair(instances: Any, index: int) -> Routes:
    times, machines = instances[index]
    if is_routing(times.tolist()) and not is_routing(machines.tolist()):
        times, machines = machines, times
    routes = core(Instance.from_matrices(machines, times)).routes
    if routes.machine_labels[0] == 0 and routes.machine.min() == 1:
        return routes._replace(machine=routes.machine - 1, machine_labels=routes.machine_labels[1:])
    return routes
