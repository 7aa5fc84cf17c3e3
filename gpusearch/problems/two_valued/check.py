"""The value of a model of two-valued variables, which is that of any constrained model."""

from gpusearch.problems.constrained.check import evaluate

__all__ = ["evaluate"]
