"""Work made of many runs: grids, the store, workers and comparisons."""
