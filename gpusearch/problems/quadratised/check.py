"""The value of such a model, which is that of any QUBO."""

from gpusearch.problems.qubo.check import evaluate

__all__ = ["evaluate"]
