"""What the 32 threads of a warp, its lanes, do together. Every lane must make each of these calls. GPUs only."""

import warp as wp

from jssp_kernels.cuda.calls import LANES
from jssp_kernels.cuda.source.state import step


def _on_gpu(code: str, on_host: str = "return 0;") -> str:
    return f"#ifdef __CUDA_ARCH__\n{code}\n#else\n{on_host}\n#endif\n"


_LEAST = """
#if __CUDA_ARCH__ >= 800
    return __reduce_min_sync(~0u, value);
#else
    for (int apart = 16; apart; apart /= 2) value = min(value, __shfl_xor_sync(~0u, value, apart));
    return value;
#endif
"""


@wp.func_native(_on_gpu("return __ballot_sync(~0u, yes);"))
def ballot(yes: bool) -> int:
    """A bit for each lane that says yes."""


@wp.func_native(_on_gpu("return __match_any_sync(~0u, value);"))
def peers(value: int) -> int:
    """A bit for each lane that has the same value."""


@wp.func_native(_on_gpu("return __popc(lanes);"))
def how_many(lanes: int) -> int: ...


@wp.func_native(_on_gpu("return __shfl_sync(~0u, value, lane);"))
def value_in(value: int, lane: int) -> int:
    """Another lane's."""


@wp.func_native(_on_gpu(_LEAST))
def least(value: int) -> int: ...


@wp.func_native(_on_gpu("__syncwarp();", ""))
def meet() -> None:
    """After it, each lane sees what the others wrote before it."""


@step
def before(lanes: int, lane: int) -> int:
    """How many of the lanes are below this one."""
    return how_many(lanes & int((wp.uint32(1) << wp.uint32(lane)) - wp.uint32(1)))


@step
def warp_and_lane(thread: int) -> tuple[int, int]:
    return thread // LANES, thread % LANES
