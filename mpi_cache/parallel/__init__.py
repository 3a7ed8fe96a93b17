"""The ranks and how they share the work. Nothing outside this package imports mpi4py."""
