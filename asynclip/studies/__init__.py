"""Work made of many runs: scenario files, sweeps, workers, results and comparisons."""
