"""Multilevel bisection on the host, which bisection uses for its answers and the separator for its starts."""
