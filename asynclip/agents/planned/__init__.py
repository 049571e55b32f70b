"""Agents that plan their pulls in batches, on the model in `regression`.

The kernels in `state.py` only play the plan and collect feedback, so they run in the compiled
loop. Python takes over between batches: `feedback.py`, then `belief.py`, then `planning.py`,
which has `search.py` find the highest bounds.
"""
