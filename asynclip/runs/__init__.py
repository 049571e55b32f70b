"""A `Run`, folded from a journal: its sums, its regret, and the notes on it."""
