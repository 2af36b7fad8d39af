"""A slow, obvious twin of the learned baseline, written from the formulas of docs/baseline.md.

It keeps every input in a list and sums each window afresh, in float64. It knows one pace, UTC, both
directions, and neither `min_deviation` nor `wraps_at`.
"""
