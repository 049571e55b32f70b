"""A scenario, what it has in common with a model, and its parts as plain tables."""
