"""A learner with no clock: ask and tell, its ledger, its checkpoints, and the asyncio driver."""
