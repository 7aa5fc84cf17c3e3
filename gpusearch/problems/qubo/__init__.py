"""QUBO, by reduction to Max-Cut."""
