"""The constraints that a QUBO's penalty terms stand for, found from its coefficients."""
