"""Numba kernels: decoders, fused operators and local search."""
