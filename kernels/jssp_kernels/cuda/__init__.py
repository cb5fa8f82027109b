"""NVIDIA Warp kernels. Only `source` and `runtime` import Warp, and they are loaded on first use."""
