"""The arms: boxes, finite sets and constraints, and their map to the agents' unit cube."""
