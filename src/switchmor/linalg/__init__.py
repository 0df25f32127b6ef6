"""Sparse factorizations, scalings and small dense kernels."""
