"""The jobs on a matrix whose rows are spread over MPI ranks."""
