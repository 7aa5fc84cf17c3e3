"""A model without rows whose variables have two values each, such as spins. It gets the QUBO search."""
