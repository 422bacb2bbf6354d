"""Compiling and caching of the kernels that Numba runs."""
