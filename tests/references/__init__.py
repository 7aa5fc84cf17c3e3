"""Slow, obvious versions of the kernels. They recompute everything at every step, in plain Python."""
