"""Agents that plan their pulls in batches, on a Gaussian process.

The kernels in `state.py` only play the plan and collect feedback, so they run in the compiled
loop. Python takes over between batches: `evidence.py` digests, and `planning.py` plans.
"""
