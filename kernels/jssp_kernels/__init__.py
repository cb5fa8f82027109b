"""Kernels behind jssp_torch, on plain arrays and tensors. Not a public interface."""
