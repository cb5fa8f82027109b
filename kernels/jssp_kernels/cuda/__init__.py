"""Triton kernels. Only the two `*_kernels` modules import Triton, and they are loaded on first use."""
