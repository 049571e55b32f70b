"""The compiled engine: the rules of `processes`, as one loop in Numba."""
