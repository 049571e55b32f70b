"""Gaussian-process regression on observations that are merged into a bounded number of sites."""
