"""A user's own SimPy model, as something to run and to study."""
