"""The jobs on a matrix whose rows are distributed over MPI ranks."""
