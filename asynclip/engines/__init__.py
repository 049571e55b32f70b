"""One whole run: on SimPy or in the compiled loop, and as a check of an agent."""
