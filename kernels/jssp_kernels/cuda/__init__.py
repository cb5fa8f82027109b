"""NVIDIA Warp kernels. Only `source`, `runtime` and `launches` import Warp, and they are loaded on first use."""
