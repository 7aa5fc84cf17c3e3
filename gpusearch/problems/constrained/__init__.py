"""A QUBO with stated constraints, or with integer variables."""
