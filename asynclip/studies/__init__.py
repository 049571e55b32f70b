"""Work made of many runs: grids, stores, comparisons and adversaries."""
