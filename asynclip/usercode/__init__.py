"""Compiles the functions and agent classes that users mark with `jit`.

Their machine code is called through its address, so the round loop is compiled once for all of
them, and is never cached with a user's code inside.
"""
