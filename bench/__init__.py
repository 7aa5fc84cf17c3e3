"""Benchmarks, run as `python -m bench COMMAND`. Their current figures are in docs/benchmarks.md."""
