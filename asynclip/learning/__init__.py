"""A learner outside SimPy: ask and tell, its checkpoints and estimates, and the asyncio driver."""
