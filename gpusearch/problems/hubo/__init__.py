"""Higher-order models: polynomials of bits or spins, and weighted clauses."""
