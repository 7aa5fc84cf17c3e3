"""Islands: each MPI rank runs its own portfolio, and they trade elites and agree when to stop."""
