"""What kernels are built from, whatever the problem."""
