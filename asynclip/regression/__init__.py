"""The one model of the evidence: reward = level(time) + shape(arm, era) + noise.

In order: `wild` tames rewards, `censoring` completes the pulls that are out, `sites` merges rows,
`link` bends the scale, `level` takes time out, and `process` fits the shape. `surface` joins them.
"""
