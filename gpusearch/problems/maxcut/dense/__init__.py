"""Max-Cut on a matrix, for dense graphs and for models with constraints: one solution a trajectory, with kept gains."""
