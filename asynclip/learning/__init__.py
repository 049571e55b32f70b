"""A learner outside SimPy: ask and tell, its ledger, its checkpoints, and the asyncio driver."""
