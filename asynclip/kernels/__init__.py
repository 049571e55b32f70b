"""What compiled code stands on: Numba's set-up, calls by address, and shared small kernels."""
