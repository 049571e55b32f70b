"""The test that crosses features.

- `draw` makes a whole combination from a seed, as plain tables.
- `formulas`, `story` and `figures` say what must then happen, with none of the package's code.
- `ways` has the package do it, through one of its ways in, and compares.

A new feature joins in `draw`, and wherever it changes what must happen.
"""
