"""The members that search under constraints: those that a model states, and those that are found in a QUBO."""
